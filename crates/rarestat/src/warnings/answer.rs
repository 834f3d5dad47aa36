//! Warnings about the numbers that came out.

use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Pulls, Treatment};
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{End, Result, Role};

use crate::catalogue::{Kind, MethodName};
use crate::report::MethodResult;
use crate::request::{Part, Request};

/// Warnings about numbers that are not ordinary.
pub(crate) fn about_the_answer(name: &MethodName, result: &MethodResult, request: &Request) -> Vec<Warning> {
    let interval = result.interval.as_ref();
    let expected = result.expected.as_ref();
    let lacks = |what| Warning::NotGiven { method: name.label(), what };
    let cases = [
        (result.estimate == Some(f64::INFINITY), Warning::InfiniteEstimate),
        (interval.is_some_and(|it| it.upper.is_infinite()), Warning::InfiniteLimit),
        (interval.is_some_and(|it| it.lower.is_some_and(|lower| lower > it.upper)), Warning::EmptyInterval),
        (result.significance.as_ref().is_some_and(|it| it.z.is_infinite()), Warning::InfiniteSignificance),
        (expected.is_some_and(|it| it.upper.iter().any(|it| it.is_infinite())), Warning::InfiniteExpected),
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
            Warning::NothingToCheck,
        ),
    ];
    cases.into_iter().filter(|it| it.0).map(|it| it.1).collect()
}

/// A warning if a limit hinges on which of a few outcomes an approximate marginal statistic gives an estimate of zero.
pub(crate) fn about_a_zero_estimate(
    name: &MethodName,
    model: &Model<'_>,
    result: &MethodResult,
) -> Option<Warning> {
    /// With more channels of signal, or more signal events at the limit, no one outcome has much of the probability.
    const MOST_CHANNELS: usize = 4;
    const MOST_EVENTS: f64 = 10.0;
    let is_approximate =
        matches!(&name.at(End::Upper).0, Kind::Toys(recipe) if recipe.treatment == Treatment::Marginal);
    let events = result.interval.as_ref()?.upper / model.likelihood()?.unit();
    let channels = model.experiment().channels().iter().filter(|it| it.has(Role::Signal)).count();
    (is_approximate
        && !model.abilities().has_spectra
        && result.estimate == Some(0.0)
        && channels <= MOST_CHANNELS
        && events < MOST_EVENTS)
        .then_some(Warning::LimitMayJump)
}

/// A warning if the user has had the pulls drawn where that is not safe.
pub(crate) fn about_drawn_pulls(
    name: &MethodName,
    model: &Model<'_>,
    request: &Request,
) -> Result<Option<Warning>> {
    let mut effects = Vec::new();
    for (end, what) in [
        (End::Lower, "the significance and the lower limit too high"),
        (End::Upper, "the upper limit too low"),
    ] {
        if request.pulls == Pulls::Drawn && name.pulls(Pulls::Safe, model, end)? == Some(Pulls::Fitted) {
            effects.push(what);
        }
    }
    Ok((!effects.is_empty()).then(|| Warning::DrawnPulls { effects: effects.join(", and ") }))
}
