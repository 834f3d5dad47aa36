//! A workspace's measurement, bins and samples, as channels and sources.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::{ExperimentExt, MAX_MAGNITUDE};
use rarestat_poisson_core::{Bin, Channel, Experiment, Rate, Source};

use super::chosen::{Chosen, patched};
use super::modifiers;
use super::schema::{VERSION, Workspace, indexed};
use super::uses::Place;
use crate::model::draft::Culprit;
use crate::model::import::ForeignModel;
use crate::model::options::ReadOptions;
use crate::patch::Patch;
use crate::text::error::Parsed;
use crate::text::limits::Terms;
use crate::text::outline::Step::{Field, Item};
use crate::text::outline::{self, Step};
use crate::text::syntax::with_finite_infinities;
use crate::text::wording::{listing, suggestion};

/// Whether JSON text has a field that only pyhf's workspaces have.
pub(crate) fn recognises(text: &str) -> bool {
    let has = |path: &[Step]| outline::find(text, path).is_some();
    has(&[Field("channels"), Item(0), Field("samples"), Item(0), Field("modifiers")])
        || (!has(&[Field("format")])
            && (has(&[Field("channels"), Item(0), Field("samples")])
                || ["measurements", "observations"].into_iter().any(|name| has(&[Field(name)]))))
}

pub(crate) fn read(text: &str, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    outline::check_nesting(text)?;
    let text = with_finite_infinities(text);
    let workspace = patched(&text, options)?;
    let chosen = Chosen::new(&text, &workspace, options, warnings)?;
    if let Some(version) = workspace.version.as_deref().filter(|&version| version != VERSION) {
        let problem = format!("the workspace has version {version}; only {VERSION} is supported");
        return Err(chosen.fault(&[Field("version")], problem));
    }
    let mut model = ForeignModel::default();
    let mut first_bins = Vec::new();
    let (mut names, mut terms) = (HashSet::new(), Terms::default());
    for (index, region) in workspace.channels.iter().enumerate() {
        let fault = |problem| chosen.fault(&[Field("channels"), Item(index)], problem);
        if !names.insert(&region.name) {
            return Err(fault(format!("two channels are called {}", region.name)));
        }
        for sample in &region.samples {
            terms.add(sample.data.len().saturating_mul(1 + sample.modifiers.len())).map_err(fault)?;
        }
        first_bins.push(model.channels.len());
        model.channels.extend(bins(&chosen, index)?);
    }
    if !options.blind && options.asimov.is_none() {
        observe(&chosen, &workspace, &first_bins, &mut model.channels, warnings)?;
    }
    let places = modifiers::apply(&chosen, &first_bins, &mut model, options, warnings)?;
    let experiment = model.finish(options, warnings, |culprit| match culprit {
        Culprit::Channel(bin) => {
            let region = first_bins.partition_point(|&first| first <= bin) - 1;
            chosen.offset(&[Field("channels"), Item(region)])
        }
        Culprit::Parameter(name) => chosen.offset(&places.get(name).map(Place::path)?),
    })?;
    Ok(experiment.annotated(|it| it.coordinates = Patch::coordinates(&options.patch, &options.patch_name)))
}

/// A region's bins, with every sample as a known background.
fn bins(chosen: &Chosen<'_>, index: usize) -> Parsed<Vec<Channel>> {
    let region = &chosen.regions[index];
    let length = region.samples.first().map_or(0, |sample| sample.data.len());
    if length == 0 {
        let problem = format!("channel {} has no samples, or no bins", region.name);
        return Err(chosen.fault(&[Field("channels"), Item(index)], problem));
    }
    let mut bins: Vec<_> =
        (0..length).map(|bin| Channel::blinded([]).named(indexed(&region.name, bin, length))).collect();
    if length > 1 {
        bins.iter_mut().for_each(|channel| channel.bin = Some(Bin::of(&region.name)));
    }
    let mut names = HashSet::new();
    for (position, sample) in region.samples.iter().enumerate() {
        let path = [Field("channels"), Item(index), Field("samples"), Item(position), Field("data")];
        let label = format!("sample {} of channel {}", sample.name, region.name);
        if !names.insert(&sample.name) {
            return Err(chosen.fault(&path[..4], format!("{label} appears twice")));
        } else if sample.data.len() != length {
            let problem =
                format!("{label} has {} bins, but the first sample has {length}", sample.data.len());
            return Err(chosen.fault(&path, problem));
        }
        for (bin, &events) in sample.data.iter().enumerate() {
            // What is left of a cancellation in single precision can be below the model's range.
            let events = if events.abs() < MAX_MAGNITUDE.recip() { 0.0 } else { events };
            bins[bin].sources.push(Source::background(Rate::Known(events)).named(&sample.name));
        }
    }
    Ok(bins)
}

fn observe(
    chosen: &Chosen<'_>,
    workspace: &Workspace,
    first_bins: &[usize],
    channels: &mut [Channel],
    warnings: &mut Vec<String>,
) -> Parsed<()> {
    if workspace.observations.is_empty() {
        warnings.push("the file has no observations, so the analysis is blinded".into());
        return Ok(());
    }
    let mut unused = HashMap::new();
    for (index, observation) in workspace.observations.iter().enumerate() {
        if unused.insert(observation.name.as_str(), index).is_some() {
            let problem = format!("channel {} has two observations", observation.name);
            return Err(chosen.fault(&[Field("observations"), Item(index)], problem));
        }
    }
    let names = || workspace.observations.iter().map(|observation| observation.name.as_str());
    for (region, &first) in chosen.regions.iter().zip(first_bins) {
        let (name, length) = (region.name.as_str(), region.samples[0].data.len());
        let index = unused.remove(name).ok_or_else(|| {
            let hint = suggestion(name, names().filter(|name| unused.contains_key(name)));
            chosen.fault(&[Field("observations")], format!("channel `{name}` has no observation{hint}"))
        })?;
        let counts = &workspace.observations[index].data;
        let fault = |problem| chosen.fault(&[Field("observations"), Item(index), Field("data")], problem);
        if counts.len() != length {
            return Err(fault(format!(
                "channel {name} has {length} bins, but {} observed counts",
                counts.len()
            )));
        }
        for (channel, &count) in channels[first..].iter_mut().zip(counts) {
            if count < 0.0 {
                return Err(fault(format!(
                    "channel {name} has an observed count of {count}; it cannot be negative"
                )));
            }
            channel.observed = Some(count);
        }
    }
    if !unused.is_empty() {
        let skipped = listing(names().filter(|name| unused.contains_key(name)));
        warnings.push(format!("observations that belong to no channel were skipped: {skipped}"));
    }
    Ok(())
}
