//! Version 1.0.0 of pyhf's workspace, and of its bare model, which has no observations or measurements.

use std::fmt;

use serde::{Deserialize, Serialize};

pub(super) const VERSION: &str = "1.0.0";
/// pyhf's name for the signal strength where a file names none.
pub(super) const DEFAULT_POI: &str = "mu";
/// pyhf's own lower bound on a factor, which keeps logarithms finite.
pub(super) const LEAST_FACTOR: f64 = 1e-10;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Workspace {
    pub(super) channels: Vec<Region>,
    #[serde(default)]
    pub(super) observations: Vec<Observation>,
    #[serde(default)]
    pub(super) measurements: Vec<Measurement>,
    /// Only in a bare model.
    #[serde(default, skip_serializing)]
    pub(super) parameters: Vec<Setting>,
    pub(super) version: Option<String>,
}

/// pyhf's channel: a histogram, each bin of which is a channel of ours.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Region {
    pub(super) name: String,
    pub(super) samples: Vec<Sample>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sample {
    pub(super) name: String,
    pub(super) data: Vec<f64>,
    pub(super) modifiers: Vec<Modifier>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Modifier {
    pub(super) name: String,
    #[serde(rename = "type")]
    pub(super) kind: Kind,
    pub(super) data: Option<Data>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Normfactor,
    Shapefactor,
    Normsys,
    Histosys,
    Shapesys,
    Staterror,
    Lumi,
}

impl Kind {
    /// Those that pyhf applies unless the measurement gives others.
    pub(super) fn default_bounds(self) -> Option<[f64; 2]> {
        match self {
            Self::Normsys | Self::Histosys => Some([-5.0, 5.0]),
            Self::Normfactor | Self::Shapefactor => Some([0.0, 10.0]),
            Self::Shapesys | Self::Staterror => Some([LEAST_FACTOR, 10.0]),
            Self::Lumi => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a modifier's data must be null, a list of numbers, hi and lo, or hi_data and lo_data"
)]
pub(super) enum Data {
    Uncertainties(Vec<f64>),
    Factors { hi: f64, lo: f64 },
    Templates { hi_data: Vec<f64>, lo_data: Vec<f64> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Observation {
    pub(super) name: String,
    pub(super) data: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Measurement {
    pub(super) name: String,
    pub(super) config: Config,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    pub(super) poi: String,
    pub(super) parameters: Vec<Setting>,
}

/// A measurement's overrides for the parameters of one modifier, with one entry for each.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Setting {
    pub(super) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) inits: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) bounds: Option<Vec<[f64; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) auxdata: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) factors: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sigmas: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) fixed: Option<bool>,
}

/// Names one of several bins or parameters as pyhf does, counting from 0.
pub(crate) fn indexed(name: &str, index: usize, count: usize) -> String {
    if count == 1 { name.into() } else { format!("{name}[{index}]") }
}
