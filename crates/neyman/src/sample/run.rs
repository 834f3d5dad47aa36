//! Running blocks of toys until a precision is met, with the same result on any number of threads.

use rarestat_poisson_core::random::{Stream, stream};
use rarestat_poisson_core::{Error, Monitor, Probability, Result};

use crate::question::{Goal, Tally, sum_in_order};

/// Toys from a table that show whether a tail is rare, and the fewest whose error is believed.
pub(crate) const FIRST_LOOK: u64 = 4096;

/// An error estimated from fewer toys' worth of weight than this is not to be trusted.
const FEWEST_EFFECTIVE: f64 = 300.0;
/// Tilted toys that are worth fewer than this have weights with a heavy tail, and probably heavier ones still to come.
const HEAVY_TAIL: f64 = 6.0;

/// A source of judged toys.
pub(crate) trait Sampler: Sync {
    /// Toys in a block: enough to outweigh its set-up, and few enough to share out and to cancel between.
    fn block_size(&self) -> u64;

    /// Enough toys to see whether the tail is rare.
    fn first_look(&self) -> u64 {
        (16 * self.block_size()).min(FIRST_LOOK)
    }

    /// The most toys that a precision may call for: some minutes' worth.
    fn most_toys(&self) -> u64;

    /// The weights were multiplied by the exponential of this, to keep them from underflowing.
    fn ln_magnification(&self) -> f64;

    /// A bound on the weight of an extreme toy, where tilting gives one.
    fn largest_weight(&self) -> f64 {
        0.0
    }

    /// Whether the search for its tilts stopped at a cap.
    fn is_search_capped(&self) -> bool {
        false
    }

    /// If its toys are tilted, the logarithms of the magnified weights that [chains](crate::rare::Chains) meet in the
    /// middle question's tail.
    fn wander(&self, _rng: &mut Stream) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The magnified weights of those among so many toys whose verdict depends on where their fits start.
    fn unsettled(&self, _rng: &mut Stream, _toys: u64) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// Draws and judges one block.
    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally>;
}

/// A sample that can grow.
pub(crate) struct Run<'a> {
    sampler: Box<dyn Sampler + 'a>,
    seed: u64,
    blocks: u64,
    pub(crate) tally: Tally,
    /// The share of the tail that a check has shown the toys to miss.
    missed: f64,
    /// The share of it that depends on where fits start, if that is more than its error.
    unsettled: f64,
}

impl<'a> Run<'a> {
    pub(crate) fn new(sampler: Box<dyn Sampler + 'a>, seed: u64) -> Self {
        Self { sampler, seed, blocks: 0, tally: Tally::default(), missed: 0.0, unsettled: 0.0 }
    }

    pub(crate) fn first_look(&self) -> u64 {
        self.sampler.first_look()
    }

    /// Draws until there are `toys` in all.
    pub(crate) fn extend_to(&mut self, toys: u64, monitor: &Monitor) -> Result<()> {
        let (size, wanted) = (self.sampler.block_size(), toys.saturating_sub(self.tally.toys));
        let (sampler, seed, first) = (&*self.sampler, self.seed, self.blocks);
        self.blocks += wanted.div_ceil(size);
        let block = |index: u64| {
            monitor.check()?;
            sampler.block(&mut stream(seed, first + index), size.min(wanted - index * size))
        };
        sum_in_order(&mut self.tally, wanted.div_ceil(size), block, |tally| {
            monitor.report("toys", tally.toys, toys)
        })?;
        if self.tally.squares.iter().any(|sum| !sum.is_finite()) {
            return Err(Error::unfinished(
                "a tail probability",
                "the toys could not be tilted into so rare a tail; use an asymptotic method",
            ));
        }
        Ok(())
    }

    /// Draws until the goal is met in `question`, or the sampler's cap is reached.
    pub(crate) fn pursue(&mut self, goal: Goal, question: usize, monitor: &Monitor) -> Result<()> {
        /// Each round grows by a tenth at least, so this is never reached before the cap on toys.
        const MAX_ROUNDS: usize = 200;
        if let Goal::Toys(toys) = goal {
            return self.extend_to(toys, monitor);
        }
        self.extend_to(self.first_look(), monitor)?;
        for _ in 0..MAX_ROUNDS {
            let (found, tally) = (self.probability(question), self.tally);
            let excess = match goal {
                Goal::Significance(error) => found.z_error() / error,
                Goal::Relative(error) => found.relative_error / error,
                Goal::Toys(_) => 0.0,
            };
            let effective = tally.weights[question].powi(2) / tally.squares[question];
            let growth = if effective > 0.0 { excess.powi(2).max(FEWEST_EFFECTIVE / effective) } else { 8.0 };
            let most = if effective > 0.0 { self.sampler.most_toys() } else { 128 * self.first_look() };
            if growth <= 1.0 || tally.toys >= most {
                break;
            }
            let trusted = if effective >= FEWEST_EFFECTIVE { growth } else { growth.min(8.0) };
            self.extend_to(((1.1 * trusted * tally.toys as f64) as u64).min(most), monitor)?;
        }
        Ok(())
    }

