//! Reports as CSV: one row for each experiment and method, or for each row of a study.

use rarestat::Report;
use rarestat::report::MethodResult;
use rarestat_formats::csv_text;
use rarestat_poisson_core::internal::json::rounded;
use serde_json::Value;

use super::document::printable;
use super::section::axes;

const QUANTILES: [&str; 5] = ["minus_2", "minus_1", "median", "plus_1", "plus_2"];

fn text(text: &str) -> String {
    csv_text(&printable(text)).into_owned()
}

fn number(value: Option<f64>) -> String {
    value.filter(|it| !it.is_nan()).map_or(String::new(), |it| format!("{:?}", rounded(it)))
}

fn written(rows: impl IntoIterator<Item = Vec<String>>) -> std::io::Result<String> {
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|error| error.into_error())?).into_owned())
}

/// The columns that every report has.
fn usual(report: &Report, result: &MethodResult) -> Vec<(String, String)> {
    let (interval, significance) = (result.interval.as_ref(), result.significance.as_ref());
    let (expected, at) = (result.expected.as_ref(), result.at.as_ref());
    let cells = [
        ("file", text(result.experiment.as_deref().unwrap_or_default())),
        ("method", result.method.clone()),
        ("channels", result.channels.to_string()),
        ("cl", report.cl.to_string()),
        ("two_sided", report.two_sided.to_string()),
        ("estimate", number(result.estimate)),
        ("lower", number(interval.and_then(|it| it.lower))),
        ("lower_error", number(interval.and_then(|it| it.lower_error))),
        ("upper", number(interval.map(|it| it.upper))),
        ("upper_error", number(interval.map(|it| it.upper_error))),
        ("z", number(significance.map(|it| it.z))),
        ("z_error", number(significance.map(|it| it.z_error))),
        ("p", number(significance.map(|it| it.p))),
    ];
    let band = (0..).zip(QUANTILES).map(|(index, name)| {
        (format!("expected_{name}"), number(expected.and_then(|it| it.upper.get::<usize>(index).copied())))
    });
    let rest = [
        ("expected_z", number(expected.and_then(|it| it.z))),
        ("clsb", number(at.map(|it| it.clsb))),
        ("clb", number(at.map(|it| it.clb))),
        ("cls", number(at.map(|it| it.cls))),
        ("warnings", text(&result.warnings.join(" "))),
    ];
    let owned = |(name, cell): (&str, String)| (name.to_owned(), cell);
    cells.into_iter().map(owned).chain(band).chain(rest.into_iter().map(owned)).collect()
}

/// The columns that follow those, and only if some result fills them.
fn further(axes: &[&str], result: &MethodResult) -> Vec<(String, String)> {
    let (at, sensitivity) = (result.at.as_ref(), result.sensitivity.as_ref());
    let places = axes.iter().map(|&name| {
        (text(name), number(result.coordinates.iter().find(|it| it.name == name).map(|it| it.value)))
    });
    let band = (0..).zip(QUANTILES).map(|(index, name)| {
        (
            format!("expected_cls_{name}"),
            number(at.and_then(|it| it.expected_cls.get::<usize>(index).copied())),
        )
    });
    let flags = at.into_iter().flat_map(|it| [&it.is_bound].into_iter().chain(&it.expected_is_bound));
    let names = ["cls".into()].into_iter().chain(QUANTILES.map(|it| format!("expected_cls_{it}")));
    let rest = [
        ("upper_bounds", Vec::from_iter(names.zip(flags).filter(|it| *it.1).map(|it| it.0)).join(" ")),
        ("sensitivity", number(sensitivity.map(|it| it.signal))),
        ("sensitivity_count", sensitivity.and_then(|it| it.count).map_or(String::new(), |it| it.to_string())),
        ("goodness", number(result.goodness.as_ref().map(|it| it.statistic))),
        ("goodness_p", number(result.goodness.as_ref().map(|it| it.p))),
        ("error", text(result.error.as_deref().unwrap_or_default())),
    ];
    let (converted, interval) = (result.converted.as_ref(), result.interval.as_ref());
    let quoted = [
        ("expected_mean", result.expected.as_ref().and_then(|it| it.mean)),
        ("unconstrained_upper", interval.and_then(|it| it.unconstrained_upper)),
        ("converted_lower", converted.and_then(|it| it.lower)),
        ("converted_upper", converted.and_then(|it| it.upper)),
    ];
    let converted_band = QUANTILES.iter().enumerate().map(|(index, name)| {
        (
            format!("converted_expected_{name}"),
            number(converted.and_then(|it| it.expected.get(index).copied())),
        )
    });
    let rest = rest.into_iter().chain(quoted.map(|(name, value)| (name, number(value))));
    places.chain(band).chain(rest.map(|(name, cell)| (name.into(), cell))).chain(converted_band).collect()
}

