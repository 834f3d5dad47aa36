//! Choices that a file cannot make for itself.

use crate::{Error, Patch};

/// Choices that a file cannot make for itself. Each is the command-line option of the same name.
///
/// Names and values are the file's own.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Fixes every nuisance parameter at its nominal value. A warning says which.
    pub stat_only: bool,
    /// The events that one auxiliary event would stand for, in a workspace's `shapesys` bin of zero yield.
    pub empty_bin_scale: Option<f64>,
    /// The measurement to take from a workspace, instead of its first.
    pub measurement: Option<String>,
    /// Applied to a workspace in order. One of them may be a patchset.
    pub patch: Vec<Patch>,
    /// The patches to take from the patchset, instead of all.
    pub patch_name: Vec<String>,
    /// Keeps nuisance parameters within the bounds that pyhf or Combine would.
    pub apply_bounds: bool,
    /// Nuisance parameters to fix, as `NAME` or `NAME=VALUE`. A `*` in a name stands for any text.
    pub freeze: Vec<String>,
    /// Channels or whole histograms to leave out. A `*` in a name stands for any text.
    pub drop_channel: Vec<String>,
    /// Ignores the observed counts.
    pub blind: bool,
    /// Replaces the observed counts by the nominal expectation at this signal strength.
    pub asimov: Option<f64>,
}

impl ReadOptions {
    /// The points of a scan over a patchset: the name of each chosen patch, and the options that read it. `None` if
    /// there is no patchset.
    pub fn scan_points(&self) -> Result<Option<Vec<(String, Self)>>, Error> {
        let point =
            |name: &str| (name.to_owned(), Self { patch_name: vec![name.to_owned()], ..self.clone() });
        let names = Patch::chosen_names(&self.patch, &self.patch_name).map_err(Error::new)?;
        Ok(names.map(|names| names.into_iter().map(point).collect()))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let problem = match (self.empty_bin_scale, self.asimov) {
            (Some(scale), _) if !(scale.is_finite() && scale > 0.0) => {
                format!("option `empty_bin_scale` is {scale}; it must be a positive number")
            }
            (_, Some(signal)) if !(signal.is_finite() && signal >= 0.0) => {
                format!("option `asimov` is {signal}; a signal strength must be finite and not negative")
            }
            (_, Some(_)) if self.blind => {
                "option `blind` takes the counts away and option `asimov` sets them, so give only one".into()
            }
            _ => return Patch::chosen_names(&self.patch, &self.patch_name).map(drop).map_err(Error::new),
        };
        Err(Error::new(problem))
    }
}
