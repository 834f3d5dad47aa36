//! Version 1 of the file. Fields may be added, but every file that it accepts must open for good.

use serde::{Deserialize, Deserializer, Serialize};

pub(super) const VERSION: u32 = 1;

/// The whole file.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Experiment", deny_unknown_fields)]
pub(super) struct File {
    #[serde(deserialize_with = "version")]
    pub(super) format: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) parameters: Vec<ParameterEntry>,
    pub(super) channels: Vec<ChannelEntry>,
}

/// A channel has either the short form, of one signal and one background, or `sources`.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename = "Channel", deny_unknown_fields)]
pub(super) struct ChannelEntry {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sources: Option<Vec<SourceEntry>>,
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) factors: Vec<FactorEntry>,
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
    pub(super) count: Option<f64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    LogNormal,
    Gaussian,
    Count,
    Free,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename = "Interpolation", rename_all = "lowercase")]
pub(super) enum Join {
    Combine,
    HistFactory,
}

/// A number may be left out, but may not be null: scripts write null for NaN, which must not become a default.
fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    f64::deserialize(deserializer).map(Some)
}

/// Accepts `1.0`, which is how some tools write every number.
fn version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let version = f64::deserialize(deserializer)?;
    check_version(version).map(|()| VERSION).map_err(serde::de::Error::custom)
}

pub(super) fn check_version(version: f64) -> Result<(), String> {
    if version != f64::from(VERSION) {
        return Err(format!(
            "the file has format {version}, and this release of rarestat reads format {VERSION}; correct the \
             number, or update rarestat"
        ));
    }
    Ok(())
}
