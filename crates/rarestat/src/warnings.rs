//! What the user must be told about an experiment, a method, or the numbers that came out.

use rarestat_coverage::{has_empty_background_sample, suggest_divisions};
use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, PriorScheme};
use rarestat_poisson_core::{Channel, Constraint, End, Experiment, Result, Role};

use crate::analysis::Job;
use crate::catalogue::{Kind, MethodName, Verdict};
use crate::report::MethodResult;
use crate::request::Request;

/// The first few channels that meet a condition, by name.
fn channels_where(experiment: &Experiment, condition: impl Fn(&Channel) -> bool) -> Option<String> {
    const NAMED: usize = 3;
    let found: Vec<_> = experiment.channels().iter().enumerate().filter(|it| condition(it.1)).collect();
    let mut names =
        found.iter().take(NAMED).map(|(index, it)| it.label(*index)).collect::<Vec<_>>().join(", ");
    if found.len() > NAMED {
        names += &format!(" and {} more", found.len() - NAMED);
    }
    (!found.is_empty()).then_some(names)
}

/// Warnings that need no result.
pub(crate) fn about_the_question(
    name: &MethodName,
    experiment: &Experiment,
    request: &Request,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if name.verdict() == Verdict::AdvisedAgainst {
        warnings.push(format!("The paper advises against this method: {}.", name.remark()));
    } else if request.nuisance_prior == Some(PriorScheme::Exchanged) && name.uses_priors() {
        warnings.push(
            "The paper advises against exchanged priors, which can give completely wrong results.".into(),
        );
    }
    let has_events = |channel: &Channel| {
        channel.observed.is_some_and(|count| count > 0.0) && !channel.has(Role::Background)
    };
    if let Some(names) = channels_where(experiment, |it| has_events(it) && it.has(Role::Signal)) {
        warnings.push(format!(
            "There are events in {names}, where the background is known to be zero, so background alone is \
             impossible. If that zero is an empty sample, give it as a background count of 0 with its scale."
        ));
    }
    if let Some(names) = channels_where(experiment, |it| has_events(it) && !it.has(Role::Signal)) {
        warnings.push(format!(
            "Neither signal nor background can give the events in {names}, so they are left out."
        ));
    }
    let is_free = |name: &str| {
        experiment.parameters().iter().any(|it| it.name == name && it.constraint == Constraint::Free)
    };
    let has_free = |channel: &Channel| {
        channel.sources.iter().flat_map(|it| &it.effects).any(|it| is_free(&it.parameter))
    };
    if let Some(names) = channels_where(experiment, has_free).filter(|_| name.uses_priors()) {
        warnings.push(format!(
            "A free normalisation (in {names}) takes a flat prior at both ends, and toys hold it at its fit, so the \
             safe priors do not protect it. If a control region with few events fixes it, give that as a count instead."
        ));
    }
    match (channels_where(experiment, |it| has_empty_background_sample(experiment, it)), name.ensemble()) {
        (Some(names), Ensemble::Predictive(_)) if request.divisions.is_empty() => {
            warnings.extend(suggest_divisions(experiment).map(|divisions| {
                let list = divisions.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
                format!(
                    "The background count is zero in {names}, which widens the interval a lot. With --divisions \
                     {list}, neighbouring channels are merged by the paper's rule."
                )
            }));
        }
        (Some(names), Ensemble::BestFit | Ensemble::ConditionalFit) if !name.is_worst_case() => {
            warnings.push(format!(
                "The background count is zero in {names}. A method that fits the background can then overstate the \
                 significance and the lower limit; compare with the default method."
            ));
        }
        _ => {}
    }
    warnings
}

/// A warning if a free normalisation can make up for any change in a small signal.
pub(crate) fn about_degeneracy(experiment: &Experiment) -> Result<Option<String>> {
    /// In log-likelihood for each expected signal event: far below any real slope, and above the fit's error.
    const FLAT: f64 = 1e-6;
    let model = Model::new(experiment)?;
    if !model.nuisances().iter().any(|it| it.constraint == Constraint::Free) {
        return Ok(None);
    }
    let curve = model.profile(model.observed());
    let unit = curve.outline().unit;
    let is_flat = |events: f64| {
        Ok::<_, rarestat_poisson_core::Error>((curve.at(events * unit)?.slope[0] * unit).abs() < FLAT)
    };
    Ok((is_flat(0.1)? && is_flat(0.3)?).then(|| {
        "The counts cannot tell the signal from a free normalisation, so the estimate is arbitrary and the limits \
         depend on how each method treats it. Add a control channel, or a constraint."
            .into()
    }))
}

/// Warnings about numbers that are not ordinary.
pub(crate) fn about_the_answer(name: &MethodName, result: &MethodResult, request: &Request) -> Vec<String> {
    let interval = result.interval.as_ref();
    let expected = result.expected.as_ref();
    let lacks = |what: &str| format!("{name} gives no {what}.");
    let cases = [
        (result.estimate == Some(f64::INFINITY), "The estimate is infinite: the likelihood keeps rising with the signal strength, because the measured acceptance may be zero.".into()),
        (interval.is_some_and(|it| it.upper.is_infinite()), "The upper limit is infinite: no signal strength is too large for these data.".into()),
        (interval.is_some_and(|it| it.lower.is_some_and(|lower| lower > it.upper)), "The interval is empty: its lower limit is above its upper limit.".into()),
        (result.significance.as_ref().is_some_and(|it| it.z.is_infinite()), "The significance is infinite: the background that this method assumes can never give these counts.".into()),
        (expected.is_some_and(|it| it.upper.iter().any(|it| it.is_infinite())), "Some expected upper limits are infinite.".into()),
        (request.expected && expected.is_none_or(|it| it.upper.is_empty()), lacks("upper limit, so none is expected")),
        (request.expected_signal.is_some() && expected.is_none_or(|it| it.z.is_none()), lacks("significance, so none is expected")),
        (request.at.is_some() && result.at.is_none(), lacks("p-values at a signal strength; a toy method or asymptotic-cls does")),
        ((request.true_values.is_some() || request.alternative_p) && result.checks.is_none(), "There is no significance to check.".into()),
    ];
    cases.into_iter().filter(|it| it.0).map(|it| it.1).collect()
}

/// A warning if a result moves when the prior's cut-off is moved across the range that the paper used.
pub(crate) fn about_the_cutoff(job: &Job<'_>, result: &MethodResult) -> Result<Option<String>> {
    const NOTICEABLE_SHARE: f64 = 0.01;
    const NOTICEABLE_Z: f64 = 0.03;
    let Job { name, upper: experiment, request, settings, .. } = *job;
    let model = Model::new(experiment)?;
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
        let shift = before?.zip(after?).map_or(0.0, |(before, after)| (before.value - after.value).abs());
        affected.extend((shift > NOTICEABLE_SHARE * interval.upper).then_some(label));
    }
    if lower_is_cut && result.significance.is_some() {
        let [before, after] = both(End::Lower, Kind::Asymptotic(rarestat_nuisance::Treatment::Marginal))?
            .map(|it| it.significance(experiment, settings));
        affected.extend(
            before?
                .zip(after?)
                .filter(|(before, after)| (before.z - after.z).abs() > NOTICEABLE_Z)
                .map(|_| "significance"),
        );
    }
    Ok((!affected.is_empty()).then(|| {
        format!(
            "The prior's cut-off ({:e}) has a noticeable effect on the {}, because an auxiliary count is zero. \
             Compare with --prior-cutoff {:e}.",
            request.prior_cutoff,
            affected.join(" and the "),
            moved.prior_cutoff
        )
    }))
}
