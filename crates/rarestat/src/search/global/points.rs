//! Whether the points of a scan share their data and their background, and what that background is.

use std::collections::{BTreeMap, HashMap};

use rarestat_nuisance::internal::{Model, histogram};
use rarestat_poisson_core::internal::json::rounded;
use rarestat_poisson_core::internal::shape::{common_edges, cut_up};
use rarestat_poisson_core::internal::{ExperimentExt, SourceExt};
use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, Morphing, Parameter, Rate, Result, Role, Source,
};
use rayon::prelude::*;

/// The experiment with the constraints that its background has without any signal.
pub(super) fn with_background_widths(experiment: &Experiment) -> Result<Experiment> {
    let widths = &experiment.provenance().background_widths;
    if widths.is_empty() {
        return Ok(experiment.clone());
    }
    let widths: HashMap<&str, f64> = widths.iter().map(|it| (&*it.0, it.1)).collect();
    let is_kept = |name: &str| widths.get(name) != Some(&0.0);
    let (mut channels, mut parameters) = (experiment.channels().to_vec(), experiment.parameters().to_vec());
    channels
        .iter_mut()
        .flat_map(|it| &mut it.sources)
        .for_each(|it| it.effects.retain(|it| is_kept(&it.parameter)));
    parameters.retain(|it| is_kept(&it.name));
    for Parameter { name, constraint, .. } in &mut parameters {
        if let (Constraint::Gaussian { sigma, .. }, Some(&width)) = (constraint, widths.get(&**name)) {
            *sigma = width;
        }
    }
    Experiment::with_parameters(channels, parameters)
}

/// A channel's backgrounds, in a form that does not depend on how they were written down.
fn backgrounds(channel: &Channel) -> Vec<Source> {
    let all = channel.sources.iter().filter(|it| it.role == Role::Background && it.can_contribute());
    let mut all = Vec::from_iter(all.cloned());
    for source in &mut all {
        source.effects.sort_by(|left, right| left.parameter.cmp(&right.parameter));
        source.shifts.sort_by(|left, right| left.parameter.cmp(&right.parameter));
        let is_plain = source.morphing == Morphing::Additive && source.simulation_error.is_none();
        if let (Rate::Known(rate), true) = (&mut source.rate, is_plain) {
            let (scale, sides) =
                (source.scale, source.shifts.iter_mut().flat_map(|it| [&mut it.down, &mut it.up]));
            sides.chain([rate]).for_each(|it| *it = rounded(*it * scale));
            source.scale = 1.0;
        }
        source.scale = rounded(source.scale);
    }
    all
}

/// How a source differs from another, if it does.
fn source_difference(own: &Source, other: &Source) -> Option<String> {
    let mut renamed = own.clone();
    renamed.name.clone_from(&other.name);
    let lacking = |one: &Source, other: &Source| {
        one.parameters().find(|name| other.parameters().all(|it| it != *name)).map(str::to_owned)
    };
    let what = match (lacking(own, other), lacking(other, own)) {
        _ if renamed == *other => return None,
        (Some(name), None) => format!("with the further parameter {name}"),
        (None, Some(name)) => format!("without the parameter {name}"),
        (Some(name), Some(theirs)) => format!("with the parameter {name}, not {theirs}"),
        _ if own.rate.nominal() != other.rate.nominal() => {
            format!("with the rate {}, not {}", own.rate.nominal(), other.rate.nominal())
        }
        _ if own.scale != other.scale => format!("with the scale {}, not {}", own.scale, other.scale),
        _ if own.shapes != other.shapes => "with another shape".into(),
        _ => "with other uncertainties".into(),
    };
    Some(format!("{} {what}", own.label()))
}

fn channel_difference(own: &Channel, other: &Channel) -> Option<String> {
    let count = |it: &Channel| it.observed.map_or("none".into(), |it| it.to_string());
    let [sources, others] = [own, other].map(backgrounds);
    if own.observed != other.observed {
        Some(format!("the observed count {}, not {}", count(own), count(other)))
    } else if own.spectrum != other.spectrum {
        Some("other events or another range".into())
    } else if sources.len() != others.len() {
        Some(format!("{} backgrounds, not {}", sources.len(), others.len()))
    } else {
        sources.iter().zip(&others).find_map(|(own, other)| source_difference(own, other))
    }
}

