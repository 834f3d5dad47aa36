//! The parts of the events that [extras](crate::model::Extras) give, and their derivatives.
//!
//! A cell expects F (g(x) + t e w), where x is its shifted rate, g its shape and F all its factors. Its error e adds in
//! quadrature with others to E = √(Σ F² e²), whose pull is t, and w = F e / E. The derivative of t E in F is t e w, so w
//! can be taken as a constant. A renormalisation is T / (T + Σ excess), where a bin's excess is what its shape adds.

use rarestat_poisson_core::internal::FormulaExt;

use super::events::{Events, MOST_SOFTNESS, sum_of_morphs};
use crate::model::{Kind, Likelihood, Shape};
use crate::vector::Vector;

/// A rate at its bound of zero can be a divisor, or under a root, so it is raised by this. Dividing by that must not make
/// up for a factor of zero.
const LEAST_ARGUMENT: f64 = 1e-40;

impl<V: Vector> Events<V> {
    /// One lane at a time, since a formula is a handful of operations.
    pub(super) fn evaluate_formulas(&mut self, likelihood: &Likelihood, point: &[V]) {
        let (tiny, extras) = (V::TOLERANCES.tiny, &mut self.extras);
        for (index, indirect) in likelihood.extras.indirect.iter().enumerate() {
            let Kind::Formula(formula) = &indirect.kind else { continue };
            let (variables, slopes) =
                (likelihood.extras.variables(index), &mut extras.slopes[indirect.slopes.clone()]);
            slopes.fill(V::zero());
            for lane in 0..V::LANES {
                let argument = |index: usize| point[variables[index]].get(lane) + tiny.max(LEAST_ARGUMENT);
                let value = formula.evaluate(argument, self.softness, &mut extras.tape, |index, slope| {
                    let sum = slopes[index].get(lane) + slope;
                    slopes[index].set(lane, sum);
                });
                extras.indirect[index].set(lane, if value.abs() < tiny { tiny } else { value });
            }
            slopes.iter_mut().for_each(|slope| *slope = *slope / extras.indirect[index]);
        }
    }

    #[inline(always)]
    pub(super) fn evaluate_extras(&mut self, likelihood: &Likelihood, point: &[V]) {
        let (numbers, extras) = (V::coefficients(likelihood), &mut self.extras);
        let (zero, one, tiny) = (V::zero(), V::one(), V::of(V::TOLERANCES.tiny));
        for (extra, shaped) in likelihood.extras.cells.iter().zip(&mut extras.cells) {
            let cell = &likelihood.cells[extra.cell];
            let (nominal, shift) =
                (V::of(cell.nominal), sum_of_morphs(&numbers.values[cell.shifts.clone()], &self.joins));
            let sum = nominal + shift;
            shaped.sum = sum;
            [shaped.rate, shaped.slope, shaped.bend, shaped.excess] = match extra.shape {
                Shape::Sum => [sum, one, zero, zero],
                Shape::Floor(width) => {
                    let (per_span, width) = (V::of(0.5 / width.max(V::TOLERANCES.tiny)), V::of(width));
                    let slope = sum.if_below(width, zero.greater((sum + width) * per_span), one);
                    let rate = sum.if_below(width, width * slope * slope, sum);
                    let mut shape = [rate, slope, sum.abs().if_below(width, per_span, zero)];
                    if self.softness > 0.0 {
                        shape = softened_floor(shape, sum, width, self.softness);
                    }
                    [shape[0], shape[1], shape[2], shape[0] - sum]
                }
                Shape::Exponential => {
                    let rate = zero.greater(nominal) * shift.exp();
                    [rate, rate, rate, rate - nominal]
                }
            };
        }
        for (indirect, value) in likelihood.extras.indirect.iter().zip(&mut extras.indirect) {
            let Kind::Renormalisation { members, total } = &indirect.kind else { continue };
            let mut sum = V::of(*total);
            for &member in members {
                sum += extras.cells[member].excess * V::of(likelihood.extras.cells[member].per_scale);
            }
            *value = V::of(*total) / tiny.greater(sum);
        }
        for (extra, shaped) in likelihood.extras.cells.iter().zip(&mut extras.cells) {
            shaped.factor = self.normalisations[likelihood.cells[extra.cell].normalisation];
            for &(indirect, _) in &extra.indirect {
                shaped.factor = shaped.factor * extras.indirect[indirect];
            }
        }
        for (quadrature, total) in likelihood.extras.quadratures.iter().zip(&mut extras.errors) {
            let mut squares = zero;
            for &member in &quadrature.members {
                let (extra, shaped) = (&likelihood.extras.cells[member], &mut extras.cells[member]);
                shaped.error = shaped.factor * V::of(extra.error);
                for factor in &likelihood.factors[likelihood.cells[extra.cell].factors.clone()] {
                    // Where all are zero, w is what it will be as they rise.
                    shaped.error = shaped.error * (point[factor.variable] + tiny);
                }
                (squares, *total) = (squares + shaped.error * shaped.error, shaped.error);
            }
            let (pull, is_lone) = (point[quadrature.variable], quadrature.members.len() == 1);
            *total = if is_lone { *total } else { (squares + tiny * tiny * tiny).sqrt() };
            let per_total = pull / *total;
            for &member in &quadrature.members {
                let shaped = &mut extras.cells[member];
                let share = if is_lone { pull } else { per_total * shaped.error };
                shaped.rate += share * V::of(likelihood.extras.cells[member].error);
            }
        }
    }

