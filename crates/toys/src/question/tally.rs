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
    /// Without a table: the evaluations of the likelihood in batches, and about the nanoseconds that all the work took on
    /// a typical core. That is counted, so it is the same on every machine.
    pub(crate) evaluations: u64,
    pub(crate) work: f64,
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
        self.work += other.work;
        self.evaluations += other.evaluations;
        for question in 0..MAX_QUESTIONS {
            self.weights[question] += other.weights[question];
            self.squares[question] += other.squares[question];
        }
    }
}

/// Computes `count` numbered pieces of work on all threads, and hands them to `take` in order, some at a time.
pub(crate) fn in_order<T: Send>(
    count: u64,
    piece: impl Fn(u64) -> Result<T> + Sync,
    mut take: impl FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    /// Rounds grow until they take this long, since idle threads wake slowly. Their size never changes the order.
    const LONG_ENOUGH: Duration = Duration::from_millis(100);
    let (mut first, mut round) = (0, 2 * rayon::current_num_threads() as u64);
    while first < count {
        let (size, start) = (round.min(count - first), Instant::now());
        let pieces: Vec<_> = (0..size as usize).into_par_iter().map(|it| piece(first + it as u64)).collect();
        first += size;
        round *= if start.elapsed() < LONG_ENOUGH { 4 } else { 1 };
        take(pieces.into_iter().collect::<Result<_>>()?)?;
    }
    Ok(())
}
