//! What can be said of the likelihood in s without a fit: its shape, and how it behaves at zero and at infinity.

use std::collections::BTreeSet;

use rarestat_binned::Likelihood;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::curve::{Outline, Shape};
use rarestat_poisson_core::{Constraint, Role};

use super::{Data, Model, Nuisance, Variability};
use crate::prior::{Elimination, Prior};

impl Model<'_> {
    /// In a model with shared parameters: each counted or free rate that multiplies signal, and the signal events for
    /// each unit of it and of s.
    pub fn signal_factors(&self) -> &[(usize, f64)] {
        &self.signal_factors
    }

    /// Whether a nuisance parameter can go to zero at next to no cost.
    pub fn is_unmeasured(&self, index: usize, data: &Data) -> bool {
        match self.nuisances[index].constraint {
            Constraint::Count { .. } => data.auxiliary[index] < 1.0,
            constraint => constraint == Constraint::Free,
        }
    }

    /// Whether some shared or measured rate behind the signal can.
    pub fn signal_can_vanish(&self, data: &Data) -> bool {
        self.signal_factors.iter().any(|&(index, _)| self.is_unmeasured(index, data))
    }

    /// The sizes of s for a data set, and the shape that its curve is sure to have.
    pub fn outline(&self, data: &Data, elimination: Elimination) -> Outline {
        let local = &data.auxiliary[..self.table.measured.len()];
        let shape =
            if !self.abilities().factorises || self.table.measured.iter().any(|it| it.role == Role::Signal) {
                Shape::Unbounded
            } else if elimination == Elimination::Profile
                || local.iter().all(|&count| elimination.weight(count) >= 1.0)
            {
                Shape::Concave
            } else {
                Shape::Bounded
            };
        Outline { unit: self.unit, scale: self.unit * (data.counts.iter().sum::<f64>() + 1.0), shape }
    }

    /// Whether a channel has events that no background can have given.
    pub fn rules_out_background(&self, elimination: Elimination) -> bool {
        // A zero shape pins a counted rate at zero. A zero count does not, because the profile can raise it.
        let variability = |nuisance: &Nuisance| match (nuisance.constraint, elimination) {
            (Constraint::Count { count }, Elimination::Marginal(prior)) => {
                Variability { centre: prior.shape(count), varies: prior.shape(count) > 0.0 }
            }
            (constraint, _) => Variability { centre: constraint.typical(), varies: true },
        };
        let has_background =
            self.can_have_events(0.0, &Vec::from_iter(self.nuisances.iter().map(variability)));
        (0..self.channels()).any(|it| {
            self.observed.counts[it] > 0.0
                && !has_background[it]
                && self.experiment.channels()[self.kept[it]].has(Role::Signal)
        }) || self.has_event_beyond_backgrounds()
    }

    /// The power K with which the marginal likelihood falls at large s, as s^−K: the sum of the shapes of the
    /// counts that the signal hangs on. It is infinite if any signal hangs on none.
    pub fn signal_shape(&self, prior: Prior) -> f64 {
        let local = self.table.measured.len();
        let is_count = |&index: &usize| matches!(self.nuisances[index].constraint, Constraint::Count { .. });
        let counts: Option<BTreeSet<usize>> = match self.likelihood() {
            Some(likelihood) => (likelihood.proportional_factors())
                .filter(|(role, _)| *role == Role::Signal)
                .map(|(_, mut factors)| factors.find(is_count))
                .collect(),
            None if self.table.channels.iter().any(|row| row.signal > 0.0) => None,
            None => {
                Some((0..local).filter(|&index| self.table.measured[index].role == Role::Signal).collect())
            }
        };
        counts.map_or(f64::INFINITY, |it| {
            it.iter().map(|&index| prior.shape(self.observed.auxiliary[index])).sum()
        })
    }
}

pub(super) fn signal_factors(likelihood: &Likelihood, nuisances: &[Nuisance]) -> Vec<(usize, f64)> {
    let typical: Vec<f64> = nuisances.iter().map(|it| it.constraint.typical()).collect();
    let mut events = vec![0.0; nuisances.len()];
    let factors = likelihood
        .proportional_factors()
        .zip(likelihood.formula_arguments())
        .map(|(it, others)| it.1.chain(others));
    for (factors, signal) in factors.zip(likelihood.cell_signals(&typical)) {
        factors.for_each(|index| events[index] += signal.abs() / typical[index]);
    }
    let is_rate =
        |index: usize| matches!(nuisances[index].constraint, Constraint::Count { .. } | Constraint::Free);
    events.into_iter().enumerate().filter(|&(index, events)| events > 0.0 && is_rate(index)).collect()
}
