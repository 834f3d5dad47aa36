//! What the user must be told about a measurement.

use rarestat_binned::{Data, Fitter, Signal};
use rarestat_freq_lr::internal::{FEW, SHIFT, bias, effective_events};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::Warning;

use super::landscape::Sample;
use super::line::{Axis, LEVELS, nearest};
use super::maximum::{Maximum, as_fitted};
use crate::warnings::{fits, poor_fit, spectra};

/// Looks at the best fit, and at the fits within the intervals.
pub(super) fn about_the_fits(maximum: &Maximum<'_>) -> Vec<Warning> {
    let (best, samples) = (&maximum.best, maximum.profiles.iter().flat_map(|it| &it.1));
    let inside = samples.filter(|it| it.statistic <= 1.5 * LEVELS[1]).map(|it| &it.fit);
    let all = Vec::from_iter([&best.fit].into_iter().chain(inside).map(as_fitted));
    let warnings = [
        poor_fit::of_fit(best.model, &all[0]),
        all.iter().any(|it| it.is_doubtful).then_some(Warning::DoubtfulFit),
        fits::beyond_bounds(best.model, &all),
        fits::below_zero(best.model, &all),
        spectra::about_the_floor(best.model, &all),
        other_maximum(maximum),
    ];
    warnings
        .into_iter()
        .flatten()
        .chain(spectra::about_the_range(best.model.experiment()))
        .chain(spectra::about_the_fit(best.model, &all[0]))
        .chain(maximum.profiles.iter().filter_map(|it| at_a_floor(&it.0, &it.1)))
        .collect()
}

/// A warning if another maximum lies within one standard deviation.
fn other_maximum(maximum: &Maximum<'_>) -> Option<Warning> {
    let best = &maximum.best.fit;
    let along = maximum.profiles.iter().find_map(|(axis, samples)| {
        let is_other = |[before, own, after]: &&[Sample; 3]| {
            let mut between =
                samples.iter().filter(|it| (it.at - own.at) * (it.at - best.value(axis.index)) < 0.0);
            own.statistic < LEVELS[0].min(before.statistic).min(after.statistic)
                && between.any(|it| it.statistic > own.statistic + 1e-3)
        };
        let [_, found, _] = samples.array_windows().find(is_other)?;
        Some((0.5 * found.statistic, axis.name.clone(), found.at * axis.unit))
    });
    let (lower_by, name, value) = along.or_else(|| {
        let rival = best.rivals.first().filter(|it| 2.0 * (it.cost - best.cost) < LEVELS[0])?;
        let axis = maximum.axis("", maximum.parameters[rival.variable].label()).ok()?;
        Some((rival.cost - best.cost, axis.name, rival.values[axis.index] * axis.unit))
    })?;
    Some(Warning::OtherMaximum {
        lower_by: lower_by.max(0.0),
        name,
        value: (1e4 * value).round() / 1e4 + 0.0,
    })
}

/// A warning if an interval reaches values that leave no events.
fn at_a_floor(axis: &Axis, samples: &[Sample]) -> Option<Warning> {
    let is_reached = |[one, next]: &[Sample; 2]| {
        (one.is_on_floor || next.is_on_floor) && one.statistic.min(next.statistic) < LEVELS[1]
    };
    samples.array_windows().any(is_reached).then(|| Warning::NoEventsExpected { name: axis.name.clone() })
}

/// A reason to doubt Wilks' theorem for this parameter, between these values of it.
fn reason(maximum: &Maximum<'_>, axis: &Axis, ends: &[f64]) -> Option<String> {
    let (best, name, range) = (&maximum.best, &axis.name, maximum.best.likelihood.range(axis.index));
    if best.likelihood.is_bent(axis.index) {
        return Some(format!("The events are not linear in {name}"));
    } else if ends.iter().any(|it| range.contains(it)) {
        return Some(format!("{name} meets a bound"));
    }
    let samples = maximum.profiles.iter().find(|it| it.0.index == axis.index).map(|it| &it.1);
    let is_sparse = |at: f64| {
        let mut values = samples.map_or(&best.fit, |it| &nearest(it, at).fit).values().to_vec();
        let [before, after] = [at, at + 1e-3 * axis.error].map(|at| {
            values[axis.index] = at;
            values.clone()
        });
        let [before, after] = best.model.expected_in_regions([(0.0, &before), (0.0, &after)]);
        effective_events(&before, &after) < FEW
    };
    // Counts say little about a parameter that its own measurement determines.
    let is_counted = maximum.parameters[axis.index].pull_error.is_none_or(|it| it < 0.9);
    (is_counted && ends.iter().any(|&it| it.is_finite() && is_sparse(it)))
        .then(|| format!("Few events determine {name}"))
}

/// The first parameter whose estimate one-sided variations would bias.
fn biased<'a>(maximum: &Maximum<'_>, axes: &[&'a Axis]) -> Result<Option<&'a Axis>> {
    let best = &maximum.best;
    let (asimov, bias) =
        (best.model.asimov(0.0, best.fit.values()), bias(best.model, 0.0, best.fit.values()));
    let pairs = || asimov.counts.iter().zip(&bias);
    if pairs().map(|(events, bias)| bias * bias / events.max(1e-3)).sum::<f64>() < SHIFT {
        return Ok(None);
    }
    let counts =
        pairs().map(|(&events, bias)| if events > 0.0 { (events - bias).max(0.0) } else { 0.0 }).collect();
    let data = Data { counts, ..asimov.clone() };
    let moved = Fitter::new(&best.likelihood, &data).fit(Signal::Free, Some(&best.fit), best.monitor)?;
    Ok(axes
        .iter()
        .copied()
        .find(|it| ((moved.value(it.index) - best.fit.value(it.index)) / it.error).powi(2) > SHIFT))
}

/// A warning if Wilks' theorem may fail for any of these parameters, each with the values of it that a result rests on.
pub(super) fn about_wilks(maximum: &Maximum<'_>, used: &[(&Axis, Vec<f64>)]) -> Result<Option<Warning>> {
    let reason = match used.iter().find_map(|(axis, ends)| reason(maximum, axis, ends)) {
        None if !used.is_empty() => {
            let axes = Vec::from_iter(used.iter().map(|it| it.0));
            biased(maximum, &axes)?.map(|it| format!("One-sided variations bias the estimate of {}", it.name))
        }
        found => found,
    };
    Ok(reason.map(|reason| Warning::NotWilks { reason }))
}
