//! The nuisance parameters of a random model, and what they do to its samples.

use rand::RngExt;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{
    Constraint, Formula, Interpolation, Morphing, Rate, Response, Role, Shift, SimulationError, Source,
};

use super::super::formulas::{OF_A_FACTOR, OF_A_PULL, OF_TWO_FACTORS, WITH_A_PULL};
use super::{Draft, rounded};

impl Draft<'_> {
    pub(super) fn add_parameter(&mut self) {
        let measured = if self.rng.random_bool(0.2) { self.uniform(-1.0, 1.0) } else { 0.0 };
        let widest = if self.is_awkward() { 2.0 } else { 0.3 };
        let (sigma, count) = (self.log_uniform(0.02, widest), self.pick(&[0.0, 0.0, 1.0, 2.5, 7.0, 100.0]));
        let constraint = match self.rng.random_range(0..16) {
            0 => return self.add_measured_source(count),
            1 => Constraint::Count { count },
            2 => Constraint::Gaussian { measured: 1.0, sigma },
            3 => Constraint::TwoSided { measured: 1.0, below: sigma, above: self.log_uniform(0.02, widest) },
            4 | 5 => Constraint::Free,
            6 => Constraint::Uniform { lowest: -self.uniform(0.5, 3.0), highest: self.uniform(0.5, 3.0) },
            _ => Constraint::Normal { measured },
        };
        let name = self.declare(constraint);
        if self.rng.random_bool(0.12) {
            let bounds = match constraint {
                Constraint::Uniform { .. } => None,
                Constraint::Normal { .. } => Some([-self.uniform(0.5, 5.0), self.uniform(0.5, 5.0)]),
                Constraint::Count { .. } => Some([0.0, 2.0 * count + 3.0]),
                _ => Some([self.pick(&[-3.0, 0.0, 0.0, 0.7]), self.pick(&[1.2, 3.0, 10.0])]),
            };
            self.parameters.last_mut().into_iter().for_each(|it| it.bounds = bounds);
        }
        let first = self.rng.random_range(0..self.samples.len());
        for step in 0..self.rng.random_range(1..=2) {
            let sample = (first + step) % self.samples.len();
            match (self.is_awkward(), constraint.is_pull(), self.rng.random_range(0..8)) {
                (true, ..) => self.add_formula(sample, &name, constraint),
                (_, false, _) => self.add_proportional(sample, &name, constraint),
                (_, _, 0) if constraint.is_measured() => return self.add_simulation_error(&name),
                (_, _, 0..4) => self.add_shifts(sample, &name),
                (_, _, 4) => {
                    self.add_shifts(sample, &name);
                    self.add_log_normal(sample, &name);
                }
                _ => self.add_log_normal(sample, &name),
            }
        }
    }

    /// The sources that a factor acts on: usually all of a sample, and sometimes those of one bin.
    fn targets(&mut self, sample: usize) -> &mut [Source] {
        let bin = self.rng.random_range(0..self.bins);
        &mut self.samples[sample][if self.rng.random_bool(0.25) { bin..bin + 1 } else { 0..self.bins }]
    }

    fn add_measured_source(&mut self, count: f64) {
        let (bin, share) = (self.rng.random_range(0..self.bins), self.log_uniform(0.1, 1.0));
        let role = if self.rng.random_bool(0.2) { Role::Signal } else { Role::Background };
        let events = self.samples[usize::from(role == Role::Background)][bin].rate.nominal().max(1.0);
        let mut sample = vec![Source::new(role, Rate::Known(0.0)).scaled(0.0); self.bins];
        sample[bin] =
            Source::new(role, Rate::Measured(count)).scaled(rounded(share * events / count.max(1.0)));
        self.samples.push(sample);
    }

    fn add_proportional(&mut self, sample: usize, name: &str, constraint: Constraint) {
        for source in self.targets(sample) {
            *source = source.clone().affected_by(name, Response::Proportional);
            source.scale = rounded(source.scale / constraint.typical());
        }
    }

    fn add_formula(&mut self, sample: usize, name: &str, constraint: Constraint) {
        let other = self.parameters[self.rng.random_range(0..self.parameters.len())].clone();
        let (table, arguments) = match (other.name == name, constraint.is_pull(), other.constraint.is_pull())
        {
            (true, true, _) => (OF_A_PULL, vec![name]),
            (true, false, _) => (OF_A_FACTOR, vec![name]),
            (false, true, _) => (WITH_A_PULL, vec![&other.name, name]),
            (false, false, true) => (WITH_A_PULL, vec![name, &other.name]),
            (false, false, false) => (OF_TWO_FACTORS, vec![name, &other.name]),
        };
        let formula = Formula::new(self.pick(table).0, arguments).expect("the tables hold valid formulas");
        self.targets(sample).iter_mut().for_each(|source| source.formulas.push(formula.clone()));
    }

    /// The changes at pulls of −1 and +1. Awkward ones are huge, or one-sided, or go the same way on both sides.
    fn sides(&mut self, usual: f64) -> [f64; 2] {
        let size = if self.is_awkward() { self.uniform(0.5, 3.0) } else { usual * self.uniform(0.2, 1.0) };
        let ratios = if self.is_awkward() { [0.0, 0.0, 0.5, 1.0] } else { [-1.0, -1.0, -0.8, -0.6] };
        let change = size * self.pick(&[-1.0, 1.0]);
        let other = change * self.pick(&ratios);
        self.pick(&[[other, change], [change, other]])
    }

    fn add_log_normal(&mut self, sample: usize, name: &str) {
        let [down, up] = self.sides(0.3).map(|it| rounded(it.exp()));
        let interpolation = self.pick(&[Interpolation::Combine, Interpolation::HistFactory]);
        for source in self.targets(sample).iter_mut().filter(|_| [down, up] != [1.0; 2]) {
            *source = source.clone().affected_by(name, Response::LogNormal { down, up, interpolation });
        }
    }

    fn add_shifts(&mut self, sample: usize, name: &str) {
        let (bins, usual) = (self.bins, self.log_uniform(0.02, 0.4));
        let change = |bin: usize| {
            let (sides, source) = (self.sides(usual), &self.samples[sample][bin]);
            match (source.rate, source.morphing) {
                (Rate::Measured(_), _) | (_, Morphing::Logarithmic) => sides.map(rounded),
                // Only a variation fills such a bin, and a template has no negative entries there.
                (Rate::Known(0.0..=0.01), _) => {
                    let events = self.log_uniform(0.1, 3.0);
                    self.pick(&[[0.0, events], [events, 0.0], [0.5 * events, events], [0.0; 2]])
                }
                (Rate::Known(rate), _) => sides.map(|it| rounded(it * rate)),
            }
        };
        let changes = (0..bins).map(change).collect();
        self.shift(sample, name, changes);
    }

    /// Adds a shift to each bin of a sample. Where they must add up to zero, the largest bin makes up the rest.
    pub(super) fn shift(&mut self, sample: usize, name: &str, mut changes: Vec<[f64; 2]>) {
        let (smooth_within, sources) = (self.pick(&[1.0, 1.0, 1.0, 0.5]), &mut self.samples[sample]);
        if sources[0].morphing == Morphing::Renormalised {
            let rate = |bin: &usize| sources[*bin].rate.nominal();
            let largest = (0..self.bins).max_by(|a, b| rate(a).total_cmp(&rate(b))).unwrap_or(0);
            changes[largest] = [0.0; 2];
            changes[largest] = [0, 1].map(|side| -changes.iter().map(|it| it[side]).sum::<f64>());
        }
        for (source, [down, up]) in sources.iter_mut().zip(changes).filter(|it| it.1 != [0.0; 2]) {
            let mut shift = Shift::new(name, down, up);
            shift.smooth_within = smooth_within;
            source.shifts.push(shift);
        }
    }

    fn add_simulation_error(&mut self, name: &str) {
        let bin = self.rng.random_range(0..self.bins);
        for sample in 0..self.samples.len() {
            let share = if self.is_awkward() { self.uniform(0.5, 2.0) } else { self.log_uniform(0.02, 0.4) };
            let source = &mut self.samples[sample][bin];
            if let (Rate::Known(rate), true) = (source.rate, self.rng.random_bool(0.7)) {
                source.simulation_error =
                    Some(SimulationError::new(name, rounded(share * rate.abs().max(0.3))));
            }
        }
    }
}
