//! A search's results beside those with known rates, which show whether its toys have split ties.

use std::collections::HashMap;

use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, Pulls, Redraw};
use rarestat_poisson_core::internal::fixing::{hold_fixed, make_known};
use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, Target, Warning};
use rarestat_poisson_core::{Channel, End, Error, Experiment, Rate, Result, Source};

use crate::catalogue::{Kind, Recipe};
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::{MethodResult, PValues};
use crate::search::{expected, sensitivity};
use crate::warnings::comparisons::rough;
use crate::warnings::ties::{
    FEW_EVENTS, IN_A_LIMIT, IN_A_PROBABILITY, Pair, SIMPLIFY, as_measured, can_tie, first_stronger,
    spectra_can_tie, totals,
};

/// The change in a significance that is noticeable.
const IN_Z: f64 = 0.07;
/// A lower significance claims nothing, however it has moved.
const LEAST_Z: f64 = 1.0;

/// A warning if errors have made any of the results stronger.
pub(crate) fn warning(job: &Job<'_>, result: &MethodResult) -> Result<Option<Warning>> {
    for end in [End::Upper, End::Lower] {
        match at_one_end(job, result, end) {
            // Rates that are no experiment by themselves, such as a negative signal, give nothing to compare.
            Ok(None) | Err(Error::Invalid { .. } | Error::Unfinished { .. }) => {}
            found => return found,
        }
    }
    Ok(None)
}

/// What draws the errors instead, if the method's toys at this end redraw their measurements.
fn drawn_errors(job: &Job<'_>, recipe: &Recipe, end: End) -> Option<String> {
    match job.name.at(end).ensemble() {
        Ensemble::Predictive(Redraw::Nothing) => {
            (job.request.pulls == Pulls::Fitted).then(|| "--pulls drawn".into())
        }
        _ => Some(format!("the method {}", recipe.with_drawn_errors())),
    }
}

/// The experiment with each measured parameter fixed at its value. Free parameters and shapes stay.
fn with_known_parameters(model: &Model<'_>, experiment: &Experiment, values: &[f64]) -> Result<Experiment> {
    let (mut channels, mut known) = (experiment.channels().to_vec(), HashMap::new());
    for (nuisance, &value) in model.nuisances().iter().zip(values).filter(|it| it.0.constraint.is_measured())
    {
        match nuisance.target {
            Target::Source { channel, source } => make_known(&mut channels[channel].sources[source], value),
            Target::Parameter(index) => known.extend([(&*experiment.parameters()[index].name, value)]),
        }
    }
    // The pull of a simulation's error can be fixed only at zero.
    for error in channels.iter().flat_map(|it| &it.sources).flat_map(|it| &it.simulation_error) {
        known.get_mut(&*error.parameter).into_iter().for_each(|it| *it = 0.0);
    }
    hold_fixed(&mut channels, &known).map_err(|problem| Error::invalid("experiment", problem))?;
    let left = experiment.parameters().iter().filter(|it| !known.contains_key(&*it.name));
    Experiment::simulated(channels, left.cloned().collect())
}

/// The channels' [`totals`] at these values, for a signal strength of 1.
fn totals_at(model: &Model<'_>, values: &[f64]) -> Vec<[f64; 3]> {
    let unit = model.profile(model.observed()).outline().unit;
    let [without, with] = [0.0, unit].map(|signal| model.expected(signal, values));
    Vec::from_iter(
        totals(model, &without, &with)
            .into_iter()
            .map(|[count, signal, background]| [count, signal / unit, background]),
    )
}

/// The experiment with these totals as known rates.
fn with_known_rates(totals: &[[f64; 3]], is_blinded: bool) -> Result<Experiment> {
    let channel = |&[count, signal, background]: &[f64; 3]| {
        let sources = [Source::signal(Rate::Known(signal)), Source::background(Rate::Known(background))];
        let mut channel = Channel::new(count, sources);
        channel.observed = channel.observed.filter(|_| !is_blinded);
        channel
    };
    Experiment::new(Vec::from_iter(totals.iter().map(channel)))
}

/// Whether the signal at the upper limit, or the tested one, is so small that toys often have no event under it.
fn is_small_signal(model: &Model<'_>, result: &MethodResult) -> Result<bool> {
    let limits =
        [result.interval.as_ref().map(|it| it.upper), result.expected.as_ref().and_then(|it| it.mean)];
    let least = limits.into_iter().chain([result.at.as_ref().map(|it| it.signal)]).flatten().reduce(f64::min);
    let Some(signal) = least.filter(|it| it.is_finite()) else { return Ok(false) };
    let values = model.best_fit()?.values;
    let [without, with] = [0.0, signal].map(|signal| model.expected(signal, &values).iter().sum::<f64>());
    Ok(with - without < FEW_EVENTS)
}

