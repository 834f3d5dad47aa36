//! The maximum of the likelihood over shared parameters, by Newton steps with analytic derivatives.
//!
//! The variables are the parameters and, last, s, which is one more factor on every signal. Measured sources are
//! profiled within each channel by the kernel. With u = 1 − n/f, and for each source its events r and the gradient
//! G of the logarithm of its factors, a channel adds −u Σ r G to the gradient, and to minus the Hessian
//!
//! ```text
//! u Σ r (G Gᵀ + ∇G)  −  Σ (μ − m)²/m G Gᵀ  +  w wᵀ/V,     w = Σ r (μ/m) G,   V = f²/n + Σ r²/m,
//! ```
//!
//! where the sums with m run over the measured sources, and μ/m is 1 for a known one.

use nalgebra::{Cholesky, DMatrix, DVector};
use rarestat_poisson_core::curve::Outline;
use rarestat_poisson_core::kernel::profile::{Fit, deviance};
use rarestat_poisson_core::{Constraint, Error, Result, Role};

use super::terms::Terms;
use crate::draw::sigma;
use crate::likelihood::Elimination;
use crate::model::{Data, Model, RateTable, typical_value};
use crate::prior::Prior;

/// Stands for a factor of zero, so that G = 1/x stays finite and r G is still the derivative.
const ZERO: f64 = 1e-80;
/// Stands for a count of zero in the Hessian, whose two terms in 1/m cancel to leave the right limit.
const SOFT_COUNT: f64 = 1e-7;
/// Once a step promises less than this gain, taking it leaves an error near the gain's 3/2 power.
const CONVERGED_GAIN: f64 = 1e-8;
/// Steps allowed besides one for each variable that may reach its bound.
const MAX_STEPS: usize = 400;
/// Tries at a shorter step, or at more damping.
const MAX_RETRIES: usize = 60;

/// A parameter's own term in the log-likelihood.
#[derive(Debug, Clone, Copy)]
enum Penalty {
    Gaussian {
        mean: f64,
        sigma: f64,
    },
    Poisson {
        count: f64,
    },
    /// count × ln x, and so nothing at a count of zero.
    Power {
        count: f64,
    },
}

/// The log-likelihood around one point.
#[derive(Debug, Clone)]
pub(crate) struct Expansion {
    point: Vec<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
    /// Minus the Hessian.
    pub(crate) information: DMatrix<f64>,
    /// For each pull, how much the channels' slope in it would change across zero, where its factors bend.
    kinks: Vec<f64>,
}

impl Expansion {
    pub(crate) fn parameters(&self) -> &[f64] {
        &self.point[..self.point.len() - 1]
    }

    pub(crate) fn signal(&self) -> f64 {
        self.point[self.point.len() - 1]
    }

    /// The derivative in s.
    pub(crate) fn slope(&self) -> f64 {
        self.gradient[self.point.len() - 1]
    }
}

/// Fits one data set.
pub(crate) struct Fitter<'a> {
    terms: &'a Terms,
    counts: Vec<f64>,
    table: RateTable,
    /// One for each variable.
    penalties: Vec<Penalty>,
    /// A natural size for each variable that cannot be negative, and `None` for a pull.
    sizes: Vec<Option<f64>>,
    start: Vec<f64>,
    pub(super) outline: Outline,
}

impl<'a> Fitter<'a> {
    pub(crate) fn new(model: &Model<'_>, terms: &'a Terms, data: &Data) -> Self {
        let outline = model.outline(data, Elimination::Profile);
        let table = model.table.clone().with_counts(data.auxiliary.iter().copied());
        let (mut penalties, mut sizes, mut start) = (Vec::new(), Vec::new(), Vec::new());
        for (&constraint, &measured) in terms.constraints.iter().zip(&data.auxiliary[table.measured.len()..])
        {
            penalties.push(match (sigma(constraint), constraint) {
                (Some(sigma), _) => Penalty::Gaussian { mean: measured, sigma },
                (None, Constraint::Free) => Penalty::Power { count: 0.0 },
                (None, _) => Penalty::Poisson { count: measured },
            });
            sizes.push((!matches!(constraint, Constraint::Normal { .. })).then(|| typical_value(constraint)));
            start.push(measured);
        }
        penalties.push(Penalty::Power { count: 0.0 });
        sizes.push(Some(outline.scale));
        start.push(0.5 * outline.scale);
        Self { terms, counts: data.counts.clone(), table, penalties, sizes, start, outline }
    }

