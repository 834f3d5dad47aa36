//! The curve of every outcome at the judge's nodes, and the summing and judging of toys made from them.

use std::ops::Range;

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::kernel::{Measured, Rates, marginal, profile};
use rarestat_poisson_core::lanes::vectorised;

use super::Outcomes;
use crate::judge::{Judge, Line, Verdict, judge_exactly};
use crate::sampling::Tally;

/// Toys summed together. Their sums stay in the first-level cache while one group of channels is added.
pub(super) const BATCH: usize = 128;
/// With more than one group of channels the rows outgrow the cache, and a larger batch gets more use from each.
const LARGE_BATCH: usize = 1024;
/// Channels added before moving to the next toy. Their likely rows stay in cache however many channels there are.
pub(super) const GROUP: usize = 32;

pub(crate) struct Table<'a> {
    statistic: &'a Statistic<'a>,
    pub(super) judge: &'a Judge,
    pub(super) outcomes: Vec<Outcomes>,
    /// Each channel's rows.
    pub(super) spans: Vec<Range<usize>>,
    pub(super) values: Vec<Line>,
    pub(super) slopes: Vec<Line>,
}

/// Some toys, each as one row a channel.
pub(super) struct Batch {
    /// Toy after toy.
    pub(super) rows: Vec<u32>,
    pub(super) toys: usize,
    /// The toys' values, and their slopes.
    sums: [Vec<Line>; 2],
}

impl Batch {
    pub(super) fn new(channels: usize) -> Self {
        let capacity = if channels > GROUP { LARGE_BATCH } else { BATCH };
        Self {
            rows: vec![0; capacity * channels],
            toys: 0,
            sums: [(); 2].map(|()| vec![Line::default(); capacity]),
        }
    }

    /// The most toys that it holds: at least [`BATCH`].
    pub(super) fn capacity(&self) -> usize {
        self.sums[0].len()
    }

    #[inline(always)]
    fn sum(&mut self, which: usize, lines: &[Line], channels: usize) {
        for first in (0..channels).step_by(GROUP) {
            for (sum, rows) in
                self.sums[which].iter_mut().zip(self.rows.chunks_exact(channels)).take(self.toys)
            {
                *sum = add_rows(
                    if first == 0 { Line::default() } else { *sum },
                    lines,
                    &rows[first..channels.min(first + GROUP)],
                );
            }
        }
    }
}

impl<'a> Table<'a> {
    pub(crate) fn new(statistic: &'a Statistic<'a>, judge: &'a Judge, outcomes: Vec<Outcomes>) -> Self {
        let size = outcomes.iter().map(Outcomes::len).sum();
        let (mut values, mut slopes, mut spans) =
            (Vec::with_capacity(size), Vec::with_capacity(size), Vec::new());
        let elimination = statistic.elimination();
        let mut measured = Vec::new();
        for (channel, own) in outcomes.iter().enumerate() {
            spans.push(values.len()..values.len() + own.len());
            for column in &own.columns {
                let rates = statistic.model().rates(channel);
                let weighted = |(source, &count): (&Measured, &f64)| Measured {
                    count: elimination.weight(count),
                    ..*source
                };
                measured.clear();
                measured.extend(rates.measured.iter().zip(&column.auxiliary).map(weighted));
                let (rates, counts) =
                    (Rates { measured: &measured, ..rates }, column.first_count..=column.last_count);
                vectorised(
                    #[inline(always)]
                    || {
                        if elimination.integrates(rates) {
                            marginal::column(
                                rates,
                                &judge.nodes,
                                counts,
                                #[inline(always)]
                                |points| push(&mut values, &mut slopes, judge.lines(points)),
                            );
                        } else {
                            for count in counts {
                                push(
                                    &mut values,
                                    &mut slopes,
                                    judge.lines(&profile::at(count as f64, rates, &judge.nodes)),
                                );
                            }
                        }
                    },
                );
            }
        }
        Self { statistic, judge, outcomes, spans, values, slopes }
    }

    /// Judges a batch, and passes each extreme toy's verdict and rows to `record`.
    #[inline(always)]
    pub(super) fn judge_batch(
        &self,
        batch: &mut Batch,
        tally: &mut Tally,
        mut record: impl FnMut(&mut Tally, Verdict, &[u32]),
    ) -> Result<()> {
        let channels = self.spans.len();
        let screens = self.judge.can_screen();
        batch.sum(0, &self.values, channels);
        if !screens {
            batch.sum(1, &self.slopes, channels);
        }
        for (toy, rows) in batch.rows.chunks_exact(channels).enumerate().take(batch.toys) {
            let value = &batch.sums[0][toy];
            if screens && self.judge.is_clearly_mild(value) {
                continue;
            }
            let slope =
                &if screens { add_rows(Line::default(), &self.slopes, rows) } else { batch.sums[1][toy] };
            let verdict = match self.judge.verdict(value, slope) {
                Some(verdict) => verdict,
                None => {
                    tally.fitted += 1;
                    self.judge_exactly(rows)?
                }
            };
            if verdict != 0 {
                record(tally, verdict, rows);
            }
        }
        tally.toys += batch.toys as u64;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn judge_exactly(&self, rows: &[u32]) -> Result<Verdict> {
        let mut data =
            Data { counts: Vec::with_capacity(rows.len()), auxiliary: Vec::with_capacity(rows.len()) };
        for ((outcomes, span), &row) in self.outcomes.iter().zip(&self.spans).zip(rows) {
            outcomes.append_to(&mut data, row as usize - span.start);
        }
        judge_exactly(self.statistic, &self.judge.regions, &data)
    }
}

#[inline(always)]
fn push(values: &mut Vec<Line>, slopes: &mut Vec<Line>, [value, slope]: [Line; 2]) {
    values.push(value);
    slopes.push(slope);
}

#[inline(always)]
pub(super) fn add_rows(mut sum: Line, lines: &[Line], rows: &[u32]) -> Line {
    // Two sums halve the chain of dependent additions.
    let (mut other, mut pairs) = (Line::default(), rows.chunks_exact(2));
    for pair in &mut pairs {
        sum.add(&lines[pair[0] as usize]);
        other.add(&lines[pair[1] as usize]);
    }
    if let [last] = *pairs.remainder() {
        sum.add(&lines[last as usize]);
    }
    sum.add(&other);
    sum
}
