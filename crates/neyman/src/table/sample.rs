//! Drawing toys from a table, and weighting them to each question's ensemble.
//!
//! Each channel is drawn from the mean of the questions' ensembles, tilted or not. A third line in each row holds
//! the logarithm of its probability relative to that mean: under each question, then under each tilt.

use rand::Rng;
use rarestat_poisson_core::Result;
use rarestat_poisson_core::lanes::{NODES, exp, ln, vectorised};
use rarestat_poisson_core::random::Stream;

use super::alias::{self, Slot};
use super::rows::{Batch, GROUP, add_rows};
use super::{Table, Tilts};
use crate::direct::pick;
use crate::judge::Line;
use crate::sampling::{Sampler, Tally};
use crate::tails::LANES;

/// Stands for the logarithm of zero in single precision.
const IMPOSSIBLE: f64 = -1e30;
/// A row less likely than this is impossible, and flattening must not lift it.
const UNREACHED: f64 = -1e9;

pub(crate) struct TableSampler<'a> {
    pub(super) table: Table<'a>,
    /// The start and length of each channel's rows.
    spans: Vec<(u32, u32)>,
    /// One whole set of slots for each tilt.
    slots: Vec<Slot>,
    shares: Vec<f64>,
    /// Empty if every weight is 1.
    logs: Vec<Line>,
    /// What the sum of a toy's logs starts from: the logarithms of the tilts' shares.
    initial_logs: Line,
    ln_magnification: f64,
}

impl Table<'_> {
    /// The logarithm of each row's mean probability over the first `truths` lanes.
    pub(crate) fn ln_base(&self, truths: usize) -> Vec<f64> {
        let rows = self.outcomes.iter().flat_map(|it| &it.ln_probabilities);
        if truths == 1 {
            return rows.map(|row| row[0]).collect();
        }
        let shares: [f64; LANES] =
            std::array::from_fn(|lane| if lane < truths { 1.0 / truths as f64 } else { 0.0 });
        let (mut ln_base, mut sums) =
            (Vec::with_capacity(self.values.len()), Vec::with_capacity(self.values.len()));
        vectorised(
            #[inline(always)]
            || {
                for row in rows {
                    let largest = fold_lanes(*row, |a, b| if a > b { a } else { b }).max(IMPOSSIBLE);
                    let mut relative = [0.0; LANES];
                    for lane in 0..LANES {
                        relative[lane] = shares[lane] * exp(row[lane] - largest);
                    }
                    ln_base.push(largest);
                    sums.push(fold_lanes(relative, |a, b| a + b) + f64::MIN_POSITIVE);
                }
                for (ln_base, &sum) in ln_base.iter_mut().zip(&sums) {
                    *ln_base += ln(sum);
                }
            },
        );
        ln_base
    }
}

/// Combines the lanes pairwise, which vectorises without changing the order of operations.
#[inline(always)]
fn fold_lanes(lanes: [f64; LANES], combine: impl Fn(f64, f64) -> f64) -> f64 {
    let [a, b, c, d, e, f, g, h] = lanes;
    combine(combine(combine(a, e), combine(c, g)), combine(combine(b, f), combine(d, h)))
}

