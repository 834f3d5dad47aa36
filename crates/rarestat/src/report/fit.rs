//! The best fit, and what is asked of it.

use rarestat_poisson_core::internal::json;
use serde::{Deserialize, Serialize};

/// The maximum of the likelihood.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The fitted signal strength.
    #[serde(with = "json")]
    pub signal: f64,
    /// Where the profile likelihood has fallen by ½.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal_interval: Option<SignalInterval>,
    /// The parts of its error: the total, the statistical, the systematic, and then each group's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub breakdown: Vec<ErrorPart>,
    /// Measured sources in the experiment's order, then shared parameters.
    pub nuisances: Vec<FittedNuisance>,
    /// Their correlations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correlations: Option<Correlations>,
    /// The profiles that were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub profile_scans: Vec<ProfileScan>,
}

/// One nuisance parameter at the best fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FittedNuisance {
    /// The channel and source, or the shared parameter.
    pub name: String,
    /// Its auxiliary measurement.
    #[serde(with = "json::option")]
    pub measured: Option<f64>,
    /// Its fitted value.
    #[serde(with = "json")]
    pub value: f64,
    /// The error of that value.
    #[serde(with = "json")]
    pub error: f64,
    /// The shift from the measurement, in units of the measurement's error.
    #[serde(with = "json::option")]
    pub pull: Option<f64>,
    /// The error in the same units: below 1 where the counts constrain the parameter.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub pull_error: Option<f64>,
    /// How far it moves the fitted signal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub impact: Option<Impact>,
    /// Its name in the file, if the reader renamed or rescaled it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file_name: Option<String>,
    /// Its fitted value in the file's units, likewise.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub file_value: Option<f64>,
    /// The error of that.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub file_error: Option<f64>,
    /// The auxiliary measurement in the file's units, likewise.
    #[serde(default, with = "json::option", skip_serializing_if = "Option::is_none")]
    pub file_measured: Option<f64>,
}

impl Fit {
    pub(crate) fn new(summary: rarestat_nuisance::FitSummary) -> Self {
        let rows = summary.nuisances.into_iter();
        let nuisances = rows.map(|it| {
            let in_file = |value: f64| it.file_name.is_some().then_some(value * it.file_unit);
            FittedNuisance {
                file_value: in_file(it.value),
                file_error: in_file(it.error),
                file_measured: it.measured.and_then(in_file),
                file_name: it.file_name,
                name: it.name,
                measured: it.measured,
                value: it.value,
                error: it.error,
                pull: it.pull,
                pull_error: it.pull_error,
                impact: None,
            }
        });
        let (signal_interval, breakdown, correlations, profile_scans) = Default::default();
        Self {
            signal: summary.signal,
            signal_interval,
            breakdown,
            nuisances: nuisances.collect(),
            correlations,
            profile_scans,
        }
    }
}

impl FittedNuisance {
    /// What tables and figures call it: its name in the file, if that is another.
    pub fn label(&self) -> &str {
        self.file_name.as_deref().unwrap_or(&self.name)
    }
}

/// One standard deviation either side of the fitted signal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SignalInterval {
    /// Never below 0.
    #[serde(with = "json")]
    pub lower: f64,
    /// It may be infinite.
    #[serde(with = "json")]
    pub upper: f64,
}

/// A part of the fitted signal's error. A group's is what holding it at its fit takes away, in quadrature.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorPart {
    /// `total`, `statistical`, `systematic`, or the group.
    pub name: String,
    /// Below the fit; `None` if the interval stops at zero.
    #[serde(with = "json::option")]
    pub down: Option<f64>,
    /// Above it.
    #[serde(with = "json")]
    pub up: f64,
}

/// The change of the fitted signal when a nuisance parameter is held away from its fitted value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Impact {
    /// At that value minus its error.
    #[serde(with = "json")]
    pub down: f64,
    /// At that value plus its error.
    #[serde(with = "json")]
    pub up: f64,
}

/// Correlations from the curvature of the likelihood. A parameter at a bound has none with any other.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correlations {
    /// The nuisance parameters, and then `signal`.
    pub names: Vec<String>,
    /// A row for each.
    #[serde(with = "json::table")]
    pub matrix: Vec<Vec<f64>>,
}

/// One parameter's profile likelihood.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProfileScan {
    /// The parameter.
    pub name: String,
    /// Its values, in its file's units.
    #[serde(with = "json::list")]
    pub values: Vec<f64>,
    /// Twice the fall of the log-likelihood at each.
    #[serde(with = "json::list")]
    pub statistic: Vec<f64>,
}

/// One result on the whole model, and on the pruned or symmetrised one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Moved {
    /// Which result.
    pub name: String,
    /// On the whole model.
    #[serde(with = "json")]
    pub whole: f64,
    /// On the simpler one.
    #[serde(with = "json")]
    pub simplified: f64,
}

impl Moved {
    /// The results that both lists name.
    pub(crate) fn between(whole: Vec<(String, f64)>, simplified: &[(String, f64)]) -> Vec<Self> {
        let pair = |(name, whole): (String, f64)| {
            Some(Self { simplified: simplified.iter().find(|it| it.0 == name)?.1, name, whole })
        };
        whole.into_iter().filter_map(pair).collect()
    }
}
