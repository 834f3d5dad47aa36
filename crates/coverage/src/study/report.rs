//! What a finished study says.

use std::fmt;

use rarestat_poisson_core::internal::{Warning, json};
use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::shard::{format_of, read_format};
use super::tally::Tally;
use super::{Incidents, Shard, Study, Test, problem};

/// The results of a study, and all that is needed to run it again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this layout.
    #[serde(deserialize_with = "read_format")]
    pub format: u32,
    /// The release of rarestat that ran the experiments.
    pub version: String,
    /// The methods' names.
    pub methods: Vec<String>,
    /// The description.
    pub study: Study,
    /// For [`Test::Coverage`]: by method, then true signal, then division, with the optimised one last.
    pub rows: Vec<Row>,
    /// For [`Test::Uniformity`], in the same order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uniformity: Vec<UniformityRow>,
    /// What the user must know about these numbers.
    pub warnings: Vec<String>,
    /// The stable code of each warning.
    #[serde(default)]
    pub warning_codes: Vec<String>,
}

/// The division that a row describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Channels {
    /// Chosen in each experiment by the study's rule.
    Optimised,
    /// This many channels.
    #[serde(untagged)]
    Fixed(usize),
}

impl fmt::Display for Channels {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Optimised => formatter.pad("optimised"),
            Self::Fixed(channels) => channels.fmt(formatter),
        }
    }
}

/// The Wilson score interval of a binomial share, at one standard deviation (68%).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fraction {
    /// Its lower end.
    #[serde(with = "json")]
    pub low: f64,
    /// Its upper end.
    #[serde(with = "json")]
    pub high: f64,
}

impl Fraction {
    /// The shares p for which `count` is within √(np(1 − p)) of np.
    fn new(count: u64, of: u64) -> Self {
        let (count, of) = (count as f64, of as f64);
        let reach = (count * (of - count) / of + 0.25).sqrt();
        Self { low: (count + 0.5 - reach) / (of + 1.0), high: (count + 0.5 + reach) / (of + 1.0) }
    }
}

/// One method's limits in one division at one true signal.
///
/// A failed experiment counts as one that does not cover. Means and spreads (root-mean-square deviations) are
/// over finite values. What the method does not give is `None`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The method's name.
    pub method: String,
    /// The division.
    pub channels: Channels,
    /// The true signal strength.
    pub true_signal: f64,
    /// The number of experiments, failed ones included.
    pub experiments: u64,
    /// The share whose lower limit is at or below the true signal.
    #[serde(with = "json::option")]
    pub lower_coverage: Option<f64>,
    /// Its binomial interval.
    pub lower_coverage_interval: Option<Fraction>,
    /// The share whose upper limit is at or above the true signal.
    #[serde(with = "json::option")]
    pub upper_coverage: Option<f64>,
    /// Its binomial interval.
    pub upper_coverage_interval: Option<Fraction>,
    /// The share in which both hold.
    #[serde(with = "json::option")]
    pub both_coverage: Option<f64>,
    /// Its binomial interval.
    pub both_coverage_interval: Option<Fraction>,
    /// The mean lower limit.
    #[serde(with = "json::option")]
    pub mean_lower: Option<f64>,
    /// Its spread.
    #[serde(with = "json::option")]
    pub spread_lower: Option<f64>,
    /// The mean upper limit.
    #[serde(with = "json::option")]
    pub mean_upper: Option<f64>,
    /// Its spread.
    #[serde(with = "json::option")]
    pub spread_upper: Option<f64>,
    /// The mean of the upper limit minus the lower, which is negative for an empty interval.
    #[serde(with = "json::option")]
    pub mean_width: Option<f64>,
    /// Its spread.
    #[serde(with = "json::option")]
    pub spread_width: Option<f64>,
    /// The mean estimate.
    #[serde(with = "json::option")]
    pub mean_estimate: Option<f64>,
    /// Its spread.
    #[serde(with = "json::option")]
    pub spread_estimate: Option<f64>,
    /// With [`Study::posterior_modes`], the mean mode under the lower end's prior.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub mean_lower_mode: Option<f64>,
    /// The same under the upper end's prior.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub mean_upper_mode: Option<f64>,
    /// The experiments with an infinite lower limit.
    pub infinite_lower: u64,
    /// Those with an infinite upper limit.
    pub infinite_upper: u64,
    /// Those with an infinite estimate.
    pub infinite_estimates: u64,
    /// Those whose lower limit exceeds the upper.
    pub empty_intervals: u64,
    /// Those that gave no result.
    pub failed: Incidents,
    /// Those whose result carried a warning.
    pub warned: Incidents,
    /// In an optimised row, how often each of the study's divisions gave the upper limit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chosen: Vec<u64>,
}