    /// Finds the posterior's mode in the logarithms of the rates instead, which is never at a rate of zero.
    pub(super) fn for_posterior(mut self, prior: Prior) -> Self {
        self.table.measured.iter_mut().for_each(|source| source.count = prior.shape(source.count));
        for penalty in &mut self.penalties[..self.terms.constraints.len()] {
            match penalty {
                Penalty::Poisson { count } => *count = prior.shape(*count).max(0.5),
                Penalty::Power { count } => *count = 1.0,
                Penalty::Gaussian { .. } => {}
            }
        }
        self
    }

    /// The maximum over the parameters at one s, starting from an earlier fit if there is one.
    pub(crate) fn at_fixed_signal(&self, signal: f64, near: Option<&Expansion>) -> Result<Expansion> {
        let mut point = self.inside(near.map_or(&self.start, |near| &near.point));
        let last = point.len() - 1;
        point[last] = signal;
        self.climb_every_side(point, last)
    }

    /// The maximum over the parameters and s.
    pub(crate) fn overall(&self) -> Result<Expansion> {
        self.climb_every_side(self.inside(&self.start), self.start.len())
    }

    /// Newton steps only double a rate that starts at zero and should not be there, so none starts there.
    fn inside(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .zip(&self.sizes)
            .map(|(&x, size)| size.filter(|_| x <= 0.0).map_or(x, |size| 0.1 * size))
            .collect()
    }

    /// Whether a variable sits at its bound and would rather be beyond it.
    pub(crate) fn is_pinned(&self, here: &Expansion, index: usize) -> bool {
        self.sizes[index].is_some() && here.point[index] <= 0.0 && here.gradient[index] <= 0.0
    }

    /// Maximises over the first `free` variables. An asymmetric factor can give a maximum on each side of a pull of
    /// zero, and one that moves the same way on both sides a minimum between, so such pulls are tried on both.
    fn climb_every_side(&self, point: Vec<f64>, free: usize) -> Result<Expansion> {
        /// The interpolations bend by at most 3.75 times the kink, which below this cannot outweigh the constraint.
        const HARMLESS_KINK: f64 = 0.2;
        /// Clear of the interpolated middle.
        const RESTART: f64 = 1.5;
        const MAX_PASSES: usize = 8;
        let mut best = self.climb(point, free)?;
        for _ in 0..MAX_PASSES {
            let before = best.value;
            for (index, side) in (0..best.kinks.len()).flat_map(|index| [(index, RESTART), (index, -RESTART)])
            {
                if best.kinks[index] > HARMLESS_KINK && best.point[index] / side < 0.5 {
                    let mut point = self.inside(&best.point);
                    point[free..].copy_from_slice(&best.point[free..]);
                    point[index] = side;
                    let other = self.climb(point, free)?;
                    if other.value > best.value + CONVERGED_GAIN {
                        best = other;
                    }
                }
            }
            if best.value == before {
                return Ok(best);
            }
        }
        Err(not_converged())
    }

