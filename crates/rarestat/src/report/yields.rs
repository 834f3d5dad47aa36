//! The samples' events in each channel.

use rarestat_poisson_core::internal::json;
use serde::{Deserialize, Serialize};

/// What the model expects in each channel, beside what was seen.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Yields {
    /// The channels' names.
    pub channels: Vec<String>,
    /// The histogram of each, if it has one.
    pub histograms: Vec<Option<String>>,
    /// Its edges there, if it has any.
    pub edges: Vec<Option<[f64; 2]>>,
    /// The counts; empty in a blinded analysis.
    #[serde(with = "json::list")]
    pub observed: Vec<f64>,
    /// At the nominal values and a signal strength of 1, with the measurements' errors.
    pub before: Stack,
    /// At the best fit, with its errors and correlations.
    pub after: Option<Stack>,
    /// The spectra at the best fit, or in a blinded analysis before it. Above, each is one channel with its total.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spectra: Vec<FittedSpectrum>,
}

/// A spectrum beside its fit, or the sum of several that have the same range and bins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FittedSpectrum {
    /// The spectrum's name, or their number.
    pub name: String,
    /// Its bins. Those of a list of events serve only to show it.
    pub bins: Vec<[f64; 2]>,
    /// The events seen in each; empty in a blinded analysis.
    #[serde(with = "json::list")]
    pub observed: Vec<f64>,
    /// The events expected in each.
    #[serde(with = "json::list")]
    pub expected: Vec<f64>,
    /// The events' values, if they are few.
    #[serde(with = "json::list")]
    pub events: Vec<f64>,
    /// Where the densities below are given. They are events for each unit of the variable.
    #[serde(with = "json::list")]
    pub places: Vec<f64>,
    /// The sources of each name and role.
    pub sources: Vec<SpectrumSource>,
    /// Their sum.
    #[serde(with = "json::list")]
    pub total: Vec<f64>,
    /// Its error.
    #[serde(with = "json::list")]
    pub total_error: Vec<f64>,
}

/// One source's part in a spectrum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpectrumSource {
    /// The source's name.
    pub name: String,
    /// Whether it grows with the signal strength.
    pub is_signal: bool,
    /// The shape that was taken from each of its lists.
    pub chosen_shapes: Vec<String>,
    /// Its density.
    #[serde(with = "json::list")]
    pub density: Vec<f64>,
}

/// Expected events, with one standard deviation. Every list has a number for each channel.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stack {
    /// The signal strength.
    #[serde(with = "json")]
    pub signal: f64,
    /// The sources of each name and role.
    pub samples: Vec<SampleYields>,
    /// Their sum.
    #[serde(with = "json::list")]
    pub total: Vec<f64>,
    /// Its error.
    #[serde(with = "json::list")]
    pub total_error: Vec<f64>,
}

/// One sample's events in each channel.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleYields {
    /// The sources' name.
    pub name: String,
    /// Whether it grows with the signal strength.
    pub is_signal: bool,
    /// Its events.
    #[serde(with = "json::list")]
    pub events: Vec<f64>,
    /// Their error.
    #[serde(with = "json::list")]
    pub error: Vec<f64>,
}
