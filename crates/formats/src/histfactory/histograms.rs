//! Joining the single-bin channels of a written workspace into histograms.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::schema::{Data, Kind, Modifier, Observation, Region, Sample, Setting, Workspace};
use crate::text::wording::listing;

/// Joins each run of channels that have one of these `histograms`, where pyhf's modifiers allow it.
pub(super) fn join<'a>(
    workspace: &mut Workspace,
    histograms: impl Iterator<Item = Option<&'a str>>,
    warnings: &mut Vec<String>,
) {
    let settings = &mut workspace.measurements[0].config.parameters;
    let mut taken: HashSet<String> = workspace.channels.iter().map(|it| it.name.clone()).collect();
    let mut singles =
        std::mem::take(&mut workspace.channels).into_iter().zip(std::mem::take(&mut workspace.observations));
    let mut split = Vec::new();
    for run in Vec::from_iter(histograms).chunk_by(|left, right| left.is_some() && left == right) {
        let (bins, counts): (Vec<Region>, Vec<Observation>) = singles.by_ref().take(run.len()).unzip();
        let name = run[0].filter(|&name| run.len() > 1 && taken.insert(name.into()));
        match name.and_then(|name| joined(name, &bins, settings)) {
            Some(region) => {
                let data = counts.into_iter().flat_map(|it| it.data).collect();
                workspace.observations.push(Observation { name: region.name.clone(), data });
                workspace.channels.push(region);
            }
            None => {
                split.extend(run[0].filter(|_| run.len() > 1));
                workspace.channels.extend(bins);
                workspace.observations.extend(counts);
            }
        }
    }
    if !split.is_empty() {
        warnings.push(format!(
            "a workspace cannot hold factors that differ so between bins, and each bin is a channel of its own in {}",
            listing(split)
        ));
    }
}

fn is_for_each_bin(kind: Kind) -> bool {
    matches!(kind, Kind::Shapesys | Kind::Staterror)
}

fn is_empty(sample: &Sample) -> bool {
    sample.data[0] == 0.0 && sample.modifiers.iter().all(|it| it.kind != Kind::Histosys)
}

/// The histogram of these bins, with their parameters' settings joined too. `None` if they do not fit in one.
fn joined(name: &str, bins: &[Region], settings: &mut Vec<Setting>) -> Option<Region> {
    let mut seen = HashSet::new();
    let sample_names =
        bins.iter().flat_map(|bin| &bin.samples).map(|it| &it.name).filter(|&it| seen.insert(it));
    let (mut samples, mut joined_settings, mut replaced) =
        (Vec::new(), Vec::<Setting>::new(), HashSet::new());
    let by_name: HashMap<&str, &Setting> = settings.iter().map(|it| (&*it.name, it)).collect();
    let staterrors = staterror_of_each(bins)?;
    for sample_name in sample_names {
        let find =
            |bin: &'_ Region| bin.samples.iter().position(|it| it.name == *sample_name && !is_empty(it));
        let cells: Vec<Option<&Sample>> = bins.iter().map(|bin| Some(&bin.samples[find(bin)?])).collect();
        let mut sample = joined_sample(sample_name, &cells)?;
        for kind in [Kind::Shapesys, Kind::Staterror] {
            let own = cells
                .iter()
                .map(|cell| only(cell.iter().flat_map(|it| &it.modifiers).filter(|it| it.kind == kind)));
            let own: Vec<Option<&Modifier>> = own.collect::<Option<_>>()?;
            if own.iter().all(Option::is_none) {
                continue;
            }
            let (joined_name, parameters) = match kind {
                Kind::Shapesys => (
                    format!("{name}_{sample_name}_shapesys"),
                    Vec::from_iter(own.iter().map(|it| it.map(|it| &*it.name))),
                ),
                _ => (format!("{name}_staterror"), staterrors.clone()),
            };
            // A staterror acts on a sample in every bin that has one.
            if (0..bins.len())
                .any(|bin| cells[bin].is_some() && parameters[bin].is_some() && own[bin].is_none())
                || by_name.contains_key(&*joined_name)
            {
                return None;
            }
            let uncertainty = |modifier: &Option<&Modifier>| match modifier.and_then(|it| it.data.as_ref()) {
                Some(Data::Uncertainties(values)) => values[0],
                _ => 0.0,
            };
            let data = Some(Data::Uncertainties(own.iter().map(uncertainty).collect()));
            if joined_settings.iter().all(|it| it.name != joined_name) {
                let parts = Vec::from_iter(parameters.iter().map(|it| it.map(|name| by_name[name])));
                joined_settings.push(joined_setting(&joined_name, kind, &parts));
                replaced.extend(parameters.into_iter().flatten());
            }
            sample.modifiers.push(Modifier { name: joined_name, kind, data });
        }
        samples.push(sample);
    }
    settings.retain(|it| !replaced.contains(&*it.name));
    settings.extend(joined_settings);
    Some(Region { name: name.into(), samples })
}

