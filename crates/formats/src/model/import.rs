//! From another tool's model, in which every nuisance is a named parameter, to ours, in which a count that
//! measures one source belongs to that source.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::fixing::scale_shifts;
use rarestat_poisson_core::internal::{
    ExperimentExt, FoldedChannel, FormulaExt, MAX_MAGNITUDE, MorphingExt, Original, ParameterExt, Provenance,
    SourceEvents, SourceExt, Target, signal_as_parameter,
};
use rarestat_poisson_core::{
    Channel, Constraint, Experiment, Formula, MAX_COUNT, Morphing, Parameter, Rate, Role, Source,
};

use crate::model::draft::{ANY_VALUE, Culprit, Nuisance, Origin, snapped, validate};
use crate::model::edits;
use crate::model::options::{McStatistics, ReadOptions};
use crate::model::simulation::{self, Simulated};
use crate::model::stat_only::hold_all;
use crate::text::error::{Fault, Parsed};
use crate::text::wording::listing;

/// Sources that are all known, and the nuisances that multiply them.
#[derive(Default)]
pub(crate) struct ForeignModel {
    pub(crate) channels: Vec<Channel>,
    pub(crate) nuisances: Vec<Nuisance>,
    pub(crate) simulated: Vec<Simulated>,
    /// All but its originals.
    pub(crate) provenance: Provenance,
    /// Whether parameters and factors without an effect stay, as they do in an experiment in our own terms.
    pub(crate) keeps_idle: bool,
}

impl ForeignModel {
    /// `locate` takes a channel's position in `self.channels`, or a nuisance's name.
    pub(crate) fn finish(
        mut self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
        locate: impl Fn(Culprit<'_>) -> Option<usize>,
    ) -> Parsed<Experiment> {
        self.settle_strength(options);
        let mut sensitivities = None;
        if options.mc_statistics == Some(McStatistics::Poisson) && !self.keeps_idle {
            let before = self.nuisances.len();
            simulation::as_counts(
                &mut self.channels,
                &mut self.nuisances,
                &self.simulated,
                options,
                warnings,
            );
            self.provenance.private.extend(self.nuisances[before..].iter().map(|it| it.name.clone()));
        } else if !self.simulated.is_empty() && !options.stat_only && options.mc_statistics.is_none() {
            sensitivities =
                Some(simulation::sensitivities(&self.channels, &self.nuisances, &self.simulated, options));
        }
        let mut names = HashSet::new();
        if let Some(twice) = self.nuisances.iter().find(|nuisance| !names.insert(&nuisance.name)) {
            let problem = format!("two different parameters are called {}", twice.name);
            return Err(Fault::at(locate(Culprit::Parameter(&twice.name)), problem));
        }
        let before_edits = edits::apply(&mut self.channels, &mut self.nuisances, options)?;
        warnings.extend(sensitivities.and_then(|all| {
            simulation::about_few_events(self.channels.iter().zip(before_edits.iter().map(|&it| all[it])))
        }));
        self.drop_idle_nuisances();
        // A measured source has no bounds, so a parameter whose bounds apply stays a parameter.
        let is_bounded =
            |nuisance: &Nuisance| options.apply_bounds && nuisance.bounds.is_some() && !options.stat_only;
        let stays = |it: &Nuisance| is_bounded(it) || it.origin != Origin::Foreign;
        let before_folding =
            self.fold_control_channels(|it| options.for_fit || stays(it) || it.range.is_some(), warnings)?;
        if options.stat_only {
            let is_held = |it: &Nuisance| !(options.for_fit && it.constraint == Constraint::Free);
            warnings.push(hold_all(&mut self.channels, self.nuisances.iter().filter(|it| is_held(it)))?);
            self.nuisances.retain(|it| !is_held(it));
        }
        let mut originals = self.make_measured_sources(stays);
        self.start_free_parameters_at_one()?;
        self.drop_idle_nuisances();
        let mut parameters = Vec::new();
        for (index, nuisance) in self.nuisances.iter().enumerate() {
            let mut parameter = Parameter::new(&nuisance.name, nuisance.constraint);
            let mut original = nuisance.as_original(Target::Parameter(index));
            let ours = |bound: f64| (bound / nuisance.unit).clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE);
            let applied =
                original.ignored_bounds.take_if(|_| is_bounded(nuisance)).into_iter().chain(nuisance.range);
            parameter.bounds = applied.reduce(|[a, b], [c, d]| [a.max(c), b.min(d)]).map(|it| it.map(ours));
            let is_started = nuisance.origin == Origin::Ours && nuisance.constraint == Constraint::Free;
            parameter.start = Some(nuisance.start).filter(|&it| is_started && it != parameter.nominal());
            parameters.push(parameter);
            originals.extend((nuisance.origin != Origin::Ours).then_some(original));
        }
        let experiment = validate(self.channels, parameters, options.for_fit, |culprit| match culprit {
            Culprit::Channel(index) => locate(Culprit::Channel(before_edits[before_folding[index]])),
            parameter => locate(parameter),
        });
        Ok(experiment?.annotated(|it| *it = Provenance { originals, ..self.provenance }))
    }

