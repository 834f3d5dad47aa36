//! Combine's datacards.

mod body;
mod edits;
mod frames;
mod header;
mod line;
mod nuisances;
mod patterns;
mod process;
mod rates;
mod regions;
mod shapes;
mod statistics;
mod systematic;
mod types;
mod write;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use rarestat_poisson_core::Experiment;

use self::body::{Body, Definition};
use self::header::Header;
use self::nuisances::{Nuisances, SIGNAL_STRENGTH};
use self::patterns::Finder;
use self::process::Process;
use self::shapes::Shapes;
use self::systematic::Kind;
use crate::model::draft::Culprit;
use crate::model::import::ForeignModel;
use crate::model::options::ReadOptions;
use crate::text::error::Parsed;
use crate::text::limits::Terms;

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

/// `folder` is the card's, where its ROOT files may be.
pub(crate) fn read(
    text: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Experiment> {
    let mut lines = line::lines(text);
    let header = header::read(&mut lines)?;
    let (mut body, mut finder) = (Body::new(&header), Finder::new(&header));
    for line in lines {
        match line? {
            line if line.rest.first().is_some_and(|it| it.text == "edit") => {
                edits::apply(&mut body, &line, &mut finder)?
            }
            line => body.add(&line, &header, &mut finder)?,
        }
    }
    body.check_kmax(&header)?;
    let mut shapes = Shapes::new(&header.shapes, folder, options)?;
    let mut processes = processes(&header, &body, &mut shapes)?;
    let mut notes = std::mem::take(&mut body.notes);
    let nuisances = Nuisances::read(&body, &mut processes, &mut shapes, &mut notes, options)?;
    let mut starts = HashMap::from_iter(
        (nuisances.list.iter().enumerate()).map(|(index, it)| (it.name.clone(), nuisances.start(index))),
    );
    starts.insert(SIGNAL_STRENGTH.into(), 1.0);
    let Nuisances { mut list, declared, .. } = nuisances;
    // Reports list the parameters in the order of their lines, where a `param` goes by its `rateParam`.
    let lines =
        body.free.iter().rev().map(|it| it.name).chain(body.systematics.iter().rev().map(|it| it.name));
    let places: HashMap<&str, usize> =
        declared.values().map(|it| it.1).chain(lines).map(|it| (it.text, it.offset)).collect();
    list.sort_by_key(|it| places[&*it.name]);

    let mut members = vec![Vec::new(); header.regions.len()];
    header.columns.iter().enumerate().for_each(|(index, column)| members[column.region].push(index));
    let (mut model, mut offsets) = (ForeignModel { nuisances: list, ..Default::default() }, Vec::new());
    let mut terms = Terms::default();
    for ((region, columns), statistics) in header.regions.iter().zip(&members).zip(&body.statistics) {
        let processes = Vec::from_iter(columns.iter().map(|&it| &processes[it]));
        let (first, mut channels) =
            (model.channels.len(), regions::channels(region, &processes, &mut shapes, options)?);
        for process in &processes {
            terms.add(process.terms(channels.len())).map_err(|problem| region.name.fault(problem))?;
            let sources = process.sources(channels.len());
            channels.iter_mut().zip(sources).for_each(|(channel, source)| channel.sources.push(source));
        }
        model.channels.extend(channels);
        offsets.resize(model.channels.len(), header.columns[columns[0]].place.offset);
        if let Some(statistics) = statistics.filter(|it| it.threshold >= 0.0) {
            let before = model.nuisances.len();
            regions::add_errors(&mut model, (region, first), &processes, statistics, &starts, options)?;
            model.provenance.private.extend(model.nuisances[before..].iter().map(|it| it.name.clone()));
        }
    }
    warnings.extend(notes.warnings().chain(finder.warnings()).chain(shapes.warnings()));
    if header.regions.iter().all(|it| it.observed.is_none()) {
        warnings.push("the card has no observation line, so the analysis is blinded".into());
    }
    let provenance = &mut model.provenance;
    provenance
        .groups
        .extend(body.groups.iter().map(|(group, member)| (group.to_string(), member.text.into())));
    provenance.coordinates.extend(options.mass.map(|mass| ("mass".into(), mass)));
    provenance.strength = Some(SIGNAL_STRENGTH.into());
    let stated = model.nuisances.iter().filter(|it| it.states_bounds);
    provenance.ranges.extend(stated.filter_map(|it| Some((it.name.clone(), it.bounds?))));
    provenance.ranges.extend(body.free.iter().find_map(|it| match it.definition {
        Definition::Number { range, .. } if it.name.text == SIGNAL_STRENGTH => {
            Some((SIGNAL_STRENGTH.into(), range?))
        }
        _ => None,
    }));
    model.finish(options, warnings, |culprit| match culprit {
        Culprit::Channel(index) => Some(offsets[index]),
        Culprit::Parameter(name) => declared.get(name).map(|it| it.1.offset),
    })
}

/// Each column with its nominal histogram. A rate of 0 takes a column out unread, unless a `gmN` measures it.
fn processes<'a>(
    header: &'a Header<'a>,
    body: &Body<'a>,
    shapes: &mut Shapes<'a>,
) -> Parsed<Vec<Process<'a>>> {
    let is_shape = |kind: Kind| matches!(kind, Kind::Shape { is_optional: false, .. });
    if let Some(shape) = body.systematics.iter().find(|it| is_shape(it.kind) && header.shapes.is_empty()) {
        return Err(shape
            .name
            .fault(format!("{} is a `shape`, but the card has no `shapes` line", shape.name.text)));
    }
    let counted = body.systematics.iter().filter(|it| matches!(it.kind, Kind::Counted(_)));
    let counted: HashSet<usize> = counted.flat_map(|it| it.entries.keys().copied()).collect();
    let mut processes = Vec::new();
    for (index, column) in header.columns.iter().enumerate() {
        let address = shapes.address(header.regions[column.region].name.text, column.process);
        let address = address.filter(|_| column.rate != 0.0 || counted.contains(&index));
        processes.push(Process::new(
            column,
            header.label(index),
            address,
            body.statistics[column.region],
            shapes,
        )?);
    }
    Ok(processes)
}
