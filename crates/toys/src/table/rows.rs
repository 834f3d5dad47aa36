//! The curve of every outcome at the classifier's nodes.

use std::ops::Range;

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::kernel::{Measured, Rates, marginal, profile};
use rarestat_poisson_core::internal::lanes::vectorised;

use super::single_precision::SinglePrecision;
use crate::classify::{Classifier, Line, classify_exactly};
use crate::counts::Outcomes;
use crate::question::Verdict;

/// The most rows in a table, at about 300 bytes each.
pub(crate) const MOST_ROWS: f64 = 3e6;

pub(crate) struct Table<'a> {
    statistic: &'a Statistic<'a>,
    pub(crate) classifier: &'a Classifier,
    outcomes: Vec<Outcomes>,
    /// Each channel's rows.
    pub(crate) spans: Vec<Range<usize>>,
    pub(crate) values: Vec<Line>,
    pub(crate) slopes: Vec<Line>,
}

impl<'a> Table<'a> {
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        outcomes: Vec<Outcomes>,
    ) -> Self {
        let size = outcomes.iter().map(Outcomes::len).sum();
        let (values, slopes) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let mut table =
            Self { statistic, classifier, outcomes: Vec::new(), spans: Vec::new(), values, slopes };
        let (elimination, mut measured) = (statistic.elimination(), Vec::new());
        for (channel, own) in outcomes.iter().enumerate() {
            table.spans.push(table.values.len()..table.values.len() + own.len());
            let rates = statistic.model().rates(channel);
            let single = SinglePrecision::new(rates, classifier);
            for (auxiliary, counts) in own.columns() {
                let weighted = |(source, &count): (&Measured, &f64)| Measured {
                    count: elimination.weight(count),
                    ..*source
                };
                measured.clear();
                measured.extend(rates.measured.iter().zip(auxiliary).map(weighted));
                table.add_column(Rates { measured: &measured, ..rates }, counts, single.as_ref());
            }
        }
        Self { outcomes, ..table }
    }

    fn add_column(&mut self, rates: Rates<'_>, counts: &[u64], single: Option<&SinglePrecision>) {
        let (classifier, counts) = (self.classifier, counts.iter().copied());
        if self.statistic.elimination().integrates(rates) {
            vectorised(
                #[inline(always)]
                || {
                    marginal::column(
                        rates,
                        &classifier.nodes,
                        counts,
                        #[inline(always)]
                        |it| self.push(classifier.lines(it)),
                    )
                },
            );
        } else {
            vectorised(
                #[inline(always)]
                || {
                    for count in counts {
                        let count = count as i64 as f64;
                        match single.and_then(
                            #[inline(always)]
                            |it| it.lines(count, rates.measured[0].count),
                        ) {
                            Some(lines) => self.push(lines),
                            None => {
                                self.push(classifier.lines(&profile::at(count, rates, &classifier.nodes)))
                            }
                        }
                    }
                },
            );
        }
    }

    #[inline(always)]
    fn push(&mut self, [value, slope]: [Line; 2]) {
        self.values.push(value);
        self.slopes.push(slope);
    }

    /// The verdict of the full fit on the toy with these rows.
    pub(crate) fn classify_exactly(&self, rows: &[u32]) -> Result<Verdict> {
        let mut data = Data::new(Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len()));
        for ((outcomes, span), &row) in self.outcomes.iter().zip(&self.spans).zip(rows) {
            outcomes.append_to(&mut data, row as usize - span.start);
        }
        classify_exactly(self.statistic, &self.classifier.regions, &data)
    }
}
