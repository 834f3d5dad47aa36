//! One experiment of a scan.

use rarestat::Experiment;

/// One experiment of a scan.
pub struct Point {
    /// What its results are called.
    pub label: String,
    /// Or why it could not be read.
    pub experiment: Result<Experiment, String>,
    /// What was noticed while reading it.
    pub warnings: Vec<String>,
}
