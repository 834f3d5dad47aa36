//! The outcomes of each channel that are likely enough to matter, with their probabilities.

use rarestat_nuisance::internal::{Hypothesis, Model, Statistic};
use rarestat_poisson_core::internal::lanes::{exp, ln, vectorised};

use super::{Columns, CountDistributions, Outcomes};
use crate::question::MAX_QUESTIONS;

/// The recurrences of the marginal kernel walk up from zero. This many steps take about as long as one row.
const STEPS_PER_ROW: u64 = 16;
/// Stands for the logarithm of zero in single precision.
pub(crate) const IMPOSSIBLE: f64 = -1e30;

/// What a full table lists.
pub(crate) struct LikelyOutcomes {
    /// Each channel's.
    pub(crate) outcomes: Vec<Outcomes>,
    pub(crate) ln_probabilities: LnProbabilities,
}

/// The log-probability of each outcome, channel after channel, under each hypothesis.
pub(crate) struct LnProbabilities {
    pub(crate) rows: Vec<[f64; MAX_QUESTIONS]>,
    pub(crate) hypotheses: usize,
}

impl LikelyOutcomes {
    /// Leaves out about exp(−depth) of the probability in all.
    ///
    /// `admit` is told each channel's cost in rows, and answers how many rows the next may cost. The result is
    /// `None` as soon as a channel costs more.
    pub(crate) fn new(
        statistic: &Statistic<'_>,
        hypotheses: &[&Hypothesis],
        depth: f64,
        mut most: f64,
        mut admit: impl FnMut(f64, f64) -> f64,
    ) -> Option<Self> {
        let (model, mut rows) = (statistic.model(), Vec::new());
        if !model.abilities().factorises {
            return None;
        }
        let depth = depth + (model.channels() as f64).ln();
        let channel = |channel| {
            let outcomes = of_channel(model, channel, hypotheses, depth, most, &mut rows)?;
            let walks = statistic.elimination().integrates(model.rates(channel));
            let steps = if walks { outcomes.columns().map(|(_, counts)| counts[0]).sum() } else { 0 };
            let cost = (outcomes.len() as u64 + steps / STEPS_PER_ROW) as f64;
            (cost <= most).then(|| most = admit(most, cost))?;
            Some(outcomes)
        };
        let outcomes = (0..model.channels()).map(channel).collect::<Option<_>>()?;
        Some(Self { outcomes, ln_probabilities: LnProbabilities { rows, hypotheses: hypotheses.len() } })
    }
}

/// One channel's outcomes. Their log-probabilities are appended to `found`.
fn of_channel(
    model: &Model<'_>,
    channel: usize,
    hypotheses: &[&Hypothesis],
    depth: f64,
    most: f64,
    found: &mut Vec<[f64; MAX_QUESTIONS]>,
) -> Option<Outcomes> {
    let columns = Columns::new(model, channel, hypotheses, depth, most)?;
    let mut outcomes = Outcomes::default();
    // The distribution of the count from `first` on, which may differ from column to column.
    let (mut first, mut rows, mut is_stale) = (0, Vec::new(), true);
    // Outcomes that are each below this add up to about exp(−depth), however finely the bulk is divided.
    let ln_spread = (1.0 + columns.len() as f64 / 8.0).ln();
    for index in 0..columns.len() {
        let (auxiliary, ln_column) = columns.get(index);
        if is_stale {
            let distributions = CountDistributions::of_count(model, channel, hypotheses, &auxiliary);
            is_stale = distributions.sources.follows_auxiliary;
            let counts =
                distributions.range(if is_stale { (depth + ln_column[0]).max(0.0) + 1.0 } else { depth });
            first = *counts.start();
            // Between a third and all of the box of columns and counts survives the trimming below.
            let cost = counts.end() - first + if distributions.walks() { first / STEPS_PER_ROW } else { 0 };
            if cost as f64 > 3.0 * most / columns.len() as f64 {
                return None;
            }
            rows = distributions.ln_probabilities(counts);
        }
        let least = -depth - ln_spread - (1.0 + rows.len() as f64 / 8.0).ln();
        let joint = |own: &[f64; MAX_QUESTIONS]| -> [f64; MAX_QUESTIONS] {
            std::array::from_fn(|it| own[it] + ln_column[it])
        };
        let matters =
            |own: &[f64; MAX_QUESTIONS]| joint(own).iter().fold(false, |any, &it| any | (it > least));
        if let (Some(low), Some(high)) = (rows.iter().position(matters), rows.iter().rposition(matters)) {
            outcomes.open_column(&auxiliary);
            outcomes.counts.extend(first + low as u64..first + high as u64 + 1);
            found.extend(rows[low..=high].iter().map(joint));
        }
        if outcomes.len() as f64 > most {
            return None;
        }
    }
    Some(outcomes)
}

impl LnProbabilities {
    /// The logarithm of each row's mean probability over the hypotheses.
    pub(crate) fn ln_base(&self) -> Vec<f64> {
        if self.hypotheses == 1 {
            return self.rows.iter().map(|row| row[0]).collect();
        }
        let shares = equal_shares(self.hypotheses);
        let (mut ln_base, mut sums) = (vec![0.0; self.rows.len()], vec![0.0; self.rows.len()]);
        vectorised(
            #[inline(always)]
            || {
                for ((row, largest), sum) in self.rows.iter().zip(&mut ln_base).zip(&mut sums) {
                    *largest = fold_pairwise(*row, |a, b| if a > b { a } else { b }).max(IMPOSSIBLE);
                    let mut relative = [0.0; MAX_QUESTIONS];
                    for i in 0..MAX_QUESTIONS {
                        relative[i] = shares[i] * exp(row[i] - *largest);
                    }
                    *sum = fold_pairwise(relative, |a, b| a + b) + f64::MIN_POSITIVE;
                }
                for (ln_base, &sum) in ln_base.iter_mut().zip(&sums) {
                    *ln_base += ln(sum);
                }
            },
        );
        ln_base
    }
}

/// The weights of a mean over the first `hypotheses` places.
pub(crate) fn equal_shares(hypotheses: usize) -> [f64; MAX_QUESTIONS] {
    std::array::from_fn(|i| if i < hypotheses { 1.0 / hypotheses as f64 } else { 0.0 })
}

/// Combines the values pairwise, which vectorises without changing the order of operations.
#[inline(always)]
pub(crate) fn fold_pairwise(values: [f64; MAX_QUESTIONS], combine: impl Fn(f64, f64) -> f64) -> f64 {
    let [a, b, c, d, e, f, g, h] = values;
    combine(combine(combine(a, e), combine(c, g)), combine(combine(b, f), combine(d, h)))
}
