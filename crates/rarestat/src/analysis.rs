//! Request in, report out.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_coverage::internal::ChoiceExt;
use rarestat_coverage::{Choice, Divisions};
use rarestat_freq_lr::internal::asymptotic_warning;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::{ExperimentExt, MonitorExt, Warned, Warning};
use rarestat_poisson_core::{End, Error, Experiment, Result, Settings};
use rayon::prelude::*;

use crate::catalogue::{Kind, MethodName};
use crate::digest::digest;
use crate::fit;
use crate::methods::job::{Job, labelled};
use crate::report::{
    FORMAT, Interval, MethodResult, MethodResultExt, Moved, PullsByEnd, Report, Significance,
};
use crate::request::{Part, Request};
use crate::search::global::GlobalScan;
use crate::search::ranking::signal_likeness;
use crate::search::{checks, expected, power, sensitivity, ties};
use crate::simplify::simplify;
use crate::warnings::{answer, comparisons, fits, poor_fit, question, spectra};

/// Runs each of the request's methods on the experiment, on the current rayon thread pool.
pub fn analyze(experiment: &Experiment, request: &Request) -> Result<Report> {
    request.global.then(|| GlobalScan::new(&[("", experiment)], request)).transpose()?;
    Ok(report(request, results(experiment, request, &request.settings()?)?))
}

/// Does `work` on each experiment of a scan in parallel, with the request's progress counted in experiments. The error is
/// the first in order, whichever thread met it.
pub fn for_each_experiment<T: Sync, E: From<Error> + Send>(
    experiments: &[T],
    request: &Request,
    work: impl Fn(&T, &Request) -> std::result::Result<Vec<MethodResult>, E> + Sync,
) -> std::result::Result<Report, E> {
    request.settings()?;
    let (quiet, done) =
        (Request { monitor: request.monitor.silenced(), ..request.clone() }, AtomicU64::new(0));
    let counted = |experiment: &T| {
        let found = work(experiment, &quiet)?;
        request.monitor.report(
            "experiments",
            done.fetch_add(1, Ordering::Relaxed) + 1,
            experiments.len() as u64,
        )?;
        Ok(found)
    };
    let found: Vec<std::result::Result<_, E>> = experiments.par_iter().with_max_len(1).map(counted).collect();
    Ok(report(request, found.into_iter().collect::<std::result::Result<Vec<_>, E>>()?.concat()))
}

/// Analyses labelled experiments in parallel, such as the points of a mass scan. Each result is the one that
/// [`analyze`] gives for that experiment alone, and an error names the experiment at fault.
pub fn analyze_many(experiments: &[(String, Experiment)], request: &Request) -> Result<Report> {
    let points = Vec::from_iter(experiments.iter().map(|it| (&*it.0, &it.1)));
    let scan = request.global.then(|| GlobalScan::new(&points, request)).transpose()?;
    let mut report = analyze_points(experiments, request)?;
    report.global = scan.map(|it| it.gather(|_, compute| compute())).transpose()?;
    Ok(report)
}

/// The same without what only a whole scan has.
pub fn analyze_points(experiments: &[(String, Experiment)], request: &Request) -> Result<Report> {
    for_each_experiment(experiments, request, |(label, experiment), request| {
        let mut found =
            results(experiment, request, &request.settings()?).map_err(|it| labelled(it, label))?;
        found.iter_mut().for_each(|result| result.experiment = Some(label.clone()));
        Ok(found)
    })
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
        excluded: Vec::new(),
        global: None,
    }
}

