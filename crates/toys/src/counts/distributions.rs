//! The distribution of one count of a toy, under each of several hypotheses at once.

use std::ops::RangeInclusive;

use rarestat_nuisance::internal::{Hypothesis, Model, RedrawExt, ValueDistribution};
use rarestat_poisson_core::Role;
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::kernel::{Measured, marginal};
use rarestat_poisson_core::internal::lanes::vectorised;

use super::Sources;
use crate::question::MAX_QUESTIONS;

/// A count's distribution under each hypothesis: that of the same sources, at a strength for each. If there are fewer than
/// `MAX_QUESTIONS` hypotheses, the last is repeated.
///
/// That is enough, since hypotheses differ only in the signal strength and in fixed values. With every rate fixed the
/// count is Poisson, and the sources are one unit signal whose strength is the mean.
pub(crate) struct CountDistributions {
    pub(crate) sources: Sources,
    pub(crate) strengths: [f64; MAX_QUESTIONS],
}

fn for_each_hypothesis(
    hypotheses: &[&Hypothesis],
    value: impl Fn(&Hypothesis) -> f64,
) -> [f64; MAX_QUESTIONS] {
    std::array::from_fn(|i| value(hypotheses[i.min(hypotheses.len() - 1)]))
}

impl CountDistributions {
    fn poisson(means: [f64; MAX_QUESTIONS]) -> Self {
        Self { sources: Sources { signal: 1.0, ..Sources::default() }, strengths: means }
    }

    /// Of a channel's count, given its auxiliary counts.
    pub(crate) fn of_count(
        model: &Model<'_>,
        channel: usize,
        hypotheses: &[&Hypothesis],
        auxiliary: &[f64],
    ) -> Self {
        let sources = |hypothesis: &Hypothesis| Sources::new(model, channel, hypothesis, auxiliary);
        match sources(hypotheses[0]) {
            fixed if fixed.gammas.is_empty() => {
                Self::poisson(for_each_hypothesis(hypotheses, |hypothesis| {
                    sources(hypothesis).distribution(hypothesis.signal).mean()
                }))
            }
            sources => {
                Self { sources, strengths: for_each_hypothesis(hypotheses, |hypothesis| hypothesis.signal) }
            }
        }
    }

    /// Of each auxiliary count that a channel redraws, with its source's place in the channel.
    pub(crate) fn of_redrawn_counts(
        model: &Model<'_>,
        channel: usize,
        hypotheses: &[&Hypothesis],
    ) -> impl Iterator<Item = (usize, Self)> {
        let distributions = |index: usize| match hypotheses[0].distributions[index] {
            ValueDistribution::Gamma(shape) => {
                let gammas = vec![Measured { count: shape, scale: 1.0, role: Role::Background }];
                Self { sources: Sources { gammas, ..Sources::default() }, strengths: [0.0; MAX_QUESTIONS] }
            }
            _ => Self::poisson(for_each_hypothesis(hypotheses, |hypothesis| {
                hypothesis.distributions[index].centre()
            })),
        };
        let is_redrawn =
            |&(_, index): &(usize, usize)| hypotheses[0].redraw.includes(&model.nuisances()[index]);
        model
            .measured_in(channel)
            .enumerate()
            .filter(is_redrawn)
            .map(move |(source, it)| (source, distributions(it)))
    }

    /// The distributions with the least and the greatest mean.
    pub(crate) fn extremes(&self) -> [CountDistribution; 2] {
        [f64::min, f64::max]
            .map(|pick| self.sources.distribution(self.strengths.into_iter().fold(self.strengths[0], pick)))
    }

    /// The counts that any hypothesis gives with a probability above about exp(−depth).
    pub(crate) fn range(&self, depth: f64) -> RangeInclusive<u64> {
        match self.extremes() {
            [low, high] if low == high => low.range(depth),
            [low, high] => *low.range(depth).start()..=*high.range(depth).end(),
        }
    }

    /// The end of [`Self::range`].
    pub(crate) fn last(&self, depth: f64) -> u64 {
        *self.extremes()[1].range(depth).end()
    }

    /// Whether [`Self::ln_probabilities`] may have to walk up from zero.
    pub(crate) fn walks(&self) -> bool {
        !self.sources.gammas.is_empty()
    }

    pub(crate) fn ln_probabilities(&self, counts: RangeInclusive<u64>) -> Vec<[f64; MAX_QUESTIONS]> {
        /// Steps of the recurrence that take as long as one count's integral.
        const STEPS_PER_INTEGRAL: u64 = 1000;
        let length = counts.end() - counts.start() + 1;
        if !self.walks() {
            let (means, logs) = (self.strengths, self.strengths.map(f64::ln));
            let row = |count: u64| {
                let ways = libm::lgamma(count as f64 + 1.0);
                std::array::from_fn(
                    |it| if count > 0 { count as f64 * logs[it] - ways } else { 0.0 } - means[it],
                )
            };
            return counts.map(row).collect();
        } else if counts.start() / STEPS_PER_INTEGRAL > length
            && let [low, high] = self.extremes()
            && low == high
        {
            return counts.map(|count| [low.ln_probability(count); MAX_QUESTIONS]).collect();
        }
        let mut rows = Vec::with_capacity(length as usize);
        vectorised(
            #[inline(always)]
            || {
                marginal::column(
                    self.sources.rates(),
                    &self.strengths,
                    counts,
                    #[inline(always)]
                    |it| rows.push(it.value),
                )
            },
        );
        rows
    }
}
