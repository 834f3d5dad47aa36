//! Starts at which a free rate is vast, and a factor that was zero has barely left it.
//!
//! A free rate can make up for any smallness of a formula, or of another free rate, that multiplies it. While that factor
//! is zero the rate has no effect. The lowest minimum may then lie where the factor is tiny and the rate vast, which no
//! slope leads to and no spread of starts comes near.

use std::collections::BTreeSet;

use rarestat_poisson_core::Constraint;

use super::descent::Signal;
use crate::model::{Data, Likelihood};
use crate::vector::Vector;

/// The edge of a formula's zeros is looked for at these distances, in units of the argument's size.
const DISTANCES: [f64; 6] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0];
/// A start lies about this far past the edge, in the same units.
const PAST_EDGE: f64 = 1e-3;

/// A factor that is zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Zero {
    /// By its place among the indirect factors.
    Formula(usize),
    Rate(usize),
}

fn formulas_at(likelihood: &Likelihood, point: &[f64]) -> Vec<f64> {
    let values = likelihood.events_at(point, point[likelihood.signal()]).extras.indirect;
    values.into_iter().map(|it| if it.abs() > f64::TOLERANCES.tiny { it.abs() } else { 0.0 }).collect()
}

/// Each factor that is zero at this point, with a free rate that it hides.
pub(super) fn hidden_rates(
    likelihood: &Likelihood,
    point: &[f64],
    signal: Signal,
) -> BTreeSet<(Zero, usize)> {
    let is_free = |&index: &usize| {
        let variable = &likelihood.variables[index];
        variable.constraint == Constraint::Free
            && variable.highest.is_infinite()
            && (index != likelihood.signal() || signal == Signal::Free)
    };
    let (formulas, mut pairs) =
        (likelihood.has_bent_formulas.then(|| formulas_at(likelihood, point)), BTreeSet::new());
    for cell in &likelihood.cells {
        let rates = || likelihood.factors[cell.factors.clone()].iter().map(|it| it.variable).filter(is_free);
        let indirect = cell.extra.iter().flat_map(|&it| &likelihood.extras.cells[it].indirect).map(|it| it.0);
        let zeros =
            indirect.filter(|&it| formulas.as_ref().is_some_and(|all| all[it] == 0.0)).map(Zero::Formula);
        for zero in zeros.chain(rates().filter(|&it| point[it] == 0.0).map(Zero::Rate)) {
            pairs.extend(rates().filter(|&it| zero != Zero::Rate(it)).map(|rate| (zero, rate)));
        }
    }
    pairs
}

/// For each such pair, a start past every edge that one variable can reach, and a variable to hold there at first.
pub(super) fn starts_past_edges(
    likelihood: &Likelihood,
    point: &[f64],
    signal: Signal,
) -> Vec<(Vec<f64>, usize)> {
    let mut starts = Vec::new();
    for (zero, rate) in hidden_rates(likelihood, point, signal) {
        let size = likelihood.variables[rate].size;
        match zero {
            Zero::Rate(other) => {
                let mut start = point.to_vec();
                (start[rate], start[other]) =
                    (size / PAST_EDGE, likelihood.variables[other].size * PAST_EDGE);
                starts.push((start, if rate == likelihood.signal() { other } else { rate }));
            }
            Zero::Formula(formula) => {
                for (&argument, side) in
                    likelihood.extras.variables(formula).iter().flat_map(|it| [(it, -1.0), (it, 1.0)])
                {
                    let Some(mut start) = past_edge(likelihood, point, formula, argument, side) else {
                        continue;
                    };
                    start[rate] =
                        size / formulas_at(likelihood, &start)[formula].clamp(PAST_EDGE * PAST_EDGE, 1.0);
                    starts.push((start, argument));
                }
            }
        }
    }
    starts
}

/// The point at which a formula has just left zero, if its argument moves to this side.
fn past_edge(
    likelihood: &Likelihood,
    point: &[f64],
    formula: usize,
    argument: usize,
    side: f64,
) -> Option<Vec<f64>> {
    let variable = &likelihood.variables[argument];
    let moved = |distance: f64| {
        let mut moved = point.to_vec();
        moved[argument] =
            (point[argument] + side * distance * variable.size).clamp(variable.lowest, variable.highest);
        moved
    };
    let is_past = |distance: f64| formulas_at(likelihood, &moved(distance))[formula] > 0.0;
    let (mut inside, mut outside) = (0.0_f64, DISTANCES.into_iter().find(|&it| is_past(it))?);
    while outside - inside > PAST_EDGE {
        let middle = inside.midpoint(outside);
        *(if is_past(middle) { &mut outside } else { &mut inside }) = middle;
    }
    Some(moved(outside + PAST_EDGE))
}

/// Whether some free rate multiplies only rates that were counted as zero. It can then grow for ever as they shrink.
pub(super) fn has_endless_valley(likelihood: &Likelihood, data: &Data) -> bool {
    let is_zero = |index: usize| {
        matches!(likelihood.variables[index].constraint, Constraint::Count { .. })
            && data.auxiliary[index] == 0.0
    };
    let grows = |rate: usize| {
        let cells = likelihood.proportional_factors().map(|it| it.1);
        let mut own = cells.filter(|factors| factors.clone().any(|it| it == rate)).peekable();
        own.peek().is_some() && own.all(|mut factors| factors.any(is_zero))
    };
    let variables = || 0..likelihood.signal();
    variables().any(is_zero)
        && variables().any(|it| likelihood.variables[it].constraint == Constraint::Free && grows(it))
}