/// The columns of a global significance, which the rows of its point fill.
fn of_the_scan(report: &Report, result: &MethodResult) -> Vec<(String, String)> {
    let global = report.global.as_ref().filter(|it| result.experiment.as_ref() == Some(&it.experiment));
    let needed = |index: usize| global.and_then(|it| Some(it.needed.get(index)?.local_z));
    let numbers = [
        ("global_z", global.and_then(|it| it.z)),
        ("global_z_error", global.and_then(|it| it.z_error)),
        ("global_p", global.and_then(|it| it.p)),
        ("trials_factor", global.and_then(|it| it.trials_factor)),
        ("local_z_for_global_3", needed(0)),
        ("local_z_for_global_5", needed(1)),
    ];
    let warnings =
        ("global_warnings".into(), global.map_or(String::new(), |it| text(&it.warnings.join(" "))));
    numbers.into_iter().map(|(name, it)| (name.into(), number(it))).chain([warnings]).collect()
}

/// The report's main numbers. A cell is empty where the JSON has `null`.
pub fn csv(report: &Report) -> std::io::Result<String> {
    let (axes, blank) = (axes(&report.results), MethodResult::default());
    let cells =
        |result| [usual(report, result), further(&axes, result), of_the_scan(report, result)].concat();
    let (header, rows, always) =
        (cells(&blank), Vec::from_iter(report.results.iter().map(cells)), usual(report, &blank).len());
    let shown = Vec::from_iter(
        (0..header.len()).filter(|&it| it < always || rows.iter().any(|row| !row[it].1.is_empty())),
    );
    let names = shown.iter().map(|&it| header[it].0.clone()).collect();
    written(
        [names].into_iter().chain(rows.iter().map(|row| shown.iter().map(|&it| row[it].1.clone()).collect())),
    )
}

/// The fields of a JSON record, with those of records and lists in it under joined names.
fn flattened(name: String, value: &Value, cells: &mut Vec<(String, String)>) {
    let inner = |part: &str| if name.is_empty() { part.into() } else { format!("{name}_{part}") };
    match value {
        Value::Object(fields) => fields.iter().for_each(|(part, value)| flattened(inner(part), value, cells)),
        Value::Array(items) => (1..)
            .zip(items)
            .for_each(|(index, value): (u32, _)| flattened(inner(&index.to_string()), value, cells)),
        Value::Null => {}
        Value::String(words) => cells.push((name, text(words))),
        other => cells.push((name, other.to_string())),
    }
}

/// Every field of each of a study's rows.
pub fn study_csv(report: &rarestat::coverage::Report) -> std::io::Result<String> {
    const FIRST: [&str; 4] = ["method", "channels", "true_signal", "experiments"];
    let records = report
        .rows
        .iter()
        .map(serde_json::to_value)
        .chain(report.uniformity.iter().map(serde_json::to_value));
    let mut rows = Vec::new();
    for record in records {
        let mut cells = Vec::new();
        flattened(String::new(), &record?, &mut cells);
        rows.push(std::collections::BTreeMap::from_iter(cells));
    }
    let mut names = Vec::from_iter(rows.iter().flat_map(|row| row.keys().cloned()));
    names.sort_by_key(|name| (FIRST.iter().position(|it| it == name).unwrap_or(FIRST.len()), name.clone()));
    names.dedup();
    let cells =
        rows.iter().map(|row| names.iter().map(|name| row.get(name).cloned().unwrap_or_default()).collect());
    written([names.clone()].into_iter().chain(cells))
}