    /// Adds what indirect factors and errors give to the Jacobian, and what they and the floors give to the curvatures.
    #[inline(always)]
    pub(super) fn differentiate_extras(&mut self, likelihood: &Likelihood, deficits: &[V]) {
        for (extra, shaped) in likelihood.extras.cells.iter().zip(&mut self.extras.cells) {
            let cell = &likelihood.cells[extra.cell];
            shaped.cost_slope = deficits[cell.bin] * shaped.multiplier;
        }
        for index in 0..likelihood.extras.indirect.len() {
            self.differentiate_renormalisation(likelihood, index, deficits);
        }
        for (extra, shaped) in likelihood.extras.cells.iter().zip(&self.extras.cells) {
            let cell = &likelihood.cells[extra.cell];
            for (indirect, entries) in &extra.indirect {
                if matches!(likelihood.extras.indirect[*indirect].kind, Kind::Formula(_)) {
                    let slopes = &self.extras.slopes[likelihood.extras.indirect[*indirect].slopes.clone()];
                    scatter(&mut self.jacobian, entries, slopes, self.cells[2 * extra.cell + 1]);
                }
            }
            // A floor's curvature is of rank one. In a batch its diagonal keeps a step from jumping across the corner.
            if V::LANES > 1 && matches!(extra.shape, Shape::Floor(_)) && !shaped.bend.is_zero() {
                let curvature = V::zero().greater(shaped.cost_slope * shaped.bend);
                for term in &V::coefficients(likelihood).values[cell.shifts.clone()] {
                    let slope =
                        V::splat(term.odd) + V::splat(term.even) * self.join_slopes[term.index as usize][0];
                    self.curvatures[likelihood.joins[term.index as usize].variable] +=
                        curvature * slope * slope;
                }
            }
        }
        for (quadrature, &total) in likelihood.extras.quadratures.iter().zip(&self.extras.errors) {
            self.jacobian[quadrature.entry] += total;
        }
    }

    /// Most bins are above their floors in every lane, and then add exact zeros, so they are passed over.
    #[inline(always)]
    fn differentiate_renormalisation(&mut self, likelihood: &Likelihood, index: usize, deficits: &[V]) {
        let (indirect, extras, zero) = (&likelihood.extras.indirect[index], &mut self.extras, V::zero());
        let Kind::Renormalisation { members, total } = &indirect.kind else { return };
        let (mut count_slope, mut is_idle) = (zero, true);
        for &member in members {
            let (extra, slope) = (&likelihood.extras.cells[member], extras.cells[member].slope);
            let cell = &likelihood.cells[extra.cell];
            count_slope += deficits[cell.bin] * self.cells[2 * extra.cell + 1];
            let weight = (if extra.shape == Shape::Exponential { slope } else { slope - V::one() })
                * V::of(extra.per_scale);
            if !weight.is_zero() {
                is_idle = false;
                for term in &V::coefficients(likelihood).values[cell.shifts.clone()] {
                    let [odd, even] = &mut extras.sums[term.index as usize];
                    *odd += weight * V::splat(term.odd);
                    *even += weight * V::splat(term.even);
                }
            }
        }
        let per_sum = -extras.indirect[index] * V::of(total.recip());
        for &member in members {
            extras.cells[member].cost_slope +=
                count_slope * per_sum * V::of(likelihood.extras.cells[member].per_scale);
        }
        let slopes = &mut extras.slopes[indirect.slopes.clone()];
        slopes.fill(zero);
        if is_idle {
            return;
        }
        for (slope, &variable) in slopes.iter_mut().zip(likelihood.extras.variables(index)) {
            for join in likelihood.variables[variable].joins.clone() {
                let [odd, even] = std::mem::replace(&mut extras.sums[join], [zero; 2]);
                *slope += per_sum * (odd + even * self.join_slopes[join][0]);
                self.even_slopes[join] += count_slope * per_sum * even;
                self.curvatures[variable] += count_slope * per_sum * even * self.join_slopes[join][1];
            }
        }
        for &member in members {
            let extra = &likelihood.extras.cells[member];
            for (_, entries) in extra.indirect.iter().filter(|it| it.0 == index) {
                scatter(&mut self.jacobian, entries, slopes, self.cells[2 * extra.cell + 1]);
            }
        }
    }
}

/// A floor and its two derivatives, mixed with a hyperbola that has a slope everywhere. At the greatest softness the
/// floor is that hyperbola, ten times as wide as its own corner.
#[inline(always)]
fn softened_floor<V: Vector>(floor: [V; 3], sum: V, width: V, softness: f64) -> [V; 3] {
    let (share, half) = (V::of((softness / MOST_SOFTNESS).min(1.0)), V::of(0.5));
    let square = V::of(100.0) * width * width + V::of(V::TOLERANCES.tiny);
    let root = (sum * sum + square).sqrt();
    let rate = sum.if_positive(half * (sum + root), half * square / (root - sum));
    let hyperbola = [rate, rate / root, half * square / (root * root * root)];
    [0, 1, 2].map(|order| floor[order] + share * (hyperbola[order] - floor[order]))
}

#[inline(always)]
fn scatter<V: Vector>(jacobian: &mut [V], entries: &[u32], slopes: &[V], events: V) {
    for (&entry, &slope) in entries.iter().zip(slopes) {
        jacobian[entry as usize] += events * slope;
    }
}
