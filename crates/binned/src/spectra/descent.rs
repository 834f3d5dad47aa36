//! Newton steps with a line search, within bounds, on a dense matrix.
//!
//! What the cost's curvature leaves out is learnt from the change of the gradient along each short step. The last unknown
//! is s, so each solution gives the slope and the curvature of the profile.

use super::cost::SpectraCost;
use crate::model::{Data, Likelihood, Spectra};

/// A step must bring this share of the gain that it promised, or of 1 if it promised more.
const SUFFICIENT: f64 = 1e-4;
/// A rejected step is shortened by this factor, up to this many times.
const SHORTENING: (f64, usize) = (0.3, 25);
/// A step that promises more than this may leave only this share of a variable's distance from its lower bound. Otherwise
/// it could take away nearly all that explains some event, from where each further step would only double it.
const LONG_STEP: [f64; 2] = [5.0, 0.1];
/// A step that promises more than this runs along a line with no curvature, and moves no variable by more than so many
/// times its size.
const UNBOUNDED: f64 = 1e4;
const FURTHEST: f64 = 3.0;
/// A step that promised less than this is short enough to show the curvature.
const SHORT_STEP: f64 = 0.5;
/// A shape's variable has at least the curvature of so many events, so it stays put while its source has none.
const LEAST_EVENTS: f64 = 0.05;

/// What the quadratic model says at one point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Forecast {
    pub(crate) cost: f64,
    pub(crate) rounding: f64,
    /// How far the next step promises to lower the cost.
    pub(crate) gain: f64,
    pub(crate) signal: f64,
    /// The derivatives in s of the cost, with the other variables following.
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
}

pub(crate) struct SpectraFit<'a> {
    pub(super) likelihood: &'a Likelihood,
    pub(super) cost: SpectraCost<'a>,
    /// The range of each variable in the current fit.
    pub(super) bounds: Vec<[f64; 2]>,
    pub(crate) point: Vec<f64>,
    /// At that point.
    pub(super) forecast: Forecast,
    gradient: Vec<f64>,
    matrix: Vec<f64>,
    /// What the steps so far have added to the matrix. Empty for nothing.
    learnt: Vec<f64>,
    step: Vec<f64>,
    trial: Vec<f64>,
    /// The variables other than s that no bound holds, and for those a Cholesky factor and two solutions.
    moving: Vec<usize>,
    factor: Vec<f64>,
    solutions: Vec<[f64; 2]>,
    pub(crate) evaluations: u64,
}

impl<'a> SpectraFit<'a> {
    pub(crate) fn new(likelihood: &'a Likelihood, model: &'a Spectra) -> Self {
        let (size, (learnt, moving, factor, solutions)) = (likelihood.variables.len(), Default::default());
        let [point, gradient, step, trial] = [0; 4].map(|_| vec![0.0; size]);
        Self {
            likelihood,
            cost: SpectraCost::new(model),
            bounds: likelihood.variables.iter().map(|it| [it.lowest, it.highest]).collect(),
            point,
            forecast: Forecast {
                cost: 0.0,
                rounding: 0.0,
                gain: 0.0,
                signal: 0.0,
                slope: 0.0,
                curvature: 0.0,
            },
            gradient,
            matrix: vec![0.0; size * size],
            learnt,
            step,
            trial,
            moving,
            factor,
            solutions,
            evaluations: 0,
        }
    }

    pub(crate) fn load(&mut self, data: &Data, free_power: f64) {
        self.cost.load(data, free_power);
    }

    /// Holds s at a value, or lets it take any that it may.
    pub(super) fn set_signal(&mut self, signal: Option<f64>) {
        let last = self.likelihood.signal();
        self.bounds[last] = signal.map_or(self.likelihood.range(last), |it| [it; 2]);
    }

    /// Begins a descent. `None` if the cost has no finite value there.
    pub(crate) fn start(&mut self, start: impl Fn(usize) -> f64, signal: Option<f64>) -> Option<Forecast> {
        self.set_signal(signal);
        self.trial.iter_mut().enumerate().for_each(|(index, value)| *value = start(index));
        self.start_at_trial()
    }

    /// Begins another fit of the same data, from where the last one's quadratic model puts its minimum.
    pub(crate) fn retarget(&mut self, signal: Option<f64>) -> Option<Forecast> {
        self.set_signal(signal);
        self.plan();
        for (index, value) in self.trial.iter_mut().enumerate() {
            let (here, lowest) = (self.point[index], self.bounds[index][0]);
            *value = (here + self.step[index]).max(if lowest.is_finite() {
                lowest + LONG_STEP[1] * (here - lowest)
            } else {
                lowest
            });
        }
        self.start_at_trial().or_else(|| {
            self.trial.clone_from(&self.point);
            self.start_at_trial()
        })
    }

