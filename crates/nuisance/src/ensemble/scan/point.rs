//! Where the channels and the measurements of one point of a scan stand among those that all points share.

use std::collections::HashMap;

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_poisson_core::internal::quantile::poisson_quantile;
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::internal::{ConstraintExt, SourceExt, Target};
use rarestat_poisson_core::{Constraint, Role, Source};

use super::ScanToy;
use crate::ensemble::value::DrawnValue;
use crate::ensemble::{Ensemble, Hypothesis, RedrawExt};
use crate::model::{Data, Model, Nuisance};
use crate::prior::{Prior, SplitNormal, ValueDistribution};

/// What a nuisance parameter of the background is known by at every point.
#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    /// The position of the channel, and that of the source among its backgrounds.
    Source(usize, usize),
    Parameter(&'a str),
}

fn is_background(source: &&Source) -> bool {
    source.role == Role::Background && source.can_contribute()
}

fn key<'a>(model: &Model<'a>, nuisance: &Nuisance) -> Option<Key<'a>> {
    match nuisance.target {
        Target::Parameter(index) => Some(Key::Parameter(&model.experiment.parameters()[index].name)),
        Target::Source { channel, source } => {
            let before = model.experiment.channels()[channel].sources[..source].iter().filter(is_background);
            (nuisance.role == Some(Role::Background)).then(|| Key::Source(channel, before.count()))
        }
    }
}

/// The model that toys are drawn from.
pub(super) struct Background<'s, 'a> {
    model: &'a Model<'a>,
    hypothesis: &'s Hypothesis,
    /// The position of each nuisance parameter that acts on a background.
    positions: HashMap<Key<'a>, usize>,
}

impl<'s, 'a> Background<'s, 'a> {
    pub(super) fn new(model: &'a Model<'a>, hypothesis: &'s Hypothesis) -> Self {
        let sources = model.experiment.channels().iter().flat_map(|it| &it.sources).filter(is_background);
        let names = std::collections::HashSet::<&str>::from_iter(sources.flat_map(Source::parameters));
        let keys =
            model.nuisances().iter().enumerate().filter_map(|(index, it)| Some((key(model, it)?, index)));
        let positions =
            keys.filter(|it| !matches!(it.0, Key::Parameter(name) if !names.contains(name))).collect();
        Self { model, hypothesis, positions }
    }
}

/// A measurement that only one point's signal needs, and that toys repeat.
struct OwnMeasurement {
    index: usize,
    /// `None` if its true value is the real measurement.
    drawn: Option<DrawnValue>,
    /// `None` for a count.
    spread: Option<SplitNormal>,
}

pub(super) struct Point<'a> {
    pub(super) model: &'a Model<'a>,
    /// The position of each channel in the shared model.
    pub(super) channels: Vec<usize>,
    /// The same for each nuisance parameter that acts on a background.
    pub(super) shared: Vec<Option<usize>>,
    /// The central true value of each nuisance parameter.
    pub(super) centres: Vec<f64>,
    own: Vec<OwnMeasurement>,
}

impl<'a> Point<'a> {
    pub(super) fn new(
        model: &'a Model<'a>,
        background: &Background<'_, 'a>,
        ensemble: &Ensemble,
        prior: Prior,
    ) -> Self {
        let (nuisances, measured) = (model.nuisances(), &model.observed().auxiliary);
        let shared =
            Vec::from_iter(nuisances.iter().map(|it| background.positions.get(&key(model, it)?).copied()));
        let centre = |(index, it): (usize, &Nuisance)| match (shared[index], it.constraint) {
            (Some(position), _) => background.hypothesis.distributions[position].centre(),
            (None, Constraint::Free) => measured[index],
            (None, constraint) => constraint.typical(),
        };
        let distribution = |(index, it): (usize, &Nuisance)| {
            ValueDistribution::after(it.constraint, model.bounds(index), measured[index], prior)
                .filter(|_| ensemble.draws(it))
                .unwrap_or(ValueDistribution::Fixed(measured[index]))
        };
        let redraw = background.hypothesis.redraw;
        let own = Hypothesis {
            signal: 0.0,
            distributions: nuisances.iter().enumerate().map(distribution).collect(),
            redraw,
        };
        let measurement = |index: usize| OwnMeasurement {
            index,
            drawn: DrawnValue::all(model, &own, [index].into_iter()).pop(),
            spread: SplitNormal::of(nuisances[index].constraint),
        };
        let repeated =
            (0..nuisances.len()).filter(|&it| shared[it].is_none() && redraw.includes(&nuisances[it]));
        Self {
            model,
            channels: model
                .kept
                .iter()
                .map(|it| background.model.kept.partition_point(|other| other < it))
                .collect(),
            centres: nuisances.iter().enumerate().map(centre).collect(),
            own: repeated.map(measurement).collect(),
            shared,
        }
    }

    pub(super) fn data(&self, toy: &ScanToy) -> Data {
        let mut auxiliary = self.model.observed().auxiliary.clone();
        for (measured, position) in auxiliary.iter_mut().zip(&self.shared) {
            *measured = position.map_or(*measured, |it| toy.data.auxiliary[it]);
        }
        let rng = &mut stream(toy.seed, 1);
        for OwnMeasurement { index, drawn, spread } in &self.own {
            let value = drawn.as_ref().map_or(auxiliary[*index], |it| it.at(rng.sample(StandardNormal)));
            let score = rng.sample(StandardNormal);
            auxiliary[*index] =
                spread.map_or_else(|| poisson_quantile(value, score), |it| it.measurement(value, score));
        }
        let counts = self.channels.iter().map(|&it| toy.data.counts[it]).collect();
        Data { events: toy.data.events.clone(), ..Data::new(counts, auxiliary) }
    }
}
