//! The signal's interval and its parts, and the parameters' impacts, correlations and profiles.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_binned::Signal;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::curve::{crossing, width};
use rarestat_poisson_core::internal::pattern::{matches, without_index};
use rarestat_poisson_core::internal::{ExperimentExt, Warning, first_few};
use rarestat_poisson_core::{Constraint, End, Error, Result, Settings};
use rayon::prelude::*;

use super::best::{Best, Fits};
use crate::report::{Correlations, ErrorPart, Fit, Impact, ProfileScan, SignalInterval};
use crate::request::Request;

const SIGNAL: &str = "signal";

/// Adds to a fit its interval, and whatever else the request asks of it.
pub(super) fn complete(
    fit: &mut Fit,
    fits: &Fits<'_>,
    request: &Request,
    settings: &Settings,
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
        fit.breakdown = breakdown(best, &groups(fit, model, request)?)?;
    }
    fit.profile_scans =
        request.profile_scan.iter().map(|name| profile(best, fit, name)).collect::<Result<_>>()?;
    fit.correlations = request.correlations.then(|| correlations(best, fit, warnings)).transpose()?;
    if request.impacts {
        impacts(best, fit, settings, warnings)?;
    }
    if fit.signal == 0.0 && (request.impacts || request.correlations) {
        warnings.push(Warning::FitAtZero);
    }
    Ok(())
}

fn impacts(best: &Best<'_>, fit: &mut Fit, settings: &Settings, warnings: &mut Vec<Warning>) -> Result<()> {
    let (done, total) = (AtomicU64::new(0), fit.nuisances.len() as u64);
    fit.nuisances.par_iter_mut().enumerate().try_for_each(|(index, nuisance)| {
        let change = |side: f64| {
            Ok(best.holding(index, nuisance.value + side * nuisance.error)?.signal() - best.fit.signal())
        };
        nuisance.impact = match change(-1.0).and_then(|down| Ok(Impact { down, up: change(1.0)? })) {
            Err(Error::Unfinished { .. }) => None,
            found => Some(found?),
        };
        settings.monitor.report("impacts", done.fetch_add(1, Ordering::Relaxed) + 1, total)
    })?;
    let failed =
        first_few(3, fit.nuisances.iter().filter(|it| it.impact.is_none()).map(|it| it.label().into()));
    warnings.extend(failed.map(|names| Warning::NoImpact { names }));
    let is_cut = |it: &Impact| it.down.min(it.up) + best.fit.signal() <= 0.0;
    let cut = first_few(
        3,
        fit.nuisances.iter().filter(|it| it.impact.as_ref().is_some_and(is_cut)).map(|it| it.label().into()),
    );
    warnings.extend(cut.filter(|_| best.fit.signal() > 0.0).map(|names| Warning::ImpactCutShort { names }));
    Ok(())
}

fn unknown(option: &str, name: &str, fit: &Fit, no: &str) -> Error {
    let known = first_few(3, fit.nuisances.iter().map(|it| it.label().into())).unwrap_or("none".into());
    Error::invalid(
        option,
        format!("`{name}` is {no} nuisance parameter of the fit; option `fit` lists them: {known}"),
    )
}

/// The file's groups and the request's, each with the positions of its members.
fn groups(fit: &Fit, model: &Model<'_>, request: &Request) -> Result<Vec<(String, Vec<usize>)>> {
    let members = |pattern: &str| {
        let is_named = |name: &str| matches(pattern, name) || matches(pattern, without_index(name));
        Vec::from_iter((0..fit.nuisances.len()).filter(|&it| is_named(fit.nuisances[it].label())))
    };
    let mut groups = Vec::<(String, Vec<usize>)>::new();
    let mut add = |name: &str, found: Vec<usize>| match groups.iter_mut().find(|it| it.0 == name) {
        Some((_, earlier)) => earlier.extend(found),
        None => groups.push((name.into(), found)),
    };
    model.experiment().provenance().groups.iter().for_each(|(name, member)| add(name, members(member)));
    for (name, patterns) in request.group.iter().filter_map(|it| it.split_once('=')) {
        // The name of a measured source has a comma, and then a space.
        for pattern in patterns.replace(", ", "\n").split(',').map(|it| it.replace('\n', ", ")) {
            add(
                name,
                Some(members(&pattern))
                    .filter(|it| !it.is_empty())
                    .ok_or_else(|| unknown("group", &pattern, fit, "no"))?,
            );
        }
    }
    Ok(groups)
}

/// Free normalisations count as statistics, since only the counts determine them.
fn breakdown(best: &Best<'_>, groups: &[(String, Vec<usize>)]) -> Result<Vec<ErrorPart>> {
    let (signal, nuisances) = (best.fit.signal(), best.model.nuisances());
    let constrained =
        Vec::from_iter((0..nuisances.len()).filter(|&it| nuisances[it].constraint != Constraint::Free));
    let errors = |held: &[usize]| {
        best.interval(held).map(|[lower, upper]| ((lower > 0.0).then_some(signal - lower), upper - signal))
    };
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

fn correlations(best: &Best<'_>, fit: &Fit, warnings: &mut Vec<Warning>) -> Result<Correlations> {
    let covariance = best.covariance(warnings)?;
    let entry = |i: usize, j: usize| match (covariance[i][i] * covariance[j][j]).sqrt() {
        _ if i == j => 1.0,
        0.0 => 0.0,
        unit => covariance[i][j] / unit,
    };
    let names = Vec::from_iter(fit.nuisances.iter().map(|it| it.label()).chain([SIGNAL]).map(String::from));
    Ok(Correlations {
        matrix: (0..names.len()).map(|i| (0..names.len()).map(|j| entry(i, j)).collect()).collect(),
        names,
    })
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
        None => return Err(unknown("profile scan", name, fit, "neither `signal` nor a")),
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
