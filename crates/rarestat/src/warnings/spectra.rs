//! What the user must be told about spectra.

use rarestat_nuisance::Ensemble;
use rarestat_nuisance::internal::{Fitted, Model};
use rarestat_poisson_core::internal::{Warning, first_few};
use rarestat_poisson_core::{Constraint, Experiment, Result};

use crate::catalogue::MethodName;

/// A warning if some events lie outside their spectrum's range.
pub(crate) fn about_the_range(experiment: &Experiment) -> Option<Warning> {
    let outside =
        experiment.channels().iter().map(|it| it.spectrum.as_ref().map_or(0, |it| it.outside.len()));
    let found = outside.clone().enumerate().filter(|it| it.1 > 0);
    let names = first_few(3, found.map(|(index, _)| experiment.channels()[index].label(index)))?;
    Some(Warning::OutsideRange { count: outside.sum(), names })
}

/// Says which lists of events were put into bins, which parameters of shapes end on a bound in the best fit, and
/// where a peak may have been missed.
pub(crate) fn about_the_fit(model: &Model<'_>, best: &Fitted) -> Vec<Warning> {
    let Some((likelihood, expectation)) =
        model.likelihood().zip(model.expectation(best.signal, &best.values))
    else {
        return Vec::new();
    };
    let channels = model.experiment().channels();
    let positions =
        model.spectra().filter(|it| it.is_binned).map(|it| (model.positions()[it.bin], it.range.len()));
    let binned = positions.filter(|it| channels[it.0].spectrum.as_ref().is_some_and(|it| !it.is_binned));
    let binned =
        first_few(3, binned.map(|(index, bins)| format!("{bins} bins for {}", channels[index].label(index))));
    let (idle, events) = (expectation.idle_variables(), model.observed().counts.iter().sum::<f64>());
    let is_stopped = |index: &usize| {
        !idle.contains(index) && events > 0.0 && likelihood.range(*index).contains(&best.values[*index])
    };
    let stopped = likelihood.shape_variables().filter(|it| !it.1).map(|it| it.0).filter(is_stopped);
    let stopped = first_few(3, stopped.map(|it| format!("{} = {}", model.name_in_file(it), best.values[it])));
    let rough = first_few(3, likelihood.roughly_scanned().map(|it| model.name_in_file(it)));
    binned
        .map(|names| Warning::FineBins { names })
        .into_iter()
        .chain(stopped.map(|names| Warning::ShapeAtBound { names }))
        .chain(rough.map(|names| Warning::RoughScan { names }))
        .collect()
}

/// A warning if any of these fits is stopped by a density of zero.
pub(crate) fn about_the_floor(model: &Model<'_>, fits: &[Fitted]) -> Option<Warning> {
    let expectations = Vec::from_iter(fits.iter().filter_map(|it| model.expectation(it.signal, &it.values)));
    let stopped =
        model.spectra().enumerate().filter(|it| expectations.iter().any(|fit| fit.touches_zero(it.0)));
    let positions = stopped.map(|it| model.positions()[it.1.bin]);
    first_few(3, positions.map(|it| model.experiment().channels()[it].label(it)))
        .map(|names| Warning::DensityAtZero { names })
}

/// A warning for a method whose toys take the fitted background, if the best fit leaves a free one without events.
pub(crate) fn about_empty_backgrounds(name: &MethodName, model: &Model<'_>) -> Result<Option<Warning>> {
    if model.free_rates().is_empty()
        || !matches!(name.ensemble(), Ensemble::BestFit | Ensemble::ConditionalFit)
    {
        return Ok(None);
    }
    let best = model.best_fit()?;
    let empty = model.free_rates().iter().filter(|&&it| best.values[it] <= 0.0 && best.signal > 0.0);
    Ok(first_few(3, empty.map(|&it| format!("the spectra of {}", model.name_in_file(it))))
        .map(|names| Warning::FittedEmptySamples { names }))
}

/// A warning for formulae, if nothing but the events says where a peak lies.
pub(crate) fn about_a_free_peak(model: &Model<'_>) -> Option<Warning> {
    let is_free = |it: &usize| {
        matches!(model.nuisances()[*it].constraint, Constraint::Free | Constraint::Uniform { .. })
    };
    let places = model.likelihood()?.shape_variables().filter(|it| it.1).map(|it| it.0).filter(is_free);
    first_few(3, places.map(|it| model.name_in_file(it))).map(|names| Warning::FreePeak { names })
}
