//! The ratio of a fit that holds some parameters to one that leaves all of them free.

use std::borrow::Cow;

use rarestat_binned::{Batch, Bracket, Fitter, HiddenMinima, Likelihood, Signal};
use rarestat_nuisance::internal::Data;
use rarestat_poisson_core::{Monitor, Result};

use super::batch::{Step, Strategy, read_batch};
use super::{Reader, Reading};
use crate::question::Tally;

/// The first fit of a toy is followed until its cost is known to this. Few toys are nearer than that to the threshold.
const ROUGH: f64 = 0.05;
/// Ratios that agree to this are tied. It is the error that a corner leaves in a cost, and a ratio that is not discrete
/// is so near in about one toy of a million.
const TIE: f64 = 1e-6;

/// Follows one fit of each toy until `is_enough`, which is given the toy's position.
struct Until<F> {
    is_enough: F,
    /// The number of variables whose fitted values are wanted.
    wanted: usize,
}

/// The least and the greatest that a toy's lowest cost can be, and the values that were wanted.
pub(crate) type Minimum = ([f64; 2], Vec<f64>);

impl<F: Fn(usize, [f64; 2]) -> bool> Strategy for Until<F> {
    type Knowledge = usize;
    type Finding = Minimum;

    fn begin(&self, toy: usize, _: &Data) -> Option<(usize, Signal)> {
        Some((toy, Signal::Free))
    }

    fn next(&self, toy: &mut usize, latest: &Bracket) -> Step<Minimum> {
        match latest.is_final || (self.is_enough)(*toy, latest.cost) {
            true => Step::Done(Some((latest.cost, Vec::new()))),
            false => Step::Continue,
        }
    }

    fn complete(&self, finding: &mut Minimum, value: &dyn Fn(usize) -> f64) {
        finding.1.extend((0..self.wanted).map(value));
    }
}

/// The fits of toys under one likelihood.
#[derive(Clone)]
pub(crate) struct Fits<'a> {
    likelihood: &'a Likelihood,
    pub(crate) batch: Option<Batch<'a>>,
    monitor: &'a Monitor,
}

impl<'a> Fits<'a> {
    /// For toys that are drawn around these values.
    pub(crate) fn new(
        likelihood: &'a Likelihood,
        values: &[f64],
        hidden: HiddenMinima,
        monitor: &'a Monitor,
    ) -> Self {
        Self { likelihood, batch: Batch::new(likelihood, values, 0.0, hidden), monitor }
    }

    /// Each toy's minimum as far as a batch finds it.
    pub(crate) fn quickly(
        &self,
        toys: &[&Data],
        (wanted, is_enough): (usize, impl Fn(usize, [f64; 2]) -> bool),
        tally: &mut Tally,
    ) -> Result<Vec<Option<Minimum>>> {
        let Some(batch) = &self.batch else { return Ok(vec![None; toys.len()]) };
        let fitted = Vec::from_iter(toys.iter().map(|&it| Cow::Borrowed(it)));
        read_batch(batch, &Until { is_enough, wanted }, (toys, &fitted), tally, self.monitor)
    }

    pub(crate) fn in_full(&self, data: &Data) -> Result<Minimum> {
        let fit = Fitter::new(self.likelihood, data).fit(Signal::Free, None, self.monitor)?.finished()?;
        Ok(([fit.cost; 2], fit.values().to_vec()))
    }
}

/// A toy is extreme if holding the parameters raises its cost by at least `threshold`.
#[derive(Clone)]
pub(crate) struct HeldRatio<'a> {
    pub(crate) held: Fits<'a>,
    pub(crate) free: Fits<'a>,
    pub(crate) threshold: f64,
}

impl HeldRatio<'_> {
    /// Whether a toy is extreme, if these brackets of its two costs can tell.
    fn verdict(&self, held: [f64; 2], free: [f64; 2]) -> Option<Reading> {
        let least = self.threshold - TIE;
        let is_extreme = held[0] - free[1] >= least;
        (is_extreme || held[1] - free[0] < least).then_some(Reading::Verdict(is_extreme.into()))
    }
}

impl Reader for HeldRatio<'_> {
    fn questions(&self) -> usize {
        1
    }

    fn batch(&self) -> Option<&Batch<'_>> {
        self.free.batch.as_ref()
    }

    fn quickly(
        &self,
        batch: Option<&Batch<'_>>,
        toys: &[&Data],
        tally: &mut Tally,
    ) -> Result<Vec<Option<Reading>>> {
        let free = Fits { batch: batch.cloned(), ..self.free.clone() };
        // No cost is negative, so the held fit alone can show that a toy is not extreme.
        let mut costs = vec![[[0.0, f64::INFINITY]; 2]; toys.len()];
        for (fits, place, width) in
            [(&self.held, 0, ROUGH), (&free, 1, 0.2 * ROUGH), (&self.held, 0, 0.0), (&free, 1, 0.0)]
        {
            let open = Vec::from_iter(
                (0..toys.len()).filter(|&it| self.verdict(costs[it][0], costs[it][1]).is_none()),
            );
            let is_enough = |toy: usize, cost: [f64; 2]| {
                let mut both = costs[open[toy]];
                both[place] = cost;
                cost[1] - cost[0] < width || self.verdict(both[0], both[1]).is_some()
            };
            let found =
                fits.quickly(&Vec::from_iter(open.iter().map(|&it| toys[it])), (0, is_enough), tally)?;
            for (toy, minimum) in open.into_iter().zip(found) {
                costs[toy][place] = minimum.map_or(costs[toy][place], |it| it.0);
            }
        }
        Ok(costs.into_iter().map(|[held, free]| self.verdict(held, free)).collect())
    }

    fn in_full(&self, data: &Data) -> Result<Reading> {
        let [held, free] = [&self.held, &self.free].map(|it| it.in_full(data));
        Ok(Reading::Verdict((held?.0[0] - free?.0[0] >= self.threshold - TIE).into()))
    }
}
