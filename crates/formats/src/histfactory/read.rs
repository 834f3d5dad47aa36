//! A workspace's measurement, bins and samples, as channels and sources.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::{Channel, Experiment, Rate, Source};

use super::modifiers;
use super::schema::{DEFAULT_POI, Region, Setting, VERSION, Workspace};
use super::uses::Place;
use crate::ReadOptions;
use crate::draft::Culprit;
use crate::error::{Fault, Parsed};
use crate::import::ForeignModel;
use crate::limits::Terms;
use crate::outline::Step::{Field, Item};
use crate::outline::{self, Step};
use crate::syntax::from_json;
use crate::wording::{listing, suggestion};

/// Whether JSON text has a field that only pyhf's files have.
pub(crate) fn recognises(text: &str) -> bool {
    let has = |path: &[Step]| outline::find(text, path).is_some();
    !has(&[Field("format")])
        && (has(&[Field("channels"), Item(0), Field("samples")])
            || ["measurements", "observations", "patches"].into_iter().any(|name| has(&[Field(name)])))
}

/// The workspace, with the measurement that was chosen.
pub(super) struct Chosen<'a> {
    pub(super) text: &'a str,
    pub(super) regions: &'a [Region],
    pub(super) poi: &'a str,
    pub(super) settings: &'a [Setting],
    /// The path to the record that holds `poi` and `settings`.
    pub(super) config: Vec<Step>,
}

impl Chosen<'_> {
    pub(super) fn fault(&self, path: &[Step], problem: impl Into<String>) -> Fault {
        Fault::at(outline::offset(self.text, path), problem)
    }
}

pub(crate) fn read(text: &str, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    outline::check_nesting(text)?;
    if let Some(offset) = outline::offset(text, &[Field("patches")]) {
        return Err(Fault::at(
            offset,
            "a patchset is not supported; make a workspace with `pyhf patchset apply`",
        ));
    }
    let workspace: Workspace = from_json(text)?;
    let chosen = choose(text, &workspace, options, warnings)?;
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
    observe(&chosen, &workspace, &first_bins, &mut model.channels, warnings)?;
    let places = modifiers::apply(&chosen, &first_bins, &mut model, options, warnings)?;
    model.finish(options, warnings, |culprit| match culprit {
        Culprit::Channel(bin) => {
            let region = first_bins.partition_point(|&first| first <= bin) - 1;
            outline::offset(text, &[Field("channels"), Item(region)])
        }
        Culprit::Parameter(name) => outline::offset(text, &places.get(name).map(Place::path)?),
    })
}

fn choose<'a>(
    text: &'a str,
    workspace: &'a Workspace,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Chosen<'a>> {
    let names = || workspace.measurements.iter().map(|measurement| measurement.name.as_str());
    let index = match &options.measurement {
        None => 0,
        Some(wanted) => names().position(|name| name == wanted).ok_or_else(|| {
            let known = if workspace.measurements.is_empty() { "none".into() } else { listing(names()) };
            Fault::whole_file(format!("no measurement is called `{wanted}`; the workspace has {known}"))
        })?,
    };
    let (regions, settings) = (&workspace.channels, &workspace.parameters);
    let bare = Chosen { text, regions, poi: DEFAULT_POI, settings, config: Vec::new() };
    let Some(measurement) = workspace.measurements.get(index) else {
        warnings.push(format!(
            "the file has no measurement, so the signal strength is taken to be {DEFAULT_POI}"
        ));
        return Ok(bare);
    };
    if !settings.is_empty() {
        return Err(bare.fault(&[Field("parameters")], "a workspace's parameters belong in a measurement"));
    }
    if options.measurement.is_none() && workspace.measurements.len() > 1 {
        let all = listing(names());
        warnings
            .push(format!("the first of the measurements {all} is used; choose another with --measurement"));
    }
    let config = vec![Field("measurements"), Item(index), Field("config")];
    Ok(Chosen { poi: &measurement.config.poi, settings: &measurement.config.parameters, config, ..bare })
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
            if events < 0.0 {
                let problem = format!("{label} has a yield of {events} in bin {bin}; it cannot be negative");
                return Err(chosen.fault(&[&path[..], &[Item(bin)]].concat(), problem));
            }
            bins[bin].sources.push(Source::background(Rate::Known(events)).named(&sample.name));
        }
    }
    Ok(bins)
}

/// Names one of several bins or parameters as pyhf does, counting from 0.
pub(super) fn indexed(name: &str, index: usize, count: usize) -> String {
    if count == 1 { name.into() } else { format!("{name}[{index}]") }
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
