//! Steps that know the corners of floors, for a single data set.
//!
//! A minimum often lies in such a corner, which a quadratic model cannot see until it is inside. So the model keeps each
//! floor as it is. A floor is the greatest of straight lines with slopes z, and for given z the best step is Newton's for
//! a changed gradient. The z that belong to the model's minimum are found one at a time, among the few floors that the
//! step reaches.

use super::{Descent, Signal};
use crate::evaluate::{Floor, MOVES};
use crate::fit::sides::Restart;
use crate::vector::Vector;

/// A corner with less curvature than this, beside 1 for a pull's constraint, is left to the secants.
const NEGLIGIBLE: f64 = 0.05;
const MOST_CORNERS: usize = 100;
/// The step changes with the corners that it respects, and is searched for further ones this many times.
const SEARCHES: usize = 5;
const MOST_SWEEPS: usize = 300;
const SETTLED: f64 = 1e-10;

/// A floor that the step reaches.
struct Corner<'f, V> {
    floor: &'f Floor,
    /// Its slope at the end of the step.
    slope: f64,
    /// What a rise of that by 1 adds to the step.
    response: Vec<V>,
}

impl Floor {
    /// The change of the shifted rate in a step.
    fn along<V: Vector>(&self, step: &[V]) -> f64 {
        self.pulls.iter().map(|&(variable, slope)| slope * step[variable].get(0)).sum()
    }

    /// Adds what this change of its slope adds to the cost's gradient.
    fn tilt<V: Vector>(&self, gradient: &mut [V], change: f64) {
        self.pulls
            .iter()
            .for_each(|&(variable, slope)| gradient[variable] += V::of(self.cost_slope * change * slope));
    }

    fn line(&self, slope: f64) -> f64 {
        slope * (self.sum + self.width * (1.0 - slope))
    }
}

impl<V: Vector> Descent<'_, V> {
    /// The floors that matter at an accepted trial. What their corners did to the gradient is kept from the secants.
    pub(super) fn floors(&mut self) -> Vec<Floor> {
        if V::LANES > 1 || !self.searches[0].is_accepted {
            return Vec::new();
        }
        let floors = self.events.floors(self.likelihood, NEGLIGIBLE);
        for floor in &floors {
            floor.tilt(&mut self.base_gradient, floor.slope - self.base_slopes[floor.extra]);
        }
        self.base_slopes
            .iter_mut()
            .zip(&self.events.extras.cells)
            .for_each(|(slope, cell)| *slope = cell.slope.get(0));
        floors
    }

    /// Where the counts would like more events, a corner is a ridge, and a pull may do better beyond it.
    pub(in crate::fit) fn restarts_beyond_floors(&self) -> Vec<Restart> {
        /// A move counts if the corners pay for this share of what it costs the pull's constraint.
        const PAID: f64 = 0.5;
        let (point, mut restarts) = (self.trial(0), Vec::new());
        for (variable, changes) in self.events.beyond_floors(self.likelihood, &point) {
            let moves =
                MOVES.into_iter().zip(changes).filter(|&(step, change)| -change > PAID * 0.5 * step * step);
            let restart = |(step, change): (f64, f64)| Restart {
                variable,
                pull: point[variable] + step,
                fall: -change - 0.5 * step * step,
            };
            for side in [-1.0, 1.0] {
                restarts.extend(
                    moves
                        .clone()
                        .filter(|it| it.0 * side > 0.0)
                        .map(restart)
                        .max_by(|a, b| a.fall.total_cmp(&b.fall)),
                );
            }
        }
        restarts
    }

    /// Newton's step for a gradient. `change` takes the step that s would like to the one that it gets.
    fn solve(&mut self, mut gradient: Vec<V>, change: impl FnOnce(f64) -> f64) -> Vec<V> {
        let (likelihood, jacobian, mut step) = (self.likelihood, &self.events.jacobian, gradient.clone());
        self.secants.reduce(&mut gradient, V::one());
        let forecast = self.newton.forecast(likelihood, jacobian, &gradient);
        let change = V::of(change(-(forecast.slope / forecast.curvature).get(0)));
        self.newton.step(likelihood, jacobian, &gradient, change, &mut step);
        self.secants.complete(&mut step);
        step
    }

    /// Changes the reduced gradient so that its step respects these floors. Returns what that adds to the gain.
    pub(super) fn respect(&mut self, floors: &[Floor]) -> f64 {
        let (signal, is_free) =
            (self.trial[self.likelihood.signal()].get(0), self.searches[0].signal == Signal::Free);
        let mut follows = false;
        let mut step = self.solve(self.reduced.clone(), |wanted| {
            follows = is_free && wanted > -signal;
            if is_free { wanted.max(-signal) } else { 0.0 }
        });
        let (mut corners, mut others) = (Vec::<Corner<'_, V>>::new(), Vec::from_iter(floors));
        for _ in 0..SEARCHES {
            let slope_after =
                |it: &Floor| (0.5 + 0.5 * (it.sum + it.along(&step)) / it.width).clamp(0.0, 1.0);
            let known = corners.len();
            for floor in others.extract_if(.., |it| slope_after(it) != it.slope).take(MOST_CORNERS - known) {
                let mut gradient = vec![V::zero(); step.len()];
                floor.tilt(&mut gradient, 1.0);
                let response = self.solve(gradient, |wanted| if follows { wanted } else { 0.0 });
                corners.push(Corner { floor, slope: floor.slope, response });
            }
            if corners.len() == known {
                break;
            }
            settle(&mut corners, &mut step);
        }
        corners.iter().for_each(|it| it.floor.tilt(&mut self.reduced, it.slope - it.floor.slope));
        corners
            .iter()
            .map(|Corner { floor, slope, .. }| {
                floor.cost_slope * (floor.line(floor.slope) - floor.line(*slope))
            })
            .sum()
    }
}

/// Gives each corner the slope that it has at the end of the step that these slopes lead to.
fn settle<V: Vector>(corners: &mut [Corner<'_, V>], step: &mut [V]) {
    let of_each = |step: &[V]| Vec::from_iter(corners.iter().map(|it| it.floor.along(step)));
    let (mut changes, responses) =
        (of_each(step), Vec::from_iter(corners.iter().map(|it| of_each(&it.response))));
    let before = Vec::from_iter(corners.iter().map(|it| it.slope));
    for _ in 0..MOST_SWEEPS {
        let mut largest = 0.0_f64;
        for (index, Corner { floor, slope, .. }) in corners.iter_mut().enumerate() {
            let miss = floor.sum + changes[index] + floor.width * (1.0 - 2.0 * *slope);
            let change = (*slope + miss / (2.0 * floor.width - responses[index][index].min(0.0)))
                .clamp(0.0, 1.0)
                - *slope;
            (*slope, largest) = (*slope + change, largest.max(change.abs()));
            changes.iter_mut().zip(&responses[index]).for_each(|(sum, response)| *sum += change * response);
        }
        if largest < SETTLED {
            break;
        }
    }
    for (corner, before) in corners.iter().zip(before) {
        step.iter_mut()
            .zip(&corner.response)
            .for_each(|(sum, &it)| *sum += V::of(corner.slope - before) * it);
    }
}
