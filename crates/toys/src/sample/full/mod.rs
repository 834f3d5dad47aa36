//! Drawing toys from a full table, and weighting them to each question's ensemble.
//!
//! Each channel is drawn from the mean of the questions' ensembles, tilted or not. A third line in each row holds
//! the logarithm of its probability relative to that mean: under each question, then under each tilt.

mod chains;

use std::sync::{Mutex, PoisonError};

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::lanes::{NODES, exp, vectorised};
use rarestat_poisson_core::internal::random::Stream;

use self::chains::RowChains;
use super::alias::{self, Slot, Words};
use super::run::{Block, Sampler};
use crate::classify::Line;
use crate::counts::{IMPOSSIBLE, LnProbabilities, fold_pairwise};
use crate::question::{MAX_QUESTIONS, Tally};
use crate::rare::{Tilts, pick, run_chains};
use crate::table::{BatchClassifier, Table, ToyRows, batch_size};

pub(crate) struct FullSampler<'a> {
    pub(super) table: Table<'a>,
    /// One whole set of slots for each tilt.
    slots: Vec<Slot>,
    shares: Vec<f64>,
    /// Empty if every weight is 1.
    logs: Vec<Line>,
    /// What the sum of a toy's logs starts from: the logarithms of the tilts' shares.
    initial_logs: Line,
    ln_magnification: f64,
    largest_weight: f64,
    is_search_capped: bool,
    /// Each row's untilted log-probability, if toys are tilted.
    ln_base: Vec<f64>,
    /// Left by finished blocks for later ones, which then need not allocate their own.
    spare: Mutex<Vec<(ToyRows, BatchClassifier)>>,
}

impl<'a> FullSampler<'a> {
    pub(crate) fn new(
        table: Table<'a>,
        ln_probabilities: &LnProbabilities,
        ln_base: &[f64],
        tilts: &Tilts,
    ) -> Self {
        let mut logs = Vec::new();
        if ln_probabilities.hypotheses > 1 || tilts.parts.len() > 1 {
            let relative = |(row, base): (&[f64; MAX_QUESTIONS], &f64)| {
                Line(std::array::from_fn(|i| {
                    if i < MAX_QUESTIONS { (row[i] - base).max(IMPOSSIBLE) as f32 } else { 0.0 }
                }))
            };
            logs.extend(ln_probabilities.rows.iter().zip(ln_base).map(relative));
        }
        let mut initial_logs =
            Line(std::array::from_fn(|i| if i < MAX_QUESTIONS { 0.0 } else { IMPOSSIBLE as f32 }));
        let mut slots = Vec::with_capacity(tilts.parts.len() * ln_base.len());
        let (mut pushes, mut weights) = (Vec::new(), Vec::new());
        for (part, tilt) in tilts.parts.iter().enumerate() {
            initial_logs.0[MAX_QUESTIONS + part] = tilt.share.ln() as f32;
            for (channel, span) in table.spans.iter().enumerate() {
                pushes.clear();
                pushes.extend(span.clone().map(|row| tilts.push(*tilt, &table, channel, row, ln_base[row])));
                // A vast push would swallow the digits of the probability that it is added to.
                let greatest = pushes.iter().copied().fold(f64::MIN, f64::max);
                pushes.iter_mut().for_each(|push| *push -= greatest);
                weights.clear();
                weights.extend(ln_base[span.clone()].iter().zip(&pushes).map(|(ln, push)| ln + push));
                let largest = weights.iter().copied().fold(f64::MIN, f64::max);
                vectorised(
                    #[inline(always)]
                    || {
                        for weight in &mut weights {
                            *weight = exp(*weight - largest);
                        }
                    },
                );
                let total: f64 = weights.iter().sum();
                if tilts.parts.len() > 1 {
                    let ln_norm = largest + total.ln();
                    for (line, push) in logs[span.clone()].iter_mut().zip(&pushes) {
                        line.0[MAX_QUESTIONS + part] = (push - ln_norm) as f32;
                    }
                }
                alias::append(&mut slots, &mut weights, total);
            }
        }

        let shares = tilts.parts.iter().map(|tilt| tilt.share).collect();
        let ln_magnification = if logs.is_empty() { 0.0 } else { tilts.ln_magnification };
        Self {
            table,
            slots,
            shares,
            logs,
            initial_logs,
            ln_magnification,
            largest_weight: tilts.largest_weight(),
            is_search_capped: tilts.is_capped,
            ln_base: if tilts.parts.len() > 1 { ln_base.to_vec() } else { Vec::new() },
            spare: Mutex::default(),
        }
    }

