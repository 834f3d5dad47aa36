//! The careful way to a minimum, for one data set whose quick descent has not found one: soften, then sharpen.
//!
//! The [softened cost](crate::evaluate::Softened) is smooth and finite, so Newton's method with a line search reaches a
//! minimum of it from any start. The softness then shrinks tenfold, and the minimum is followed.
//!
//! A step solves the exact second derivatives by conjugate gradients. The quick descent's system is their
//! preconditioner, so it takes about one iteration for each corner, which is what that system leaves out.

use rarestat_poisson_core::{Monitor, Result};

use super::descent::Signal;
use super::newton::Newton;
use super::secant::dot;
use crate::evaluate::{Events, MOST_SOFTNESS, Measurements, Softened};
use crate::model::Likelihood;

/// Each stage has this share of the softness of the one before.
const SHARPENING: f64 = 0.1;
/// A stage ends when a step promises less than this share of its softness.
const SETTLED: f64 = 1e-2;
/// Steps in one stage. A narrow valley that curves takes the most, about a hundred.
const MAX_STEPS: usize = 400;
/// Conjugate gradients stop when the gain that is left is this share of what they have found, or after so many.
const UNSOLVED: f64 = 1e-6;
const MAX_DIRECTIONS: usize = 60;
/// Second derivatives are differences of the first over this share of the softness, which must be well within a corner
/// and well above the rounding error.
const DIFFERENCE: f64 = 1e-2;
/// A step goes at most this share of the way to a bound.
const TO_BOUND: f64 = 0.99;
/// A step moves a variable by at most this many times its size and its value together.
const LONGEST: f64 = 3.0;
/// No variable grows beyond this many times its size, where it could make up for any softness.
const VAST: f64 = 1e12;

/// Where the last stage ended.
pub(super) struct Followed {
    pub(super) point: Vec<f64>,
    /// The softened cost's derivative in s.
    pub(super) slope: f64,
    /// What the next step promised, if the stage ended at its cap on steps.
    pub(super) unfinished: Option<f64>,
}

pub(super) struct Continuation<'a> {
    likelihood: &'a Likelihood,
    data: &'a Measurements<f64>,
    signal: Signal,
    /// The variables that are neither fixed nor held.
    moving: Vec<usize>,
    softness: f64,
    point: Vec<f64>,
    here: Softened,
    /// Room for the evaluations at other points.
    there: Softened,
    newton: Newton<f64>,
}

impl<'a> Continuation<'a> {
    pub(super) fn new(likelihood: &'a Likelihood, data: &'a Measurements<f64>, signal: Signal) -> Self {
        let is_moving = |&index: &usize| {
            let variable = &likelihood.variables[index];
            variable.lowest < variable.highest && (index != likelihood.signal() || signal == Signal::Free)
        };
        Self {
            likelihood,
            data,
            signal,
            moving: (0..likelihood.variables.len()).filter(is_moving).collect(),
            softness: MOST_SOFTNESS,
            point: Vec::new(),
            here: Softened::new(likelihood),
            there: Softened::new(likelihood),
            newton: Newton::new(likelihood),
        }
    }

    /// Follows the minimum nearest to `start` until the softness is `last`.
    pub(super) fn follow(mut self, start: &[f64], last: f64, monitor: &Monitor) -> Result<Followed> {
        self.point = start.to_vec();
        for &index in &self.moving {
            let variable = &self.likelihood.variables[index];
            let margin = MOST_SOFTNESS * variable.size.min(variable.highest - variable.lowest);
            self.point[index] = start[index].clamp(variable.lowest + margin, variable.highest - margin);
        }
        let mut before: Option<Vec<f64>> = None;
        loop {
            let unfinished = self.settle(monitor)?;
            if self.softness * SHARPENING < 0.5 * last {
                let slope = self.here.cost.gradient[self.likelihood.signal()];
                return Ok(Followed { point: self.point, slope, unfinished });
            }
            self.softness *= SHARPENING;
            // The distance to a corner or a bound is in proportion to the softness, so the path is nearly straight.
            let reached = self.point.clone();
            if let Some(before) = before.replace(reached.clone()) {
                let ahead = Vec::from_iter(reached.iter().zip(before).map(|(x, y)| x + SHARPENING * (x - y)));
                if self.cost_at(&ahead) < self.cost_at(&reached) {
                    self.point = ahead;
                }
            }
        }
    }

