//! What the user must be told about an experiment, a method, or the numbers that came out.

use std::collections::HashSet;

use rarestat_coverage::{has_empty_background_sample, suggest_divisions};
use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, PriorScheme, Pulls, Treatment};
use rarestat_poisson_core::json::rounded;
use rarestat_poisson_core::{
    Channel, Constraint, End, Experiment, Morphing, Parameter, Rate, Result, Role, Source,
};

use crate::catalogue::{Kind, MethodName, Verdict};
use crate::report::MethodResult;
use crate::request::{Part, Request};

/// The first few channels that meet a condition, by name.
fn channels_where(experiment: &Experiment, condition: impl Fn(&Channel) -> bool) -> Option<String> {
    let found = experiment.channels().iter().enumerate().filter(|it| condition(it.1));
    first_few(found.map(|(index, it)| it.label(index)))
}

/// `a, b, c and 4 more`; `None` if there are no names.
pub(crate) fn first_few(mut names: impl Iterator<Item = String>) -> Option<String> {
    const NAMED: usize = 3;
    let first = names.by_ref().take(NAMED).reduce(|list, name| format!("{list}, {name}"))?;
    Some(match names.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    })
}

/// Whether a channel has a measured source, and a rate of its kernel that likely pulls can take below zero.
fn is_cut_off(channel: &Channel) -> bool {
    /// Pulls beyond this many standard deviations have too little weight to matter.
    const LIKELY: f64 = 3.0;
    let fall = |it: &Source| {
        let shifts = it
            .shifts
            .iter()
            .filter(|_| it.morphing == Morphing::Additive)
            .map(|it| it.down.min(it.up).min(0.0));
        LIKELY * shifts.chain(it.simulation_error.iter().map(|it| it.size)).fold(0.0, f64::hypot)
    };
    let (measured, known): (Vec<&Source>, Vec<&Source>) = channel
        .sources
        .iter()
        .filter(|it| it.can_contribute())
        .partition(|it| matches!(it.rate, Rate::Measured(_)));
    let least = |role: Role| {
        known
            .iter()
            .filter(|it| it.role == role)
            .map(|it| it.scale * (it.rate.nominal() - fall(it)))
            .sum::<f64>()
    };
    !measured.is_empty()
        && (least(Role::Signal).min(least(Role::Background)) < 0.0
            || measured.iter().any(|it| fall(it) > 1.0))
}

