//! Toys of a model that has no signal strength, around one point of its parameters.

use rarestat_binned::{HiddenMinima, Likelihood};
use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Generator, Hypothesis, Model};
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Error, Monitor, Probability, Result};

use crate::classify::{Fits, HeldRatio};
use crate::question::{ExpectedTail, Goal, Tally, in_order};
use crate::sample::{ScoreSampler, stratified_or_tilted};
use crate::simulation::BinnedToys;

/// The toys of a bias test that one thread fits at a time.
const BLOCK: u64 = 256;
/// A cost that is known to this puts a parameter within about a hundredth of its error.
const PRECISION: f64 = 2e-4;
/// Single precision leaves a cost this uncertain at most.
const ROUNDED: f64 = 0.03;

/// Draws toys from given values of all parameters, with their measurements redrawn.
pub struct PointToys<'a> {
    model: &'a Model<'a>,
    likelihood: &'a Likelihood,
    hidden: HiddenMinima,
    monitor: &'a Monitor,
}

/// For each parameter that was asked for: one toy's estimate, and the rise of −2 ln L at the true value.
pub type ToyEstimates = Vec<[f64; 2]>;

impl<'a> PointToys<'a> {
    /// For points near the `best` values.
    pub fn new(
        model: &'a Model<'a>,
        likelihood: &'a Likelihood,
        best: &[f64],
        monitor: &'a Monitor,
    ) -> Result<Self> {
        Ok(Self {
            model,
            likelihood,
            hidden: HiddenMinima::measure(likelihood, best, 0.0, monitor)?,
            monitor,
        })
    }

    /// How often holding the `tested` parameters at their true values raises −2 ln L by `statistic` or more. Toys are
    /// stratified by how much they look like those of the `other` values.
    pub fn p_value(
        &self,
        (truth, other): (&[f64], Option<&[f64]>),
        (tested, statistic): (&[usize], f64),
        (goal, expected): (Goal, ExpectedTail),
        seed: u64,
    ) -> Result<Probability> {
        let held = self.likelihood.holding(tested.iter().map(|&it| (it, truth[it])));
        let [held, free] = [&held, self.likelihood].map(|it| Fits::new(it, truth, self.hidden, self.monitor));
        let (ratio, hypothesis) = (
            HeldRatio { held, free, threshold: 0.5 * statistic },
            Hypothesis::fixed(0.0, truth, Redraw::All),
        );
        let scores = || {
            let toys = BinnedToys::new(self.model, &[&hypothesis], ratio.clone(), self.monitor);
            Ok(ScoreSampler::new(toys.with_score_towards(other), self.monitor))
        };
        let mut run = stratified_or_tilted(scores, (goal, expected), 0, seed, self.monitor)?;
        run.pursue(goal, 0, self.monitor)?;
        run.check(0)?;
        run.audit(0)?;
        let (tally, found) = (run.strata.total(), run.probability(0));
        tracing::debug!(tally.toys, tally.fitted, tally.evaluations, p = found.value(), "sampled a point");
        Ok(found)
    }

    /// The estimates of the `wanted` parameters in so many toys. A toy whose fit fails has none.
    pub fn estimates(
        &self,
        truth: &[f64],
        wanted: &[usize],
        toys: u64,
        seed: u64,
    ) -> Result<Vec<Option<ToyEstimates>>> {
        let generator = Generator::new(self.model, &[&Hypothesis::fixed(0.0, truth, Redraw::All)]);
        let held = Vec::from_iter(wanted.iter().map(|&it| self.likelihood.holding([(it, truth[it])])));
        let all = [self.likelihood].into_iter().chain(&held);
        let fits = Vec::from_iter(all.map(|it| Fits::new(it, truth, self.hidden, self.monitor)));
        let block = |number: u64| {
            let rng = &mut stream(seed, number);
            let data =
                Vec::from_iter((number * BLOCK..toys.min((number + 1) * BLOCK)).map(|_| generator.draw(rng)));
            let minima = |fits: &Fits<'_>| {
                let is_enough = |_, cost: [f64; 2]| cost[1] - cost[0] < PRECISION;
                let found =
                    fits.quickly(&Vec::from_iter(&data), (truth.len(), is_enough), &mut Tally::default())?;
                // Far beyond a floor, rounding errors can leave a bracket wide.
                let is_sharp = |it: &([f64; 2], _)| it.0[1] - it.0[0] < ROUNDED;
                let complete = |(quick, data): (Option<_>, _)| match quick
                    .filter(is_sharp)
                    .map_or_else(|| fits.in_full(data), Ok)
                {
                    Err(Error::Unfinished { .. }) => Ok(None),
                    found => found.map(Some),
                };
                found.into_iter().zip(&data).map(complete).collect::<Result<Vec<_>>>()
            };
            let minima = fits.iter().map(minima).collect::<Result<Vec<_>>>()?;
            let estimates = |toy: usize| {
                let (free, mut values) = minima[0][toy].clone()?;
                wanted.iter().for_each(|&it| self.likelihood.leave_void(&mut values, it));
                let rise =
                    |place: usize| Some(2.0 * (minima[place + 1][toy].as_ref()?.0[1] - free[1]).max(0.0));
                wanted.iter().enumerate().map(|(place, &it)| Some([values[it], rise(place)?])).collect()
            };
            Ok(Vec::from_iter((0..data.len()).map(estimates)))
        };
        let mut found = Vec::new();
        in_order(toys.div_ceil(BLOCK), block, |blocks| {
            found.extend(blocks.into_iter().flatten());
            self.monitor.report("toys", found.len() as u64, toys)
        })?;
        Ok(found)
    }
}