    /// Makes the signal strength a parameter if it is to be frozen, or if anything but the signal depends on it.
    fn settle_strength(&mut self, options: &ReadOptions) {
        if !options.for_fit {
            return;
        }
        let name = self.provenance.strength();
        let is_frozen = |text: &String| text.rsplit_once('=').map_or(&**text, |it| it.0.trim()) == name;
        let is_used = sources(&mut self.channels).any(|it| it.parameters().any(|it| it == name));
        if (is_used || options.freeze.iter().any(is_frozen))
            && self.nuisances.iter().all(|it| it.name != name)
        {
            let free = Nuisance::new(name, Constraint::Free, 1.0);
            self.nuisances.push(Nuisance { range: Some(ANY_VALUE), origin: Origin::Strength, ..free });
        }
        if let Some(strength) = self.nuisances.iter_mut().find(|it| it.origin == Origin::Strength) {
            strength.start = options.asimov.unwrap_or(strength.start);
            signal_as_parameter(&mut self.channels, name);
            self.provenance.is_strength_frozen |= options.freeze.iter().any(is_frozen);
        }
    }

    /// A nuisance that multiplies no events changes no result, and a free one would make fits singular.
    fn drop_idle_nuisances(&mut self) {
        if self.keeps_idle {
            return self.nuisances.retain(|it| !it.fixed);
        }
        for source in sources(&mut self.channels).filter(|source| !source.can_contribute()) {
            source.effects.clear();
            source.shifts.clear();
            source.formulas.clear();
            (source.morphing, source.simulation_error) = (Morphing::Additive, None);
        }
        let uses = uses(&self.channels);
        self.nuisances.retain(|nuisance| uses.contains_key(&nuisance.name));
    }

    /// A channel whose only events come from one free normalisation is that parameter's auxiliary count. The
    /// likelihood is the same. Returns the former positions of the channels that remain.
    fn fold_control_channels(
        &mut self,
        stays: impl Fn(&Nuisance) -> bool,
        warnings: &mut Vec<String>,
    ) -> Parsed<Vec<usize>> {
        let uses = uses(&self.channels);
        let mut free: HashMap<_, _> = (self.nuisances.iter_mut())
            .filter(|nuisance| {
                nuisance.constraint == Constraint::Free && uses[&nuisance.name] > 1 && !stays(nuisance)
            })
            .map(|nuisance| (nuisance.name.clone(), nuisance))
            .collect();
        let (mut positions, mut folded, mut exposures) = (Vec::new(), Vec::new(), HashMap::new());
        // Of two such channels for one parameter the last is taken, because that is where we write ours.
        for (position, channel) in std::mem::take(&mut self.channels).into_iter().enumerate().rev() {
            if let Some((source, count)) = control_measurement(&channel)
                && let Some((name, nuisance)) = free.remove_entry(&source.effects[0].parameter)
            {
                (nuisance.constraint, nuisance.start) = (Constraint::Count { count }, count);
                let exposure = source.scale * source.rate.nominal();
                nuisance.unit /= exposure;
                // No tool gains by taking the channel's events below zero.
                nuisance.bounds = nuisance.bounds.map(|[lowest, highest]| [lowest.max(0.0), highest]);
                let (source, parameter) = (source.name.clone(), name.clone());
                self.provenance.folded.push(FoldedChannel { name: channel.name.clone(), source, parameter });
                exposures.insert(name, exposure);
                folded.extend(channel.name);
            } else {
                positions.push(position);
                self.channels.push(channel);
            }
        }
        positions.reverse();
        self.channels.reverse();
        for source in sources(&mut self.channels) {
            source.scale /=
                source.effects.iter().filter_map(|it| exposures.get(&it.parameter)).product::<f64>();
            source.substitute(|name| Some(Formula::product(exposures.get(name)?.recip(), Some(name))))?;
        }
        if !folded.is_empty() {
            warnings.push(format!(
                "control channels that hold only one free normalisation were read as its auxiliary count: {}",
                listing(folded.iter().rev())
            ));
        }
        Ok(positions)
    }

