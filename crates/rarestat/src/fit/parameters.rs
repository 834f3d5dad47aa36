//! The signal's interval and its parts, and the parameters' impacts, correlations and profiles.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_binned::Signal;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::curve::{crossing, width};
use rarestat_poisson_core::internal::pattern::{matches, without_index};
use rarestat_poisson_core::internal::{ExperimentExt, Warning, first_few};
use rarestat_poisson_core::{Constraint, End, Error, Result};
use rayon::prelude::*;

use super::best::{Best, Fits};
use crate::report::{Correlations, ErrorPart, Fit, FittedNuisance, Impact, ProfileScan, SignalInterval};
use crate::request::{Request, items};

const SIGNAL: &str = "signal";

/// Adds to a fit its interval, and whatever else the request asks of it.
pub(super) fn complete(
    fit: &mut Fit,
    fits: &Fits<'_>,
    request: &Request,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let model = fits.model;
    let curve = model.profile(model.observed());
    let [lower, upper] = [End::Lower, End::Upper].map(|end| crossing(&*curve, &curve.maxima()?, 0.5, end));
    fit.signal_interval = Some(SignalInterval { lower: lower?, upper: upper? });
    let wants_parts = request.breakdown || !request.group.is_empty();
    if !(wants_parts || request.impacts || request.correlations || !request.profile_scan.is_empty()) {
        return Ok(());
    }
    let best = fits.best()?;
    if wants_parts {
        let signal = best.fit.signal();
        let errors = |held: &[usize]| {
            best.interval(held)
                .map(|[lower, upper]| ((lower > 0.0).then_some(signal - lower), upper - signal))
        };
        fit.breakdown = breakdown(model, &groups(&fit.nuisances, model, &request.group)?, errors)?;
    }
    fit.profile_scans =
        request.profile_scan.iter().map(|name| profile(best, fit, name)).collect::<Result<_>>()?;
    if request.correlations {
        let names = fit.nuisances.iter().map(|it| it.label()).chain([SIGNAL]);
        fit.correlations = Some(correlations(&best.covariance(warnings)?, names.enumerate()));
    }
    if request.impacts {
        impacts(best, fit, warnings)?;
    }
    if fit.signal == 0.0 && (request.impacts || request.correlations) {
        warnings.push(Warning::FitAtZero);
    }
    Ok(())
}

