//! Running blocks of toys until a precision is met, with the same result on any number of threads.

use std::time::{Duration, Instant};

use rand::RngExt;
use rarestat_poisson_core::random::{Stream, stream};
use rarestat_poisson_core::{Error, Monitor, Probability, Result};
use rayon::prelude::*;

use crate::judge::Verdict;
use crate::tails::LANES;

/// Toys from a table that show whether a tail is rare, and the fewest whose error is believed.
pub(crate) const FIRST_LOOK: u64 = 4096;

/// When to stop sampling. A precision refers to the middle one of the questions.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// After exactly this many toys.
    Toys(u64),
    /// At this relative error of the probability.
    Relative(f64),
    /// At this error of the significance.
    Significance(f64),
}

/// Sums over toys, a lane for each question.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) toys: u64,
    /// Toys that are extreme in any lane.
    pub(crate) hits: u64,
    /// Toys that needed the full fit.
    pub(crate) fitted: u64,
    /// Those among them whose fit failed.
    pub(crate) failed: u64,
    /// Evaluations of the likelihood in batches.
    pub(crate) evaluations: u64,
    pub(crate) weights: [f64; LANES],
    squares: [f64; LANES],
}

impl Tally {
    /// Counts a toy that is extreme in some lane.
    #[inline(always)]
    pub(crate) fn record(&mut self, verdict: Verdict, weights: &[f64; LANES]) {
        self.hits += 1;
        for lane in 0..LANES {
            let weight = if verdict & (1 << lane) != 0 { weights[lane] } else { 0.0 };
            self.weights[lane] += weight;
            self.squares[lane] += weight * weight;
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.toys += other.toys;
        self.hits += other.hits;
        self.fitted += other.fitted;
        self.failed += other.failed;
        self.evaluations += other.evaluations;
        for lane in 0..LANES {
            self.weights[lane] += other.weights[lane];
            self.squares[lane] += other.squares[lane];
        }
    }
}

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

    /// Draws and judges one block.
    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally>;
}

/// Adds up the tallies of `count` numbered pieces of work in order, whichever threads compute them.
pub(crate) fn sum_in_order(
    total: &mut Tally,
    count: u64,
    piece: impl Fn(u64) -> Result<Tally> + Sync,
    mut after_round: impl FnMut(&Tally) -> Result<()>,
) -> Result<()> {
    /// Rounds grow until they take this long, since idle threads wake slowly. Their size never changes the sum.
    const LONG_ENOUGH: Duration = Duration::from_millis(100);
    let (mut first, mut round) = (0, 32 * rayon::current_num_threads() as u64);
    while first < count {
        let (size, start) = (round.min(count - first), Instant::now());
        let tallies: Vec<_> = (0..size as usize).into_par_iter().map(|it| piece(first + it as u64)).collect();
        first += size;
        round *= if start.elapsed() < LONG_ENOUGH { 2 } else { 1 };
        for tally in tallies {
            total.merge(&tally?);
        }
        after_round(total)?;
    }
    Ok(())
}

/// A sample that can grow.
pub(crate) struct Run<'a> {
    sampler: Box<dyn Sampler + 'a>,
    seed: u64,
    blocks: u64,
    pub(crate) tally: Tally,
}

impl<'a> Run<'a> {
    pub(crate) fn new(sampler: Box<dyn Sampler + 'a>, seed: u64) -> Self {
        Self { sampler, seed, blocks: 0, tally: Tally::default() }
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
                "the toys could not be steered into so rare a tail; use an asymptotic method",
            ));
        }
        Ok(())
    }

    /// Draws until the goal is met in `lane`, or the sampler's cap is reached.
    pub(crate) fn pursue(&mut self, goal: Goal, lane: usize, monitor: &Monitor) -> Result<()> {
        /// An error estimated from fewer toys' worth of weight than this is not to be trusted.
        const FEWEST_EFFECTIVE: f64 = 300.0;
        /// Each round grows by a tenth at least, so this is never reached before the cap on toys.
        const MAX_ROUNDS: usize = 200;
        if let Goal::Toys(toys) = goal {
            return self.extend_to(toys, monitor);
        }
        self.extend_to(self.first_look(), monitor)?;
        for _ in 0..MAX_ROUNDS {
            let (found, tally) = (self.probability(lane), self.tally);
            let excess = match goal {
                Goal::Significance(error) => found.z_error() / error,
                Goal::Relative(error) => found.relative_error / error,
                Goal::Toys(_) => 0.0,
            };
            let effective = tally.weights[lane].powi(2) / tally.squares[lane];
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

    /// With no extreme toy, a probability of zero with an error of 100%.
    pub(crate) fn probability(&self, lane: usize) -> Probability {
        let (sum, toys) = (self.tally.weights[lane], self.tally.toys as f64);
        // The next toy might be the first of the largest weight or, if every toy was extreme, the first that is not.
        let squares = self.tally.squares[lane] + self.sampler.largest_weight().powi(2);
        let variance = if sum > 0.0 { (squares / (sum * sum) - 1.0 / toys).max(toys.powi(-2)) } else { 1.0 };
        // Any of the toys whose fit failed may have been no more extreme than the data.
        let doubt = self.tally.failed as f64 / self.tally.hits.max(1) as f64;
        let error = (variance + doubt * doubt).sqrt();
        let mut found =
            Probability::sampled((sum / toys).ln() - self.sampler.ln_magnification(), error, self.tally.toys);
        found.failed_fits = self.tally.failed;
        found
    }
}

/// An index, with these probabilities.
pub(crate) fn pick(shares: &[f64], rng: &mut Stream) -> usize {
    let (draw, mut below) = (rng.random::<f64>(), 0.0);
    let passed = shares[..shares.len() - 1].iter().filter(|&share| {
        below += share;
        draw >= below
    });
    passed.count()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every toy is extreme, with this weight.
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

        fn block(&self, _: &mut Stream, toys: u64) -> Result<Tally> {
            let mut tally = Tally { toys, ..Tally::default() };
            (0..toys).for_each(|_| tally.record(1, &[self.0; LANES]));
            Ok(tally)
        }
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