/// One method's p-values in one division, under background alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UniformityRow {
    /// The method's name.
    pub method: String,
    /// The division.
    pub channels: Channels,
    /// The number of experiments, failed ones included.
    pub experiments: u64,
    /// One for each threshold.
    pub shares: Vec<Share>,
    /// The experiments that gave no result. They count as below every threshold, and so against the method.
    pub failed: Incidents,
    /// Those whose result carried a warning.
    pub warned: Incidents,
    /// In an optimised row, how often each of the study's divisions was chosen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chosen: Vec<u64>,
}

/// How often the p-value was small. A share above its threshold means that significances are overstated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Share {
    /// The threshold.
    pub threshold: f64,
    /// The share of experiments with a p-value at or below it.
    #[serde(with = "json")]
    pub share: f64,
    /// Its binomial interval.
    pub interval: Fraction,
}

/// A tally, and what it is of.
struct Totals<'a> {
    study: &'a Study,
    method: &'a str,
    channels: Channels,
    true_signal: f64,
    tally: &'a Tally,
}

impl Report {
    /// From a shard that holds the tallies of all.
    pub(super) fn new(total: Shard) -> Result<Self> {
        let is_mixed = total.releases().count() > 1;
        let Shard { version, methods, study, tallies, .. } = total;
        let every = || tallies.iter().flatten();
        if every().all(|it| it.failed.count == it.experiments) {
            let cause = tallies[0][0].failed.cause();
            return Err(match every().all(|it| it.refused == it.experiments) {
                true => Error::invalid("every experiment of the study was refused", cause),
                false => Error::unfinished("any experiment of the study", cause),
            });
        }
        let truth = study.problem.experiment()?;
        let divisions = study.fixed_divisions(&truth);
        let (mut rows, mut uniformity, mut warnings) = (Vec::new(), Vec::new(), problem::doubts(&truth));
        warnings.extend(is_mixed.then(|| Warning::MixedReleases { versions: version.clone() }));
        for (position, method) in methods.iter().enumerate() {
            for (tallies, &true_signal) in tallies.iter().zip(study.true_signals()) {
                let own = &tallies[position * study.rows_per_method()..][..study.rows_per_method()];
                for (index, tally) in own.iter().enumerate() {
                    let channels =
                        divisions.get(index).map_or(Channels::Optimised, |&it| Channels::Fixed(it));
                    let totals = Totals { study: &study, method, channels, true_signal, tally };
                    warnings.extend(totals.warnings());
                    match study.test {
                        Test::Coverage { .. } => rows.push(totals.row()),
                        Test::Uniformity { .. } => uniformity.push(totals.uniformity_row()),
                    }
                }
            }
        }
        let (warnings, warning_codes) = warnings.iter().map(|it| (it.to_string(), it.code().into())).unzip();
        Ok(Self {
            format: format_of(&study),
            version,
            methods,
            study,
            rows,
            uniformity,
            warnings,
            warning_codes,
        })
    }
}

