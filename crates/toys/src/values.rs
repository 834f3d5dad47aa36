//! The values that a statistic takes on the toys of one hypothesis.

use rarestat_binned::Likelihood;
use rarestat_nuisance::internal::{Hypothesis, Model};
use rarestat_poisson_core::{Monitor, Probability, Result};

use crate::classify::{Measure, Measurer};
use crate::sample::{Run, ScoreSampler};
use crate::simulation::BinnedToys;

/// A statistic of a model, and its value for the real data.
#[derive(Clone, Copy)]
pub struct ValuesOf<'a> {
    model: &'a Model<'a>,
    likelihood: &'a Likelihood,
    measure: Measure,
    monitor: &'a Monitor,
    /// A toy that ties with the real data gets exactly this value.
    pub observed: f64,
    /// A ratio below this is of no interest, and may be given as zero.
    pub floor: f64,
}

impl<'a> ValuesOf<'a> {
    /// `likelihood` is the model's, also if that has no shared parameters.
    pub fn new(
        model: &'a Model<'a>,
        likelihood: &'a Likelihood,
        measure: Measure,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let observed = measure.of(model, likelihood, model.observed(), monitor)?;
        Ok(Self { model, likelihood, measure, monitor, observed, floor: 0.0 })
    }

    fn simulation(&self, hypothesis: &Hypothesis) -> Result<BinnedToys<'a, Measurer<'a>>> {
        let mut measurer = Measurer::new(
            (self.model, self.likelihood),
            (self.measure, self.observed),
            hypothesis,
            self.monitor,
        )?;
        measurer.floor = self.floor;
        Ok(BinnedToys::new(self.model, &[hypothesis], measurer, self.monitor))
    }

    fn sample(
        &self,
        simulation: BinnedToys<'a, Measurer<'a>>,
        toys: Option<u64>,
        seed: u64,
    ) -> Result<Values<'a>> {
        let mut run = Run::new(Box::new(ScoreSampler::new(simulation, self.monitor)), seed);
        run.ask(&[self.observed]);
        run.extend_to(toys.unwrap_or(run.first_look()), 0, self.monitor)?;
        Ok(Values { run, of: *self })
    }

    /// So many toys of equal weight.
    pub fn plain(&self, hypothesis: &Hypothesis, toys: u64, seed: u64) -> Result<Values<'a>> {
        self.sample(self.simulation(hypothesis)?, Some(toys), seed)
    }

    /// The first toys of a stratified sample, for a statistic that grows as toys come to look like those of the `other`
    /// signal strength, or unlike them if that is the one which `is_tested`.
    pub fn stratified(
        &self,
        hypothesis: &Hypothesis,
        (other, is_tested): (f64, bool),
        seed: u64,
    ) -> Result<Values<'a>> {
        self.sample(self.simulation(hypothesis)?.with_efficient_score(other, is_tested)?, None, seed)
    }
}

/// A sample that can grow.
pub struct Values<'a> {
    run: Run<'a>,
    of: ValuesOf<'a>,
}

impl Values<'_> {
    /// Every toy's value. One whose fit failed has that of the real data.
    pub fn list(&self) -> Vec<f64> {
        let failed = (0..self.run.strata.total().failed).map(|_| self.of.observed);
        self.run.values.iter().map(|it| it.1).chain(failed).collect()
    }

    /// About the nanoseconds that one of the last toys took.
    pub fn work_of_a_toy(&self) -> f64 {
        self.run.work_of_a_toy
    }

    /// Draws until there are so many toys in all.
    pub fn extend_to(&mut self, toys: u64) -> Result<()> {
        self.run.extend_to(toys, 0, self.of.monitor)
    }

    /// The probability of reaching each of up to [`MAX_QUESTIONS`](crate::MAX_QUESTIONS) values. Further toys and the
    /// audit refer to these, by their positions.
    pub fn tails(&mut self, thresholds: &[f64]) -> Vec<Probability> {
        self.run.ask(thresholds);
        (0..thresholds.len()).map(|it| self.run.probability(it)).collect()
    }

    /// For each of these probabilities, the greatest value that is reached so often.
    pub fn quantiles<const N: usize>(&self, shares: [f64; N]) -> [f64; N] {
        let mut sorted = self.run.values.clone();
        sorted.sort_by(|one, other| other.1.total_cmp(&one.1));
        let mut above = 0.0;
        let sums = Vec::from_iter(sorted.iter().map(|&(stratum, _)| {
            above += self.run.strata.weight(stratum);
            above
        }));
        shares.map(|share| {
            sorted.get(sums.partition_point(|&it| it < share)).or(sorted.last()).map_or(0.0, |it| it.1)
        })
    }

    /// The probability that the heaviest toy stands for. A tail that is not well above it is not measured.
    pub fn resolution(&self) -> f64 {
        self.run.strata.resolution()
    }

    /// Adds one round of toys, up to `most` in all, towards an absolute error for each of some tails. Returns whether
    /// there were any to add.
    pub fn refine(&mut self, errors: &[(usize, f64)], most: u64) -> Result<bool> {
        Ok(!errors.is_empty() && self.run.refine(errors, most, self.of.monitor)?)
    }

    /// Looks whether one tail depends on where the toys' fits start. All tails then say so.
    pub fn audit(&mut self, tail: usize) -> Result<()> {
        self.run.audit(tail)
    }
}
