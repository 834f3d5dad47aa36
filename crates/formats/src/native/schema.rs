//! Versions 1 to 3 of the file. Every file that they accept must open for good.
//!
//! Version 2 adds shifts and their morphing, formulas, simulation errors, bounds, histograms, negative rates, and uniform
//! and two-sided parameters. Version 3 adds spectra with their shapes, and the starts of free parameters.

use serde::{Deserialize, Deserializer, Serialize};

use crate::model::stated::Uncertainty;

const VERSIONS: [u32; 3] = [1, 2, 3];

/// The whole file.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Experiment", deny_unknown_fields)]
pub(super) struct File {
    #[serde(deserialize_with = "version")]
    pub(super) format: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) parameters: Vec<ParameterEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) channels: Vec<ChannelEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) spectra: Vec<SpectrumEntry>,
    /// These, like every stated error, are only read. A file is written with the sources and parameters that they became.
    #[serde(default, skip_serializing)]
    pub(super) error_model: Option<Model>,
    #[serde(default, deserialize_with = "error", skip_serializing)]
    pub(super) shared_signal_error: Option<Uncertainty>,
    #[serde(default, deserialize_with = "error", skip_serializing)]
    pub(super) shared_background_error: Option<Uncertainty>,
    #[serde(default, skip_serializing)]
    pub(super) background_covariance: Option<Vec<Vec<f64>>>,
}

impl File {
    /// The oldest version that holds it, and something in it that the version before does not have.
    pub(super) fn oldest_version(&self) -> (u32, &'static str) {
        if !self.spectra.is_empty() {
            return (3, "spectra");
        } else if self.parameters.iter().any(|it| it.start.is_some()) {
            return (3, "a start");
        }
        let sources = || self.channels.iter().flat_map(|channel| channel.sources.iter().flatten());
        let uses = [
            ("shifts", sources().any(|it| !it.shifts.is_empty())),
            (
                "a negative rate",
                sources().any(|it| it.signal.or(it.background).is_some_and(|rate| rate < 0.0)),
            ),
            ("a negative rate", self.channels.iter().any(|it| it.signal.is_some_and(|rate| rate < 0.0))),
            ("a histogram", self.channels.iter().any(|it| it.histogram.is_some())),
            ("morphing", sources().any(|it| it.morphing.is_some())),
            ("formulas", sources().any(|it| !it.formulas.is_empty())),
            ("a simulation error", sources().any(|it| it.simulation_error.is_some())),
            ("two sigmas", self.parameters.iter().any(|it| it.sigma_below.is_some())),
            ("bounds", self.parameters.iter().any(|it| it.bounds.is_some())),
        ];
        uses.into_iter().find(|it| it.1).map_or((1, ""), |it| (2, it.0))
    }
}

/// A channel has either the short form, of one signal and one background, or `sources`.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Channel", deny_unknown_fields)]
pub(super) struct ChannelEntry {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) histogram: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) edges: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) observed: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) signal: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) signal_counts: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) signal_scale: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) background: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) background_counts: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) background_scale: Option<f64>,
    #[serde(default, deserialize_with = "error", skip_serializing)]
    pub(super) signal_error: Option<Uncertainty>,
    #[serde(default, deserialize_with = "error", skip_serializing)]
    pub(super) background_error: Option<Uncertainty>,
    #[serde(default, deserialize_with = "number", skip_serializing)]
    pub(super) signal_passed: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing)]
    pub(super) signal_trials: Option<f64>,

    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sources: Option<Vec<SourceEntry>>,
}

/// A list of `events` has a `range`. Counts that are `observed` have `edges`, or `bins` if there are gaps between them.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Spectrum", deny_unknown_fields)]
pub(super) struct SpectrumEntry {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) range: Option<Vec<Vec<f64>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) events: Option<Vec<f64>>,
    /// Of Asimov data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) weights: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) edges: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) bins: Option<Vec<Vec<f64>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) observed: Option<Vec<f64>>,
    pub(super) sources: Vec<SourceEntry>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a shape is text such as \"gaussian(125, 1.5)\", or a list of such")]
pub(super) enum Shapes {
    One(String),
    List(Vec<String>),
}

/// Exactly one of the four rates is given, and it sets the role.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Source", deny_unknown_fields)]
pub(super) struct SourceEntry {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) signal: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) signal_counts: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) background: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) background_counts: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) scale: Option<f64>,
    #[serde(default, deserialize_with = "error", skip_serializing)]
    pub(super) error: Option<Uncertainty>,
    #[serde(default, deserialize_with = "number", skip_serializing)]
    pub(super) passed: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing)]
    pub(super) trials: Option<f64>,

    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) factors: Vec<FactorEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) shifts: Vec<ShiftEntry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) morphing: Option<Morph>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) formulas: Vec<FormulaEntry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) simulation_error: Option<ErrorEntry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) shape: Option<Shapes>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename = "Morphing", rename_all = "snake_case")]
pub(super) enum Morph {
    Additive,
    Floored,
    Renormalised,
    Logarithmic,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Formula", deny_unknown_fields)]
pub(super) struct FormulaEntry {
    pub(super) expression: String,
    pub(super) arguments: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "SimulationError", deny_unknown_fields)]
pub(super) struct ErrorEntry {
    pub(super) parameter: String,
    pub(super) size: f64,
}

/// A known source has `down` and `up`, and a measured one the two fractions.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Shift", deny_unknown_fields)]
pub(super) struct ShiftEntry {
    pub(super) parameter: String,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) down: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) up: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) down_fraction: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) up_fraction: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) smooth_within: Option<f64>,
}

/// Only the factor of a log-normal parameter has a size: `kappa`, or `down` and `up`.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Factor", deny_unknown_fields)]
pub(super) struct FactorEntry {
    pub(super) parameter: String,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) kappa: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) down: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) up: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) interpolation: Option<Join>,
}

/// The kind decides which of the numbers apply.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Parameter", deny_unknown_fields)]
pub(super) struct ParameterEntry {
    pub(super) name: String,
    pub(super) kind: Kind,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) measured: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) sigma: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) sigma_below: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) sigma_above: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) count: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) bounds: Option<Vec<f64>>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    pub(super) start: Option<f64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    LogNormal,
    Gaussian,
    Count,
    Free,
    Uniform,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename = "Interpolation", rename_all = "lowercase")]
pub(super) enum Join {
    Combine,
    HistFactory,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename = "ErrorModel", rename_all = "snake_case")]
pub(super) enum Model {
    Gamma,
    Gaussian,
    #[serde(alias = "log-normal")]
    LogNormal,
}

fn error<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Uncertainty>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "an error is a number, or text such as \"25%\" or \"+0.9/-0.6\"")]
    enum Written {
        Number(f64),
        Text(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Number(size) => Ok(Some(size.into())),
        Written::Text(text) => text.parse().map(Some).map_err(serde::de::Error::custom),
    }
}

/// A number may be left out, but may not be null: scripts write null for NaN, which must not become a default.
fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    f64::deserialize(deserializer).map(Some)
}

/// Accepts `1.0`, which is how some tools write every number.
fn version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let version = f64::deserialize(deserializer)?;
    check_version(version).map(|()| version as u32).map_err(serde::de::Error::custom)
}

pub(super) fn check_version(version: f64) -> Result<(), String> {
    if !VERSIONS.map(f64::from).contains(&version) {
        return Err(format!(
            "the file has format {version}, and this release of rarestat reads formats 1 to 3; correct the \
             number, or update rarestat"
        ));
    }
    Ok(())
}
