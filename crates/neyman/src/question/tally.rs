//! Sums over toys, which are the same on any number of threads.

use std::time::{Duration, Instant};

use rarestat_poisson_core::Result;
use rayon::prelude::*;

use super::{MAX_QUESTIONS, Verdict};

/// Sums over toys, apart for each question.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) toys: u64,
    /// Toys that are extreme in any question.
    pub(crate) hits: u64,
    /// Toys that needed the full fit.
    pub(crate) fitted: u64,
    /// Those among them whose fit failed, and their weight.
    pub(crate) failed: u64,
    pub(crate) failed_weight: f64,
    /// Toys that were classified without a table, and their evaluations of the likelihood in batches.
    pub(crate) classified: u64,
    pub(crate) evaluations: u64,
    pub(crate) weights: [f64; MAX_QUESTIONS],
    pub(crate) squares: [f64; MAX_QUESTIONS],
}

impl Tally {
    /// Counts a toy that is extreme in some question.
    #[inline(always)]
    pub(crate) fn record(&mut self, verdict: Verdict, weights: &[f64; MAX_QUESTIONS]) {
        self.hits += 1;
        for question in 0..MAX_QUESTIONS {
            let weight = if verdict & (1 << question) != 0 { weights[question] } else { 0.0 };
            self.weights[question] += weight;
            self.squares[question] += weight * weight;
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.toys += other.toys;
        self.hits += other.hits;
        self.fitted += other.fitted;
        self.failed += other.failed;
        self.failed_weight += other.failed_weight;
        self.classified += other.classified;
        self.evaluations += other.evaluations;
        for question in 0..MAX_QUESTIONS {
            self.weights[question] += other.weights[question];
            self.squares[question] += other.squares[question];
        }
    }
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
    let (mut first, mut round) = (0, 2 * rayon::current_num_threads() as u64);
    while first < count {
        let (size, start) = (round.min(count - first), Instant::now());
        let tallies: Vec<_> = (0..size as usize).into_par_iter().map(|it| piece(first + it as u64)).collect();
        first += size;
        round *= if start.elapsed() < LONG_ENOUGH { 4 } else { 1 };
        for tally in tallies {
            total.merge(&tally?);
        }
        after_round(total)?;
    }
    Ok(())
}
