//! Warnings that come from setting a result beside a rough one of another method, or of another prior.

use rarestat_nuisance::Treatment;
use rarestat_nuisance::internal::{Model, PriorsExt};
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{Constraint, End, Error, Precision, Result, Settings};

use crate::catalogue::{Kind, MethodName};
use crate::methods::job::Job;
use crate::report::MethodResult;
use crate::request::Request;

/// Errors of 1% on a limit, or of up to 3% where toys must be fitted.
pub(crate) fn rough(model: &Model<'_>, settings: &Settings) -> Result<Settings> {
    /// The nanoseconds of one evaluation from which on the errors are the largest.
    const COSTLY: f64 = 5e3;
    let (mut rough, looseness) =
        (settings.clone(), settings.precision.limit_error() / Precision::default().limit_error());
    let factor = model.likelihood().map_or(0.0, |it| 15.0 * (it.work() / COSTLY).sqrt()).clamp(5.0, 15.0);
    rough.monitor = rough.monitor.silenced();
    if settings.precision.toys().is_none_or(|toys| toys > 300) {
        rough.precision = Precision::scaled(looseness.max(factor))?;
    }
    Ok(rough)
}

/// Whether two results are further apart than this. If the model is too large for them, they may be.
fn differ<T>(results: [Result<Option<T>>; 2], value: impl Fn(&T) -> f64, noticeable: f64) -> Result<bool> {
    match results {
        [Err(Error::Invalid { .. }), _] => Ok(true),
        [before, after] => Ok(before?
            .zip(after?)
            .is_some_and(|(before, after)| (value(&before) - value(&after)).abs() > noticeable)),
    }
}

/// Whether an upper limit is noticeably below that of CLs.
pub(crate) fn is_well_below(upper: f64, cls: f64) -> bool {
    const NOTICEABLE_SHARE: f64 = 0.07;
    upper < (1.0 - NOTICEABLE_SHARE) * cls
}

/// A warning if, after a deficit, the default method excludes signals that CLs does not.
pub(crate) fn about_a_deficit(
    job: &Job<'_>,
    model: &Model<'_>,
    result: &MethodResult,
) -> Result<Option<Warning>> {
    let Some(interval) =
        result.interval.as_ref().filter(|_| *job.name.at(End::Upper) == MethodName::default())
    else {
        return Ok(None);
    };
    if result.estimate != Some(0.0) && model.best_fit()?.signal > 0.0 {
        return Ok(None);
    }
    let cls = "cls".parse::<MethodName>()?.build(job.request)?;
    let found = match cls.upper_limit(job.upper, &rough(model, job.settings)?) {
        Err(error @ Error::Unfinished { .. }) => {
            return Ok(Some(Warning::MayBeBelowCls { failure: error.to_string() }));
        }
        found => found?,
    };
    Ok(found
        .filter(|it| it.value.is_finite() && is_well_below(interval.upper, it.value))
        .map(|it| Warning::BelowCls { upper: interval.upper, cls: it.value, error: it.error }))
}

/// A warning if a result moves when the prior's cut-off is moved across the range that the paper used.
pub(crate) fn about_the_cutoff(
    job: &Job<'_>,
    model: &Model<'_>,
    result: &MethodResult,
) -> Result<Option<Warning>> {
    const NOTICEABLE_SHARE: f64 = 0.01;
    const NOTICEABLE_Z: f64 = 0.03;
    let (Job { name, upper: experiment, request, .. }, settings) = (*job, &rough(model, job.settings)?);
    let is_cut = |end: End| -> Result<bool> {
        let prior = name.at(end).priors(request)?.at(end);
        let is_cut = |it: Constraint| matches!(it, Constraint::Count { count } if prior.is_cut(count));
        Ok(name.at(end).uses_priors() && model.nuisances().iter().any(|it| is_cut(it.constraint)))
    };
    let (lower_is_cut, upper_is_cut) = (is_cut(End::Lower)?, is_cut(End::Upper)?);
    if !lower_is_cut && !upper_is_cut {
        return Ok(None);
    }
    // The posterior and the marginal likelihood feel the cut-off as toys do, and show it without noise or delay.
    let mut moved = request.clone();
    moved.prior_cutoff = if request.prior_cutoff < 1e-200 { 1e-100 } else { 1e-300 };
    let both = |end: End, kind: Kind| -> Result<[_; 2]> {
        let scheme = Some(name.at(end).priors(request)?.scheme());
        let build = |request: &Request| {
            MethodName(kind.clone()).build(&Request { nuisance_prior: scheme, ..request.clone() })
        };
        Ok([build(request)?, build(&moved)?])
    };
    let mut affected = Vec::new();
    for (end, label) in [(End::Lower, "lower limit"), (End::Upper, "upper limit")] {
        let Some(interval) = result.interval.as_ref().filter(|_| [lower_is_cut, upper_is_cut][end as usize])
        else {
            continue;
        };
        let [before, after] = both(end, Kind::Bayes(Default::default()))?.map(|method| match end {
            End::Lower => method.lower_limit(experiment, interval.upper, settings),
            End::Upper => method.upper_limit(experiment, settings),
        });
        affected.extend(
            differ([before, after], |it| it.value, NOTICEABLE_SHARE * interval.upper)?.then_some(label),
        );
    }
    if lower_is_cut && result.significance.is_some() {
        let [before, after] = both(End::Lower, Kind::Asymptotic(Treatment::Marginal))?
            .map(|it| it.significance(experiment, settings));
        affected.extend(differ([before, after], |it| it.z, NOTICEABLE_Z)?.then_some("significance"));
    }
    Ok((!affected.is_empty()).then(|| Warning::PriorCutoff {
        cutoff: request.prior_cutoff,
        affected: affected.join(" and the "),
        other: moved.prior_cutoff,
    }))
}
