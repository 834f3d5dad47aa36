//! Choices that a file cannot make for itself.

use std::str::FromStr;

use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::option_table;

use crate::model::stated::{Covariance, ErrorModel, Uncertainty};
use crate::patch::Patch;
use crate::text::error::Error;

/// How the statistical errors of simulated samples are modelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum McStatistics {
    /// As the file's own `staterror` or `autoMCStats`.
    File,
    /// Each sample's bin is a measured count, which may be zero.
    Poisson,
}

impl Named for McStatistics {
    fn spelling(&self) -> String {
        if *self == Self::File { "file" } else { "poisson" }.into()
    }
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

/// The heading of the options that only a file gives any meaning.
pub const OF_FILES: &str = "Reading a file";
/// That of the options that make an experiment of a list of events.
pub const OF_EVENTS: &str = "A line in a list of events";
/// That of the options that apply to any experiment.
pub const OF_ANY: &str = "Changing the experiment";
/// That of the options that make one experiment of several.
pub const OF_JOINS: &str = "Joining experiments";
/// That of the option which the command sets by itself.
const OF_LIBRARIES: &str = "In Rust and Python";

option_table! {
    /// Choices that a file cannot make for itself. Each is the command-line option of the same name.
    ///
    /// Names and values are the file's own.
    #[derive(Debug, Clone, PartialEq)]
    pub struct ReadOptions;

    /// Take only these patches of the patchset.
    patch_name: Vec<String> => OF_FILES, "NAME";
    /// Which measurement of a workspace to use, or which analysis of an HS3 file; by default the first, or the observed one.
    measurement: Option<String> => OF_FILES, "NAME";
    /// The parameter of a workspace that is the signal strength, in place of its own parameter of interest.
    poi: Vec<String> => OF_FILES, "NAME";
    /// Fill in a datacard's keywords other than `$MASS`, each as `NAME=VALUE`.
    keyword: Vec<String> => OF_FILES, "NAME=VALUE";
    /// Fix every nuisance parameter at its nominal value.
    stat_only: bool => OF_FILES;
    /// poisson takes each simulated sample's bin as a measured count, in place of staterror or autoMCStats; file keeps those.
    mc_statistics: Option<McStatistics> => OF_FILES, "MODEL";
    /// The events that one auxiliary event stands for in an empty shapesys bin, or where option `mc_statistics` is
    /// poisson, in any empty bin.
    empty_bin_scale: Option<f64> => OF_FILES, "T";
    /// Keep nuisance parameters within the bounds that pyhf or Combine would.
    apply_bounds: bool => OF_FILES;

    /// The file is a list of events, and this is the signal's shape, such as `gaussian(125, 1.5)`. An argument may have an
    /// error, as in 125+-0.3 or 1.5+-10%, or be free, as in 120:130.
    peak: Option<String> => OF_EVENTS, "SHAPE";
    /// The intervals in which events count, such as 100:180.
    range: Vec<String> => OF_EVENTS, "LOW:HIGH";
    /// flat, exponential, power_law, a polynomial such as bernstein3 or chebyshev2, or none. Its rate and shape are fitted,
    /// and of several the best counts.
    background_shape: Vec<String> => OF_EVENTS, "NAME";
    /// The signal's events within the range at a strength of 1; by default 1, so that a limit is in events.
    peak_events: Option<f64> => OF_EVENTS, "N";
    /// The column that holds the events' values, by its name or its number from 1.
    column: Option<String> => OF_EVENTS, "NAME";

    /// What a symmetric error stands for: gamma (a count) by default, gaussian or log-normal.
    error_model: Option<ErrorModel> => OF_ANY, "MODEL";
    /// One log-normal error on the background of all channels, such as 10%.
    shared_background_error: Option<Uncertainty> => OF_ANY, "E";
    /// One log-normal error on the signal of all channels.
    shared_signal_error: Option<Uncertainty> => OF_ANY, "E";
    /// Fix these nuisance parameters, each as `NAME` or `NAME=VALUE`. A `*` in a name stands for any text.
    freeze: Vec<String> => OF_ANY, "NAME[=VALUE]";
    /// Leave out these channels or whole histograms. A `*` in a name stands for any text.
    drop_channel: Vec<String> => OF_ANY, "NAME";
    /// Ignore the observed counts.
    blind: bool => OF_ANY;
    /// Replace the observed counts by the nominal expectation at this signal strength.
    asimov: Option<f64> => OF_ANY, "S";

    /// Keep the parameters of this name apart in the experiments that are joined. A `*` stands for any text.
    separate: Vec<String> => OF_JOINS, "NAME";
    /// Give a parameter another name before the experiments are joined, each as `OLD=NEW`.
    rename: Vec<String> => OF_JOINS, "OLD=NEW";

    /// Read it as a fit needs it: there may be no signal, the strength may enter formulas or be frozen, control channels
    /// stay channels, and option `stat_only` leaves free parameters free.
    for_fit: bool => OF_LIBRARIES;

    // Each shell reads these in its own way: as files, as objects, or as the points of a scan.
    unlisted {
        /// Applied to a workspace in order. One of them may be a patchset.
        patch: Vec<Patch>;
        /// Fills in `$MASS` in a datacard or a shape, and sets a card's `MH`.
        mass: Option<f64>;
        /// Gives the backgrounds Gaussian shifts with this covariance, or with their errors, these correlations.
        background_covariance: Option<Covariance>;
    }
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

    /// The names that option `poi` gives. A fit may have several, between commas.
    pub(crate) fn parameters_of_interest(&self) -> Vec<&str> {
        self.poi.iter().flat_map(|it| it.split(',')).map(str::trim).filter(|it| !it.is_empty()).collect()
    }

    /// Whether the file is to be read as a list of events.
    pub(crate) fn is_of_events(&self) -> bool {
        let has_lists = !(self.range.is_empty() && self.background_shape.is_empty());
        has_lists || self.peak.is_some() || self.peak_events.is_some() || self.column.is_some()
    }

    /// The text with the mass in the place of `$MASS`. The error says what the text has.
    pub(crate) fn with_mass(&self, text: &str) -> Result<String, &'static str> {
        match self.mass {
            Some(mass) => Ok(text.replace("$MASS", &format!("({mass:?})"))),
            None if text.contains("$MASS") => Err("has $MASS, so give option `mass`"),
            None => Ok(text.into()),
        }
    }

    /// Whether any option changes the parameters, the channels or the counts.
    pub(crate) fn has_edits(&self) -> bool {
        let has_lists = !(self.freeze.is_empty() && self.drop_channel.is_empty());
        has_lists || self.blind || self.asimov.is_some() || self.stat_only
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

    pub(crate) fn require_no_join(&self) -> Result<(), Error> {
        let given =
            [("separate", &self.separate), ("rename", &self.rename)].into_iter().find(|it| !it.1.is_empty());
        given.map_or(Ok(()), |(name, _)| {
            Err(Error::new(format!("option `{name}` applies only to experiments that are joined")))
        })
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
            _ if self.parameters_of_interest().len() > 1 && !self.for_fit => {
                "option `poi` takes one signal strength; `rarestat fit` measures several".into()
            }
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
