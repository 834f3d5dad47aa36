//! Finding the extreme toys of a batch. The values are summed first, and the slopes only for toys that may be extreme.

use std::collections::HashMap;
use std::ops::Range;

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::lanes::vectorised;

use super::{Table, ToyRows};
use crate::classify::{Classifier, Line, Maximum};
use crate::question::{MAX_QUESTIONS, Tally, Verdict};

/// Up to this many channels a table stays in the second-level cache, and the same tie can come up again and again.
const CACHED_CHANNELS: usize = 40;
/// The most fits to remember.
const MOST_REMEMBERED: usize = 4096;

/// Toys to judge together. Once the table outgrows the cache, a larger batch gets more use from each row that it
/// fetches, as long as its rows stay under 130 MB.
pub(crate) fn batch_size(channels: usize) -> usize {
    if channels <= CACHED_CHANNELS { 512 } else { ((1 << 25) / channels).min(8192) }
}

/// The working space for judging the toys of one table.
#[derive(Default)]
pub(crate) struct BatchClassifier {
    toys: Vec<u32>,
    verdicts: Vec<Option<Verdict>>,
    values: Vec<Line>,
    slopes: Vec<Line>,
    maxima: Vec<Option<Maximum>>,
    fitted: HashMap<Vec<u32>, Verdict>,
}

impl BatchClassifier {
    /// Keeps the extreme ones among `toys`.
    pub(crate) fn keep_extreme(
        &mut self,
        table: &Table<'_>,
        toy_rows: &ToyRows,
        toys: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        tally.toys += toys.len() as u64;
        self.toys.clear();
        self.toys.extend(toys.start as u32..toys.end as u32);
        toy_rows.sum(&table.values, &self.toys, &mut self.values);
        if table.classifier.can_screen() {
            self.screen(table);
        }
        toy_rows.sum(&table.slopes, &self.toys, &mut self.slopes);
        self.decide(table.classifier);

        let mut kept = 0;
        for index in 0..self.toys.len() {
            let toy = self.toys[index];
            let verdict = match self.verdicts[index] {
                Some(verdict) => verdict,
                None => {
                    tally.fitted += 1;
                    self.fit(table, toy_rows.of(toy).collect())?
                }
            };
            (self.toys[kept], self.verdicts[kept]) = (toy, Some(verdict));
            kept += usize::from(verdict != 0);
        }
        self.toys.truncate(kept);
        Ok(())
    }

    /// Each step is one long chain of dependent operations. In a short loop of its own, several toys' chains overlap.
    fn decide(&mut self, classifier: &Classifier) {
        self.maxima.resize(self.toys.len(), None);
        self.verdicts.resize(self.toys.len(), None);
        let (maxima, verdicts) = (&mut self.maxima[..], &mut self.verdicts[..]);
        let curves = self.values.iter().zip(&self.slopes);
        vectorised(
            #[inline(always)]
            || {
                for (maximum, (values, slopes)) in maxima.iter_mut().zip(curves.clone()) {
                    *maximum = classifier.cells.maximum(values, slopes);
                }
                for ((verdict, maximum), (values, slopes)) in verdicts.iter_mut().zip(&*maxima).zip(curves) {
                    *verdict = maximum.and_then(
                        #[inline(always)]
                        |it| classifier.verdict(it, values, slopes),
                    );
                }
            },
        );
    }

    fn screen(&mut self, table: &Table<'_>) {
        let (toys, values, mut kept) = (&mut self.toys[..], &mut self.values[..], 0);
        vectorised(
            #[inline(always)]
            || {
                for index in 0..toys.len() {
                    if !table.classifier.is_far_from_extreme(&values[index]) {
                        (toys[kept], values[kept]) = (toys[index], values[index]);
                        kept += 1;
                    }
                }
            },
        );
        self.toys.truncate(kept);
    }

    #[inline(never)]
    fn fit(&mut self, table: &Table<'_>, rows: Vec<u32>) -> Result<Verdict> {
        if let Some(&verdict) = self.fitted.get(&rows) {
            return Ok(verdict);
        }
        let verdict = table.classify_exactly(&rows)?;
        if rows.len() <= CACHED_CHANNELS && self.fitted.len() < MOST_REMEMBERED {
            self.fitted.insert(rows, verdict);
        }
        Ok(verdict)
    }

    /// The toys that were kept, with their verdicts.
    #[inline(always)]
    pub(crate) fn extreme(&self) -> impl Iterator<Item = (u32, Verdict)> {
        self.toys.iter().copied().zip(self.verdicts.iter().map(|it| it.unwrap_or(0)))
    }

    /// Counts the toys that were kept. `weights` is given the sum of a toy's `logs`; without logs, every weight is 1.
    pub(crate) fn record(
        &mut self,
        toy_rows: &ToyRows,
        logs: &[Line],
        tally: &mut Tally,
        weights: impl Fn(&Line) -> [f64; MAX_QUESTIONS],
    ) {
        if logs.is_empty() {
            return self.extreme().for_each(|(_, verdict)| tally.record(verdict, &[1.0; MAX_QUESTIONS]));
        }
        toy_rows.sum(logs, &self.toys, &mut self.values);
        vectorised(
            #[inline(always)]
            || {
                // A local copy can live in registers.
                let mut own = *tally;
                for ((_, verdict), sum) in self.extreme().zip(&self.values) {
                    own.record(verdict, &weights(sum));
                }
                *tally = own;
            },
        );
    }
}