/// The results that pruning and symmetrising may move.
fn headlines(result: &MethodResult) -> Vec<(String, f64)> {
    let interval = result.interval.as_ref();
    let all = [
        ("estimate", result.estimate),
        ("lower limit", interval.and_then(|it| it.lower)),
        ("upper limit", interval.map(|it| it.upper)),
        ("significance", result.significance.as_ref().map(|it| it.z)),
        ("median expected limit", result.expected.as_ref().and_then(|it| it.upper.get(2).copied())),
        ("CLs", result.at.as_ref().and_then(|it| it.observed_cls())),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
}

fn results(experiment: &Experiment, request: &Request, settings: &Settings) -> Result<Vec<MethodResult>> {
    experiment.require_signal()?;
    if request.prune.is_none() && !request.symmetrise {
        return results_as_it_is(experiment, request, settings);
    }
    let mut found =
        results_as_it_is(&simplify(experiment, request.prune, request.symmetrise)?, request, settings)?;
    // Parameters that are named in these options may be gone from one of the two models.
    let plain = Request {
        true_values: None,
        group: Vec::new(),
        profile_scan: Vec::new(),
        impacts: false,
        ..request.clone()
    };
    for (result, whole) in found.iter_mut().zip(results_as_it_is(experiment, &plain, settings)?) {
        (result.moved, result.input_digest) =
            (Moved::between(headlines(&whole), &headlines(result)), whole.input_digest);
    }
    Ok(found)
}

fn results_as_it_is(
    experiment: &Experiment,
    request: &Request,
    settings: &Settings,
) -> Result<Vec<MethodResult>> {
    // While one model is held, all others of this experiment share its compiled likelihood and its fits.
    let _compiled = Model::blind(experiment);
    // Unless channels are merged, every method has the same fit.
    let common =
        request.divisions.is_empty().then(|| fit::checks(experiment, request, settings)).transpose()?;
    let digest = digest(experiment);
    let one = |name: &MethodName| {
        let mut result = MethodResult {
            input_digest: Some(digest.clone()),
            method_label: Some(name.label()).filter(|it| *it != name.to_string()),
            ..result(name, experiment, common.clone(), request, settings)?
        };
        result.take_labels_from(experiment);
        Ok(result)
    };
    request.methods.iter().map(one).collect()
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
    common: Option<(MethodResult, Vec<Warning>)>,
    request: &Request,
    settings: &Settings,
) -> Result<MethodResult> {
    let _span = tracing::info_span!("method", %name).entered();
    let choice = choose(name, experiment, request, settings)?;
    let [lower, upper] =
        choice.as_ref().map_or([experiment; 2], |it| [&it.lower.experiment, &it.upper.experiment]);
    let job = Job { name, method: &*name.build(request)?, lower, upper, request, settings };
    let [lower_channels, channels] = [lower, upper].map(|it| it.channels().len());
    let (checked, of_checks) = common.map_or_else(|| fit::checks(upper, request, settings), Ok)?;
    let lower_channels = Some(lower_channels).filter(|&it| it != channels);
    let mut result = MethodResult { method: name.to_string(), channels, lower_channels, ..checked };
    let found = &mut question::about_the_question(name, upper, request);
    found.extend(choice.iter().flat_map(|it| it.typed_warnings()).cloned().chain(of_checks));
    let needs_counts = request.alternative_p || request.true_values.is_some();
    let needs_none = request.expected
        || request.expected_signal.is_some()
        || request.sensitivity.is_some()
        || request.yields
        || request.cls_curve
        || request.distributions
        || request.global;
    if name.is_of_gaps() {
        job.observe_gaps(&mut result)?;
    } else if !experiment.is_blinded() || needs_counts || !needs_none {
        job.observe(&mut result, found)?;
    } else if let Some(signal) = request.at.filter(|_| request.expected) {
        result.at = job.p_values(signal, found)?;
    }
    if request.cls_curve {
        result.cls_curve = job.cls_curve(result.interval.as_ref().map(|it| it.upper), found)?;
    }
    result.sensitivity = sensitivity::sensitivity(&job, found)?;
    result.expected = expected::expected(&job, found)?;
    power::constrain(&job, &mut result, found)?;
    found.extend(ties::warning(&job, &result)?);
    found.extend(expected::blinded_warnings(&job)?);
    found.extend(answer::about_the_answer(name, &result, request));
    result.add_warnings(found.drain(..));
    Ok(result)
}

impl Job<'_> {
    /// Fills in the limit of a method that knows no background, and so has no fit and expects nothing.
    fn observe_gaps(&self, result: &mut MethodResult) -> Result<()> {
        if self.request.expected
            || self.request.power_constraint
            || self.request.expected_signal.is_some()
            || !self.request.wants(Part::Interval)
        {
            return Err(self.lacks("result but the observed upper limit, since it knows no background"));
        }
        result.interval =
            self.method.upper_limit(self.upper, self.settings)?.map(|it| Interval::new(None, &it));
        Ok(())
    }

    /// Fills in everything that depends on the observed counts.
    fn observe(&self, result: &mut MethodResult, found: &mut Vec<Warning>) -> Result<()> {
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
            found.extend(lower.into_iter().chain([upper]).flat_map(|it| it.typed_warnings()));
        }
        if request.wants(Part::Significance)
            && let Some(significance) = method.significance(self.lower, settings)?
        {
            tracing::info!(significance.z, significance.toys, "found the significance");
            result.significance = Some(Significance::new(&significance));
            found.extend(significance.typed_warnings());
            if request.true_values.is_some() || request.alternative_p {
                result.checks = Some(checks::checks(self, significance.z)?);
            }
        }
        if let Some(signal) = request.at {
            result.at = self.p_values(signal, found)?;
        }
        let model = Model::new(self.upper)?.watched(&settings.monitor);
        result.pulls = self.pulls(&model)?;
        found.extend(poor_fit::warning(self.name, &model, result)?);
        found.extend(fits::about_the_fits(&model, result)?);
        if let Some(signal) = request.at.filter(|_| self.name.at(End::Upper).0 == Kind::AsymptoticCls) {
            found.extend(asymptotic_warning(&model, signal)?);
        }
        if !matches!(self.name.at(End::Lower).0, Kind::Toys(_)) {
            found.extend(spectra::about_a_free_peak(&model));
        }
        found.extend(spectra::about_empty_backgrounds(self.name, &model)?);
        found.extend(comparisons::about_the_cutoff(self, &model, result)?);
        found.extend(answer::about_a_zero_estimate(self.name, &model, result));
        found.extend(answer::about_drawn_pulls(self.name, &model, request)?);
        found.extend(comparisons::about_a_deficit(self, &model, result)?);
        Ok(())
    }

    /// The work of the lower limit and of the significance, as typical shares of the upper limit's, for a forecast.
    fn work_after_the_upper_limit(&self, estimate: Option<f64>) -> Result<[f64; 2]> {
        const SHARES: [f64; 2] = [0.6, 0.4];
        let model = Model::new(self.lower)?.watched(&self.settings.monitor);
        if estimate == Some(0.0) || !model.abilities().needs_fits {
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