    /// No rate starts at zero, where it would leave its events unexplained.
    fn start_at_trial(&mut self) -> Option<Forecast> {
        for ((value, bounds), variable) in
            self.trial.iter_mut().zip(&self.bounds).zip(&self.likelihood.variables)
        {
            let is_empty = *value <= 0.0 && bounds[0] == 0.0;
            *value = if is_empty { LONG_STEP[1] * variable.size } else { *value }.clamp(bounds[0], bounds[1]);
        }
        self.learnt.clear();
        let cost = self.evaluate_trial();
        cost.is_finite().then(|| self.accept(cost))
    }

    fn evaluate_trial(&mut self) -> f64 {
        self.evaluations += 1;
        self.cost.evaluate(&self.trial)
    }

    /// Takes one step. `None` if none lowers the cost.
    pub(crate) fn advance(&mut self) -> Option<Forecast> {
        let Forecast { cost, gain, rounding, .. } = self.forecast;
        let nears_bound =
            |it: usize| self.step[it] < (LONG_STEP[1] - 1.0) * (self.point[it] - self.bounds[it][0]);
        let is_cut = gain > LONG_STEP[0] && (0..self.step.len()).any(nears_bound);
        let reach = |it: usize| {
            FURTHEST * (self.likelihood.variables[it].size + self.point[it].abs()) / self.step[it].abs()
        };
        let reaches = (0..self.step.len()).filter(|_| gain > UNBOUNDED).map(reach);
        let mut length = reaches.fold(if is_cut { 1.0 - LONG_STEP[1] } else { 1.0 }, f64::min);
        for _ in 0..SHORTENING.1 {
            for (index, value) in self.trial.iter_mut().enumerate() {
                let ([lowest, highest], here, step) =
                    (self.bounds[index], self.point[index], length * self.step[index]);
                // A step that ends on a bound must not miss it by a rounding error.
                *value = if step <= lowest - here {
                    lowest
                } else if step >= highest - here {
                    highest
                } else {
                    here + step
                };
            }
            let found = self.evaluate_trial();
            if found <= cost - SUFFICIENT * length * gain.min(1.0) + rounding {
                if gain < SHORT_STEP && !self.cost.model.is_linear {
                    self.learn();
                }
                return Some(self.accept(found));
            }
            length *= SHORTENING.0;
        }
        if self.learnt.is_empty() {
            return None;
        }
        self.trial.clone_from(&self.point);
        self.learnt.clear();
        let cost = self.evaluate_trial();
        Some(self.accept(cost))
    }

    /// Adds the least change after which the matrix takes the last step to the change of the gradient along it.
    fn learn(&mut self) {
        let size = self.point.len();
        self.learnt.resize(size * size, 0.0);
        self.solutions.clear();
        let moved = |it: usize| self.trial[it] - self.point[it];
        self.solutions.extend((0..size).map(|row| {
            let entry =
                |column: usize| self.cost.curvature[row * size + column] + self.learnt[row * size + column];
            let change = self.cost.gradient[row] - self.gradient[row];
            [change, change - (0..size).map(|column| entry(column) * moved(column)).sum::<f64>()]
        }));
        let [bend, miss] =
            [0, 1].map(|part| (0..size).map(|it| self.solutions[it][part] * moved(it)).sum::<f64>());
        // Over so short a step the change of the gradient is rounding error.
        if bend <= 1e-2 * self.forecast.rounding {
            return;
        }
        for (row, [change, rest]) in self.solutions.iter().enumerate() {
            for (entry, [other_change, other_rest]) in
                self.learnt[row * size..].iter_mut().zip(&self.solutions)
            {
                *entry +=
                    (rest * other_change + change * other_rest - miss * change * other_change / bend) / bend;
            }
        }
    }

    fn accept(&mut self, cost: f64) -> Forecast {
        self.point.copy_from_slice(&self.trial);
        self.gradient.copy_from_slice(&self.cost.gradient);
        (self.forecast.cost, self.forecast.rounding) = (cost, self.cost.rounding);
        self.set_matrix();
        if !self.plan() && !self.learnt.is_empty() {
            self.learnt.clear();
            self.set_matrix();
            self.plan();
        }
        self.forecast
    }

    fn set_matrix(&mut self) {
        /// As shares of a variable's own curvature, and of that of an error as large as the variable.
        const DAMPING: [f64; 2] = [1e-11, 1e-12];
        let size = self.point.len();
        self.matrix.copy_from_slice(&self.cost.curvature);
        for (index, variable) in self.likelihood.variables.iter().enumerate() {
            let entry = &mut self.matrix[index * (size + 1)];
            *entry += DAMPING[0] * *entry + DAMPING[1] / (variable.size + self.point[index].abs()).powi(2);
        }
        for sweep in &self.cost.model.sweeps {
            let (index, entry) = (sweep.variable, &mut self.matrix[sweep.variable * (size + 1)]);
            let travelled = if sweep.moves_a_peak {
                0.0
            } else {
                self.point[index] - self.likelihood.variables[index].typical
            };
            *entry = entry.max(LEAST_EVENTS / (sweep.step + travelled.abs()).powi(2));
        }
        self.matrix.iter_mut().zip(&self.learnt).for_each(|(entry, learnt)| *entry += learnt);
    }