/// `None` if there are several items.
fn only<T>(mut items: impl Iterator<Item = T>) -> Option<Option<T>> {
    Some(items.next()).filter(|_| items.next().is_none())
}

/// The name of each bin's staterror. `None` if one has several.
fn staterror_of_each(bins: &[Region]) -> Option<Vec<Option<&str>>> {
    let modifiers = bins.iter().map(|bin| bin.samples.iter().flat_map(|it| &it.modifiers));
    let names = modifiers
        .map(|all| BTreeSet::from_iter(all.filter(|it| it.kind == Kind::Staterror).map(|it| &*it.name)));
    names.map(|names| only(names.into_iter())).collect()
}

/// The yields and the modifiers that act on the whole sample. `None` if its bins have different factors.
fn joined_sample(name: &str, cells: &[Option<&Sample>]) -> Option<Sample> {
    let factors = |cell: &Sample| {
        let modifiers =
            cell.modifiers.iter().filter(|it| it.kind != Kind::Histosys && !is_for_each_bin(it.kind));
        Vec::from_iter(modifiers.cloned())
    };
    let mut modifiers = cells.iter().flatten().next().map_or(Vec::new(), |first| factors(first));
    if cells.iter().flatten().any(|cell| factors(cell) != modifiers) {
        return None;
    }
    let (data, mut places) =
        (Vec::from_iter(cells.iter().map(|cell| cell.map_or(0.0, |it| it.data[0]))), HashMap::new());
    for (bin, cell) in cells.iter().enumerate() {
        for modifier in cell.iter().flat_map(|it| &it.modifiers) {
            let Some(Data::Templates { hi_data: high, lo_data: low }) = &modifier.data else { continue };
            let place = *places.entry(&modifier.name).or_insert_with(|| {
                let data = Some(Data::Templates { hi_data: data.clone(), lo_data: data.clone() });
                modifiers.push(Modifier { data, ..modifier.clone() });
                modifiers.len() - 1
            });
            if let Some(Data::Templates { hi_data, lo_data }) = &mut modifiers[place].data {
                (hi_data[bin], lo_data[bin]) = (high[0], low[0]);
            }
        }
    }
    Some(Sample { name: name.into(), data, modifiers })
}

/// A bin without a parameter has no uncertainty, which fixes it at 1.
fn joined_setting(name: &str, kind: Kind, parts: &[Option<&Setting>]) -> Setting {
    let each = |field: fn(&Setting) -> &Option<Vec<f64>>| {
        let value = |part: &Option<&Setting>| part.and_then(|it| field(it).as_ref()).map_or(1.0, |it| it[0]);
        (kind == Kind::Staterror).then(|| parts.iter().map(value).collect())
    };
    let bounds =
        parts.iter().map(|part| part.and_then(|it| Some(it.bounds.as_ref()?[0])).or(kind.default_bounds()));
    let (inits, auxdata) = (each(|it| &it.inits), each(|it| &it.auxdata));
    Setting { name: name.into(), inits, auxdata, bounds: bounds.collect(), ..Setting::default() }
}