    /// The nearest maximum over the first `free` variables.
    fn climb(&self, point: Vec<f64>, free: usize) -> Result<Expansion> {
        let mut here = self.expand(point);
        for _ in 0..MAX_STEPS + free {
            let step = self.newton_step(&here, free)?;
            let gain = 0.5 * here.gradient.dot(&step);
            let (mut length, blocker) = self.longest_step(&here, &step);
            let moved = |length: f64, blocker: Option<usize>| -> Vec<f64> {
                (0..step.len())
                    .map(|i| if blocker == Some(i) { 0.0 } else { here.point[i] + length * step[i] })
                    .collect()
            };
            if gain < CONVERGED_GAIN && length == 1.0 {
                let gradient = &here.gradient - &here.information * &step;
                return Ok(Expansion { point: moved(1.0, None), value: here.value + gain, gradient, ..here });
            }
            let mut next = self.expand(moved(length, blocker));
            // The allowance is rounding error, without which a step onto a very near bound could never be taken.
            let enough = |length: f64| here.value + 0.02 * length * gain - 1e-13 * (1.0 + here.value.abs());
            for _ in 0..MAX_RETRIES {
                if next.value >= enough(length) {
                    break;
                }
                length *= 0.4;
                next = self.expand(moved(length, None));
            }
            // At a kink the promised gain never comes, and the steps shrink to nothing.
            if length < 1e-10 && next.value <= here.value && blocker.is_none_or(|it| next.point[it] > 0.0) {
                return Ok(here);
            }
            here = next;
        }
        Err(not_converged())
    }

    /// How much of a step stays within the bounds, and the variable that it brings to zero.
    fn longest_step(&self, here: &Expansion, step: &DVector<f64>) -> (f64, Option<usize>) {
        /// A pull moves no further in one step, because its factors are exponentials.
        const LONGEST_PULL: f64 = 10.0;
        let mut longest = (1.0, None);
        for (index, &change) in step.iter().enumerate() {
            let reach = match (self.sizes[index], self.penalties[index]) {
                (None, _) => (LONGEST_PULL / change.abs(), None),
                _ if change >= 0.0 => continue,
                (_, Penalty::Poisson { count } | Penalty::Power { count }) if count > 0.0 => {
                    (-0.9 * here.point[index] / change, None)
                }
                _ => (-here.point[index] / change, Some(index)),
            };
            if reach.0 < longest.0 {
                longest = reach;
            }
        }
        longest
    }

    fn newton_step(&self, here: &Expansion, free: usize) -> Result<DVector<f64>> {
        let mut moving: Vec<usize> = (0..free).filter(|&index| !self.is_pinned(here, index)).collect();
        // Each round pins at least one more variable, so there are at most as many rounds as variables.
        loop {
            let gradient = here.gradient.select_rows(&moving);
            let solved = self.factorise(here, &moving)?.solve(&gradient);
            let mut step = DVector::zeros(here.point.len());
            moving.iter().zip(&solved).for_each(|(&index, &change)| step[index] = change);
            let before = moving.len();
            moving.retain(|&index| {
                self.sizes[index].is_none() || here.point[index] > 0.0 || step[index] >= 0.0
            });
            if moving.len() == before {
                return Ok(step);
            }
        }
    }

    /// The information about some variables, damped as little as will make it positive definite.
    pub(crate) fn factorise(
        &self,
        here: &Expansion,
        moving: &[usize],
    ) -> Result<Cholesky<f64, nalgebra::Dyn>> {
        let mut damping = 0.0;
        for _ in 0..MAX_RETRIES {
            let mut matrix =
                DMatrix::from_fn(moving.len(), moving.len(), |i, j| here.information[(moving[i], moving[j])]);
            for (i, &index) in moving.iter().enumerate() {
                let natural = self.sizes[index].map_or(1.0, |size| size + here.point[index]).powi(-2);
                matrix[(i, i)] += damping * (matrix[(i, i)].abs() + natural) + 1e-12 * natural;
            }
            match Cholesky::new(matrix) {
                Some(factor) => return Ok(factor),
                None => damping = f64::max(4.0 * damping, 1e-4),
            }
        }
        Err(not_converged())
    }

