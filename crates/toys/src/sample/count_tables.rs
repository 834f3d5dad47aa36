//! Alias tables for single counts, each drawing from the mean of its distributions under the hypotheses.

use std::ops::ControlFlow;

use rarestat_poisson_core::internal::kernel::marginal;
use rarestat_poisson_core::internal::lanes::vectorised;

use super::alias::{self, Slot};
use crate::counts::{CountDistributions, equal_shares, fold_pairwise};
use crate::question::MAX_QUESTIONS;

/// Many alias tables in one array of slots.
#[derive(Clone)]
pub(super) struct AliasTables {
    slots: Vec<Slot>,
    /// Each slot's probability under each hypothesis.
    probabilities: Vec<[f32; MAX_QUESTIONS]>,
    shares: [f64; MAX_QUESTIONS],
    /// The probability that an alias table may leave out on each side.
    neglected: f64,
    weights: Vec<f64>,
}

/// The `len` slots from `start` stand for the counts from `first` on.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct AliasTable {
    pub(super) first: u64,
    start: u32,
    pub(super) len: u32,
}

impl AliasTables {
    pub(super) fn new(hypotheses: usize, neglected: f64) -> Self {
        let (slots, probabilities, weights) = Default::default();
        Self { slots, probabilities, shares: equal_shares(hypotheses), neglected, weights }
    }

    pub(super) fn slot_count(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn clear(&mut self) {
        self.slots.clear();
        self.probabilities.clear();
    }

    /// Adds an alias table for counts up to `last` at most.
    pub(super) fn add(&mut self, distributions: &CountDistributions, last: u64) -> AliasTable {
        let (start, mut first, mut total) = (self.slots.len(), 0, 0.0);
        self.weights.clear();
        vectorised(
            #[inline(always)]
            || {
                marginal::probabilities(
                    distributions.sources.rates(),
                    &distributions.strengths,
                    last,
                    #[inline(always)]
                    |found| {
                        let (mut shared, mut single) = ([0.0; MAX_QUESTIONS], [0.0; MAX_QUESTIONS]);
                        for i in 0..MAX_QUESTIONS {
                            (shared[i], single[i]) = (self.shares[i] * found[i], found[i] as f32);
                        }
                        let mean = fold_pairwise(shared, |a, b| a + b);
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
        AliasTable { first, start: start as u32, len: self.weights.len() as u32 }
    }

    #[inline(always)]
    pub(super) fn slots(&self, table: AliasTable) -> &[Slot] {
        &self.slots[table.start as usize..][..table.len as usize]
    }

    /// A slot's probability under each hypothesis, over that with which it is drawn.
    #[inline(always)]
    pub(super) fn odds(&self, table: AliasTable, slot: u32) -> [f64; MAX_QUESTIONS] {
        let (mut odds, mut shared) = ([0.0; MAX_QUESTIONS], [0.0; MAX_QUESTIONS]);
        for i in 0..MAX_QUESTIONS {
            odds[i] = f64::from(self.probabilities[(table.start + slot) as usize][i]);
            shared[i] = self.shares[i] * odds[i];
        }
        let inverse = 1.0 / (fold_pairwise(shared, |a, b| a + b) + f64::MIN_POSITIVE);
        for odds in &mut odds {
            *odds *= inverse;
        }
        odds
    }
}