    /// Minimises at the present softness. Returns the gain that is left if the steps run out.
    fn settle(&mut self, monitor: &Monitor) -> Result<Option<f64>> {
        let mut gain = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            monitor.check()?;
            self.here.evaluate((self.likelihood, self.data), &self.point, &self.moving, self.softness);
            if !self.here.cost.total.is_finite() {
                break;
            }
            self.newton.factorise(self.likelihood, &self.point, &self.here.events.jacobian, &self.here.cost);
            let (step, is_convex) = self.newton_step();
            gain = -0.5 * dot(&step, &self.here.cost.gradient);
            let is_settled = gain.is_nan() || gain < SETTLED * self.softness;
            if is_settled && is_convex {
                return Ok(None);
            }
            let (point, cost) = self.search_along(&step);
            let fall = self.here.cost.total - cost;
            // The cost is smooth and the step leads downhill, so only rounding errors can keep it from falling.
            if fall <= 0.0 || (is_settled && fall < SETTLED * self.softness) {
                return Ok(None);
            }
            self.point = point;
        }
        Ok(Some(gain))
    }

    /// Infinite where it has no value.
    fn cost_at(&mut self, point: &[f64]) -> f64 {
        if self.moving.iter().any(|&index| point[index] > VAST * self.likelihood.variables[index].size) {
            return f64::INFINITY;
        }
        self.there.evaluate((self.likelihood, self.data), point, &self.moving, self.softness);
        Some(self.there.cost.total).filter(|it| it.is_finite()).unwrap_or(f64::INFINITY)
    }

    /// The quick descent's step for this gradient.
    fn preconditioned(&mut self, gradient: &[f64]) -> Vec<f64> {
        let (jacobian, mut step) = (&self.here.events.jacobian, gradient.to_vec());
        let forecast = self.newton.forecast(self.likelihood, jacobian, gradient);
        let change = if self.signal == Signal::Free { -forecast.slope / forecast.curvature } else { 0.0 };
        self.newton.step(self.likelihood, jacobian, gradient, change, &mut step);
        self.of_moving(|index| step[index])
    }

    /// A vector that is zero for the variables that do not move.
    fn of_moving(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut vector = vec![0.0; self.point.len()];
        self.moving.iter().for_each(|&index| vector[index] = value(index));
        vector
    }

    /// Newton's step, and whether the cost curved upwards along every direction that was tried. If not, the step goes on
    /// along the direction in which it curves downwards.
    fn newton_step(&mut self) -> (Vec<f64>, bool) {
        let mut residual = self.of_moving(|index| self.here.cost.gradient[index]);
        let (mut step, mut direction) = (vec![0.0; residual.len()], self.preconditioned(&residual));
        let (mut left, mut found) = (-dot(&residual, &direction), 0.0);
        for _ in 0..MAX_DIRECTIONS.min(2 * self.moving.len()) {
            if left.is_nan() || left <= UNSOLVED * found {
                break;
            }
            let product = self.curvature_times(&direction);
            let curvature = dot(&direction, &product);
            if curvature.is_nan() || curvature <= 0.0 {
                add_multiple(&mut step, 1.0, &direction);
                return (step, false);
            }
            add_multiple(&mut step, left / curvature, &direction);
            add_multiple(&mut residual, left / curvature, &product);
            found += left * left / curvature;
            let (mut next, earlier) = (self.preconditioned(&residual), left);
            left = -dot(&residual, &next);
            add_multiple(&mut next, left / earlier, &direction);
            direction = next;
        }
        (step, true)
    }

    /// The second derivatives times a vector: those of the constraints, Jᵀ W J, and the change of Jᵀ u along the vector
    /// with the bins' slopes u as they are here.
    fn curvature_times(&mut self, vector: &[f64]) -> Vec<f64> {
        let (likelihood, Softened { events, cost, own_curvatures }) = (self.likelihood, &self.here);
        let length =
            (DIFFERENCE * self.softness * self.longest(vector) / LONGEST).min(DIFFERENCE * self.room(vector));
        let moved = Vec::from_iter(self.point.iter().zip(vector).map(|(x, step)| x + length * step));
        let there = &mut self.there.events;
        there.softness = self.softness;
        there.evaluate(likelihood, &moved);
        there.differentiate(likelihood, &cost.deficits);
        let mut weighted = event_changes(likelihood, events, vector);
        weighted.iter_mut().zip(&cost.weights).for_each(|(change, weight)| *change *= weight);
        self.of_moving(|index| {
            let through_bin = |entry: usize| {
                let (bin, slope) = (likelihood.entry_bins[entry], events.jacobian[entry]);
                let change = (self.there.events.jacobian[entry] - slope) / length;
                slope * weighted[bin] + change * cost.deficits[bin]
            };
            own_curvatures[index] * vector[index]
                + likelihood.variables[index].entries.clone().map(through_bin).sum::<f64>()
        })
    }

    /// The multiple of a step that reaches the first bound.
    fn room(&self, step: &[f64]) -> f64 {
        let room = |&index: &usize| {
            let variable = &self.likelihood.variables[index];
            let bound = if step[index] < 0.0 { variable.lowest } else { variable.highest };
            ((bound - self.point[index]) / step[index]).abs()
        };
        self.moving.iter().map(room).fold(f64::INFINITY, f64::min)
    }

    /// The multiple of a step that moves some variable as far as one step may.
    fn longest(&self, step: &[f64]) -> f64 {
        let longest = |&index: &usize| {
            LONGEST * (self.likelihood.variables[index].size + self.point[index].abs()) / step[index].abs()
        };
        self.moving.iter().map(longest).fold(f64::INFINITY, f64::min)
    }

    /// The lowest point that is found along a step, and its cost. Well-measured bins make a narrow valley, so where the
    /// straight step does poorly, a curve is tried too that keeps the events to what the step predicts.
    fn search_along(&mut self, step: &[f64]) -> (Vec<f64>, f64) {
        let most = self.longest(step).min(TO_BOUND * self.room(step));
        let straight = self.search_on_curve(step, &vec![0.0; step.len()], most);
        let (likelihood, length) = (self.likelihood, most.min(1.0));
        if self.here.cost.total - straight.1 > -0.4 * length * dot(step, &self.here.cost.gradient) {
            return straight;
        }
        self.cost_at(&Vec::from_iter(self.point.iter().zip(step).map(|(x, step)| x + length * step)));
        let Softened { events, cost, .. } = &self.here;
        let changes = event_changes(likelihood, events, step);
        let slope = self.of_moving(|index| {
            let through_bin = |entry: usize| {
                let bin = likelihood.entry_bins[entry];
                let departure =
                    self.there.events.expected[bin] - events.expected[bin] - length * changes[bin];
                events.jacobian[entry] * cost.weights[bin] * departure / (length * length)
            };
            likelihood.variables[index].entries.clone().map(through_bin).sum()
        });
        let bend = self.preconditioned(&slope);
        let curved = self.search_on_curve(step, &bend, most);
        if curved.1 < straight.1 { curved } else { straight }
    }

    /// The same along t × `step` + t² × `bend`, for t up to `most`.
    fn search_on_curve(&mut self, step: &[f64], bend: &[f64], most: f64) -> (Vec<f64>, f64) {
        let start = self.point.clone();
        let point =
            |t: f64| Vec::from_iter((0..start.len()).map(|it| start[it] + t * (step[it] + t * bend[it])));
        let (cost, slope) = (self.here.cost.total, dot(step, &self.here.cost.gradient));
        let (length, least) = line_minimum(|t| self.cost_at(&point(t)), cost, slope, most);
        (if length > 0.0 { point(length) } else { start }, least)
    }
}

