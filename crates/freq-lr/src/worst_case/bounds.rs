//! The range of true values that the search may try for each measured source.

use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::solve::{Sample, root};
use rarestat_poisson_core::{End, Result, Role};

use super::NuisanceRange;

/// The lowest and highest true value of each measured source.
pub(super) struct Bounds(pub(super) Vec<[f64; 2]>);

impl Bounds {
    /// `p` is the p-value being computed, or α for a limit.
    pub(super) fn new(model: &Model<'_>, range: NuisanceRange, p: f64) -> Result<Self> {
        let (counts, null) = (&model.observed().auxiliary, model.fit_at(0.0)?.values);
        // The paper shares the p-value, capped at that of 1σ, among both tails of every source.
        let each = -0.5 * ((-p.clamp(1e-300, tail(1.0))).ln_1p() / counts.len() as f64).exp_m1();
        let bounds = |index: usize| match range {
            NuisanceRange::Constrained => Ok([
                poisson_limit(counts[index], each, End::Lower)?,
                poisson_limit(counts[index], each, End::Upper)?,
            ]),
            NuisanceRange::Free => {
                // By then the counts are large enough for the statistic's distribution to have stopped changing.
                let highest = 40.0 + 3.0 * counts[index].max(null[index]);
                // A true acceptance of zero could not tell any two signal strengths apart.
                Ok([if model.nuisances()[index].role == Some(Role::Signal) { 1e-3 } else { 0.0 }, highest])
            }
        };
        Ok(Self((0..counts.len()).map(bounds).collect::<Result<_>>()?))
    }

    pub(super) fn clamp(&self, mut values: Vec<f64>) -> Vec<f64> {
        values.iter_mut().zip(&self.0).for_each(|(value, [low, high])| *value = value.clamp(*low, *high));
        values
    }
}

/// One end of the central frequentist interval of a Poisson mean. A fractional count is rounded outwards.
fn poisson_limit(count: f64, tail: f64, end: End) -> Result<f64> {
    let margin = |mean: f64| {
        let distribution = CountDistribution::poisson(mean);
        let ln = if end == End::Lower {
            distribution.ln_at_least(count as u64)
        } else {
            distribution.ln_below(count.ceil() as u64 + 1)
        };
        Ok((ln - tail.ln()).max(-50.0))
    };
    let sample = |at| Ok(Sample { at, value: margin(at)? });
    match end {
        End::Lower if count < 1.0 => Ok(0.0),
        End::Lower => root(margin, [sample(0.0)?, sample(count)?], 1e-9),
        End::Upper => root(margin, [sample(count)?, sample(2.0 * (count + 2.0 - 2.0 * tail.ln()))?], 1e-9),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poisson_limits_are_those_of_gehrels() {
        for (count, lower, upper) in [(0.0, 0.0, 1.841), (2.0, 0.708, 4.638), (10.0, 6.891, 14.267)] {
            assert!((poisson_limit(count, tail(1.0), End::Lower).unwrap() - lower).abs() < 1e-3);
            assert!((poisson_limit(count, tail(1.0), End::Upper).unwrap() - upper).abs() < 1e-3);
        }
    }
}
