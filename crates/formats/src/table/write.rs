//! An experiment as a table.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::{Experiment, Rate, Role, Source};

use super::formula::csv_text;
use super::header::{MOST_COLUMNS, Part, is_total};
use crate::model::draft::role_name;
use crate::model::export::{source_keys, warn_of_histograms};
use crate::text::limits::Terms;
use crate::text::wording::{listing, number_text};

/// One source across the channels, by the position of the channel.
struct Series<'a> {
    role: Role,
    name: Option<String>,
    sources: HashMap<usize, &'a Source>,
}

pub(crate) fn write(
    experiment: &Experiment,
    delimiter: u8,
    warnings: &mut Vec<String>,
) -> Result<String, String> {
    if !experiment.parameters().is_empty() {
        let names = listing(experiment.parameters().iter().map(|parameter| &parameter.name));
        return Err(format!(
            "a table cannot hold shared parameters ({names}); option `stat_only` fixes them"
        ));
    }
    require_plain_rates(experiment)?;
    warn_of_histograms(experiment, "a table", warnings);
    let channels = experiment.channels();
    let series = series(experiment, warnings);
    Terms::default().add(series.len().saturating_mul(channels.len()))?;
    let columns: Vec<_> =
        series.iter().flat_map(|each| each.parts(channels.len()).map(move |part| (each, part))).collect();
    if columns.len() + 2 > MOST_COLUMNS {
        return Err(format!("the sources need more columns than the limit of {MOST_COLUMNS}"));
    }
    if let Some(name) =
        channels.iter().filter_map(|channel| channel.name.as_deref()).find(|name| is_total(name))
    {
        return Err(format!("a channel called `{name}` would be taken for a row of sums; rename it"));
    }
    let named = channels.iter().any(|channel| channel.name.is_some());

    let mut header = Vec::from_iter(named.then(|| "channel".to_owned()));
    header.extend((!experiment.is_blinded()).then(|| "observed".to_owned()));
    header.extend(columns.iter().map(|(series, part)| series.heading(*part)));
    let mut text = line(header, delimiter);
    let mut renamed = Vec::new();
    for (index, channel) in channels.iter().enumerate() {
        let name = channel.name.as_deref().unwrap_or_default();
        let plain = plain(name);
        renamed.extend((plain != name).then_some(name));
        let mut cells = Vec::from_iter(named.then(|| csv_text(&plain).into_owned()));
        cells.extend(channel.observed.map(number_text));
        cells.extend(columns.iter().map(|(series, part)| series.cell(index, *part)));
        text += &line(cells, delimiter);
    }
    if !renamed.is_empty() {
        warnings.push(format!("line breaks and outer spaces were taken out of names: {}", listing(renamed)));
    }
    Ok(text)
}

fn plain(name: &str) -> String {
    name.replace(char::is_control, " ").trim().into()
}

/// Quotes every cell that any dialect could split, or take for a comment.
fn line(cells: Vec<String>, delimiter: u8) -> String {
    let quoted = |cell: String| {
        if cell.contains([',', ';', '|', '"', '#']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    };
    cells.into_iter().map(quoted).collect::<Vec<_>>().join(&char::from(delimiter).to_string()) + "\n"
}

fn series<'a>(experiment: &'a Experiment, warnings: &mut Vec<String>) -> Vec<Series<'a>> {
    let (mut series, mut positions) = (Vec::<Series<'a>>::new(), HashMap::new());
    let (mut taken, mut renamed) = (HashSet::new(), Vec::new());
    for (index, channel) in experiment.channels().iter().enumerate() {
        for (source, key) in channel.sources.iter().zip(source_keys(&channel.sources)) {
            let position = *positions.entry(key).or_insert(series.len());
            if position == series.len() {
                let mut name = source.name.as_deref().map(plain).unwrap_or_default();
                // Headings ignore case.
                while !taken.insert((source.role == Role::Signal, name.to_lowercase())) {
                    name += &(position + 1).to_string();
                }
                renamed.extend(source.name.as_ref().filter(|&given| *given != name));
                let name = Some(name).filter(|name| !name.is_empty());
                series.push(Series { role: source.role, name, sources: HashMap::new() });
            }
            series[position].sources.insert(index, source);
        }
    }
    if !renamed.is_empty() {
        warnings
            .push(format!("sources were renamed to give plain and unique headings: {}", listing(renamed)));
    }
    if series.iter().all(|each| each.role == Role::Signal) {
        series.push(Series { role: Role::Background, name: None, sources: HashMap::new() });
    }
    series.sort_by_key(|each| each.role == Role::Background);
    series
}

impl Series<'_> {
    fn parts(&self, channels: usize) -> impl Iterator<Item = Part> {
        let measured =
            self.sources.values().filter(|source| matches!(source.rate, Rate::Measured(_))).count();
        let scaled = self.sources.values().any(|source| source.scale != 1.0);
        [(Part::Known, measured < channels), (Part::Counts, measured > 0), (Part::Scale, scaled)]
            .into_iter()
            .filter_map(|(part, needed)| needed.then_some(part))
    }

    fn heading(&self, part: Part) -> String {
        let suffix = match part {
            Part::Known => "",
            Part::Counts => "_counts",
            Part::Scale => "_scale",
            Part::Error => "_error",
            Part::Passed => "_passed",
            Part::Trials => "_trials",
        };
        let name = self.name.as_ref().map_or_else(String::new, |name| format!(":{name}"));
        format!("{}{suffix}{name}", role_name(self.role))
    }

    /// A channel that lacks the source gets a known rate of 0.
    fn cell(&self, channel: usize, part: Part) -> String {
        let (rate, scale) =
            self.sources.get(&channel).map_or((Rate::Known(0.0), 1.0), |each| (each.rate, each.scale));
        match (part, rate) {
            (Part::Known, Rate::Known(value)) | (Part::Counts, Rate::Measured(value)) => number_text(value),
            (Part::Scale, _) => number_text(scale),
            _ => String::new(),
        }
    }
}

fn require_plain_rates(experiment: &Experiment) -> Result<(), String> {
    for (index, channel) in experiment.channels().iter().enumerate() {
        for source in channel.sources.iter().filter(|source| source.can_contribute()) {
            let place = format_args!("{} in {}", source.label(), channel.label(index));
            if let Some(shift) = source.shifts.first() {
                return Err(format!(
                    "a table cannot hold the shift of {place} by {}; option `freeze` or option `stat_only` fixes it",
                    shift.parameter
                ));
            } else if source.rate.nominal() < 0.0 {
                return Err(format!("a table cannot hold the negative rate of {place}"));
            } else if !source.formulas.is_empty() || source.simulation_error.is_some() {
                return Err(format!(
                    "a table cannot hold the formula or the simulation error of {place}; option `stat_only` fixes it"
                ));
            }
        }
    }
    Ok(())
}