    fn expand(&self, point: Vec<f64>) -> Expansion {
        let size = point.len();
        let x: Vec<f64> =
            point.iter().zip(&self.sizes).map(|(&x, size)| size.map_or(x, |_| x.max(ZERO))).collect();
        let (s, mut table) = (x[size - 1], self.table.clone());
        self.terms.apply(&x, &mut table);
        let (gradient, information) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let mut total = Expansion { point, value: 0.0, gradient, information, kinks: vec![0.0; size] };
        let mut logs = Vec::with_capacity(size);
        let mut response = vec![0.0; size];
        let mut touched = Vec::with_capacity(size);
        for (channel, &count) in self.counts.iter().enumerate() {
            let fit = Fit::new(count, table.rates(channel), s);
            total.value += fit.point(count, table.rates(channel)).value[0];
            let mut variance = fit.expected.powi(2) / count;
            for term in &self.terms.channels[channel] {
                // For each variable: G, and the diagonal of G Gᵀ + ∇G, which is exactly 0 for a plain factor.
                logs.clear();
                let (mut exponent, mut events) = (0.0, term.base);
                for (index, factor) in &term.log_normal {
                    let ln = factor.at(x[*index]);
                    exponent += ln.value;
                    logs.push((*index, ln.slope, ln.slope * ln.slope + ln.curvature));
                }
                for index in
                    term.proportional.iter().copied().chain((term.role == Role::Signal).then_some(size - 1))
                {
                    events *= x[index];
                    logs.push((index, 1.0 / x[index], 0.0));
                }
                events *= exponent.exp();
                let (mut gain, mut slack) = (1.0, 0.0);
                if let Some(source) = term.measured.map(|index| &table.measured[index]) {
                    let (mean, soft) = (fit.mean(source), source.count.max(SOFT_COUNT));
                    events *= mean;
                    variance += events * events / soft;
                    gain = mean / soft;
                    // Below this the source is too small for μ − m to hold any digits, and t u μ is the same.
                    let shift = if source.scale_at(s) < 1e-6 { events * fit.deficit } else { mean - soft };
                    slack = if mean > 0.0 { shift * shift / soft } else { 0.0 };
                }
                let pull = fit.deficit * events;
                for (index, factor) in &term.log_normal {
                    total.kinks[*index] += pull.abs() * factor.asymmetry();
                }
                for &(row, slope, diagonal) in &logs {
                    total.gradient[row] -= pull * slope;
                    if response[row] == 0.0 {
                        touched.push(row);
                    }
                    response[row] += events * gain * slope;
                    let column = &mut total.information.as_mut_slice()[row * size..][..size];
                    let own = column[row] + pull * diagonal - slack * slope * slope;
                    let weight = (pull - slack) * slope;
                    logs.iter().for_each(|&(other, slope, _)| column[other] += weight * slope);
                    column[row] = own;
                }
            }
            touched.sort_unstable();
            touched.dedup();
            for &row in &touched {
                let (column, weight) =
                    (&mut total.information.as_mut_slice()[row * size..][..size], response[row] / variance);
                touched.iter().for_each(|&other| column[other] += weight * response[other]);
            }
            touched.drain(..).for_each(|row| response[row] = 0.0);
        }
        for (index, &x) in x.iter().enumerate() {
            let (value, slope, information) = match self.penalties[index] {
                Penalty::Gaussian { mean, sigma } => {
                    (-0.5 * ((x - mean) / sigma).powi(2), (mean - x) / (sigma * sigma), sigma.powi(-2))
                }
                Penalty::Poisson { count } => (deviance::<1>(count, x), count / x - 1.0, count / (x * x)),
                Penalty::Power { count } => (count * x.ln(), count / x, count / (x * x)),
            };
            total.value += value;
            total.gradient[index] += slope;
            total.information[(index, index)] += information;
        }
        total
    }
}

fn not_converged() -> Error {
    Error::unfinished(
        "the fit of the shared parameters",
        "it does not converge; a parameter may be undetermined",
    )
}
