//! Alias tables for single counts, each drawing from the mean of its laws under the truths.

use std::ops::ControlFlow;

use rarestat_poisson_core::kernel::marginal;
use rarestat_poisson_core::lanes::vectorised;

use super::alias::{self, Slot};
use super::likely::{equal_shares, fold_lanes};
use crate::laws::Laws;
use crate::tails::LANES;

/// Many dice in one array of faces.
#[derive(Clone)]
pub(super) struct Dice {
    slots: Vec<Slot>,
    /// Each face's probability under each truth.
    probabilities: Vec<[f32; LANES]>,
    shares: [f64; LANES],
    /// The probability that a die may leave out on each side.
    neglected: f64,
    weights: Vec<f64>,
}

/// The `len` faces from `start` stand for the counts from `first` on.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Die {
    pub(super) first: u64,
    start: u32,
    pub(super) len: u32,
}

impl Dice {
    pub(super) fn new(truths: usize, neglected: f64) -> Self {
        let (slots, probabilities, weights) = Default::default();
        Self { slots, probabilities, shares: equal_shares(truths), neglected, weights }
    }

    pub(super) fn faces(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn clear(&mut self) {
        self.slots.clear();
        self.probabilities.clear();
    }

    /// Adds a die for counts up to `last` at most.
    pub(super) fn add(&mut self, laws: &Laws, last: u64) -> Die {
        let (start, mut first, mut total) = (self.slots.len(), 0, 0.0);
        self.weights.clear();
        vectorised(
            #[inline(always)]
            || {
                marginal::probabilities(
                    laws.sources.rates(),
                    &laws.strengths,
                    last,
                    #[inline(always)]
                    |found| {
                        let (mut shared, mut single) = ([0.0; LANES], [0.0; LANES]);
                        for lane in 0..LANES {
                            (shared[lane], single[lane]) =
                                (self.shares[lane] * found[lane], found[lane] as f32);
                        }
                        let mean = fold_lanes(shared, |a, b| a + b);
                        total += mean;
                        if total < self.neglected && first < last {
                            first += 1;
                        } else {
                            self.weights.push(mean);
                            self.probabilities.push(single);
                        }
                        if total > 1.0 - self.neglected {
                            ControlFlow::Break(())
                        } else {
                            ControlFlow::Continue(())
                        }
                    },
                );
            },
        );
        let kept = self.weights.iter().sum();
        alias::append(&mut self.slots, &mut self.weights, kept);
        Die { first, start: start as u32, len: self.weights.len() as u32 }
    }

    #[inline(always)]
    pub(super) fn slots(&self, die: Die) -> &[Slot] {
        &self.slots[die.start as usize..][..die.len as usize]
    }

    /// A face's probability under each truth, over that with which it is drawn.
    #[inline(always)]
    pub(super) fn odds(&self, die: Die, face: u32) -> [f64; LANES] {
        let (mut odds, mut shared) = ([0.0; LANES], [0.0; LANES]);
        for lane in 0..LANES {
            odds[lane] = f64::from(self.probabilities[(die.start + face) as usize][lane]);
            shared[lane] = self.shares[lane] * odds[lane];
        }
        let inverse = 1.0 / (fold_lanes(shared, |a, b| a + b) + f64::MIN_POSITIVE);
        for odds in &mut odds {
            *odds *= inverse;
        }
        odds
    }
}