impl<'a> TableSampler<'a> {
    pub(crate) fn new(table: Table<'a>, truths: usize, ln_base: &[f64], tilts: &Tilts) -> Self {
        let mut logs = Vec::new();
        if truths > 1 || tilts.parts.len() > 1 {
            let relative = |(row, base): (&[f64; LANES], &f64)| {
                Line(std::array::from_fn(|lane| {
                    if lane < LANES { (row[lane] - base).max(IMPOSSIBLE) as f32 } else { 0.0 }
                }))
            };
            logs.reserve(ln_base.len());
            logs.extend(table.outcomes.iter().flat_map(|it| &it.ln_probabilities).zip(ln_base).map(relative));
        }
        let mut initial_logs =
            Line(std::array::from_fn(|lane| if lane < LANES { 0.0 } else { IMPOSSIBLE as f32 }));
        let (mut slots, mut weights) = (Vec::with_capacity(tilts.parts.len() * ln_base.len()), Vec::new());
        for (part, tilt) in tilts.parts.iter().enumerate() {
            initial_logs.0[LANES + part] = tilt.share.ln() as f32;
            for span in &table.spans {
                let push = |row: usize| tilts.push(*tilt, &table, row, ln_base[row].max(UNREACHED));
                weights.clear();
                weights.extend(span.clone().map(|row| ln_base[row] + push(row)));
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
                if !logs.is_empty() {
                    let ln_norm = largest + total.ln();
                    span.clone().for_each(|row| logs[row].0[LANES + part] = (push(row) - ln_norm) as f32);
                }
                alias::append(&mut slots, span.start, &mut weights, total);
            }
        }
        let spans = table.spans.iter().map(|span| (span.start as u32, span.len() as u32)).collect();
        let shares = tilts.parts.iter().map(|tilt| tilt.share).collect();
        let ln_magnification = if logs.is_empty() { 0.0 } else { tilts.rarity };
        Self { table, spans, slots, shares, logs, initial_logs, ln_magnification }
    }

    #[inline(always)]
    pub(super) fn draw(&self, batch: &mut Batch, rng: &mut Stream) {
        let (channels, size) = (self.spans.len(), self.table.values.len());
        let mut offsets = vec![0; batch.capacity()];
        if self.shares.len() > 1 {
            offsets.iter_mut().for_each(|offset| *offset = size * pick(&self.shares, rng));
        }
        // A local copy lets the generator's state live in registers.
        let mut local = rng.clone();
        for (group, spans) in self.spans.chunks(GROUP).enumerate() {
            for (rows, &offset) in batch.rows.chunks_exact_mut(channels).zip(&offsets[..batch.toys]) {
                let slots = &self.slots[offset..];
                for (row, &(start, len)) in rows[group * GROUP..].iter_mut().zip(spans) {
                    *row = alias::pick(slots, start, len, local.next_u64());
                }
            }
        }
        *rng = local;
    }

    #[inline(always)]
    fn weights(&self, rows: &[u32]) -> [f64; LANES] {
        let mut weights = [1.0; LANES];
        if self.logs.is_empty() {
            return weights;
        }
        let logs: [f64; NODES] = add_rows(self.initial_logs, &self.logs, rows).0.map(f64::from);
        let (mut largest, mut mixture) = (logs[LANES], 1.0);
        if self.shares.len() > 1 {
            let mut tilts: [f64; LANES] = std::array::from_fn(|part| logs[LANES + part]);
            largest = fold_lanes(tilts, |a, b| if a > b { a } else { b });
            for tilt in &mut tilts {
                *tilt = exp(*tilt - largest);
            }
            mixture = fold_lanes(tilts, |a, b| a + b).recip();
        }
        for lane in 0..LANES {
            weights[lane] = exp(logs[lane] - largest + self.ln_magnification) * mixture;
        }
        weights
    }
}

impl Sampler for TableSampler<'_> {
    fn block_size(&self) -> u64 {
        1024
    }

    fn most_toys(&self) -> u64 {
        100_000_000_000 / (self.spans.len() as u64 + 30)
    }

    fn ln_magnification(&self) -> f64 {
        self.ln_magnification
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let (mut tally, mut batch) = (Tally::default(), Batch::new(self.spans.len()));
        vectorised(
            #[inline(always)]
            || {
                while tally.toys < toys {
                    batch.toys = batch.capacity().min((toys - tally.toys) as usize);
                    self.draw(&mut batch, rng);
                    self.table.judge_batch(
                        &mut batch,
                        &mut tally,
                        #[inline(always)]
                        |tally, verdict, rows| tally.record(verdict, &self.weights(rows)),
                    )?;
                }
                Ok(tally)
            },
        )
    }
}