    /// Looks for a part of the tail of `question` that the toys have missed: where a single one would have moved the
    /// result by three errors.
    pub(crate) fn check(&mut self, question: usize) -> Result<()> {
        /// Above this probability the untilted share of the toys bounds every weight.
        const RARE: f64 = 3e-3;
        /// A smaller share than this may be a few chains that are slow to move.
        const NOTICEABLE: f64 = 0.06;
        let (found, heavy) = (self.probability(question), (3.0 * self.tally.squares[question].sqrt()).ln());
        if found.ln.is_finite() && found.value() < RARE {
            let met = self.sampler.wander(&mut stream(self.seed, u64::MAX - 1))?;
            let missed = met.iter().filter(|&&ln| ln > heavy).count() as f64 / (met.len() + 1) as f64;
            tracing::debug!(missed, "checked the tilts");
            self.missed = if missed > NOTICEABLE.max(2.0 * found.relative_error) { missed } else { 0.0 };
        }
        Ok(())
    }

    /// Fits some further toys from two starts each, which finds whether the likelihood's several maxima matter.
    pub(crate) fn audit(&mut self, question: usize) -> Result<()> {
        /// One for this many of the run's own toys, but at least and at most this many.
        const SHARE: u64 = 40;
        const TOYS: [u64; 2] = [48, 2048];
        /// A smaller run has too large an error for that to matter, or is a study's or a pilot.
        const LEAST_RUN: u64 = 500;
        if self.tally.toys < LEAST_RUN || self.tally.weights[question] <= 0.0 {
            return Ok(());
        }
        let toys = (self.tally.toys / SHARE).clamp(TOYS[0], TOYS[1]);
        let weights = self.sampler.unsettled(&mut stream(self.seed, u64::MAX - 2), toys)?;
        let share =
            weights.iter().sum::<f64>() / toys as f64 * self.tally.toys as f64 / self.tally.weights[question];
        tracing::debug!(toys, differing = weights.len(), share, "audited the fits");
        self.unsettled =
            if weights.len() > 1 && share > self.probability(question).relative_error { share } else { 0.0 };
        Ok(())
    }

    /// With no extreme toy, a probability of zero with an error of 100%.
    pub(crate) fn probability(&self, question: usize) -> Probability {
        let (sum, toys) = (self.tally.weights[question].max(0.0), self.tally.toys as f64);
        // The next toy might be the first of the largest weight or, if every toy was extreme, the first that is not.
        let squares = self.tally.squares[question] + self.sampler.largest_weight().powi(2);
        let variance = if sum > 0.0 { (squares / (sum * sum) - 1.0 / toys).max(toys.powi(-2)) } else { 1.0 };
        // Any of the toys whose fit failed may have been no more extreme than the data.
        let doubt = if sum > 0.0 { self.tally.failed_weight / sum } else { 0.0 };
        let error = (variance + doubt * doubt).sqrt().hypot(self.missed / (1.0 - self.missed));
        let mut found =
            Probability::sampled((sum / toys).ln() - self.sampler.ln_magnification(), error, self.tally.toys);
        (found.failed_fits, found.unsettled) = (self.tally.failed, self.unsettled);
        let fewest = if self.sampler.is_search_capped() { FEWEST_EFFECTIVE } else { HEAVY_TAIL };
        let is_tilted = self.sampler.is_search_capped() || self.sampler.ln_magnification() > 0.0;
        found.is_doubtful =
            self.missed > 0.0 || (is_tilted && sum * sum < fewest * self.tally.squares[question]);
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::question::MAX_QUESTIONS;

    /// Every toy is extreme, with this weight, under a tilt whose search was capped.
    struct Constant(f64);

    impl Sampler for Constant {
        fn block_size(&self) -> u64 {
            64
        }

        fn most_toys(&self) -> u64 {
            1000
        }

        fn ln_magnification(&self) -> f64 {
            0.0
        }

        fn is_search_capped(&self) -> bool {
            true
        }

        fn block(&self, _: &mut Stream, toys: u64) -> Result<Tally> {
            let mut tally = Tally { toys, ..Tally::default() };
            (0..toys).for_each(|_| tally.record(1, &[self.0; MAX_QUESTIONS]));
            Ok(tally)
        }
    }

    #[test]
    fn a_capped_search_is_reported_until_enough_toys_have_reached_the_tail() {
        let mut run = Run::new(Box::new(Constant(0.25)), 0);
        let warnings = [100, 1000].map(|toys| {
            run.extend_to(toys, &Monitor::default()).unwrap();
            run.probability(0).warnings().len()
        });
        assert_eq!(warnings, [1, 0]);
    }

    #[test]
    fn weights_that_overflow_are_an_error_and_not_a_probability() {
        let run = |weight| {
            let mut run = Run::new(Box::new(Constant(weight)), 0);
            run.extend_to(100, &Monitor::default()).map(|()| run.probability(0).value())
        };
        assert!((run(0.25).unwrap() - 0.25).abs() < 1e-15);
        assert!(matches!(run(1e200), Err(Error::Unfinished { .. })));
    }
}
