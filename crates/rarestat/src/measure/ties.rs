//! A measurement by toys beside that with its other parameters known, which shows whether its toys have split ties.

use std::borrow::Cow;

use rarestat_poisson_core::internal::{ConstraintExt, Warning};
use rarestat_poisson_core::{Error, Result, Settings};

use super::maximum::{Held, Maximum};
use super::toys::{Construction, REACH};
use crate::fit::best::Best;
use crate::report::{FitResult, Interest};
use crate::warnings::ties::{
    FEW_EVENTS, IN_A_LIMIT, IN_A_PROBABILITY, Pair, SIMPLIFY, as_measured, can_tie, first_stronger,
    spectra_can_tie, totals,
};

/// Whether a parameter's estimate is at its lowest, and its interval adds so few events that toys often have none of them.
fn is_small_signal(maximum: &Maximum<'_>, result: &FitResult) -> bool {
    let best = &maximum.best;
    maximum.profiles.iter().zip(&result.interest).any(|((axis, _), interest)| {
        let events = |value: f64| {
            let mut values = best.fit.values().to_vec();
            values[axis.index] = value / axis.unit;
            best.model.expected(0.0, &values).iter().sum::<f64>()
        };
        let is_small = |&[lower, upper]: &[f64; 2]| {
            lower >= interest.value && upper.is_finite() && events(upper) - events(lower) < FEW_EVENTS
        };
        interest.at_95.first().is_some_and(is_small)
    })
}

/// The outer ends of both intervals, beside the `known` ones, which are in the fit's units and have this `error`.
fn ends(found: &Interest, (known, error): ([Vec<[f64; 2]>; 2], f64), unit: f64) -> Vec<Pair> {
    let hull = |intervals: &[[f64; 2]]| Some([intervals.first()?[0], intervals.last()?[1]]);
    let mut pairs = Vec::new();
    for (level, own, known) in [(95, &found.at_95, &known[1]), (68, &found.at_68, &known[0])] {
        let Some((own, known)) = hull(own).zip(hull(known).map(|ends| ends.map(|it| it * unit))) else {
            continue;
        };
        for (side, name, inwards) in [(1, "upper", -1.0), (0, "lower", 1.0)] {
            pairs.push(Pair::new(
                &format!("the {name} end of {} at {level}%", found.name),
                (own[side], found.end_error),
                (known[side], error * unit),
                inwards * IN_A_LIMIT * (known[1] - known[0]),
            ));
        }
    }
    pairs
}

/// A warning if errors have made an interval shorter, or the p-value of the `tested` point smaller.
pub(super) fn warning(
    maximum: &Maximum<'_>,
    tested: Option<(&Held, &str)>,
    result: &FitResult,
    settings: &Settings,
) -> Result<Option<Warning>> {
    let Best { model, likelihood, fit, monitor } = &maximum.best;
    let axes = Vec::from_iter(
        maximum.profiles.iter().map(|it| &it.0).chain(tested.iter().flat_map(|it| &it.0.axes)),
    );
    let has_spectra = model.abilities().has_spectra;
    let is_known = |&index: &usize| {
        (model.nuisances()[index].constraint.is_measured() || !has_spectra)
            && axes.iter().all(|it| it.index != index)
    };
    let known = Vec::from_iter((0..model.nuisances().len()).filter(is_known));
    let measured = as_measured(model, fit.values());
    let is_likely = if has_spectra {
        spectra_can_tie(model) || is_small_signal(maximum, result)
    } else {
        let mut moved = measured.clone();
        axes.iter().for_each(|it| moved[it.index] += it.error.min(1.0));
        can_tie(
            totals(model, &model.expected(0.0, &measured), &model.expected(0.0, &moved))
                .iter()
                .map(|it| it[0]),
        )
    };
    if known.is_empty() || axes.is_empty() || !is_likely {
        return Ok(None);
    }
    let names = Vec::from_iter(result.interest.iter().map(|it| it.name.clone()));
    let pairs = |values: &[f64]| {
        let held = Cow::Owned(likelihood.holding(known.iter().map(|&it| (it, values[it]))));
        let (known, mut pairs) = (Maximum::new((model, held), &names, REACH, monitor)?, Vec::new());
        let construction = Construction::new(&known, settings)?;
        if let Some(((_, point), found)) = tested.zip(result.test.as_ref()) {
            let p = construction.test(&known.held_at("at", point)?)?;
            let known = (p.value(), p.value() * p.relative_error);
            pairs.push(Pair::of_bounds("the p-value", (found.p, found.p_error), known, IN_A_PROBABILITY));
        }
        for ((axis, samples), found) in known.profiles.iter().zip(&result.interest) {
            pairs.extend(ends(found, construction.intervals(axis, samples)?, axis.unit));
        }
        Ok(pairs)
    };
    match first_stronger([&measured, fit.values()], pairs, SIMPLIFY.into()) {
        // Known rates that cannot give the data leave nothing to compare.
        Err(Error::Invalid { .. } | Error::Unfinished { .. }) => Ok(None),
        found => found,
    }
}