impl Totals<'_> {
    fn row(&self) -> Row {
        let (experiments, limits) = (self.tally.experiments, &self.tally.limits);
        let lower = (limits.lower.count() > 0).then_some(limits.lower_covers);
        let upper = (limits.upper.count() > 0).then_some(limits.upper_covers);
        let both = lower.map(|_| limits.both_cover);
        let share = |count| count as f64 / experiments as f64;
        let interval = |count| Fraction::new(count, experiments);
        Row {
            method: self.method.into(),
            channels: self.channels,
            true_signal: self.true_signal,
            experiments,
            lower_coverage: lower.map(share),
            lower_coverage_interval: lower.map(interval),
            upper_coverage: upper.map(share),
            upper_coverage_interval: upper.map(interval),
            both_coverage: both.map(share),
            both_coverage_interval: both.map(interval),
            mean_lower: limits.lower.mean(),
            spread_lower: limits.lower.spread(),
            mean_upper: limits.upper.mean(),
            spread_upper: limits.upper.spread(),
            mean_width: limits.width.mean(),
            spread_width: limits.width.spread(),
            mean_estimate: limits.estimate.mean(),
            spread_estimate: limits.estimate.spread(),
            mean_lower_mode: limits.modes[0].mean(),
            mean_upper_mode: limits.modes[1].mean(),
            infinite_lower: limits.lower.infinite,
            infinite_upper: limits.upper.infinite,
            infinite_estimates: limits.estimate.infinite,
            empty_intervals: limits.empty,
            failed: self.tally.failed.clone(),
            warned: self.tally.warned.clone(),
            chosen: self.chosen(),
        }
    }

    fn uniformity_row(&self) -> UniformityRow {
        let Tally { experiments, failed, warned, below, .. } = self.tally;
        let share = |(index, &threshold): (usize, &f64)| {
            let count = below.get(index).unwrap_or(&0) + failed.count;
            Share {
                threshold,
                share: count as f64 / *experiments as f64,
                interval: Fraction::new(count, *experiments),
            }
        };
        UniformityRow {
            method: self.method.into(),
            channels: self.channels,
            experiments: *experiments,
            shares: self.study.thresholds().iter().enumerate().map(share).collect(),
            failed: failed.clone(),
            warned: warned.clone(),
            chosen: self.chosen(),
        }
    }

    fn chosen(&self) -> Vec<u64> {
        let listed = if self.channels == Channels::Optimised { self.study.divisions.len() } else { 0 };
        (0..listed).map(|index| *self.tally.chosen.get(index).unwrap_or(&0)).collect()
    }

    fn warnings(&self) -> Vec<Warning> {
        let Tally { experiments, failed, limits, .. } = self.tally;
        let place = format!("{}, {} channels, true signal {}", self.method, self.channels, self.true_signal);
        let mut warnings = Vec::new();
        if failed.count > 0 {
            let (place, first) = (place.clone(), failed.cause().to_string());
            warnings.push(Warning::FailedExperiments {
                place,
                failed: failed.count,
                of: *experiments,
                first,
            });
        }
        for (what, moments) in [
            ("lower limits", &limits.lower),
            ("upper limits", &limits.upper),
            ("estimates", &limits.estimate),
        ] {
            if moments.infinite > 0 && moments.finite > 0 {
                let (place, count) = (place.clone(), moments.infinite);
                warnings.push(Warning::InfiniteInStudy { place, count, of: *experiments, what });
            }
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_a_binomial_interval_are_one_deviation_from_the_count() {
        for (count, of) in [(0, 10), (9, 10), (3600, 4000), (50, 50)] {
            let Fraction { low, high } = Fraction::new(count, of);
            let excess = |share: f64| count as f64 - of as f64 * share;
            let deviation = |share: f64| (of as f64 * share * (1.0 - share)).sqrt();
            assert!(
                (excess(low) - deviation(low)).abs() < 1e-9 && (excess(high) + deviation(high)).abs() < 1e-9
            );
            assert!(low < high);
        }
    }
}