/// A warning if a count of a few events enters a formula, where nothing says which of its priors is the safe one.
fn about_small_arguments(experiment: &Experiment) -> Option<String> {
    const FEW: f64 = 10.0;
    let formulas = experiment.channels().iter().flat_map(|it| &it.sources).flat_map(|it| &it.formulas);
    let arguments: HashSet<&String> = formulas.flat_map(|it| it.arguments()).collect();
    let is_small = |it: &&Parameter| {
        matches!(it.constraint, Constraint::Count { count } if count < FEW) && arguments.contains(&it.name)
    };
    let names = first_few(experiment.parameters().iter().filter(is_small).map(|it| it.name.clone()))?;
    Some(format!(
        "A formula rests on fewer than {FEW} events in {names}. The safe priors are safe for a count that multiplies, and \
         lean the wrong way for one that divides; compare with cls."
    ))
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
    if name.is("feldman-cousins") && !request.two_sided && request.wants(Part::Interval) {
        warnings.push(format!(
            "Feldman and Cousins' tables give the level of the whole interval, which here is {}% and not {}%. For their \
             numbers, add --two-sided.",
            rounded(200.0 * request.cl - 100.0),
            rounded(100.0 * request.cl)
        ));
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
    let free = experiment.parameters().iter().filter(|it| it.constraint == Constraint::Free);
    if let Some(names) = first_few(free.map(|it| it.name.clone())).filter(|_| name.uses_priors()) {
        warnings.push(format!(
            "A free normalisation ({names}) takes a flat prior, and toys hold it at its fit. That matters only if its \
             control region has few events; then give that region as a background count instead."
        ));
    }
    if let Some(names) =
        channels_where(experiment, is_cut_off).filter(|_| name.treatment() == Treatment::Marginal)
    {
        warnings.push(format!(
            "In {names}, a measured source stands beside rates that can be negative. The marginal likelihood cuts each \
             of those off at zero, and not only their sum, so it is approximate there; compare with cls."
        ));
    }
    warnings.extend(about_small_arguments(experiment).filter(|_| name.uses_priors()));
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

/// Warnings about numbers that are not ordinary.
pub(crate) fn about_the_answer(name: &MethodName, result: &MethodResult, request: &Request) -> Vec<String> {
    let interval = result.interval.as_ref();
    let expected = result.expected.as_ref();
    let lacks = |what: &str| format!("{} gives no {what}.", name.label());
    let cases = [
        (
            result.estimate == Some(f64::INFINITY),
            "The estimate is infinite: the likelihood keeps rising with the signal strength, \
             because the measured acceptance may be zero."
                .into(),
        ),
        (
            interval.is_some_and(|it| it.upper.is_infinite()),
            "The upper limit is infinite: no signal strength is too large for these data.".into(),
        ),
        (
            interval.is_some_and(|it| it.lower.is_some_and(|lower| lower > it.upper)),
            "The interval is empty: its lower limit is above its upper limit.".into(),
        ),
        (
            result.significance.as_ref().is_some_and(|it| it.z.is_infinite()),
            "The significance is infinite: the background that this method assumes can never give \
             these counts."
                .into(),
        ),
        (
            expected.is_some_and(|it| it.upper.iter().any(|it| it.is_infinite())),
            "Some expected upper limits are infinite.".into(),
        ),
        (
            request.sensitivity.is_some() && result.sensitivity.is_none(),
            lacks("significance, so it has no sensitivity"),
        ),
        (request.cls_curve && result.cls_curve.is_none(), lacks("limit by CLs, so it has no such curve")),
        (
            request.expected
                && request.only != Some(Part::Test)
                && expected.is_none_or(|it| it.upper.is_empty()),
            lacks("upper limit, so none is expected"),
        ),
        (
            request.expected_signal.is_some() && expected.is_none_or(|it| it.z.is_none()),
            lacks("significance, so none is expected"),
        ),
        (
            request.at.is_some() && result.at.is_none() && result.distributions.is_none(),
            lacks("p-values at a signal strength; a toy method or asymptotic-cls does"),
        ),
        (
            (request.true_values.is_some() || request.alternative_p) && result.checks.is_none(),
            "There is no significance to check.".into(),
        ),
    ];
    cases.into_iter().filter(|it| it.0).map(|it| it.1).collect()
}

/// A warning if a limit hinges on which of a few outcomes an approximate marginal statistic gives an estimate of zero.
pub(crate) fn about_a_zero_estimate(
    name: &MethodName,
    model: &Model<'_>,
    result: &MethodResult,
) -> Option<String> {
    /// With more channels of signal, or more signal events at the limit, no one outcome has much of the probability.
    const MOST_CHANNELS: usize = 4;
    const MOST_EVENTS: f64 = 10.0;
    let is_approximate =
        matches!(&name.at(End::Upper).0, Kind::Toys(recipe) if recipe.treatment == Treatment::Marginal);
    let events = result.interval.as_ref()?.upper / model.likelihood()?.unit();
    let channels = model.experiment().channels().iter().filter(|it| it.has(Role::Signal)).count();
    (is_approximate && result.estimate == Some(0.0) && channels <= MOST_CHANNELS && events < MOST_EVENTS).then(|| {
        "With so few events and an estimate of zero, the upper limit can jump by a quarter on a small change in the \
         statistic, in which the systematics are integrated out only approximately. The limit is valid, but compare \
         with cls."
            .into()
    })
}

/// A warning if the user has had the pulls drawn where that is not safe.
pub(crate) fn about_drawn_pulls(
    name: &MethodName,
    model: &Model<'_>,
    request: &Request,
) -> Result<Option<String>> {
    let mut bold = Vec::new();
    for (end, what) in [
        (End::Lower, "the significance and the lower limit too high"),
        (End::Upper, "the upper limit too low"),
    ] {
        if request.pulls == Pulls::Drawn && name.pulls(Pulls::Safe, model, end)? == Some(Pulls::Fitted) {
            bold.push(what);
        }
    }
    Ok((!bold.is_empty()).then(|| {
        format!(
            "This model's one-sided or very large variations bias toys that draw their pulls, which can make {}. Leave out \
             --pulls drawn.",
            bold.join(", and ")
        )
    }))
}
