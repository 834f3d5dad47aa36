//! Request in, report out.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_coverage::{Choice, Divisions};
use rarestat_freq_lr::asymptotic_warning;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::normal::z_of_tail;
use rarestat_poisson_core::{End, Error, Experiment, Result, Settings};
use rayon::prelude::*;

use crate::catalogue::{Kind, MethodName};
use crate::diagnostics::Diagnostics;
use crate::digest::digest;
use crate::expected::signal_likeness;
use crate::job::Job;
use crate::report::{FORMAT, Interval, MethodResult, PullsByEnd, Report, Significance};
use crate::request::{Part, Request};
use crate::{checks, comparisons, expected, fit_warnings, poor_fit, sensitivity, warnings};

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
        request.monitor.report(
            "experiments",
            done.fetch_add(1, Ordering::Relaxed) + 1,
            experiments.len() as u64,
        )?;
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
        divisions: request.divisions.clone(),
        division_rule: request.division_rule.to_string(),
        choice_cl: request.choice_cl,
        toys: request.toys,
        error_factor: request.error_factor,
        results,
    }
}

fn results(experiment: &Experiment, request: &Request, settings: &Settings) -> Result<Vec<MethodResult>> {
    // While one model is held, all others of this experiment share its compiled likelihood and its fits.
    let _compiled = Model::blind(experiment);
    // Unless channels are merged, every method has the same fit.
    let common =
        request.divisions.is_empty().then(|| Diagnostics::new(experiment, request, settings)).transpose()?;
    let digest = digest(experiment);
    let labelled = |name: &MethodName| {
        let mut result = MethodResult {
            input_digest: Some(digest.clone()),
            method_label: Some(name.label()).filter(|it| *it != name.to_string()),
            ..result(name, experiment, common.clone(), request, settings)?
        };
        result.take_labels_from(experiment);
        Ok(result)
    };
    request.methods.iter().map(labelled).collect()
}

fn choose(
    name: &MethodName,
    experiment: &Experiment,
    request: &Request,
    settings: &Settings,
) -> Result<Option<Choice>> {
    if request.divisions.is_empty() {
        return Ok(None);
    }
    let mut divisions = Divisions::new(request.divisions.clone());
    (divisions.rule, divisions.priors) = (request.division_rule, request.priors()?);
    divisions.level = request.choice_cl.map(|cl| request.level(cl)).transpose()?;
    divisions.choose(experiment, &*name.judge(request)?, settings).map(Some)
}

fn result(
    name: &MethodName,
    experiment: &Experiment,
    diagnostics: Option<Diagnostics>,
    request: &Request,
    settings: &Settings,
) -> Result<MethodResult> {
    let _span = tracing::info_span!("method", %name).entered();
    let choice = choose(name, experiment, request, settings)?;
    let [lower, upper] =
        choice.as_ref().map_or([experiment; 2], |it| [&it.lower.experiment, &it.upper.experiment]);
    let job = Job { name, method: &*name.build(request)?, lower, upper, request, settings };
    let [lower_channels, channels] = [lower, upper].map(|it| it.channels().len());
    let mut result = MethodResult {
        method: name.to_string(),
        channels,
        lower_channels: Some(lower_channels).filter(|&it| it != channels),
        warnings: warnings::about_the_question(name, upper, request),
        ..MethodResult::default()
    };
    result.warnings.extend(choice.iter().flat_map(|it| it.warnings.clone()));
    let found = diagnostics.map_or_else(|| Diagnostics::new(upper, request, settings), Ok)?;
    (result.fit, result.goodness, result.yields, result.distributions) =
        (found.fit, found.goodness, found.yields, found.distributions);
    result.warnings.extend(found.warnings);
    let needs_counts = request.alternative_p || request.true_values.is_some();
    let needs_none = request.expected
        || request.expected_signal.is_some()
        || request.sensitivity.is_some()
        || request.yields
        || request.cls_curve
        || request.distributions;
    if !experiment.is_blinded() || needs_counts || !needs_none {
        job.observe(&mut result)?;
    } else if let Some(signal) = request.at.filter(|_| request.expected) {
        result.at = job.p_values(signal, &mut result.warnings)?;
    }
    if request.cls_curve {
        result.cls_curve =
            job.cls_curve(result.interval.as_ref().map(|it| it.upper), &mut result.warnings)?;
    }
    result.sensitivity = sensitivity::sensitivity(&job, &mut result.warnings)?;
    result.expected = expected::expected(&job, &mut result.warnings)?;
    result.warnings.extend(expected::blinded_warnings(&job)?);
    result.warnings.extend(warnings::about_the_answer(name, &result, request));
    let mut seen = std::collections::HashSet::new();
    result.warnings.retain(|warning| seen.insert(warning.clone()));
    Ok(result)
}

