//! The global significance of a scan.

use rarestat_poisson_core::internal::{Warning, json};
use serde::{Deserialize, Serialize};

use super::warnings::add_warnings;

/// How often background alone gives the scan's largest excess at any of its points. A blinded scan has only `needed`.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Global {
    /// The label of the point with the largest likelihood ratio; if blinded, of the middle point.
    pub experiment: String,
    /// The method whose toys and ratio were taken.
    pub method: String,
    /// The points of the scan.
    pub points: usize,
    /// The significance of that ratio at that point alone.
    #[serde(with = "json::option")]
    pub local_z: Option<f64>,
    /// Its p-value.
    #[serde(with = "json::option")]
    pub local_p: Option<f64>,
    /// Its Monte Carlo error.
    #[serde(with = "json::option")]
    pub local_z_error: Option<f64>,
    /// The global significance.
    #[serde(with = "json::option")]
    pub z: Option<f64>,
    /// Its p-value.
    #[serde(with = "json::option")]
    pub p: Option<f64>,
    /// Its Monte Carlo error.
    #[serde(with = "json::option")]
    pub z_error: Option<f64>,
    /// The global p-value over the local one, if there is an excess.
    #[serde(with = "json::option")]
    pub trials_factor: Option<f64>,
    /// The toys behind the global values.
    pub toys: u64,
    /// What global significances of 3 and 5 would need.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub needed: Vec<Needed>,
    /// What the user must know about these numbers.
    pub warnings: Vec<String>,
    /// The stable code of each warning.
    pub warning_codes: Vec<String>,
}

/// The local significance that a global one would need.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Needed {
    /// The global significance.
    #[serde(with = "json")]
    pub z: f64,
    /// The least local one that gives it.
    #[serde(with = "json")]
    pub local_z: f64,
    /// Its Monte Carlo error.
    #[serde(with = "json")]
    pub local_z_error: f64,
}

impl Global {
    pub(crate) fn add_warnings(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        add_warnings((&mut self.warnings, &mut self.warning_codes), warnings);
    }

    /// Adds those of another's warnings whose codes it lacks.
    pub(crate) fn take_warnings_from(&mut self, other: &Self) {
        for (text, code) in other.warnings.iter().zip(&other.warning_codes) {
            if !self.warning_codes.contains(code) {
                self.warnings.push(text.clone());
                self.warning_codes.push(code.clone());
            }
        }
    }
}
