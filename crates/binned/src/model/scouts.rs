//! Places where a formula of several measured variables leaves its central value at the least cost.
//!
//! Such a formula can be flat everywhere but in a small part of their range, which few starts would hit. The formula alone is
//! cheap, so thousands of points are tried once, and every search from many starts begins at the best of them.

use rarestat_poisson_core::Formula;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt};

use super::{Kind, Likelihood};

/// The points for all formulas together. They scatter one, two and three times as far as the measurements.
const POINTS: usize = 8192;
/// The changes of a formula that get a start each, as shares of its central value.
const CHANGES: [f64; 6] = [-0.5, -0.05, 0.05, 0.3, 1.0, 5.0];
const MOST_SCOUTS: usize = 24;

/// The values of a formula's variables at one such place.
pub(crate) type Scout = Vec<(usize, f64)>;

impl Likelihood {
    pub(super) fn scouts(&self, typical: &[f64]) -> Vec<Scout> {
        let is_measured = |it: &&usize| self.variables[**it].constraint.sigmas().is_some();
        let joint = self.extras.indirect.iter().enumerate().filter_map(|(index, indirect)| {
            let (Kind::Formula(formula), variables) = (&indirect.kind, self.extras.variables(index)) else {
                return None;
            };
            (!formula.is_product() && variables.iter().filter(is_measured).count() > 1)
                .then_some((formula, variables))
        });
        let joint = Vec::from_iter(joint);
        let of_formula =
            |&(formula, variables)| self.scouts_of(formula, variables, typical, POINTS / joint.len());
        joint.iter().flat_map(of_formula).take(MOST_SCOUTS).collect()
    }

    fn scouts_of(
        &self,
        formula: &Formula,
        variables: &[usize],
        typical: &[f64],
        points: usize,
    ) -> Vec<Scout> {
        let value = |place: &Scout| {
            let of_name = |name: &str| {
                formula.arguments().iter().zip(place).find(|it| it.0 == name).map_or(0.0, |it| it.1.1)
            };
            formula.at(of_name)
        };
        let central = value(&variables.iter().map(|&it| (it, typical[it])).collect());
        let mut cheapest: [Option<(f64, Scout)>; CHANGES.len()] = Default::default();
        for number in 0..points as u64 {
            let mut cost = 0.0;
            let draw = |&index: &usize| {
                let variable = &self.variables[index];
                let Some([sigma, _]) = variable.constraint.sigmas() else { return (index, typical[index]) };
                let share = ((subseed(number, index as u64) >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
                let score = (1 + number % 3) as f64 * z_of_tail(share);
                cost += score * score;
                (index, (typical[index] + sigma * score).clamp(variable.lowest, variable.highest))
            };
            let place = variables.iter().map(draw).collect();
            let change = (value(&place) - central) / if central == 0.0 { 1.0 } else { central.abs() };
            for (best, wanted) in cheapest.iter_mut().zip(CHANGES) {
                if change / wanted > 1.0 && change.is_finite() && best.as_ref().is_none_or(|it| cost < it.0) {
                    *best = Some((cost, place.clone()));
                }
            }
        }
        let mut found = Vec::from_iter(cheapest.into_iter().flatten().map(|it| it.1));
        found.dedup();
        found
    }
}
