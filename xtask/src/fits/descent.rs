//! A quasi-Newton descent from differences, which follows the narrow valleys that large counts make.

use super::cost::{Cost, MAX_BINS, poisson};

/// No model has more variables, s included.
const MAX_VARIABLES: usize = 13;
/// A difference spans this share of a variable's size, which balances rounding against curvature.
const DIFFERENCE: f64 = 1e-8;
/// Added to the curvature, in units of the widths, so that a flat direction has a finite step.
const DAMPING: f64 = 1e-3;
/// The first steps take their curvature from the slopes of the bins. Later ones learn it by BFGS, corners included.
const GAUSS_NEWTON_STEPS: usize = 5;
const MAX_STEPS: usize = 60;
const MAX_BACKTRACKS: usize = 16;
/// Two steps in a row that gain less than this end a descent. It is far below the size of a miss.
const SETTLED: f64 = 2e-5;

type Vector = [f64; MAX_VARIABLES];
type Matrix = [Vector; MAX_VARIABLES];

/// A cost that is easier than the true one.
#[derive(Clone, Copy)]
pub(super) struct Easing {
    /// The corner where a bin's sum reaches zero is rounded over this many events.
    pub(super) corner: f64,
    /// A bin with more events is weighted down to the precision of this many, which widens its valley.
    pub(super) most_events: f64,
}

impl Easing {
    pub(super) fn weight(self, count: f64) -> f64 {
        (self.most_events / count).min(1.0)
    }

    /// The rounded mean (x + r)/2 of a sum x, and r = √(x² + corner²).
    fn mean(self, sum: f64) -> [f64; 2] {
        let root = (sum * sum + self.corner * self.corner).sqrt();
        [if sum > 0.0 { 0.5 * (sum + root) } else { 0.5 * self.corner * self.corner / (root - sum) }, root]
    }

    fn cost(self, cost: &Cost<'_>, point: &[f64]) -> f64 {
        let (sums, counts) = (cost.sums(point), &cost.data.counts);
        let bin = |&bin: &usize| self.weight(counts[bin]) * poisson(counts[bin], self.mean(sums[bin])[0]);
        cost.constraints(point) + cost.bins.iter().map(bin).sum::<f64>()
    }

    /// The gradient, and the curvature as if the sums were linear.
    fn derivatives(self, cost: &Cost<'_>, point: &mut [f64]) -> (Vector, Matrix) {
        let (mut gradient, mut curvature) = (Vector::default(), Matrix::default());
        let (sums, mut slopes) = (cost.sums(point), [[0.0; MAX_BINS]; MAX_VARIABLES]);
        for (index, axis) in cost.axes[..cost.moving].iter().enumerate() {
            let value = point[index];
            let step =
                DIFFERENCE * (value.abs() + axis.width) * if value < axis.highest { 1.0 } else { -1.0 };
            point[index] = value + step;
            let moved = cost.sums(point);
            point[index] = value;
            cost.bins.iter().for_each(|&bin| slopes[index][bin] = (moved[bin] - sums[bin]) / step);
            let [_, slope, bend] = cost.constraint(index, value);
            (gradient[index], curvature[index][index]) =
                (slope, bend + DAMPING / (value.abs() + axis.width).powi(2));
        }
        for &bin in &cost.bins {
            let (count, [mean, root]) = (cost.data.counts[bin], self.mean(sums[bin]));
            let slope = self.weight(count) * (mean - count) / root;
            let bend = self.weight(count) * (count + 0.5 * self.corner * self.corner / root) / (root * root);
            for row in 0..cost.moving {
                gradient[row] += slope * slopes[row][bin];
                (0..=row).for_each(|it| curvature[row][it] += bend * slopes[row][bin] * slopes[it][bin]);
            }
        }
        (gradient, curvature)
    }

