//! Markov chains over the rows of a table.
//!
//! A move takes some channels to other rows, near or far, and is accepted by Metropolis' rule if the toy stays extreme.

use rand::RngExt;
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::random::Stream;

use super::FullSampler;
use crate::classify::Line;
use crate::question::Tally;
use crate::rare::{Chains, TRIAL_TOYS, resample};
use crate::table::{BatchClassifier, ToyRows};

/// A move changes one channel, and one more for each so many, so that a chain's steps can renew every channel.
const CHANNELS_A_CHANGE: usize = 24;

pub(super) struct RowChains<'a> {
    sampler: &'a FullSampler<'a>,
    /// Each chain's row in every channel.
    states: Vec<Vec<u32>>,
    toy_rows: ToyRows,
    classifier: BatchClassifier,
}

impl<'a> RowChains<'a> {
    /// Starts from a new sample.
    pub(super) fn new(sampler: &'a FullSampler<'a>, rng: &mut Stream) -> Result<Self> {
        let toy_rows = ToyRows::new(sampler.table.spans.len(), TRIAL_TOYS);
        let mut chains =
            Self { sampler, states: Vec::new(), toy_rows, classifier: BatchClassifier::default() };
        sampler.draw(&mut chains.toy_rows, TRIAL_TOYS, rng);
        chains.states =
            chains.extreme(TRIAL_TOYS)?.into_iter().map(|toy| chains.toy_rows.of(toy).collect()).collect();
        chains.states =
            resample(&chains.ln_weights(), rng).into_iter().map(|it| chains.states[it].clone()).collect();
        Ok(chains)
    }

    /// Those among the first toys that are extreme in the middle question.
    fn extreme(&mut self, toys: usize) -> Result<Vec<u32>> {
        let table = &self.sampler.table;
        self.classifier.keep_extreme(table, &self.toy_rows, 0..toys, &mut Tally::default())?;
        let question = table.classifier.regions.len() / 2;
        Ok(self.classifier.extreme().filter(|it| it.1 >> question & 1 == 1).map(|it| it.0).collect())
    }
}

impl Chains for RowChains<'_> {
    fn step(&mut self, rng: &mut Stream) -> Result<()> {
        let (spans, ln_base) = (&self.sampler.table.spans, &self.sampler.ln_base);
        let mut proposals = self.states.clone();
        for rows in &mut proposals {
            for _ in 0..=spans.len() / CHANNELS_A_CHANGE {
                let channel = rng.random_range(0..spans.len());
                let (row, span) = (rows[channel] as usize, &spans[channel]);
                let stride = (span.len() as f64).powf(rng.random::<f64>().powi(2)) as usize;
                let other = if rng.random() { row + stride } else { row.wrapping_sub(stride) };
                if span.contains(&other) && rng.random::<f64>() < (ln_base[other] - ln_base[row]).exp() {
                    rows[channel] = other as u32;
                }
            }
        }
        for (channel, rows) in self.toy_rows.channels_mut().enumerate() {
            rows.iter_mut().zip(&proposals).for_each(|(row, proposal)| *row = proposal[channel]);
        }
        for chain in self.extreme(proposals.len())? {
            self.states[chain as usize] = std::mem::take(&mut proposals[chain as usize]);
        }
        Ok(())
    }

    fn ln_weights(&self) -> Vec<f64> {
        let sampler = self.sampler;
        let ln_weight = |rows: &Vec<u32>| {
            let mut sum = Line::default();
            rows.iter().for_each(|&row| sum.add(&sampler.logs[row as usize]));
            sampler.weights(&sum)[sampler.table.classifier.regions.len() / 2].ln()
        };
        self.states.iter().map(ln_weight).collect()
    }
}
