//! From a finished experiment back to its file's own parameters, so that it can be edited or joined.

use std::collections::HashMap;

use rarestat_poisson_core::internal::{ExperimentExt, Original, ParameterExt, SourceExt, Target};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Parameter, Rate, Response, Source};

use crate::model::draft::{Nuisance, Origin, add_factor};
use crate::model::import::{ForeignModel, sources};
use crate::text::error::Parsed;

fn declared(parameter: &Parameter, original: Option<&Original>) -> Nuisance {
    let plain = Nuisance::new(&parameter.name, parameter.constraint, parameter.nominal());
    let Some(&Original { unit, start, ignored_bounds: bounds, states_bounds, .. }) = original else {
        return Nuisance { range: parameter.bounds, origin: Origin::Ours, ..plain };
    };
    let range = parameter.bounds.map(|it| it.map(|bound| bound * unit));
    Nuisance { unit, start, bounds, states_bounds, range, ..plain }
}

impl ForeignModel {
    /// With `unfolds`, control channels that were read as auxiliary counts are channels again.
    pub(crate) fn of(experiment: &Experiment, unfolds: bool) -> Parsed<Self> {
        let mut provenance = experiment.provenance().clone();
        let originals = std::mem::take(&mut provenance.originals);
        let by_target: HashMap<_, _> = originals.iter().map(|it| (it.target, it)).collect();
        let parameters = experiment.parameters().iter().enumerate();
        let nuisances =
            parameters.map(|(index, it)| declared(it, by_target.get(&Target::Parameter(index)).copied()));
        let mut model = Self {
            channels: experiment.channels().to_vec(),
            nuisances: nuisances.collect(),
            keeps_idle: originals.is_empty(),
            provenance,
            ..Self::default()
        };
        for original in &originals {
            if let Target::Source { channel, source } = original.target {
                let source = &mut model.channels[channel].sources[source];
                let count = std::mem::replace(&mut source.rate, Rate::Known(1.0)).nominal();
                add_factor(source, &original.name, Response::Proportional);
                model.nuisances.push(declared(
                    &Parameter::new(&original.name, Constraint::Count { count }),
                    Some(original),
                ));
            }
        }
        if !experiment.has_signal() {
            let is_strength = |it: &&mut Nuisance| {
                it.constraint == Constraint::Free && Some(&it.name) == model.provenance.strength.as_ref()
            };
            model.nuisances.iter_mut().filter(is_strength).for_each(|it| it.origin = Origin::Strength);
        }
        if unfolds && !experiment.is_blinded() {
            model.unfold();
        }
        model.restore_units()?;
        Ok(model)
    }

    fn unfold(&mut self) {
        for folded in std::mem::take(&mut self.provenance.folded).into_iter().rev() {
            let Some(nuisance) = self.nuisances.iter_mut().find(|it| it.name == folded.parameter) else {
                continue;
            };
            let count = std::mem::replace(&mut nuisance.constraint, Constraint::Free).nominal();
            nuisance.start = nuisance.unit.recip();
            let mut source =
                Source::background(Rate::Known(1.0)).affected_by(folded.parameter, Response::Proportional);
            source.name = folded.source;
            let mut channel = Channel::new(count, [source]);
            channel.name = folded.name;
            self.channels.push(channel);
        }
    }

    /// Puts free parameters into the file's units, in which files can share them.
    fn restore_units(&mut self) -> Parsed<()> {
        let mut factors = HashMap::new();
        for nuisance in self.nuisances.iter_mut().filter(|it| it.is_rescaled() && it.unit != 1.0) {
            factors.insert(&*nuisance.name, nuisance.unit.recip());
            nuisance.start *= std::mem::replace(&mut nuisance.unit, 1.0);
        }
        Ok(sources(&mut self.channels)
            .try_for_each(|it| it.rescale_parameters(|name| factors.get(name).copied()))?)
    }
}
