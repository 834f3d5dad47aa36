//! An experiment as a reader found it, on its way to a validated one.

use std::collections::HashMap;

use rarestat_poisson_core::{
    self as model, Channel, Constraint, Experiment, Original, Parameter, Rate, Source, Target,
};

use crate::error::{Fault, Parsed};
use crate::wording::listing;

/// A parameter as a file declares it.
pub(crate) struct Nuisance {
    pub(crate) name: String,
    pub(crate) constraint: Constraint,
    /// Where the other tool starts its fits, and the value of a fixed parameter.
    pub(crate) start: f64,
    pub(crate) fixed: bool,
    /// Our value times this is the file's.
    pub(crate) unit: f64,
    /// Those that the file's own tool applies, in the file's units.
    pub(crate) bounds: Option<[f64; 2]>,
    /// Whether they are the file's own, and not the tool's default.
    pub(crate) states_bounds: bool,
}

impl Nuisance {
    pub(crate) fn new(name: impl Into<String>, constraint: Constraint, start: f64) -> Self {
        Self {
            name: name.into(),
            constraint,
            start,
            fixed: false,
            unit: 1.0,
            bounds: None,
            states_bounds: false,
        }
    }

    pub(crate) fn as_original(&self, target: Target) -> Original {
        let Self { unit, start, bounds: ignored_bounds, states_bounds, .. } = *self;
        Original { target, name: self.name.clone(), unit, start, ignored_bounds, states_bounds }
    }
}

/// The channel or parameter that the model's validation refused.
pub(crate) enum Culprit<'a> {
    Channel(usize),
    Parameter(&'a str),
}

/// Validates a model. `locate` gives the offset in the file of whatever is at fault.
pub(crate) fn validate(
    channels: Vec<Channel>,
    parameters: Vec<Parameter>,
    locate: impl FnOnce(Culprit<'_>) -> Option<usize>,
) -> Parsed<Experiment> {
    Experiment::with_parameters(channels, parameters).map_err(|error| {
        let culprit = match &error {
            model::Error::Invalid { place, .. } => culprit(place),
            _ => None,
        };
        Fault::at(culprit.and_then(locate), error.to_string())
    })
}

fn culprit(place: &str) -> Option<Culprit<'_>> {
    if let Some(name) = place.strip_prefix("parameter ") {
        return Some(Culprit::Parameter(name));
    }
    let number: usize = place.strip_prefix("channel ")?.split([' ', ',']).next()?.parse().ok()?;
    number.checked_sub(1).map(Culprit::Channel)
}

/// Makes a constant of each factor and shift whose parameter has a value.
pub(crate) fn hold_fixed(channels: &mut [Channel], values: &HashMap<&str, f64>) {
    for source in channels.iter_mut().flat_map(|channel| &mut channel.sources).filter(|_| !values.is_empty())
    {
        let (mut factor, mut shift) = (1.0, 0.0);
        source.effects.retain(|it| {
            values.get(&*it.parameter).map(|&value| factor *= it.response.factor(value)).is_none()
        });
        source
            .shifts
            .retain(|it| values.get(&*it.parameter).map(|&value| shift += it.morph().at(value)[0]).is_none());
        match &mut source.rate {
            Rate::Known(rate) if factor < 0.0 => {
                *rate = -(*rate + shift);
                source.scale *= -factor;
                scale_shifts(source, -1.0);
            }
            Rate::Known(rate) => (*rate, source.scale) = (*rate + shift, source.scale * factor),
            Rate::Measured(_) => {
                source.scale *= factor * (1.0 + shift);
                scale_shifts(source, (1.0 + shift).recip());
            }
        }
    }
}

pub(crate) fn scale_shifts(source: &mut Source, factor: f64) {
    source.shifts.iter_mut().for_each(|it| (it.down, it.up) = (it.down * factor, it.up * factor));
}

/// Makes a measured source a known one, whose rate is `value`.
pub(crate) fn make_known(source: &mut Source, value: f64) {
    source.rate = Rate::Known(value);
    scale_shifts(source, value);
}

/// Fixes every shared parameter and measured source of a valid experiment at its nominal value.
pub(crate) fn without_nuisances(experiment: &Experiment, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    let mut channels = experiment.channels().to_vec();
    let values = experiment.parameters().iter().map(|each| (each.name.as_str(), each.nominal())).collect();
    hold_fixed(&mut channels, &values);
    let mut fixed: Vec<_> = experiment.parameters().iter().map(|each| each.name.clone()).collect();
    for (index, channel) in channels.iter_mut().enumerate() {
        let label = channel.label(index);
        for source in &mut channel.sources {
            if let Rate::Measured(count) = source.rate {
                make_known(source, count);
                fixed.push(format!("{} of {label}", source.label()));
            }
        }
    }
    warnings.push(stat_only_warning(&fixed));
    validate(channels, Vec::new(), |_| None)
}

/// Says what `--stat-only` fixed.
pub(crate) fn stat_only_warning(fixed: &[String]) -> String {
    match fixed {
        [] => "--stat-only found no nuisance parameter to fix".into(),
        [name] => format!("--stat-only fixed 1 nuisance parameter at its nominal value: {name}"),
        _ => format!(
            "--stat-only fixed {} nuisance parameters at their nominal values: {}",
            fixed.len(),
            listing(fixed)
        ),
    }
}
