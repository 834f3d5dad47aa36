//! Request in, report out.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_nuisance::FitSummary;
use rarestat_poisson_core::{Error, Experiment, Method, Result, Settings};
use rayon::prelude::*;

use crate::catalogue::MethodName;
use crate::report::{FORMAT, Fit, Interval, MethodResult, PValues, Report, Significance};
use crate::request::{Part, Request};
use crate::{checks, expected, warnings};

/// Runs each of the request's methods on the experiment, on the current rayon thread pool.
pub fn analyze(experiment: &Experiment, request: &Request) -> Result<Report> {
    Ok(report(request, results(experiment, request, &request.settings()?)?))
}

/// Analyses labelled experiments in parallel, such as the points of a mass scan. Each result is the one that
/// [`analyze`] gives for that experiment alone, and an error names the experiment at fault.
pub fn analyze_many(experiments: &[(String, Experiment)], request: &Request) -> Result<Report> {
    let (mut settings, done) = (request.settings()?, AtomicU64::new(0));
    settings.monitor = settings.monitor.silenced();
    let labelled = |(label, experiment): &(String, Experiment)| {
        let mut found = results(experiment, request, &settings).map_err(|error| match error {
            Error::Invalid { place, problem } => Error::invalid(format!("{label}: {place}"), problem),
            Error::Unfinished { step, reason } => Error::unfinished(format!("{step} for {label}"), reason),
            other => other,
        })?;
        found.iter_mut().for_each(|result| result.experiment = Some(label.clone()));
        request.monitor.report("experiments", done.fetch_add(1, Ordering::Relaxed) + 1, experiments.len() as u64)?;
        Ok(found)
    };
    // Collected in two steps so that the error reported is the first in order, whichever thread met it.
    let found: Vec<Result<Vec<MethodResult>>> = experiments.par_iter().map(labelled).collect();
    Ok(report(request, found.into_iter().collect::<Result<Vec<_>>>()?.concat()))
}

fn report(request: &Request, results: Vec<MethodResult>) -> Report {
    Report {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION").into(),
        seed: request.seed,
        cl: request.cl,
        two_sided: request.two_sided,
        nuisance_prior: request.nuisance_prior.unwrap_or_default().to_string(),
        prior_cutoff: request.prior_cutoff,
        constrain_nuisance: request.constrain_nuisance,
        fix_signal_counts: request.fix_signal_counts,
        toys: request.toys,
        error_factor: request.error_factor,
        results,
    }
}

fn results(experiment: &Experiment, request: &Request, settings: &Settings) -> Result<Vec<MethodResult>> {
    request.methods.iter().map(|name| result(name, experiment, request, settings)).collect()
}

fn result(name: &MethodName, experiment: &Experiment, request: &Request, settings: &Settings) -> Result<MethodResult> {
    let _span = tracing::info_span!("method", %name).entered();
    let method = &*name.build(request)?;
    let mut result = MethodResult { method: name.to_string(), channels: experiment.channels().len(), ..MethodResult::default() };
    result.warnings = warnings::about_the_question(name, experiment, request);
    let needs_counts = request.fit || request.at.is_some() || request.alternative_p || request.true_values.is_some();
    if !experiment.is_blinded() || needs_counts || !(request.expected || request.expected_signal.is_some()) {
        observe(name, method, experiment, request, settings, &mut result)?;
    }
    result.expected = expected::expected(name, method, experiment, request, settings)?;
    result.warnings.extend(warnings::about_the_answer(name, &result, request));
    let mut seen = std::collections::HashSet::new();
    result.warnings.retain(|warning| seen.insert(warning.clone()));
    Ok(result)
}

/// Fills in everything that depends on the observed counts.
fn observe(
    name: &MethodName,
    method: &dyn Method,
    experiment: &Experiment,
    request: &Request,
    settings: &Settings,
    result: &mut MethodResult,
) -> Result<()> {
    result.estimate = Some(method.estimate(experiment, settings)?);
    if request.wants(Part::Interval) && let Some(interval) = method.interval(experiment, settings)? {
        tracing::info!(upper = interval.upper.value, "found the interval");
        result.interval = Some(Interval::new(interval.lower.as_ref(), &interval.upper));
        result.warnings.extend(interval.lower.into_iter().chain([interval.upper]).flat_map(|it| it.warnings));
    }
    if request.wants(Part::Significance) && let Some(significance) = method.significance(experiment, settings)? {
        tracing::info!(significance.z, significance.toys, "found the significance");
        result.significance = Some(Significance::new(&significance));
        result.warnings.extend(significance.warnings);
        if request.true_values.is_some() || request.alternative_p {
            result.checks = Some(checks::checks(name, method, experiment, significance.z, request, settings)?);
        }
    }
    if let Some(signal) = request.at {
        result.at = method.exclusion(experiment, signal, settings)?.map(|it| PValues::new(signal, it));
    }
    result.fit = request.fit.then(|| FitSummary::new(experiment)).transpose()?.map(Fit::new);
    result.warnings.extend(warnings::about_the_cutoff(name, experiment, result, request, settings)?);
    Ok(())
}
