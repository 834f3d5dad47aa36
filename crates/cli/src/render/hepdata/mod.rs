//! Reports as HEPData submissions, each in one YAML file. Every table's description holds the warnings about its numbers.

mod checks;
mod limits;
mod measured;
mod table;
mod yaml;

use std::collections::{BTreeSet, HashMap};

pub use limits::Contour;
use rarestat::internal::as_checks;
use rarestat::report::MethodResult;
use rarestat::{FitReport, Report};

use self::table::{Cell, Table};
use super::analysis::{failures, notes, warnings};
use super::document::Style;
use super::measurement::about_the_method;
use super::number::with_error;
use crate::failure::Failure;

/// The submission of an analysis, with the lines of its exclusion figure if it has one.
pub fn submission(report: &Report, contours: &[Contour]) -> Result<String, Failure> {
    let (all, mut tables) = (Vec::from_iter(&report.results), Vec::new());
    let is_scan = all.iter().any(|it| it.experiment.is_some());
    for results in groups(&all, |it| if is_scan { it.label() } else { "" }) {
        let rows = Vec::from_iter(results.iter().copied().filter(|it| it.error.is_none()));
        let tested = rows.iter().find_map(|it| it.at.as_ref()).map_or(1.0, |it| it.signal);
        let lines = contours
            .iter()
            .filter(|it| it.method == results[0].label())
            .flat_map(|it| it.tables(report, tested));
        let lines = lines.chain([limits::excluded(report, results[0].label())]);
        tables.extend(about(&results, None, limits::tables(report, &rows).into_iter().chain(lines)));
    }
    tables.extend(report.global.as_ref().map(limits::global));
    for result in &all {
        let curve = result
            .cls_curve
            .iter()
            .map(|it| limits::cls_curve(it).qualified("Method", Cell::name(result.label())));
        tables.extend(about(&[result], result.experiment.as_deref(), curve));
    }
    // An experiment's methods share one fit, unless each has merged the channels in its own way.
    let are_merged = !report.divisions.is_empty();
    for results in groups(&all, |it| (&it.experiment, are_merged.then(|| it.label()))) {
        let (first, mut own) = (results[0], Vec::new());
        own.extend(first.fit.as_ref().and_then(|it| checks::breakdown(it, "signal")));
        own.extend(
            first.fit.iter().map(|it| checks::parameters(it, "signal")).chain(checks::tables(first, true)?),
        );
        let with_method = |table: Table| {
            if are_merged { table.qualified("Method", Cell::name(first.label())) } else { table }
        };
        tables.extend(about(&results, first.experiment.as_deref(), own.into_iter().map(with_method)));
    }
    let comment = notes(report, None).into_iter();
    written(
        &report.version,
        report.seed,
        comment.chain(contours.iter().filter_map(Contour::absence)),
        &tables,
    )
}

/// The submission of a fit.
pub fn fit_submission(report: &FitReport) -> Result<String, Failure> {
    let mut tables = Vec::new();
    for result in &report.results {
        let method = Vec::from_iter(about_the_method(report, result));
        let mut own = Vec::from_iter(measured::tables(result)?.into_iter().map(|it| it.remarked(&method)));
        for (position, interest) in result.interest.iter().enumerate() {
            let Some(fit) = as_checks(result, position).fit else { continue };
            own.extend(checks::breakdown(&fit, &interest.name).filter(|_| !interest.breakdown.is_empty()));
            own.extend((!interest.impacts.is_empty()).then(|| checks::parameters(&fit, &interest.name)));
        }
        let all = as_checks(result, usize::MAX);
        let has_impacts = result.interest.iter().any(|it| !it.impacts.is_empty());
        own.extend(all.fit.iter().filter(|_| !has_impacts).map(|it| checks::parameters(it, "")));
        own.extend(checks::tables(&all, false)?);
        tables.extend(about(&[&all], result.experiment.as_deref(), own));
    }
    written(&report.version, report.seed, [], &tables)
}

/// The results of each key, in the order of their first ones.
fn groups<'a, K: Eq + std::hash::Hash>(
    results: &[&'a MethodResult],
    key: impl Fn(&'a MethodResult) -> K,
) -> Vec<Vec<&'a MethodResult>> {
    let (mut groups, mut places) = (Vec::<Vec<_>>::new(), HashMap::new());
    for &result in results {
        let place = *places.entry(key(result)).or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(result);
    }
    groups
}

/// The tables with all that their reader must know of these results, and with the label of their one point of a scan.
fn about(
    results: &[&MethodResult],
    point: Option<&str>,
    tables: impl IntoIterator<Item = Table>,
) -> Vec<Table> {
    let mut remarks =
        Vec::from_iter(BTreeSet::from_iter(results.iter().flat_map(|it| it.notes.iter().cloned())));
    for result in results.iter().filter(|it| !it.moved.is_empty()) {
        let changes = result.moved.iter().map(|it| {
            format!(
                "{} from {} to {}",
                it.name,
                with_error(it.whole, 0.0, 4),
                with_error(it.simplified, 0.0, 4)
            )
        });
        let place = String::from_iter(result.experiment.iter().map(|it| format!(" of {it}")));
        remarks.push(format!(
            "Simplifying the model{place} has moved the {}.",
            Vec::from_iter(changes).join(", the ")
        ));
    }
    let sentence = |lead: &str, text: String| format!("{lead}: {}.", text.trim_end_matches('.'));
    remarks.extend(failures(results).into_iter().map(|it| sentence("Failed", it)));
    remarks.extend(warnings(results, Style::Markdown).into_iter().map(|it| sentence("Warning", it)));
    let labelled =
        |table: Table| point.into_iter().fold(table, |table, it| table.qualified("Point", Cell::name(it)));
    tables.into_iter().map(|it| labelled(it).remarked(&remarks)).collect()
}

fn written(
    version: &str,
    seed: u64,
    notes: impl IntoIterator<Item = String>,
    tables: &[Table],
) -> Result<String, Failure> {
    let parts = Vec::from_iter(
        tables.iter().flat_map(|table| table.parts().into_iter().map(move |rows| (table, rows))),
    );
    if parts.is_empty() {
        return Err(Failure::bad_input("the results hold nothing that goes into a HEPData table"));
    }
    let comment =
        [format!("Computed with rarestat {version}, with the seed {seed}.")].into_iter().chain(notes);
    let mut text = format!("---\ncomment: {}\n", yaml::text(&Vec::from_iter(comment).join(" ")));
    // Names must differ, so tables of one kind are numbered.
    let mut counts = HashMap::<&str, [usize; 2]>::new();
    parts.iter().for_each(|it| counts.entry(it.0.name).or_default()[0] += 1);
    for (table, rows) in parts {
        let [all, number] = counts.entry(table.name).or_default();
        *number += 1;
        text += &table
            .document(&if *all > 1 { format!("{} {number}", table.name) } else { table.name.into() }, rows);
    }
    Ok(text)
}
