//! An experiment as a reader found it, on its way to a validated one.

use std::collections::HashMap;

use rarestat_poisson_core::log_normal::LogNormal;
use rarestat_poisson_core::{self as model, Channel, Experiment, Parameter, Rate, Response};

use crate::error::{Fault, Parsed};
use crate::wording::listing;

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

/// Replaces each factor whose parameter has a value by a constant.
pub(crate) fn hold_fixed(channels: &mut [Channel], values: &HashMap<&str, f64>) {
    for source in channels.iter_mut().flat_map(|channel| &mut channel.sources) {
        source.effects.retain(|effect| {
            let value = values.get(effect.parameter.as_str());
            source.scale *= value.map_or(1.0, |&value| factor(effect.response, value));
            value.is_none()
        });
    }
}

/// Fixes every shared parameter and measured source of a valid experiment at its nominal value.
pub(crate) fn without_nuisances(experiment: &Experiment, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    let mut channels = experiment.channels().to_vec();
    let values =
        experiment.parameters().iter().map(|each| (each.name.as_str(), each.constraint.nominal())).collect();
    hold_fixed(&mut channels, &values);
    let mut fixed: Vec<_> = experiment.parameters().iter().map(|each| each.name.clone()).collect();
    for (index, channel) in channels.iter_mut().enumerate() {
        let label = channel.label(index);
        for source in &mut channel.sources {
            if let Rate::Measured(count) = source.rate {
                source.rate = Rate::Known(count);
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

/// The factor on a source at this value of its parameter.
fn factor(response: Response, value: f64) -> f64 {
    match response {
        Response::LogNormal { down, up, interpolation } => {
            LogNormal::new(down, up, interpolation).at(value).value.exp()
        }
        _ => value,
    }
}
