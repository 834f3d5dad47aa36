//! Choices that a file cannot make for itself.

use std::str::FromStr;

use crate::{Covariance, Error, ErrorModel, Patch, Uncertainty};

/// How the statistical errors of simulated samples are modelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum McStatistics {
    /// As the file's own `staterror` or `autoMCStats`.
    File,
    /// Each sample's bin is a measured count, which may be zero.
    Poisson,
}

impl FromStr for McStatistics {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match &*name.to_lowercase() {
            "file" => Ok(Self::File),
            "poisson" => Ok(Self::Poisson),
            _ => Err(Error::new(format!("option `mc_statistics` is `{name}`; it must be poisson or file"))),
        }
    }
}

/// Choices that a file cannot make for itself. Each is the command-line option of the same name.
///
/// Names and values are the file's own.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Fixes every nuisance parameter at its nominal value. A warning says which.
    pub stat_only: bool,
    /// The events that one auxiliary event would stand for, in a workspace's `shapesys` bin of zero yield, or in any
    /// empty bin under [`McStatistics::Poisson`].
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
    /// Fills in a datacard's `$MASS`.
    pub mass: Option<f64>,
    /// Fills in its other keywords, each given as `NAME=VALUE`.
    pub keyword: Vec<String>,
    /// Without a choice, the file's own errors apply, with a warning if the result rests on few simulated events.
    pub mc_statistics: Option<McStatistics>,
    /// What a stated error stands for; by default a count.
    pub error_model: Option<ErrorModel>,
    /// One log-normal factor on the signal of all channels.
    pub shared_signal_error: Option<Uncertainty>,
    /// The same on the background.
    pub shared_background_error: Option<Uncertainty>,
    /// Gives the backgrounds Gaussian shifts with this covariance, or with their errors, these correlations.
    pub background_covariance: Option<Covariance>,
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

    /// One of the options for stated errors that is given.
    pub(crate) fn stated_option(&self) -> Option<&'static str> {
        let given = [
            ("error_model", self.error_model.is_some()),
            ("shared_signal_error", self.shared_signal_error.is_some()),
            ("shared_background_error", self.shared_background_error.is_some()),
            ("background_covariance", self.background_covariance.is_some()),
        ];
        given.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if let Some(text) = self
            .keyword
            .iter()
            .find(|it| it.split_once('=').is_none_or(|it| it.0.is_empty() || it.0.starts_with('$')))
        {
            return Err(Error::new(format!("option `keyword` is `{text}`; write NAME=VALUE, without the $")));
        }
        let problem = match (self.empty_bin_scale, self.asimov) {
            _ if self.mass.is_some_and(|it| !it.is_finite()) => {
                "option `mass` must be a finite number".into()
            }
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