    /// Draws the first `toys` of `toy_rows`. Those of one tilt stand together, since their order does not matter.
    pub(super) fn draw(&self, toy_rows: &mut ToyRows, toys: usize, rng: &mut Stream) {
        let mut sizes = [0; MAX_QUESTIONS];
        match self.shares.len() {
            1 => sizes[0] = toys,
            _ => (0..toys).for_each(|_| sizes[pick(&self.shares, rng)] += 1),
        }
        let mut words = Words::new(rng);
        for (mut rows, span) in toy_rows.channels_mut().zip(&self.table.spans) {
            for (slots, size) in self.slots.chunks_exact(self.table.values.len()).zip(sizes) {
                let (own, later) = rows.split_at_mut(size);
                words.pick_all(&slots[span.clone()], own, span.start as u32, 0);
                rows = later;
            }
        }
    }

    #[inline(always)]
    fn weights(&self, sum: &Line) -> [f64; MAX_QUESTIONS] {
        let mut logs = [0.0; NODES];
        for i in 0..NODES {
            logs[i] = f64::from(sum.0[i] + self.initial_logs.0[i]);
        }
        let (mut largest, mut mixture) = (0.0, 1.0);
        if self.shares.len() > 1 {
            let mut tilts: [f64; MAX_QUESTIONS] = std::array::from_fn(|part| logs[MAX_QUESTIONS + part]);
            largest = fold_pairwise(tilts, |a, b| if a > b { a } else { b });
            for tilt in &mut tilts {
                *tilt = exp(*tilt - largest);
            }
            mixture = fold_pairwise(tilts, |a, b| a + b).recip();
        }
        let mut weights = [0.0; MAX_QUESTIONS];
        for i in 0..MAX_QUESTIONS {
            weights[i] = exp(logs[i] - largest + self.ln_magnification) * mixture;
        }
        weights
    }
}

impl Sampler for FullSampler<'_> {
    fn block_size(&self) -> u64 {
        batch_size(self.table.spans.len()).max(1024) as u64
    }

    fn most_toys(&self) -> u64 {
        100_000_000_000 / (self.table.spans.len() as u64 + 30)
    }

    fn ln_magnification(&self) -> f64 {
        self.ln_magnification
    }

    fn largest_weight(&self) -> f64 {
        self.largest_weight
    }

    fn is_search_capped(&self) -> bool {
        self.is_search_capped
    }

    fn run_chains(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        if self.ln_base.is_empty() {
            Ok(Vec::new())
        } else {
            run_chains(&mut RowChains::new(self, rng)?, rng)
        }
    }

    fn block(&self, rng: &mut Stream, toys: &[u64]) -> Result<Block> {
        let (toys, channels, mut tally) = (toys[0], self.table.spans.len(), Tally::default());
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = spare().pop();
        let (mut toy_rows, mut batch_classifier) = reused
            .unwrap_or_else(|| (ToyRows::new(channels, batch_size(channels)), BatchClassifier::default()));
        while tally.toys < toys {
            let batch = batch_size(channels).min((toys - tally.toys) as usize);
            self.draw(&mut toy_rows, batch, rng);
            batch_classifier.keep_extreme(&self.table, &toy_rows, 0..batch, &mut tally)?;
            batch_classifier.record(
                &toy_rows,
                &self.logs,
                &mut tally,
                #[inline(always)]
                |sum| self.weights(sum),
            );
        }
        spare().push((toy_rows, batch_classifier));
        Ok(Block::from_iter([tally]))
    }
}
