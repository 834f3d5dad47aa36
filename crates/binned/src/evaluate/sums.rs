//! Expected events for callers that do not fit.

use rarestat_poisson_core::Role;

use super::Events;
use crate::model::Likelihood;
use crate::vector::{Doubles, Vector};

impl Likelihood {
    pub(crate) fn events_at(&self, values: &[f64], signal: f64) -> Events<f64> {
        let mut events = Events::new(self);
        events.evaluate(self, &[&values[..self.signal()], &[signal]].concat());
        events
    }

    /// The sum of each bin's sources at these values of the variables. Where it is negative, the bin expects none.
    pub fn sums(&self, values: &[f64], signal: f64) -> Vec<f64> {
        self.events_at(values, signal).expected
    }

    /// [`Self::sums`] at many points, one after another, from the lanes of a vector. Each point is the values of all the
    /// variables, s included.
    pub fn sums_at_all(&self, points: &[f64]) -> Vec<f64> {
        let (size, mut events) = (self.variables.len(), Events::new(self));
        let (mut point, mut sums) = (vec![Doubles::one(); size], Vec::new());
        for group in points.chunks(size * Doubles::LANES) {
            for (lane, values) in group.chunks_exact(size).enumerate() {
                point.iter_mut().zip(values).for_each(|(all, &value)| all.set(lane, value));
            }
            events.evaluate(self, &point);
            (0..group.len() / size)
                .for_each(|lane| sums.extend(events.expected.iter().map(|it| it.get(lane))));
        }
        sums
    }

    /// The events of each cell, in the experiment's order.
    pub fn cell_events(&self, values: &[f64], signal: f64) -> Vec<f64> {
        self.events_at(values, signal).cells.into_iter().skip(1).step_by(2).collect()
    }

    /// For each cell in the experiment's order: its events for s = 1 if it is signal, and otherwise 0.
    pub fn cell_signals(&self, values: &[f64]) -> Vec<f64> {
        let events = self.events_at(values, 1.0).cells;
        let signal =
            |(index, role): (usize, Role)| if role == Role::Signal { events[2 * index + 1] } else { 0.0 };
        self.cells.iter().map(|cell| cell.role).enumerate().map(signal).collect()
    }
}

/// Splits the events into parts that are proportional to s or free of it, at one point after another.
pub struct CellReader<'a> {
    likelihood: &'a Likelihood,
    events: Events<f64>,
    point: Vec<f64>,
    /// Errors of signal and background that add in quadrature are not linear in s. They are then taken along the chord
    /// from zero to this s, which overstates their variance by at most a quarter of the signal's.
    chord: Option<f64>,
}

impl<'a> CellReader<'a> {
    /// `typical_signal` should be near the upper limit.
    pub fn new(likelihood: &'a Likelihood, typical_signal: f64) -> Self {
        let role = |&member: &usize| likelihood.cells[likelihood.extras.cells[member].cell].role;
        let is_mixed = likelihood
            .extras
            .quadratures
            .iter()
            .any(|it| it.members.iter().any(|other| role(other) != role(&it.members[0])));
        let chord = is_mixed.then_some(typical_signal.max(likelihood.unit()));
        Self {
            likelihood,
            events: Events::new(likelihood),
            point: vec![1.0; likelihood.variables.len()],
            chord,
        }
    }

    /// Gives `take` each part's bin, its role, its variable if it is a measured source, and its events for s = 1: for
    /// a measured source, those for each unit of its rate.
    pub fn read(&mut self, values: &[f64], mut take: impl FnMut(usize, Role, Option<usize>, f64)) {
        let (likelihood, signal) = (self.likelihood, self.chord.unwrap_or(1.0));
        let shared = likelihood.signal() - likelihood.parameters().len()..likelihood.signal();
        self.point[shared.clone()].copy_from_slice(&values[shared]);
        let mut events_at = |signal: f64| {
            self.point[likelihood.signal()] = signal;
            self.events.evaluate(likelihood, &self.point);
            Vec::from_iter(self.events.cells.chunks(2).map(|it| it[1]))
        };
        let (with_signal, without) = (events_at(signal), self.chord.map(|_| events_at(0.0)));
        for (index, (cell, events)) in likelihood.cells.iter().zip(with_signal).enumerate() {
            match (cell.role, &without) {
                (Role::Signal, _) => take(cell.bin, Role::Signal, cell.measured, events / signal),
                (role, None) => take(cell.bin, role, cell.measured, events),
                (role, Some(without)) => {
                    take(cell.bin, role, cell.measured, without[index]);
                    take(cell.bin, Role::Signal, None, (events - without[index]) / signal);
                }
            }
        }
    }
}