impl Job<'_> {
    /// Fills in everything that depends on the observed counts.
    fn observe(&self, result: &mut MethodResult) -> Result<()> {
        let Self { method, request, settings, .. } = *self;
        result.estimate = Some(method.estimate(self.upper, settings)?);
        let [lower_work, z_work] = self.work_after_the_upper_limit(result.estimate)?;
        let followed_by = |rest: f64| {
            let mut settings = settings.clone();
            settings.monitor = settings.monitor.followed_by(rest);
            settings
        };
        if request.wants(Part::Interval)
            && let Some(upper) = method.upper_limit(self.upper, &followed_by(lower_work + z_work))?
        {
            let lower = method.lower_limit(
                self.lower,
                upper.value,
                &followed_by(z_work / lower_work.max(z_work).max(0.1)),
            )?;
            tracing::info!(upper = upper.value, "found the interval");
            result.interval = Some(Interval::new(lower.as_ref(), &upper));
            result.warnings.extend(lower.into_iter().chain([upper]).flat_map(|it| it.warnings));
        }
        if request.wants(Part::Significance)
            && let Some(significance) = method.significance(self.lower, settings)?
        {
            tracing::info!(significance.z, significance.toys, "found the significance");
            result.significance = Some(Significance::new(&significance));
            result.warnings.extend(significance.warnings);
            if request.true_values.is_some() || request.alternative_p {
                result.checks = Some(checks::checks(self, significance.z)?);
            }
        }
        if let Some(signal) = request.at {
            result.at = self.p_values(signal, &mut result.warnings)?;
        }
        let model = Model::new(self.upper)?.watched(&settings.monitor);
        result.pulls = self.pulls(&model)?;
        result.warnings.extend(poor_fit::warning(self.name, &model, result)?);
        result.warnings.extend(fit_warnings::about_the_fits(&model, result)?);
        if let Some(signal) = request.at.filter(|_| self.name.at(End::Upper).0 == Kind::AsymptoticCls) {
            result.warnings.extend(asymptotic_warning(&model, signal)?);
        }
        result.warnings.extend(comparisons::about_the_cutoff(self, &model, result)?);
        result.warnings.extend(warnings::about_a_zero_estimate(self.name, &model, result));
        result.warnings.extend(warnings::about_drawn_pulls(self.name, &model, request)?);
        result.warnings.extend(comparisons::about_a_deficit(self, &model, result)?);
        Ok(())
    }

    /// The work of the lower limit and of the significance, as typical shares of the upper limit's, for a forecast.
    fn work_after_the_upper_limit(&self, estimate: Option<f64>) -> Result<[f64; 2]> {
        const SHARES: [f64; 2] = [0.6, 0.4];
        let model = Model::new(self.lower)?.watched(&self.settings.monitor);
        if estimate == Some(0.0) || !model.has_shared_parameters() {
            return Ok([0.0; 2]);
        }
        let z = (2.0 * signal_likeness(&*model.profile(model.observed()))?).max(0.0).sqrt();
        let are_sampled = [z > z_of_tail(self.settings.level.tail()), self.request.wants(Part::Significance)];
        Ok([0, 1].map(|it| if are_sampled[it] { SHARES[it] } else { 0.0 }))
    }

    /// What predictive toys do with the pulls, at the ends that have results.
    fn pulls(&self, model: &Model<'_>) -> Result<Option<PullsByEnd>> {
        let Self { name, request, .. } = *self;
        let has_results =
            [request.only != Some(Part::Test), request.wants(Part::Interval) || request.at.is_some()];
        let at = |end: End| match has_results[end as usize] {
            true => Ok(name.pulls(request.pulls, model, end)?.map(|it| it.to_string())),
            false => Ok::<_, Error>(None),
        };
        let (lower, upper) = (at(End::Lower)?, at(End::Upper)?);
        Ok((lower.is_some() || upper.is_some()).then_some(PullsByEnd { lower, upper }))
    }
}