    /// Finds the step to the minimum of the quadratic model. Each bound that it meets on the way holds its variable from
    /// there on. Returns whether the matrix was positive.
    fn plan(&mut self) -> bool {
        let (size, last) = (self.point.len(), self.likelihood.signal());
        let Self { point, gradient, bounds, step, moving, .. } = self;
        let is_held = |it: usize| {
            let [lowest, highest] = bounds[it];
            (point[it] <= lowest && gradient[it] >= 0.0) || (point[it] >= highest && gradient[it] <= 0.0)
        };
        moving.clear();
        moving.extend((0..last).filter(|&it| !is_held(it)));
        step.fill(0.0);
        step[last] = point[last].clamp(bounds[last][0], bounds[last][1]) - point[last];
        let mut is_positive = true;
        loop {
            is_positive &= self.solve();
            let Self { point, bounds, step, moving, solutions, forecast, .. } = self;
            let of_signal = (point[last] - forecast.slope / forecast.curvature)
                .clamp(bounds[last][0], bounds[last][1])
                - point[last];
            let target = |place: usize| -solutions[place][0] - solutions[place][1] * of_signal;
            let (mut share, mut blocked) = (1.0, None);
            for (place, &index) in moving.iter().enumerate() {
                let reached =
                    target(place).clamp(bounds[index][0] - point[index], bounds[index][1] - point[index]);
                let part = (reached - step[index]) / (target(place) - step[index]);
                if reached != target(place) && part < share {
                    (share, blocked) = (part, Some((place, reached)));
                }
            }
            moving.iter().enumerate().for_each(|(place, &it)| step[it] += share * (target(place) - step[it]));
            let Some((place, reached)) = blocked else {
                step[last] = of_signal;
                break;
            };
            (step[moving.remove(place)], step[last]) =
                (reached, step[last] + share * (of_signal - step[last]));
        }
        let bend = |row: usize| {
            self.matrix[row * size..].iter().zip(&self.step).map(|(entry, it)| entry * it).sum::<f64>()
        };
        let change: f64 = (0..size).map(|it| self.step[it] * (self.gradient[it] + 0.5 * bend(it))).sum();
        (self.forecast.gain, self.forecast.signal) =
            (if change.is_nan() { f64::INFINITY } else { (-change).max(0.0) }, self.point[last]);
        is_positive
    }

    /// Solves for the moving variables at this s, and for how they follow s. The others stay where their steps put them.
    fn solve(&mut self) -> bool {
        /// A pivot that rounding errors leave below this share of its entry is raised to it.
        const LEAST_PIVOT: f64 = 1e-13;
        let Self { matrix, gradient, step, moving, factor, solutions, forecast, .. } = self;
        let (size, last, count, mut is_positive) = (gradient.len(), gradient.len() - 1, moving.len(), true);
        let held =
            || (0..last).filter(|it| count < last && step[*it] != 0.0 && moving.binary_search(it).is_err());
        let slope =
            |row: usize| gradient[row] + held().map(|it| matrix[row * size + it] * step[it]).sum::<f64>();
        let mut pivot = |found: f64, entry: f64| {
            is_positive &= found > 0.0;
            found.max(LEAST_PIVOT * entry.abs()).max(f64::MIN_POSITIVE)
        };
        factor.resize(count * count, 0.0);
        solutions.clear();
        let (mut profile_slope, mut curvature) = (slope(last), matrix[last * size + last]);
        for (i, &row) in moving.iter().enumerate() {
            let mut right = [slope(row), matrix[row * size + last]];
            for (j, &column) in moving[..=i].iter().enumerate() {
                let known: f64 = (0..j).map(|k| factor[i * count + k] * factor[j * count + k]).sum();
                let (entry, rest) = (matrix[row * size + column], matrix[row * size + column] - known);
                // The diagonal holds its inverse.
                factor[i * count + j] =
                    if j < i { rest * factor[j * count + j] } else { pivot(rest, entry).sqrt().recip() };
                if j < i {
                    right = [0, 1].map(|part| right[part] - factor[i * count + j] * solutions[j][part]);
                }
            }
            let [own, follow] = right.map(|it| it * factor[i * count + i]);
            (profile_slope, curvature) = (profile_slope - own * follow, curvature - follow * follow);
            solutions.push([own, follow]);
        }
        (forecast.slope, forecast.curvature) = (profile_slope, pivot(curvature, matrix[last * size + last]));
        for i in (0..count).rev() {
            let later =
                |part: usize| (i + 1..count).map(|k| factor[k * count + i] * solutions[k][part]).sum::<f64>();
            solutions[i] = [0, 1].map(|part| (solutions[i][part] - later(part)) * factor[i * count + i]);
        }
        is_positive
    }
}
