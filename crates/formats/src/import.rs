//! From another tool's model, in which every nuisance is a named parameter, to ours, in which a count that
//! measures one source belongs to that source.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::{Channel, Constraint, Experiment, Parameter, Rate, Response, Role, Source};

use crate::ReadOptions;
use crate::draft::{Culprit, hold_fixed, stat_only_warning, validate};
use crate::error::{Fault, Parsed};
use crate::wording::listing;

/// A parameter as a datacard or a workspace declares it.
pub(crate) struct Nuisance {
    pub(crate) name: String,
    pub(crate) constraint: Constraint,
    /// Where the other tool starts its fits, and the value of a fixed parameter.
    pub(crate) start: f64,
    pub(crate) fixed: bool,
}

/// Sources that are all known, and the nuisances that multiply them.
#[derive(Default)]
pub(crate) struct ForeignModel {
    pub(crate) channels: Vec<Channel>,
    pub(crate) nuisances: Vec<Nuisance>,
}

impl ForeignModel {
    /// `locate` takes a channel's position in `self.channels`, or a nuisance's name.
    pub(crate) fn finish(
        mut self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
        locate: impl Fn(Culprit<'_>) -> Option<usize>,
    ) -> Parsed<Experiment> {
        let mut names = HashSet::new();
        if let Some(twice) = self.nuisances.iter().find(|nuisance| !names.insert(&nuisance.name)) {
            let problem = format!("two different parameters are called {}", twice.name);
            return Err(Fault::at(locate(Culprit::Parameter(&twice.name)), problem));
        }
        self.apply_fixed();
        self.drop_idle_nuisances();
        let positions = self.fold_control_channels(warnings);
        if options.stat_only {
            let names: Vec<_> = self.nuisances.iter().map(|nuisance| nuisance.name.clone()).collect();
            warnings.push(stat_only_warning(&names));
            self.nuisances.iter_mut().for_each(|nuisance| nuisance.fixed = true);
            self.apply_fixed();
        }
        self.make_measured_sources();
        self.start_free_parameters_at_one();
        self.drop_idle_nuisances();
        let parameters = self.nuisances.into_iter().map(|each| Parameter::new(each.name, each.constraint));
        validate(self.channels, parameters.collect(), |culprit| match culprit {
            Culprit::Channel(index) => locate(Culprit::Channel(positions[index])),
            parameter => locate(parameter),
        })
    }

    fn apply_fixed(&mut self) {
        let fixed = self.nuisances.iter().filter(|nuisance| nuisance.fixed);
        hold_fixed(&mut self.channels, &fixed.map(|each| (each.name.as_str(), each.start)).collect());
    }

    /// A nuisance that multiplies no events changes no result, and a free one would make fits singular.
    fn drop_idle_nuisances(&mut self) {
        for source in sources(&mut self.channels).filter(|source| !source.can_contribute()) {
            source.effects.clear();
        }
        let uses = uses(&self.channels);
        self.nuisances.retain(|nuisance| uses.contains_key(&nuisance.name));
    }

    /// A channel whose only events come from one free normalisation is that parameter's auxiliary count. The
    /// likelihood is the same. Returns the former positions of the channels that remain.
    fn fold_control_channels(&mut self, warnings: &mut Vec<String>) -> Vec<usize> {
        let uses = uses(&self.channels);
        let mut free: HashMap<_, _> = (self.nuisances.iter_mut())
            .filter(|nuisance| nuisance.constraint == Constraint::Free && uses[&nuisance.name] > 1)
            .map(|nuisance| (nuisance.name.clone(), nuisance))
            .collect();
        let (mut positions, mut folded, mut exposures) = (Vec::new(), Vec::new(), HashMap::new());
        // Of two such channels for one parameter the last is taken, because that is where we write ours.
        for (position, channel) in std::mem::take(&mut self.channels).into_iter().enumerate().rev() {
            if let Some((source, count)) = control_measurement(&channel)
                && let Some((name, nuisance)) = free.remove_entry(&source.effects[0].parameter)
            {
                (nuisance.constraint, nuisance.start) = (Constraint::Count { count }, count);
                exposures.insert(name, source.scale * source.rate.nominal());
                folded.extend(channel.name);
            } else {
                positions.push(position);
                self.channels.push(channel);
            }
        }
        positions.reverse();
        self.channels.reverse();
        for source in sources(&mut self.channels) {
            for exposure in source.effects.iter().filter_map(|effect| exposures.get(&effect.parameter)) {
                source.scale /= exposure;
            }
        }
        if !folded.is_empty() {
            warnings.push(format!(
                "control channels that hold only one free normalisation were read as its auxiliary count: {}",
                listing(folded.iter().rev())
            ));
        }
        positions
    }

    fn make_measured_sources(&mut self) {
        let uses = uses(&self.channels);
        let private: HashMap<_, _> = (self.nuisances.iter())
            .filter_map(|nuisance| match nuisance.constraint {
                Constraint::Count { count } if uses.get(&nuisance.name) == Some(&1) => {
                    Some((&nuisance.name, count))
                }
                _ => None,
            })
            .collect();
        for source in sources(&mut self.channels) {
            if let Some(at) = source.effects.iter().position(|effect| private.contains_key(&effect.parameter))
            {
                source.scale *= source.rate.nominal();
                source.rate = Rate::Measured(private[&source.effects.remove(at).parameter]);
            }
        }
    }

    /// Our free parameters are nominally 1, so the sources take over the starting value.
    fn start_free_parameters_at_one(&mut self) {
        let starts: HashMap<_, _> = (self.nuisances.iter())
            .filter(|nuisance| nuisance.constraint == Constraint::Free && nuisance.start > 0.0)
            .map(|nuisance| (&nuisance.name, nuisance.start))
            .collect();
        for source in sources(&mut self.channels) {
            for start in source.effects.iter().filter_map(|effect| starts.get(&effect.parameter)) {
                source.scale *= start;
            }
        }
    }
}

/// Multiplies a source by one more factor.
pub(crate) fn add_factor(source: &mut Source, parameter: &str, response: Response) {
    let placeholder = Source::new(source.role, source.rate);
    *source = std::mem::replace(source, placeholder).affected_by(parameter, response);
}

fn sources(channels: &mut [Channel]) -> impl Iterator<Item = &mut Source> {
    channels.iter_mut().flat_map(|channel| &mut channel.sources)
}

/// How many sources each parameter multiplies.
fn uses(channels: &[Channel]) -> HashMap<String, usize> {
    let mut uses = HashMap::new();
    for effect in channels.iter().flat_map(|channel| &channel.sources).flat_map(|source| &source.effects) {
        *uses.entry(effect.parameter.clone()).or_default() += 1;
    }
    uses
}

/// The source and the count of a channel that holds one background with one factor, and nothing else.
fn control_measurement(channel: &Channel) -> Option<(&Source, f64)> {
    let mut contributing = channel.sources.iter().filter(|source| source.can_contribute());
    let source = contributing.next()?;
    let alone = contributing.next().is_none() && source.role == Role::Background && source.effects.len() == 1;
    alone.then_some((source, snapped(channel.observed?)))
}

/// A count that rounding has moved off a whole number, put back. Other tools write zero as 1e-8.
pub(crate) fn snapped(count: f64) -> f64 {
    /// The model's own tolerance for observed counts.
    const ABSOLUTE: f64 = 1e-6;
    /// A few roundings of a square root and a quotient.
    const RELATIVE: f64 = 1e-14;
    let whole = count.round();
    if (count - whole).abs() <= ABSOLUTE + RELATIVE * whole { whole } else { count }
}

/// Tells the user that the file's bounds on these parameters are not applied.
pub(crate) fn warn_of_bounds(names: &[&str], warnings: &mut Vec<String>) {
    if !names.is_empty() {
        warnings.push(format!(
            "the file's bounds on {} are not applied: rates and factors take any value from 0 upwards",
            listing(names)
        ));
    }
}
