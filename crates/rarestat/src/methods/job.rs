//! What each part of an analysis is given.

use rarestat_poisson_core::internal::Warned;
use rarestat_poisson_core::{Error, Experiment, Limit, Method, Result, Settings};

use crate::catalogue::MethodName;
use crate::request::Request;

/// One method on one experiment.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub(crate) name: &'a MethodName,
    pub(crate) method: &'a dyn Method,
    /// The division of the experiment for the lower limit and the significance.
    pub(crate) lower: &'a Experiment,
    /// The division for everything else; usually the same.
    pub(crate) upper: &'a Experiment,
    pub(crate) request: &'a Request,
    pub(crate) settings: &'a Settings,
}

impl Job<'_> {
    /// The method's significance of another data set, as a value with an error.
    pub(crate) fn z_of(&self, experiment: &Experiment, settings: &Settings) -> Result<Limit> {
        let found =
            self.method.significance(experiment, settings)?.ok_or_else(|| self.lacks("significance"))?;
        Ok(Limit::new(found.z, found.z_error).warned(found.typed_warnings()))
    }

    pub(crate) fn lacks(&self, what: &str) -> Error {
        Error::invalid(format!("method {}", self.name.label()), format!("gives no {what}"))
    }
}

/// The error, with the label of the experiment at fault.
pub(crate) fn labelled(error: Error, label: &str) -> Error {
    match error {
        Error::Invalid { place, problem } => Error::invalid(format!("{label}: {place}"), problem),
        Error::Unfinished { step, reason } => Error::unfinished(format!("{step} for {label}"), reason),
        other => other,
    }
}