fn add_multiple(sum: &mut [f64], multiple: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, it)| *sum += multiple * it);
}

/// The Jacobian times a step.
fn event_changes(likelihood: &Likelihood, events: &Events<f64>, step: &[f64]) -> Vec<f64> {
    let mut changes = vec![0.0; likelihood.bins.len()];
    for (variable, step) in likelihood.variables.iter().zip(step) {
        for entry in variable.entries.clone() {
            changes[likelihood.entry_bins[entry]] += events.jacobian[entry] * step;
        }
    }
    changes
}

/// The length from 0 to `most` at which `cost` is about least, and the cost there. At 0 it has this `value` and `slope`.
fn line_minimum(mut cost: impl FnMut(f64) -> f64, value: f64, slope: f64, most: f64) -> (f64, f64) {
    /// The bracket shrinks or grows by this factor, up to this many times.
    const FACTOR: f64 = 4.0;
    const MAX_SCALINGS: usize = 24;
    /// Golden sections then narrow it to a thousandth, so that a step which meets a corner ends well inside it.
    const SECTIONS: usize = 14;
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let first = most.min(1.0);
    let (mut low, mut best, mut high) = (0.0, (first, cost(first)), most);
    // A parabola with its minimum at the full step falls by half of what its tangent does.
    if first == 1.0 && (0.4..0.6).contains(&((best.1 - value) / slope)) {
        return best;
    }
    let is_lower = best.1 < value;
    for _ in 0..MAX_SCALINGS {
        if is_lower {
            let longer = (FACTOR * best.0).min(most);
            let found = if longer > best.0 { cost(longer) } else { f64::INFINITY };
            if found >= best.1 {
                high = longer;
                break;
            }
            (low, best) = (best.0, (longer, found));
        } else if best.1 >= value {
            (high, best) = (best.0, (best.0 / FACTOR, cost(best.0 / FACTOR)));
        }
    }
    if best.1 >= value {
        return (0.0, value);
    }
    for _ in 0..SECTIONS {
        let far = if high - best.0 > best.0 - low { high } else { low };
        let length = best.0 + GOLDEN * (far - best.0);
        let (mut worse, found) = (length, cost(length));
        if found < best.1 {
            (worse, best) = (best.0, (length, found));
        }
        *(if worse < best.0 { &mut low } else { &mut high }) = worse;
    }
    best
}
