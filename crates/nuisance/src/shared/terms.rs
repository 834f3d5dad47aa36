//! Each source as a base rate times factors of the shared parameters.

use std::collections::{BTreeSet, HashMap};

use rarestat_poisson_core::log_normal::LogNormal;
use rarestat_poisson_core::{Constraint, Effect, Experiment, Rate, Response, Role, Source};

use crate::model::RateTable;

/// One source.
#[derive(Debug, Clone)]
pub(crate) struct Term {
    pub(super) role: Role,
    /// Events, or for a measured source its scale, before any factor.
    pub(super) base: f64,
    /// Its place among the measured sources.
    pub(super) measured: Option<usize>,
    /// The parameters that multiply it directly.
    pub(super) proportional: Vec<usize>,
    pub(super) log_normal: Vec<(usize, LogNormal)>,
}

impl Term {
    /// The base times all factors.
    pub(super) fn size(&self, parameters: &[f64]) -> f64 {
        let exponent: f64 =
            self.log_normal.iter().map(|(index, factor)| factor.at(parameters[*index]).value).sum();
        self.proportional.iter().fold(self.base * exponent.exp(), |size, &index| size * parameters[index])
    }
}

/// The sources of every channel of a model.
#[derive(Debug, Clone)]
pub(crate) struct Terms {
    pub(super) channels: Vec<Vec<Term>>,
    /// The position in the experiment of each parameter that has any effect.
    pub(crate) parameters: Vec<usize>,
    pub(super) constraints: Vec<Constraint>,
}

fn real_effects(source: &Source) -> impl Iterator<Item = &Effect> {
    let is_one = |effect: &Effect| matches!(effect.response, Response::LogNormal { down: 1.0, up: 1.0, .. });
    source.effects.iter().filter(move |effect| source.can_contribute() && !is_one(effect))
}

impl Terms {
    /// Whether a shared parameter can change this source's rate.
    pub(crate) fn is_affected(source: &Source) -> bool {
        real_effects(source).next().is_some()
    }

    /// The terms of the channels at the positions `kept`.
    pub(crate) fn new(experiment: &Experiment, kept: &[usize]) -> Self {
        let declared = experiment.parameters();
        let sources =
            |&channel: &usize| experiment.channels()[channel].sources.iter().filter(|it| it.can_contribute());
        let used: BTreeSet<&str> =
            kept.iter().flat_map(sources).flat_map(real_effects).map(|it| &*it.parameter).collect();
        let parameters: Vec<usize> =
            (0..declared.len()).filter(|&it| used.contains(&*declared[it].name)).collect();
        let places: HashMap<&str, usize> =
            parameters.iter().map(|&it| &*declared[it].name).zip(0..).collect();
        let mut measured = 0..;
        let mut term = |source: &Source| {
            let (base, measured) = match source.rate {
                Rate::Known(value) => (value * source.scale, None),
                Rate::Measured(_) => (source.scale, measured.next()),
            };
            let mut term =
                Term { role: source.role, base, measured, proportional: Vec::new(), log_normal: Vec::new() };
            for effect in real_effects(source) {
                let place = places[&*effect.parameter];
                match effect.response {
                    Response::LogNormal { down, up, interpolation } => {
                        term.log_normal.push((place, LogNormal::new(down, up, interpolation)));
                    }
                    _ => term.proportional.push(place),
                }
            }
            term
        };
        let channels = kept.iter().map(|channel| sources(channel).map(&mut term).collect()).collect();
        Self {
            channels,
            constraints: parameters.iter().map(|&it| declared[it].constraint).collect(),
            parameters,
        }
    }

    /// Sets the known rates and the scales of `table` to those at these parameter values.
    pub(crate) fn apply(&self, parameters: &[f64], table: &mut RateTable) {
        for (row, terms) in table.channels.iter_mut().zip(&self.channels) {
            (row.signal, row.background) = (0.0, 0.0);
            for term in terms {
                let size = term.size(parameters);
                match (term.measured, term.role) {
                    (Some(index), _) => table.measured[index].scale = size,
                    (None, Role::Signal) => row.signal += size,
                    (None, Role::Background) => row.background += size,
                }
            }
        }
    }

    /// Nuisance parameters measured by counts, such that each signal is proportional to one, if there are such.
    /// The shared ones are numbered from `local`.
    pub(crate) fn counts_behind_signal(&self, local: usize) -> Option<BTreeSet<usize>> {
        let is_count = |index: &&usize| matches!(self.constraints[**index], Constraint::Count { .. });
        let count = |term: &Term| {
            term.proportional.iter().find(is_count).map(|index| local + index).or(term.measured)
        };
        self.channels.iter().flatten().filter(|term| term.role == Role::Signal).map(count).collect()
    }

    /// Whether this parameter multiplies a source of this role directly.
    pub(super) fn multiplies(&self, parameter: usize, role: Role) -> bool {
        self.channels.iter().flatten().any(|term| term.role == role && term.proportional.contains(&parameter))
    }
}
