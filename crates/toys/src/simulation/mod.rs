//! All that a sampler knows of a model: how to turn independent standard normal scores into toys, and what they show.

mod binned;

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::random::Stream;

pub(crate) use binned::BinnedToys;

use crate::classify::Reading;
use crate::question::{MAX_QUESTIONS, Tally};

/// About the nanoseconds that it takes to draw a score and turn it into a count or a value.
pub(crate) const WORK_OF_A_SCORE: f64 = 25.0;
/// The most toys that a precision may call for: some minutes' worth.
pub(crate) const MOST_TOYS: u64 = 20_000_000;

/// What makes one toy.
pub(crate) struct Draw {
    /// The position of its true values among the hypotheses.
    pub(crate) hypothesis: usize,
    pub(crate) scores: Vec<f64>,
}

/// What became of it.
pub(crate) struct Outcome {
    /// `None` if its fit failed.
    pub(crate) reading: Option<Reading>,
    /// For each question, the toy's density under its hypothesis over that under the mixture of all.
    pub(crate) odds: [f64; MAX_QUESTIONS],
}

/// A model under one hypothesis for each question, or one for all. The middle question is the one that must be precise.
pub(crate) trait Simulation: Sync {
    /// The scores in a toy.
    fn dimensions(&self) -> usize;

    fn questions(&self) -> usize;

    /// The share of the toys that each hypothesis gets.
    fn shares(&self) -> &[f64];

    /// Toys for one thread at a time.
    fn block_size(&self) -> usize;

    /// The unit vector among the scores along which toys become extreme in the middle question, if the model has one.
    fn efficient_score(&self) -> Option<&[f64]>;

    /// Makes and fits toys. The work that they take is added to `tally`.
    fn outcomes(&self, draws: &[Draw], tally: &mut Tally) -> Result<Vec<Outcome>>;

    /// What each toy shows if its fits start in two different places, beside its odds. Empty if that cannot matter.
    fn readings_from_two_starts(&self, _draws: &[Draw]) -> Result<Vec<([Option<Reading>; 2], f64)>> {
        Ok(Vec::new())
    }

    /// The most toys in one sample.
    fn most_toys(&self) -> u64 {
        MOST_TOYS
    }

    /// If its hypotheses are tilts of its own, the odds were multiplied by the exponential of this.
    fn ln_magnification(&self) -> f64 {
        0.0
    }

    /// The logarithms of the odds that [chains](crate::rare::Chains) meet in the tail, if it has such tilts.
    fn run_chains(&self, _rng: &mut Stream) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// Called when no toy is being fitted. What was learnt since the last call may be used from now on, and no sooner,
    /// so that the work is the same on any number of threads.
    fn end_round(&self) {}
}