/// The parameters that act on a background.
fn parameters(experiment: &Experiment) -> BTreeMap<&str, &Parameter> {
    let all: HashMap<_, _> = experiment.parameters().iter().map(|it| (&*it.name, it)).collect();
    let sources = experiment.channels().iter().flat_map(|it| &it.sources);
    let names =
        sources.filter(|it| it.role == Role::Background && it.can_contribute()).flat_map(Source::parameters);
    names.map(|it| (it, all[it])).collect()
}

/// How the data or the background of one experiment differ from those of another, if they do.
fn difference(own: &Experiment, other: &Experiment) -> Option<String> {
    let (channels, others) = (own.channels(), other.channels());
    if channels.len() != others.len() {
        return Some(format!("it has {} channels, not {}", channels.len(), others.len()));
    }
    let of_channel = |(index, (own, other)): (usize, (&Channel, _))| {
        Some(format!("{} has {}", own.label(index), channel_difference(own, other)?))
    };
    channels.iter().zip(others).enumerate().find_map(of_channel).or_else(|| {
        let mut pairs = parameters(own).into_values().zip(parameters(other).into_values());
        let (differing, _) = pairs.find(|(own, other)| own != other)?;
        Some(format!("the parameter {} has another constraint, range or start", differing.name))
    })
}

/// Refuses points whose data or background differ from those of the first.
pub(super) fn require_shared(labels: &[&str], experiments: &[Experiment]) -> Result<()> {
    let first = with_background_widths(&experiments[0])?;
    let check = |(label, experiment): (&&str, &Experiment)| match difference(
        &with_background_widths(experiment)?,
        &first,
    ) {
        None => Ok(()),
        Some(what) => {
            let problem = format!(
                "differs from {}: {what}. A global significance needs the same data and background at every point",
                labels[0]
            );
            Err(Error::invalid(*label, problem))
        }
    };
    Vec::from_par_iter(labels.par_iter().zip(experiments).map(check)).into_iter().collect()
}

/// Gives all points the same bins in each list of events that is so long that any would fit it in bins of its own.
pub(super) fn share_fine_bins(experiments: &mut [Experiment]) -> Result<()> {
    let mut bins = BTreeMap::<usize, Vec<[f64; 2]>>::new();
    let is_list = |it: &Channel| it.spectrum.as_ref().is_some_and(|it| !it.is_binned);
    for experiment in experiments.iter().filter(|it| it.channels().iter().any(is_list)) {
        let model = Model::blind(experiment);
        for spectrum in model.spectra().filter(|it| it.is_binned) {
            let channel = model.positions()[spectrum.bin];
            if is_list(&experiment.channels()[channel]) {
                bins.entry(channel).or_default().extend(spectrum.range);
            }
        }
    }
    let binned = |(channel, bins): (usize, Vec<[f64; 2]>)| {
        let mut spectrum = experiments[0].channels()[channel].spectrum.clone()?;
        (spectrum.range, spectrum.is_binned) = (cut_up(&spectrum.range, common_edges(bins)), true);
        spectrum.counts = histogram(spectrum.values.drain(..).map(|it| (it, 1.0)), &spectrum.range);
        (spectrum.values, spectrum.outside) = (Vec::new(), Vec::new());
        Some((channel, spectrum))
    };
    let spectra = Vec::from_iter(bins.into_iter().filter_map(binned));
    for experiment in experiments.iter_mut().filter(|_| !spectra.is_empty()) {
        let (mut channels, provenance) = (experiment.channels().to_vec(), experiment.provenance().clone());
        spectra.iter().for_each(|(channel, it)| channels[*channel].spectrum = Some(it.clone()));
        *experiment =
            Experiment::with_parameters(channels, experiment.parameters())?.annotated(|it| *it = provenance);
    }
    Ok(())
}
