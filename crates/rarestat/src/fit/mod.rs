//! What is looked at before a limit is believed. None of it depends on the method.

pub(crate) mod best;
pub(crate) mod nominal;
pub(crate) mod parameters;
mod simulation;
mod spectra;
pub(crate) mod statistics;
pub(crate) mod yields;

use rarestat_nuisance::internal::{Model, summarise};
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{Experiment, Result, Settings};

use crate::report::{Fit, MethodResult};
use crate::request::{Request, RequestExt};
use best::Fits;

pub(crate) use nominal::with_counts;
pub use simulation::{Simulation, simulate};

/// A result that holds the checks which the request asks for, and nothing else.
pub(crate) fn checks(
    experiment: &Experiment,
    request: &Request,
    settings: &Settings,
) -> Result<(MethodResult, Vec<Warning>)> {
    let (mut result, mut warnings, monitor) = (MethodResult::default(), Vec::new(), &settings.monitor);
    if request.wants_fit() || request.goodness_of_fit || request.yields {
        let is_counted = request.wants_fit() || request.goodness_of_fit;
        let model =
            if is_counted { Model::new(experiment)? } else { Model::blind(experiment) }.watched(monitor);
        // The yields and the goodness of fit also cover the channels that say nothing about the signal.
        let whole = (model.channels() < experiment.channels().len())
            .then(|| Model::of_channels(experiment, |_| true).watched(monitor));
        let (fits, of_whole) = (Fits::new(&model, monitor), whole.as_ref().map(|it| Fits::new(it, monitor)));
        let of_whole = of_whole.as_ref().unwrap_or(&fits);
        if request.wants_fit() {
            let summary;
            (summary, warnings) = summarise(&model)?;
            parameters::complete(result.fit.insert(Fit::new(summary)), &fits, request, &mut warnings)?;
        }
        if request.goodness_of_fit {
            result.goodness = Some(statistics::goodness(of_whole.best()?, settings, &mut warnings)?);
        }
        if request.yields {
            result.yields = Some(yields::yields(of_whole, &mut warnings)?);
        }
    }
    if let Some(tested) = request.at.filter(|_| request.distributions) {
        result.distributions =
            Some(statistics::distributions(experiment, tested, request, settings, &mut warnings)?);
    }
    Ok((result, warnings))
}
