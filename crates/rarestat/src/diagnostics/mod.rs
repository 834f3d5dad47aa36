//! What is looked at before a limit is believed. None of it depends on the method.

mod best;
mod parameters;
mod simulation;
mod statistics;
mod yields;

use rarestat_nuisance::FitSummary;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::{Experiment, Result, Settings};

use crate::report::{Distributions, Fit, Goodness, Yields};
use crate::request::Request;

pub use simulation::{Simulation, simulate};

/// All that the request asks about one experiment.
#[derive(Default, Clone)]
pub(crate) struct Diagnostics {
    pub(crate) fit: Option<Fit>,
    pub(crate) goodness: Option<Goodness>,
    pub(crate) yields: Option<Yields>,
    pub(crate) distributions: Option<Distributions>,
    pub(crate) warnings: Vec<String>,
}

impl Diagnostics {
    pub(crate) fn new(experiment: &Experiment, request: &Request, settings: &Settings) -> Result<Self> {
        let mut warnings = Vec::new();
        let fit = request.wants_fit().then(|| {
            let model = Model::new(experiment)?.watched(&settings.monitor);
            let mut summary = FitSummary::of(&model)?;
            warnings.append(&mut summary.warnings);
            let mut fit = Fit::new(summary);
            parameters::complete(&mut fit, &model, request, settings, &mut warnings).map(|()| fit)
        });
        let fit = fit.transpose()?;
        let goodness = request
            .goodness_of_fit
            .then(|| statistics::goodness(experiment, settings, &mut warnings))
            .transpose()?;
        let yields =
            request.yields.then(|| yields::yields(experiment, settings, &mut warnings)).transpose()?;
        let tested = request.at.filter(|_| request.distributions);
        let distributions = tested
            .map(|it| statistics::distributions(experiment, it, request, settings, &mut warnings))
            .transpose()?;
        Ok(Self { fit, goodness, yields, distributions, warnings })
    }
}