    /// A count that measures a single positive source belongs to it. Returns what each such count was in the file.
    fn make_measured_sources(&mut self, stays: impl Fn(&Nuisance) -> bool) -> Vec<Original> {
        let (uses, mut originals) = (uses(&self.channels), Vec::new());
        let private: HashMap<_, _> = (self.nuisances.iter())
            .filter(|it| matches!(it.constraint, Constraint::Count { .. }) && !stays(it))
            .filter(|it| uses.get(&it.name) == Some(&1))
            .map(|it| (&it.name, it))
            .collect();
        for (index, channel) in self.channels.iter_mut().enumerate() {
            for (position, source) in
                channel.sources.iter_mut().enumerate().filter(|it| can_be_measured(it.1))
            {
                if let Some(at) =
                    source.effects.iter().position(|effect| private.contains_key(&effect.parameter))
                {
                    let (nuisance, rate) =
                        (private[&source.effects.remove(at).parameter], source.rate.nominal());
                    (source.rate, source.scale) =
                        (Rate::Measured(nuisance.constraint.nominal()), source.scale * rate);
                    scale_shifts(source, rate.recip());
                    originals.push(nuisance.as_original(Target::Source { channel: index, source: position }));
                }
            }
        }
        originals
    }

    /// Our free parameters are nominally 1, so the sources take over the starting value. Those that start at zero or
    /// below share the largest power of ½ at which no channel's nominal background is negative, or out of all range.
    fn start_free_parameters_at_one(&mut self) -> Parsed<()> {
        /// Beyond this the channel has nothing for a negative source to take away, and is refused.
        const MAX_HALVINGS: usize = 30;
        self.rescale_free_parameters(|start| (start > 0.0).then_some(start))?;
        for _ in 0..MAX_HALVINGS {
            if self.nuisances.iter().all(|it| !it.is_rescaled() || it.start > 0.0)
                || !self.has_impossible_background()
            {
                break;
            }
            self.rescale_free_parameters(|start| (start <= 0.0).then_some(0.5))?;
        }
        Ok(())
    }

    /// `new_unit` takes a parameter's start.
    fn rescale_free_parameters(&mut self, new_unit: impl Fn(f64) -> Option<f64>) -> Parsed<()> {
        let mut units = HashMap::new();
        for nuisance in self.nuisances.iter_mut().filter(|it| it.is_rescaled()) {
            if let Some(unit) = new_unit(nuisance.start) {
                (nuisance.unit, nuisance.start) = (nuisance.unit * unit, nuisance.start / unit);
                units.insert(&*nuisance.name, unit);
            }
        }
        for source in sources(&mut self.channels) {
            source.rescale_parameters(|name| units.get(name).copied())?;
        }
        Ok(())
    }

    fn has_impossible_background(&self) -> bool {
        let values: HashMap<_, _> =
            self.nuisances.iter().map(|it| (&*it.name, it.constraint.nominal())).collect();
        self.channels.iter().any(|channel| {
            let backgrounds = channel.sources.iter().filter(|it| it.role == Role::Background);
            !(0.0..=MAX_COUNT).contains(&backgrounds.map(|it| it.events(|name| values[name])).sum::<f64>())
        })
    }
}

pub(crate) fn sources(channels: &mut [Channel]) -> impl Iterator<Item = &mut Source> {
    channels.iter_mut().flat_map(|channel| &mut channel.sources)
}

/// How many factors and shifts each parameter has.
fn uses(channels: &[Channel]) -> HashMap<String, usize> {
    let mut uses = HashMap::new();
    for name in channels.iter().flat_map(|channel| &channel.sources).flat_map(Source::parameters) {
        *uses.entry(name).or_default() += 1;
    }
    uses.into_iter().map(|(name, count)| (name.to_owned(), count)).collect()
}

/// The source and the count of a channel that holds one background with one factor, and nothing else.
fn control_measurement(channel: &Channel) -> Option<(&Source, f64)> {
    let mut contributing = channel.sources.iter().filter(|source| source.can_contribute());
    let source = contributing.next()?;
    let alone = contributing.next().is_none() && source.role == Role::Background && source.effects.len() == 1;
    (alone
        && channel.spectrum.is_none()
        && source.shifts.is_empty()
        && source.formulas.is_empty()
        && can_be_measured(source))
    .then_some((source, snapped(channel.observed?)))
}

fn can_be_measured(source: &Source) -> bool {
    source.rate.nominal() > 0.0 && !source.morphing.is_renormalised() && source.simulation_error.is_none()
}
