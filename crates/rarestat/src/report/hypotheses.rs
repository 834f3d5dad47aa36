//! Tests of a signal strength, and of the whole model.

use rarestat_freq_lr::AsymptoticCls;
use rarestat_freq_lr::internal::AsymptoticClsExt;
use rarestat_poisson_core::Exclusion;
use rarestat_poisson_core::internal::json;
use rarestat_poisson_core::internal::normal::tail;
use serde::{Deserialize, Serialize};

/// The p-values of one signal strength, each with its Monte Carlo error. In a blinded analysis the observed ones
/// are `null` in JSON, and NaN here.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PValues {
    /// The signal strength.
    #[serde(with = "json")]
    pub signal: f64,
    /// CL_{s+b}.
    #[serde(with = "json::unknown")]
    pub clsb: f64,
    /// Its error.
    #[serde(with = "json::unknown")]
    pub clsb_error: f64,
    /// CL_b.
    #[serde(with = "json::unknown")]
    pub clb: f64,
    /// Its error.
    #[serde(with = "json::unknown")]
    pub clb_error: f64,
    /// CL_s, their ratio.
    #[serde(with = "json::unknown")]
    pub cls: f64,
    /// Its error.
    #[serde(with = "json::unknown")]
    pub cls_error: f64,
    /// Whether CL_s is only an upper bound, because hardly any toy with signal reached the data.
    #[serde(default)]
    pub is_bound: bool,
    /// The quantiles of CL_s at −2, −1, 0, +1 and +2 standard deviations under background alone.
    #[serde(default, with = "json::list", skip_serializing_if = "Vec::is_empty")]
    pub expected_cls: Vec<f64>,
    /// Their errors.
    #[serde(default, with = "json::list", skip_serializing_if = "Vec::is_empty")]
    pub expected_cls_error: Vec<f64>,
    /// Whether each is only an upper bound.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expected_is_bound: Vec<bool>,
}

impl PValues {
    pub(crate) fn new(signal: f64, exclusion: Exclusion) -> Self {
        let [(clsb, clsb_error), (clb, clb_error), (cls, cls_error)] =
            [exclusion.with_signal, exclusion.background_only, exclusion.ratio()]
                .map(|it| (it.value(), it.value() * it.relative_error));
        Self { clsb, clsb_error, clb, clb_error, cls, cls_error, ..Self::blinded(signal) }
    }

    pub(crate) fn blinded(signal: f64) -> Self {
        let [clsb, clsb_error, clb, clb_error, cls, cls_error] = [f64::NAN; 6];
        let (is_bound, expected_cls, expected_cls_error, expected_is_bound) = Default::default();
        Self {
            signal,
            clsb,
            clsb_error,
            clb,
            clb_error,
            cls,
            cls_error,
            is_bound,
            expected_cls,
            expected_cls_error,
            expected_is_bound,
        }
    }

    /// CL_s, unless the analysis is blinded.
    pub fn observed_cls(&self) -> Option<f64> {
        Some(self.cls).filter(|it| !it.is_nan())
    }
}

/// The least signal that gives a significance of at least `z` with the probability `power`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The significance.
    #[serde(with = "json")]
    pub z: f64,
    /// The probability.
    #[serde(with = "json")]
    pub power: f64,
    /// The signal strength, which is infinite if none will do.
    #[serde(with = "json")]
    pub signal: f64,
    /// Its Monte Carlo error.
    #[serde(with = "json")]
    pub signal_error: f64,
    /// For one channel, the least count that has that significance.
    pub count: Option<u64>,
}

/// The saturated statistic with the signal free, against toys from the best fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Goodness {
    /// Twice the log-likelihood that the fit lacks of one that meets every measurement.
    #[serde(with = "json")]
    pub statistic: f64,
    /// The share of toys that fit as badly; if none does, that of one toy.
    #[serde(with = "json")]
    pub p: f64,
    /// Its Monte Carlo error.
    #[serde(with = "json")]
    pub p_error: f64,
    /// The number of toys.
    pub toys: u64,
    /// The width of the bins of the toys' histogram, which starts at zero.
    #[serde(with = "json")]
    pub bin_width: f64,
    /// The toys in each bin.
    pub histogram: Vec<u64>,
}

/// The profile-likelihood statistic that tests one signal strength: q̃, or for a strength of zero q₀.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distributions {
    /// The tested strength.
    #[serde(with = "json")]
    pub tested: f64,
    /// The strength of the toys with signal: the tested one, unless that is zero.
    #[serde(with = "json")]
    pub signal: f64,
    /// The statistic of the real data, unless they are blinded.
    #[serde(with = "json::option")]
    pub observed: Option<f64>,
    /// That of the Asimov data of the other hypothesis, which sets the asymptotic curves.
    #[serde(with = "json")]
    pub asimov: f64,
    /// That of each toy with signal.
    #[serde(with = "json::list")]
    pub with_signal: Vec<f64>,
    /// That of each toy without.
    #[serde(with = "json::list")]
    pub background: Vec<f64>,
}

impl Distributions {
    /// The asymptotic probabilities of reaching a positive statistic, with signal and without.
    pub fn asymptotic_tails(&self, statistic: f64) -> [f64; 2] {
        let [seen, expected] = [statistic, self.asimov].map(f64::sqrt);
        if self.tested == 0.0 {
            return [tail(seen - expected), tail(seen)];
        }
        let tails = AsymptoticCls::tails(seen, expected);
        [tails.with_signal.value(), tails.background_only.value()]
    }

    /// The shares of the toys that reach a statistic, with signal and without.
    pub fn tails(&self, statistic: f64) -> [f64; 2] {
        /// What a report's rounding leaves of a tie.
        const TIE: f64 = 1e-8;
        let share = |toys: &Vec<f64>| {
            toys.iter().filter(|&&it| it >= statistic - TIE * (1.0 + statistic)).count() as f64
                / toys.len() as f64
        };
        [&self.with_signal, &self.background].map(share)
    }
}

/// CL_s at a row of signal strengths.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClsCurve {
    /// The signal strengths.
    #[serde(with = "json::list")]
    pub signal: Vec<f64>,
    /// CL_s at each; empty in a blinded analysis.
    #[serde(with = "json::list")]
    pub observed: Vec<f64>,
    /// At each, the quantiles at −2, −1, 0, +1 and +2 standard deviations under background alone.
    #[serde(with = "json::table")]
    pub expected: Vec<Vec<f64>>,
    /// Whether each observed value is only an upper bound, because hardly any toy with signal reached the data. Empty if
    /// none is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub observed_is_bound: Vec<bool>,
    /// The same for the expected values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expected_is_bound: Vec<Vec<bool>>,
}

impl ClsCurve {
    pub(crate) fn new(points: Vec<PValues>) -> Self {
        let has_bounds = [
            points.iter().any(|it| it.is_bound),
            points.iter().any(|it| it.expected_is_bound.contains(&true)),
        ];
        Self {
            signal: points.iter().map(|it| it.signal).collect(),
            observed: points.iter().filter_map(PValues::observed_cls).collect(),
            observed_is_bound: points.iter().filter(|_| has_bounds[0]).map(|it| it.is_bound).collect(),
            expected_is_bound: points
                .iter()
                .filter(|_| has_bounds[1])
                .map(|it| it.expected_is_bound.clone())
                .collect(),
            expected: points.into_iter().map(|it| it.expected_cls).collect(),
        }
    }
}
