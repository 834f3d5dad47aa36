//! The value of a statistic for each of many toys. Limits need only a verdict on each, and have their own samplers.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_binned::{Batch, Bracket, Controller, Fitter, Likelihood, Next, Signal};
use rarestat_nuisance::internal::{Data, Generator, Model, Truth};
use rarestat_poisson_core::random::stream;
use rarestat_poisson_core::{Error, Monitor, Result};
use rayon::prelude::*;

use super::best::likelihood;

/// Toys that share a random stream and a batch.
const BLOCK: usize = 512;
/// A fit is followed until its cost is known to this.
const PRECISION: f64 = 0.01;
/// Statistics that agree to this share are tied.
const TIE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Statistic {
    /// Twice the cost of the best fit.
    Saturated,
    /// q̃ at this signal strength, or at zero q₀.
    Ratio(f64),
}

impl Statistic {
    /// Whether an estimate is on the side that the ratio does not test.
    fn is_untested(self, estimate: f64) -> bool {
        matches!(self, Self::Ratio(tested) if if tested > 0.0 { estimate >= tested } else { estimate <= 0.0 })
    }

    /// Its value by full fits.
    pub(crate) fn of(self, model: &Model<'_>, data: &Data, monitor: &Monitor) -> Result<f64> {
        let Self::Ratio(tested) = self else {
            return Ok(2.0
                * Fitter::new(&likelihood(model), data)
                    .fit(Signal::Free, None, monitor)?
                    .finished()?
                    .cost
                    .max(0.0));
        };
        let curve = model.profile(data);
        let peak = curve.peak()?;
        Ok(if self.is_untested(peak.estimate) {
            0.0
        } else {
            2.0 * (peak.value - curve.value(tested)?).max(0.0)
        })
    }
}

/// A growing sample of one hypothesis.
pub(crate) struct Toys<'a> {
    model: &'a Model<'a>,
    truth: Truth,
    statistic: Statistic,
    /// The real data's statistic. Toys near it are fitted in full, and those that tie with it get exactly its value.
    observed: f64,
    seed: u64,
    pub(crate) values: Vec<f64>,
    /// The toys whose fit failed. They too have the real data's value.
    pub(crate) failed: u64,
}

impl<'a> Toys<'a> {
    pub(crate) fn new(
        model: &'a Model<'a>,
        truth: Truth,
        statistic: Statistic,
        observed: f64,
        seed: u64,
    ) -> Self {
        Self { model, truth, statistic, observed, seed, values: Vec::new(), failed: 0 }
    }

    /// Draws until there are so many.
    pub(crate) fn extend_to(&mut self, toys: usize, monitor: &Monitor) -> Result<()> {
        /// Blocks between two reports of progress.
        const ROUND: usize = 16;
        let (generator, likelihood) = (Generator::new(self.model, &[&self.truth]), likelihood(self.model));
        while self.values.len() < toys {
            let starts = Vec::from_iter((self.values.len()..toys).step_by(BLOCK).take(ROUND));
            let block =
                |start: usize| self.block(&generator, &likelihood, start, BLOCK.min(toys - start), monitor);
            for value in starts.into_par_iter().map(block).collect::<Result<Vec<_>>>()?.concat() {
                self.failed += u64::from(value.is_none());
                self.values.push(
                    value.filter(|it| (it - self.observed).abs() > TIE * (1.0 + it)).unwrap_or(self.observed),
                );
            }
            monitor.report("toys", self.values.len() as u64, toys as u64)?;
        }
        Ok(())
    }

    /// The toys that reach a value.
    pub(crate) fn reaching(&self, value: f64) -> f64 {
        self.values.iter().filter(|&&it| it >= value).count() as f64
    }

    fn block(
        &self,
        generator: &Generator<'_>,
        likelihood: &Likelihood,
        start: usize,
        count: usize,
        monitor: &Monitor,
    ) -> Result<Vec<Option<f64>>> {
        let (rng, size) = (&mut stream(self.seed, start as u64), generator.dimensions());
        let scores = Vec::from_iter((0..count * size).map(|_| rng.sample(StandardNormal)));
        let toys = Vec::from_iter(
            generator
                .toys(&Vec::from_iter(scores.chunks(size).map(|it| (0, it))))
                .into_iter()
                .map(|it| it.data),
        );
        let mut run = Run { sample: self, toys: &toys, lanes: [(0, None); Batch::LANES], values: Vec::new() };
        // Without shared parameters a ratio has kernels that are quicker than a batch.
        let is_batched = self.model.has_shared_parameters() || self.statistic == Statistic::Saturated;
        if let Some(batch) =
            Batch::new(likelihood, &self.truth.centres(), self.truth.signal).filter(|_| is_batched)
        {
            batch.run(&mut run, monitor)?;
        }
        let value = |(index, data): (usize, &Data)| match run
            .values
            .get(index)
            .copied()
            .flatten()
            .map_or_else(|| self.statistic.of(self.model, data, monitor), Ok)
        {
            Err(Error::Unfinished { step, reason }) => {
                tracing::debug!(step, reason, ?data, "a toy's fit failed");
                Ok(None)
            }
            found => found.map(Some),
        };
        toys.iter().enumerate().map(value).collect()
    }
}

struct Run<'a> {
    sample: &'a Toys<'a>,
    toys: &'a [Data],
    /// Each lane's toy, and its free fit once that is done.
    lanes: [(usize, Option<Bracket>); Batch::LANES],
    /// Of the toys that have been begun; `None` for one that needs the full fit.
    values: Vec<Option<f64>>,
}

impl Controller for Run<'_> {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        while let Some(data) = self.toys.get(self.values.len()) {
            self.lanes[lane] = (self.values.len(), None);
            self.values.push(None);
            if self.sample.statistic == Statistic::Saturated || !self.sample.model.signal_can_vanish(data) {
                return Ok(Some((data, Signal::Free)));
            }
        }
        Ok(None)
    }

    fn decide(&mut self, lane: usize, latest: &Bracket) -> Result<Next> {
        let ((toy, free), &Toys { statistic, observed, .. }) = (&mut self.lanes[lane], self.sample);
        let is_precise = latest.is_final || latest.cost[1] - latest.cost[0] < PRECISION;
        let [low, high] = match (statistic, &free) {
            (_, None) if latest.signal.iter().all(|&it| statistic.is_untested(it)) => [0.0; 2],
            _ if !is_precise => return Ok(Next::Continue),
            (Statistic::Saturated, _) => latest.cost,
            (Statistic::Ratio(tested), None) => {
                *free = Some(*latest);
                return Ok(Next::Fit(Signal::Fixed(tested)));
            }
            (_, Some(free)) if statistic.is_untested(free.signal[0].midpoint(free.signal[1])) => [0.0; 2],
            (_, Some(free)) => [latest.cost[0] - free.cost[1], latest.cost[1] - free.cost[0]],
        };
        let is_close = observed > 0.0 && (2.0 * low..=2.0 * high).contains(&observed);
        if is_close && !latest.is_final {
            return Ok(Next::Continue);
        }
        self.values[*toy] = (!is_close).then_some((low + high).max(0.0));
        Ok(Next::Done)
    }
}
