//! Where an experiment came from, and how another tool's file declared its nuisance parameters.

use serde::{Deserialize, Serialize};

/// A nuisance parameter of an experiment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Target {
    /// A measured source.
    Source {
        /// The channel's position.
        channel: usize,
        /// The source's position in it.
        source: usize,
    },
    /// The shared parameter at this position.
    Parameter(usize),
}

/// What a file said about a nuisance parameter. It serves reports, warnings and blinded analyses, and is no
/// part of the likelihood.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Original {
    /// What the reader made of it.
    pub target: Target,
    /// Its name in the file.
    pub name: String,
    /// Our value times this is the file's.
    pub unit: f64,
    /// Where the file's own tool starts its fits, in our units.
    pub start: f64,
    /// The bounds that the file's own tool would apply, in the file's units, where we do not.
    pub ignored_bounds: Option<[f64; 2]>,
    /// Whether the file states its bounds, and does not leave them to the tool's default.
    pub states_bounds: bool,
}

/// A control channel that a reader has made the auxiliary count of the one normalisation in it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FoldedChannel {
    /// The channel's name.
    pub name: Option<String>,
    /// That of its source.
    pub source: Option<String>,
    /// That of the normalisation.
    pub parameter: String,
}

/// What a reader knew about an experiment beyond its likelihood.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    /// How a file of another tool declared the nuisance parameters.
    pub originals: Vec<Original>,
    /// How the input was taken, where there was a choice.
    pub notes: Vec<String>,
    /// The name of each group of nuisance parameters beside each of its members.
    pub groups: Vec<(String, String)>,
    /// Its place in a scan, as the name and the value on each axis.
    pub coordinates: Vec<(String, f64)>,
    /// What the file calls the signal strength. Where the events are not linear in it, it is among the parameters.
    pub strength: Option<String>,
    /// The parameters that the file asks to be measured, unless that is the signal strength alone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub interest: Vec<String>,
    /// Whether the signal strength has been frozen, which has made backgrounds of the signals.
    pub is_strength_frozen: bool,
    /// The ranges that apply to these parameters if they are measured, in the file's units.
    pub ranges: Vec<(String, [f64; 2])>,
    /// The parameters that stand for this experiment's own statistics, and that no other experiment can share.
    pub private: Vec<String>,
    /// For each error of simulation that a signal shares with the background, the width that the background alone has.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub background_widths: Vec<(String, f64)>,
    /// The file's channels that are auxiliary counts now.
    pub folded: Vec<FoldedChannel>,
}

impl Provenance {
    /// The name of the signal strength.
    pub fn strength(&self) -> &str {
        self.strength.as_deref().unwrap_or(super::strength::DEFAULT_STRENGTH)
    }
}
