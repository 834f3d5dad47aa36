//! What is looked at beside a measurement: its errors' parts, impacts, correlations and profiles.

use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{Error, Result};
use rayon::prelude::*;

use super::line::{Axis, LEVELS, nearest};
use super::maximum::Maximum;
use super::words::range;
use crate::fit::parameters::{breakdown, correlations, groups, impacts_on};
use crate::report::{
    self, FitResult, FittedNuisance, Impact, MethodResult, NamedImpact, ProfileScan, SignalInterval,
};
use crate::request::FitRequest;

/// The errors below and above the fit if these other parameters stay at theirs. There is none below at a bound.
fn errors(maximum: &Maximum<'_>, axis: &Axis, held: &[usize]) -> Result<(Option<f64>, f64)> {
    let (best, others) = (&maximum.best, held.iter().filter(|&&it| it != axis.index));
    let likelihood = best.likelihood.holding(others.map(|&it| (it, best.fit.value(it))));
    let (line, value) = (maximum.line(axis).within(&likelihood), best.fit.value(axis.index));
    let intervals = line.intervals(&line.survey(&best.fit, LEVELS[0])?, LEVELS[0])?;
    let [lower, upper] = intervals.into_iter().find(|it| it[1] >= value).unwrap_or([value; 2]);
    Ok(((lower > line.range()[0]).then_some((value - lower) * axis.unit), (upper - value) * axis.unit))
}

/// Without a range of its own, it reaches as far as a rise of 9, or three errors.
fn profile(maximum: &Maximum<'_>, text: &str) -> Result<ProfileScan> {
    const STEPS: u32 = 80;
    const RISE: f64 = 9.0;
    let (name, ends) = text.rsplit_once('=').filter(|it| it.1.contains(':')).map_or((text, ":"), |it| it);
    let axis = maximum.axis("profile scan", name)?;
    let (line, [low, high]) = (maximum.line(&axis), range("profile scan", ends)?.map(|it| it / axis.unit));
    let (samples, value) = (line.survey(&maximum.best.fit, RISE)?, maximum.best.fit.value(axis.index));
    let allowed = line.intervals(&samples, RISE)?.into_flattened();
    let spread = 3.0 * axis.error.min(10.0 * (1.0 + value.abs()));
    let finite = |ends: [Option<f64>; 2], other: f64| {
        ends.into_iter().flatten().find(|it| it.is_finite()).unwrap_or(other)
    };
    let from = finite([Some(low), allowed.first().copied()], value - spread).max(line.range()[0]);
    let to = finite([Some(high), allowed.last().copied()], value + spread).min(line.range()[1]);
    if from >= to {
        return Err(Error::invalid("profile scan", format!("{text:?} leaves no values of {name} to scan")));
    }
    let point = |step: u32| {
        let at = from + (to - from) * f64::from(step) / f64::from(STEPS);
        Ok((at * axis.unit, line.sample(at, &nearest(&samples, at).fit)?.statistic.max(0.0)))
    };
    let (values, statistic) = Vec::from_par_iter((0..=STEPS).into_par_iter().map(point))
        .into_iter()
        .collect::<Result<(Vec<_>, Vec<_>)>>()?;
    Ok(ProfileScan { name: name.into(), values, statistic })
}

pub(super) fn complete(
    result: &mut FitResult,
    maximum: &Maximum<'_>,
    request: &FitRequest,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Maximum { best, parameters, profiles, .. } = maximum;
    let axes = Vec::from_iter(profiles.iter().map(|it| &it.0));
    if request.wants_breakdown() {
        let groups = groups(parameters, best.model, &request.group)?;
        for (interest, axis) in result.interest.iter_mut().zip(&axes) {
            interest.breakdown = breakdown(best.model, &groups, |held| errors(maximum, axis, held))?;
        }
    }
    if request.impacts {
        let all = impacts_on(best, parameters, &Vec::from_iter(axes.iter().map(|it| it.index)), warnings)?;
        for (place, (interest, axis)) in result.interest.iter_mut().zip(&axes).enumerate() {
            let named = |index: usize| {
                let Impact { down, up } = all[index].as_ref().filter(|_| index != axis.index)?[place];
                Some(NamedImpact {
                    name: parameters[index].label().into(),
                    down: down * axis.unit,
                    up: up * axis.unit,
                })
            };
            interest.impacts = (0..all.len()).filter_map(named).collect();
        }
    }
    if request.correlations || axes.len() > 1 {
        let covariance = best.covariance(warnings)?;
        result.correlations = request
            .correlations
            .then(|| correlations(&covariance, parameters.iter().map(FittedNuisance::label).enumerate()));
        result.interest_correlations =
            (axes.len() > 1).then(|| correlations(&covariance, axes.iter().map(|it| (it.index, &*it.name))));
    }
    result.profile_scans =
        request.profile_scan.iter().map(|it| profile(maximum, it)).collect::<Result<_>>()?;
    if request.fit || request.impacts || axes.is_empty() {
        // What a fit of the background alone measures is its normalisations.
        let is_shown = |it: &&FittedNuisance| request.fit || request.impacts || it.measured.is_none();
        result.parameters = parameters.iter().filter(is_shown).cloned().collect();
        warnings.extend(maximum.defects.clone());
    }
    Ok(())
}

/// A fit's checks as those of an analysis, for the tables and figures of both. The parameter of interest at this position,
/// if there is one, stands in the signal's place.
pub fn as_checks(result: &FitResult, position: usize) -> MethodResult {
    let interest = result.interest.get(position);
    let with_impact = |parameter: &FittedNuisance| {
        let found = interest.and_then(|it| it.impacts.iter().find(|it| it.name == parameter.label()));
        FittedNuisance { impact: found.map(|it| Impact { down: it.down, up: it.up }), ..parameter.clone() }
    };
    let others = result.parameters.iter().filter(|it| interest.is_none_or(|own| own.name != it.label()));
    let around = interest.and_then(|it| it.at_68.iter().find(|ends| ends[1] >= it.value));
    let fit = report::Fit {
        signal: interest.map_or(0.0, |it| it.value),
        signal_interval: around.map(|&[lower, upper]| SignalInterval { lower, upper }),
        breakdown: interest.map_or(Vec::new(), |it| it.breakdown.clone()),
        nuisances: others.map(with_impact).collect(),
        correlations: result.correlations.clone(),
        profile_scans: result.profile_scans.clone(),
    };
    let FitResult { experiment, yields, goodness, moved, notes, warnings, warning_codes, .. } =
        result.clone();
    MethodResult {
        experiment,
        fit: Some(fit),
        yields,
        goodness,
        moved,
        notes,
        warnings,
        warning_codes,
        ..MethodResult::default()
    }
}