    /// Moves a point to the nearest minimum of the eased cost, and returns that cost.
    pub(super) fn descend(self, cost: &Cost<'_>, point: &mut [f64]) -> f64 {
        let (mut least, mut small_gains, mut trial) = (self.cost(cost, point), 0, point.to_vec());
        if least.is_infinite() {
            return least;
        }
        let (mut gradient, mut curvature) = self.derivatives(cost, point);
        for steps in 1..=MAX_STEPS {
            let direction = bounded_step(cost, point, &gradient, &curvature);
            let lower = (0..MAX_BACKTRACKS).find_map(|backtracks| {
                let length = 0.3f64.powi(backtracks as i32);
                (0..cost.moving)
                    .for_each(|it| trial[it] = cost.axes[it].clamp(point[it] + length * direction[it]));
                Some(self.cost(cost, &trial)).filter(|&it| it < least)
            });
            let Some(lower) = lower else { break };
            small_gains = if least - lower < SETTLED { small_gains + 1 } else { 0 };
            let step: Vector =
                std::array::from_fn(|it| if it < cost.moving { trial[it] - point[it] } else { 0.0 });
            point.copy_from_slice(&trial);
            least = lower;
            if small_gains == 2 {
                break;
            }
            let (next, linear) = self.derivatives(cost, point);
            let change = std::array::from_fn(|it| next[it] - gradient[it]);
            if steps < GAUSS_NEWTON_STEPS || !learn(&mut curvature, &step, &change, cost.moving) {
                curvature = linear;
            }
            gradient = next;
        }
        least
    }
}

/// The BFGS update of a lower triangle. It is refused if the cost bent downwards along the step.
fn learn(curvature: &mut Matrix, step: &Vector, change: &Vector, size: usize) -> bool {
    let dot = |a: &Vector, b: &Vector| (0..size).map(|it| a[it] * b[it]).sum::<f64>();
    let foreseen: Vector =
        std::array::from_fn(|row| (0..size).map(|it| curvature[row.max(it)][row.min(it)] * step[it]).sum());
    let (found, expected) = (dot(step, change), dot(step, &foreseen));
    for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
        curvature[row][column] +=
            change[row] * change[column] / found - foreseen[row] * foreseen[column] / expected;
    }
    found > 0.0 && expected > 0.0
}

/// Newton's step, with each variable held that is at a bound and would cross it.
fn bounded_step(cost: &Cost<'_>, point: &[f64], gradient: &Vector, curvature: &Matrix) -> Vector {
    let crosses = |it: usize, step: f64| {
        (step < 0.0 && point[it] <= cost.axes[it].lowest)
            || (step > 0.0 && point[it] >= cost.axes[it].highest)
    };
    let mut free = Vec::from_iter((0..cost.moving).filter(|&it| !crosses(it, -gradient[it])));
    // Each round but the last holds another variable.
    loop {
        let (step, before) = (newton_step(&free, gradient, curvature), free.len());
        free.retain(|&it| !crosses(it, step[it]));
        if free.len() == before {
            return step;
        }
    }
}

/// Solves for these variables by Cholesky's method.
fn newton_step(free: &[usize], gradient: &Vector, curvature: &Matrix) -> Vector {
    /// A pivot below this share of its diagonal entry is rounding error.
    const LEAST_PIVOT: f64 = 1e-14;
    let (mut factor, mut step) = (Matrix::default(), Vector::default());
    for (done, &row) in free.iter().enumerate() {
        for (before, &column) in free[..=done].iter().enumerate() {
            let entry = curvature[row][column];
            let rest =
                entry - free[..before].iter().map(|&it| factor[row][it] * factor[column][it]).sum::<f64>();
            factor[row][column] = if row == column {
                rest.max(LEAST_PIVOT * entry).sqrt()
            } else {
                rest / factor[column][column]
            };
        }
        let known: f64 = free[..done].iter().map(|&it| factor[row][it] * step[it]).sum();
        step[row] = (-gradient[row] - known) / factor[row][row];
    }
    for (done, &row) in free.iter().enumerate().rev() {
        let known: f64 = free[done + 1..].iter().map(|&it| factor[it][row] * step[it]).sum();
        step[row] = (step[row] - known) / factor[row][row];
    }
    step
}
