//! Combine's counting datacards.

mod header;
mod line;
mod nuisances;
mod types;
mod wildcard;
mod write;

use rarestat_poisson_core::Experiment;

use crate::ReadOptions;
use crate::draft::Culprit;
use crate::error::Parsed;
use crate::import::ForeignModel;

pub(crate) use write::write;

/// Whether the text has lines that only a datacard has.
pub(crate) fn recognises(text: &str) -> bool {
    let has = |keywords: &[&str]| {
        text.lines()
            .filter_map(|line| line.split_whitespace().next())
            .any(|first| keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(first)))
    };
    has(&["imax", "jmax", "kmax"]) || (has(&["process"]) && has(&["bin", "rate"]))
}

pub(crate) fn read(text: &str, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    let mut lines = line::lines(text);
    let mut header = header::read(&mut lines)?;
    let (nuisances, offsets) = nuisances::read(lines, &mut header, options, warnings)?;
    let mut channels = header.channels;
    if channels.iter().all(|channel| channel.observed.is_none()) {
        warnings.push("the card has no observation line, so the analysis is blinded".into());
    }
    let mut starts = vec![None; channels.len()];
    for column in header.columns {
        starts[column.bin].get_or_insert(column.offset);
        channels[column.bin].sources.push(column.source);
    }
    ForeignModel { channels, nuisances }.finish(options, warnings, |culprit| match culprit {
        Culprit::Channel(index) => starts[index],
        Culprit::Parameter(name) => offsets.get(name).copied(),
    })
}
