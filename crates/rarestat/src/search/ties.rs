//! A search's results beside those with known rates, which show whether its toys have split ties.

use std::collections::HashMap;

use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, Pulls, Redraw};
use rarestat_poisson_core::internal::fixing::{hold_fixed, make_known};
use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, Target, Warning};
use rarestat_poisson_core::{Channel, End, Error, Experiment, Rate, Result, Source};

use crate::catalogue::Kind;
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::{MethodResult, PValues};
use crate::search::{expected, sensitivity};
use crate::warnings::comparisons::rough;
use crate::warnings::ties::{
    FEW_EVENTS, IN_A_LIMIT, IN_A_PROBABILITY, Pair, can_tie, data_can_tie, first_stronger,
};

/// The change in a significance that is noticeable.
const IN_Z: f64 = 0.07;
/// A lower significance claims nothing, however it has moved.
const LEAST_Z: f64 = 1.0;
/// Expected results take many runs, which are quick with known rates in up to this many channels.
const FEW_CHANNELS: usize = 2;

/// A warning if that has happened.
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
fn remedy(job: &Job<'_>, end: End) -> Option<String> {
    let name = job.name.at(end);
    let Kind::Toys(recipe) = &name.0 else { return None };
    match name.ensemble() {
        Ensemble::Predictive(Redraw::Nothing) => {
            (job.request.pulls == Pulls::Fitted).then(|| "--pulls drawn".into())
        }
        _ => Some(format!("the method {}", recipe.with_drawn_errors())),
    }
}

/// The experiment with each measured parameter fixed at its best fit. Free parameters and shapes stay.
fn with_known_parameters(model: &Model<'_>, experiment: &Experiment) -> Result<Experiment> {
    let (mut channels, mut known) = (experiment.channels().to_vec(), HashMap::new());
    let fitted = model.nuisances().iter().zip(model.best_fit()?.values);
    for (nuisance, value) in fitted.filter(|it| it.0.constraint.is_measured()) {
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

/// The experiment with the rates of its best fit as known ones, if its outcomes are likely to tie.
fn with_known_rates(model: &Model<'_>, is_blinded: bool) -> Result<Option<Experiment>> {
    /// Channels whose purities agree this well tie in their total count.
    const ALIKE: f64 = 1e-6;
    let data = model.observed();
    if !can_tie([data.counts.iter().sum()]) {
        return Ok(None);
    }
    let (values, unit) = (model.best_fit()?.values, model.profile(data).outline().unit);
    let [without, with] = [0.0, unit].map(|signal| model.expected(signal, &values));
    let mut rows =
        Vec::from_iter((0..with.len()).map(|it| [data.counts[it], with[it] - without[it], without[it]]));
    let purity = |row: &[f64; 3]| row[1].atan2(row[2]);
    rows.sort_by(|one, other| purity(one).total_cmp(&purity(other)));
    let alike = rows.chunk_by(|one, next| purity(next) - purity(one) <= ALIKE * purity(next));
    let totals =
        Vec::from_iter(alike.map(|rows| [0, 1, 2].map(|it| rows.iter().map(|row| row[it]).sum::<f64>())));
    let channel = |&[count, signal, background]: &[f64; 3]| {
        let sources =
            [Source::signal(Rate::Known(signal / unit)), Source::background(Rate::Known(background))];
        let mut channel = Channel::new(count, sources);
        channel.observed = channel.observed.filter(|_| !is_blinded);
        channel
    };
    can_tie(totals.iter().map(|it| it[0]))
        .then(|| Experiment::new(Vec::from_iter(totals.iter().map(channel))))
        .transpose()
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
    let Some(remedy) = remedy(job, end) else { return Ok(None) };
    let experiment = if end == End::Upper { job.upper } else { job.lower };
    let counted = with_counts(experiment, 0.0)?;
    let model = Model::new(&counted)?.watched(&job.settings.monitor);
    let measured = model.nuisances().iter().filter(|it| it.constraint.is_measured()).count();
    let has_spectra = model.abilities().has_spectra;
    let known = if measured == 0 {
        None
    } else if measured == model.nuisances().len() && !has_spectra {
        with_known_rates(&model, experiment.is_blinded())?
    } else if data_can_tie(&model) || (has_spectra && end == End::Upper && is_small_signal(&model, result)?) {
        Some(with_known_parameters(&model, experiment)?)
    } else {
        None
    };
    let Some(known) = &known else { return Ok(None) };
    let exact =
        Job { lower: known, upper: known, settings: &rough(&Model::blind(known), job.settings)?, ..*job };
    let pairs = if end == End::Upper { upper_end(&exact, result)? } else { lower_end(&exact, result)? };
    Ok(first_stronger(pairs, format!("use {remedy}, which draws the errors instead")))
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
        && known.channels().len() <= FEW_CHANNELS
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
    let mean = result.expected.as_ref().and_then(|it| it.mean.zip(it.mean_error));
    let floor = interval.filter(|it| it.unconstrained_upper.is_some()).map(|it| (it.upper, it.upper_error));
    if mean.or(floor).is_some() && known.channels().len() <= FEW_CHANNELS {
        let (band, known_mean) = expected::band(exact, &mut Vec::new())?;
        let both =
            [("the upper limit", floor, band.get(1)), ("the mean expected limit", mean, known_mean.as_ref())];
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
    if known.channels().len() > FEW_CHANNELS {
        return Ok(pairs);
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