/// For each nuisance parameter, how far it moves each of the variables `of`. `None` if a fit fails.
pub(crate) fn impacts_on(
    best: &Best<'_>,
    nuisances: &[FittedNuisance],
    of: &[usize],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Option<Vec<Impact>>>> {
    let (done, total) = (AtomicU64::new(0), nuisances.len() as u64);
    let one = |(index, nuisance): (usize, &FittedNuisance)| {
        let moved = |side: f64| best.holding(index, nuisance.value + side * nuisance.error);
        let found = match moved(-1.0).and_then(|down| Ok([down, moved(1.0)?])) {
            Err(Error::Unfinished { .. }) => None,
            found => Some(found?),
        };
        best.monitor.report("impacts", done.fetch_add(1, Ordering::Relaxed) + 1, total)?;
        Ok(found.map(|fits| {
            let changes = of.iter().map(|&it| [0, 1].map(|side| fits[side].value(it) - best.fit.value(it)));
            changes.map(|[down, up]| Impact { down, up }).collect()
        }))
    };
    let all = nuisances.par_iter().enumerate().map(one).collect::<Result<Vec<_>>>()?;
    let failed = nuisances.iter().zip(&all).filter(|it| it.1.is_none()).map(|it| it.0.label().into());
    warnings.extend(first_few(3, failed).map(|names| Warning::NoImpact { names }));
    Ok(all)
}

fn impacts(best: &Best<'_>, fit: &mut Fit, warnings: &mut Vec<Warning>) -> Result<()> {
    let all = impacts_on(best, &fit.nuisances, &[fit.nuisances.len()], warnings)?;
    fit.nuisances
        .iter_mut()
        .zip(all)
        .for_each(|(nuisance, found)| nuisance.impact = found.and_then(|mut it| it.pop()));
    let is_cut = |it: &Impact| it.down.min(it.up) + best.fit.signal() <= 0.0;
    let cut = first_few(
        3,
        fit.nuisances.iter().filter(|it| it.impact.as_ref().is_some_and(is_cut)).map(|it| it.label().into()),
    );
    warnings.extend(cut.filter(|_| best.fit.signal() > 0.0).map(|names| Warning::ImpactCutShort { names }));
    Ok(())
}

fn unknown(option: &str, name: &str, nuisances: &[FittedNuisance], no: &str) -> Error {
    let known = first_few(3, nuisances.iter().map(|it| it.label().into())).unwrap_or("none".into());
    Error::invalid(
        option,
        format!("`{name}` is {no} nuisance parameter of the fit; option `fit` lists them: {known}"),
    )
}

/// The file's groups and the request's, each with the positions of its members.
pub(crate) fn groups(
    nuisances: &[FittedNuisance],
    model: &Model<'_>,
    asked: &[String],
) -> Result<Vec<(String, Vec<usize>)>> {
    let members = |pattern: &str| {
        let is_named = |name: &str| matches(pattern, name) || matches(pattern, without_index(name));
        Vec::from_iter((0..nuisances.len()).filter(|&it| is_named(nuisances[it].label())))
    };
    let mut groups = Vec::<(String, Vec<usize>)>::new();
    let mut add = |name: &str, found: Vec<usize>| match groups.iter_mut().find(|it| it.0 == name) {
        Some((_, earlier)) => earlier.extend(found),
        None => groups.push((name.into(), found)),
    };
    model.experiment().provenance().groups.iter().for_each(|(name, member)| add(name, members(member)));
    for (name, patterns) in asked.iter().filter_map(|it| it.split_once('=')) {
        for pattern in items(patterns) {
            add(
                name,
                Some(members(&pattern))
                    .filter(|it| !it.is_empty())
                    .ok_or_else(|| unknown("group", &pattern, nuisances, "no"))?,
            );
        }
    }
    Ok(groups)
}

/// `errors` gives those below and above the fit if some parameters are held. Free normalisations count as statistics,
/// since only the counts determine them.
pub(crate) fn breakdown(
    model: &Model<'_>,
    groups: &[(String, Vec<usize>)],
    errors: impl Fn(&[usize]) -> Result<(Option<f64>, f64)> + Sync,
) -> Result<Vec<ErrorPart>> {
    let nuisances = model.nuisances();
    let constrained =
        Vec::from_iter((0..nuisances.len()).filter(|&it| nuisances[it].constraint != Constraint::Free));
    let (total, statistical) = (errors(&[])?, errors(&constrained)?);
    let part = |name: &str, (down, up)| ErrorPart { name: name.into(), down, up };
    let taken = |whole: f64, rest: f64| if whole > rest { (whole * whole - rest * rest).sqrt() } else { 0.0 };
    let beyond =
        |rest: (Option<f64>, f64)| (total.0.zip(rest.0).map(|it| taken(it.0, it.1)), taken(total.1, rest.1));
    let mut parts =
        vec![part("total", total), part("statistical", statistical), part("systematic", beyond(statistical))];
    parts.extend(
        groups
            .par_iter()
            .map(|(name, members)| Ok(part(name, beyond(errors(members)?))))
            .collect::<Result<Vec<_>>>()?,
    );
    Ok(parts)
}

/// Of the variables at these positions.
pub(crate) fn correlations<'a>(
    covariance: &[Vec<f64>],
    named: impl Iterator<Item = (usize, &'a str)>,
) -> Correlations {
    let entry = |i: usize, j: usize| match (covariance[i][i] * covariance[j][j]).sqrt() {
        _ if i == j => 1.0,
        0.0 => 0.0,
        unit => covariance[i][j] / unit,
    };
    let (places, names): (Vec<_>, _) = named.map(|(place, name)| (place, name.to_owned())).unzip();
    Correlations {
        matrix: places.iter().map(|&i| places.iter().map(|&j| entry(i, j)).collect()).collect(),
        names,
    }
}

/// From three errors below the fit to three above, within the parameter's range.
fn profile(best: &Best<'_>, fit: &Fit, name: &str) -> Result<ProfileScan> {
    const STEPS: usize = 40;
    const ERRORS: f64 = 3.0;
    let position = fit.nuisances.iter().position(|it| it.label() == name || it.name == name);
    let (centre, error, unit, [lowest, highest]) = match position.map(|it| (it, &fit.nuisances[it])) {
        Some((index, it)) => (
            it.value,
            it.error,
            it.file_error.map_or(1.0, |error| error / it.error),
            best.likelihood.range(index),
        ),
        None if name == SIGNAL => (
            fit.signal,
            {
                let curve = best.model.profile(best.model.observed());
                width(&*curve, curve.peak()?)?
            },
            1.0,
            [0.0, f64::INFINITY],
        ),
        None => return Err(unknown("profile scan", name, &fit.nuisances, "neither `signal` nor a")),
    };
    let (from, to) = ((centre - ERRORS * error).max(lowest), (centre + ERRORS * error).min(highest));
    let point = |step: usize| {
        let value = from + (to - from) * step as f64 / STEPS as f64;
        let found = match position {
            Some(index) => best.holding(index, value),
            None => best.refit(&best.likelihood, Signal::Fixed(value)),
        };
        Ok((value * unit, 2.0 * (found?.cost - best.fit.cost).max(0.0)))
    };
    let (values, statistic) = (0..=STEPS).into_par_iter().map(point).collect::<Result<(Vec<_>, Vec<_>)>>()?;
    Ok(ProfileScan { name: name.into(), values, statistic })
}