fn at_one_end(job: &Job<'_>, result: &MethodResult, end: End) -> Result<Option<Warning>> {
    let Kind::Toys(recipe) = &job.name.at(end).0 else { return Ok(None) };
    let experiment = if end == End::Upper { job.upper } else { job.lower };
    let counted = with_counts(experiment, 0.0)?;
    let model = Model::new(&counted)?.watched(&job.settings.monitor);
    if model.nuisances().is_empty() {
        return Ok(None);
    }
    let (fitted, has_spectra) = (model.best_fit()?.values, model.abilities().has_spectra);
    let (measured, drawn) = (as_measured(&model, &fitted), drawn_errors(job, recipe, end));
    let grouped = (!has_spectra).then(|| totals_at(&model, &measured));
    let is_likely = match &grouped {
        Some(totals) => can_tie(totals.iter().map(|it| it[0])),
        None if model.nuisances().iter().all(|it| !it.constraint.is_measured()) => false,
        None => spectra_can_tie(&model) || (end == End::Upper && is_small_signal(&model, result)?),
    };
    let remedy = match drawn {
        _ if !is_likely => return Ok(None),
        _ if grouped.is_some_and(|it| it.len() < model.channels()) => SIMPLIFY.into(),
        Some(drawn) => format!("To keep ties whole, use {drawn}, which draws the errors instead"),
        None => return Ok(None),
    };
    let pairs = |values: &[f64]| {
        let known = &match has_spectra {
            true => with_known_parameters(&model, experiment, values)?,
            false => with_known_rates(&totals_at(&model, values), experiment.is_blinded())?,
        };
        let settings = &rough(&Model::blind(known), job.settings)?;
        let exact = Job { lower: known, upper: known, settings, ..*job };
        if end == End::Upper { upper_end(&exact, result) } else { lower_end(&exact, result) }
    };
    first_stronger([&measured, &fitted], pairs, remedy)
}

/// `exact` is the job with known rates.
fn upper_end(exact: &Job<'_>, result: &MethodResult) -> Result<Vec<Pair>> {
    let (Job { method, upper: known, settings, .. }, mut pairs) = (*exact, Vec::new());
    let interval = result.interval.as_ref();
    if let Some(found) = interval.filter(|it| it.unconstrained_upper.is_none())
        && let Some(limit) = method.upper_limit(known, settings)?
    {
        let found = (found.upper, found.upper_error);
        pairs.push(Pair::of_bounds("the upper limit", found, (limit.value, limit.error), IN_A_LIMIT));
    }
    if let Some(found) = result.at.as_ref().filter(|it| it.observed_cls().is_some() && !it.is_bound)
        && let Some(ratio) = method.exclusion(known, found.signal, settings)?.map(|it| it.ratio())
    {
        let known = (ratio.value(), ratio.value() * ratio.relative_error);
        pairs.push(Pair::of_bounds("CLs", (found.cls, found.cls_error), known, IN_A_PROBABILITY));
    }
    if let Some(found) = result.at.as_ref().filter(|it| !it.expected_cls.is_empty())
        && let Some(known) = exact.p_values(found.signal, &mut Vec::new())?
    {
        for (place, name) in [(2, "the median"), (1, "−1σ"), (3, "+1σ")] {
            let quantile = |it: &PValues| {
                (!it.expected_is_bound[place]).then(|| (it.expected_cls[place], it.expected_cls_error[place]))
            };
            let (what, both) = (format!("the expected CLs at {name}"), quantile(found).zip(quantile(&known)));
            pairs.extend(both.map(|(found, known)| Pair::of_bounds(&what, found, known, IN_A_PROBABILITY)));
        }
    }
    let expected = result.expected.as_ref();
    let quantile =
        |place: usize| expected.and_then(|it| Some((*it.upper.get(place)?, it.upper_error[place])));
    let floor = interval.filter(|it| it.unconstrained_upper.is_some()).map(|it| (it.upper, it.upper_error));
    if quantile(2).or(floor).is_some() {
        let (band, mean) = expected::band(exact, &mut Vec::new())?;
        // Below the median, errors rightly lower the limits of some methods, since they make deficits deeper.
        let both = [
            ("the upper limit", floor, band.get(1)),
            ("the mean expected limit", expected.and_then(|it| it.mean.zip(it.mean_error)), mean.as_ref()),
            ("the median expected limit", quantile(2), band.get(2)),
            ("the expected limit at +1σ", quantile(3), band.get(3)),
            ("the expected limit at +2σ", quantile(4), band.get(4)),
        ];
        pairs.extend(both.into_iter().filter_map(|(what, found, known)| {
            Some(Pair::of_bounds(what, found?, (known?.value, known?.error), IN_A_LIMIT))
        }));
    }
    Ok(pairs)
}

fn lower_end(exact: &Job<'_>, result: &MethodResult) -> Result<Vec<Pair>> {
    let (Job { method, lower: known, settings, .. }, mut pairs) = (*exact, Vec::new());
    if let Some(found) = result.significance.as_ref().filter(|it| it.z > LEAST_Z) {
        let z = exact.z_of(known, settings)?;
        pairs.push(Pair::new("the significance", (found.z, found.z_error), (z.value, z.error), IN_Z));
    }
    if let Some(interval) = &result.interval
        && let Some(found) = interval.lower.zip(interval.lower_error).filter(|it| it.0 > 0.0)
        && let Some(limit) = method.lower_limit(known, interval.upper, settings)?
    {
        pairs.push(Pair::new(
            "the lower limit",
            found,
            (limit.value, limit.error),
            IN_A_LIMIT * interval.upper,
        ));
    }
    if let Some(expected) = &result.expected
        && let Some((signal, found)) = expected.signal.zip(expected.z.zip(expected.z_error))
    {
        let z = expected::significance(exact, &with_counts(known, signal)?, signal)?;
        pairs.push(Pair::new("the expected significance", found, (z.value, z.error), IN_Z));
    }
    if let Some(found) = &result.sensitivity
        && let Some(least) = sensitivity::sensitivity(exact, &mut Vec::new())?
    {
        let [found, least] = [found, &least].map(|it| (it.signal, it.signal_error));
        pairs.push(Pair::of_bounds("the least signal that would be found", found, least, IN_A_LIMIT));
    }
    Ok(pairs)
}
