//! A coverage study as a table.

use rarestat::coverage::{Fraction, Report, Row};

use super::document::table;
use super::level;
use super::number::with_error;
use super::terminal::paragraph;

/// The report of a coverage study.
pub fn study(report: &Report) -> String {
    let names = super::paper_names_of(report.methods.iter().filter_map(|it| Some((short_name(it)?, &**it))));
    let report = &with_short_names(report);
    let body = if report.rows.is_empty() { uniformity(report) } else { coverage(report) };
    let footer = format!("{} experiments, seed {}.", report.study.experiments, report.study.seed);
    let warnings = report.warnings.iter().map(|warning| paragraph("Warning: ", 2, warning));
    [body, footer].into_iter().chain(names).chain(warnings).collect::<Vec<_>>().join("\n")
}

fn short_name(method: &str) -> Option<&'static str> {
    method.parse::<rarestat::MethodName>().ok()?.alias()
}

/// The report as tables and figures show it.
pub fn with_short_names(report: &Report) -> Report {
    let mut report = report.clone();
    for warning in &mut report.warnings {
        for (short, full) in report.methods.iter().filter_map(|it| Some((short_name(it)?, it))) {
            *warning = warning.replace(full, short);
        }
    }
    let rows = report
        .rows
        .iter_mut()
        .map(|it| &mut it.method)
        .chain(report.uniformity.iter_mut().map(|it| &mut it.method));
    for name in rows.chain(&mut report.methods) {
        *name = short_name(name).unwrap_or(name).into();
    }
    report
}

fn percent(share: Option<f64>, interval: Option<Fraction>) -> Option<String> {
    let error = 50.0 * (interval?.high - interval?.low);
    let decimals = (-error.log10().floor()).clamp(1.0, 6.0) as usize;
    Some(format!("{:.decimals$} ± {error:.decimals$}", 100.0 * share?))
}

fn coverage(report: &Report) -> String {
    let header = [
        "method",
        "channels",
        "signal",
        "lower holds, %",
        "upper holds, %",
        "lower limit",
        "upper limit",
        "width",
        "estimate",
        "lower mode",
        "upper mode",
        "infinite",
        "failed",
    ];
    let mean = |mean: Option<f64>, spread: Option<f64>| {
        Some(format!("{} ({})", with_error(mean?, 0.0, 3), with_error(spread?, 0.0, 2)))
    };
    let count = |count: u64| (count > 0).then(|| count.to_string());
    let row = |row: &Row| {
        let cells = [
            Some(row.method.clone()),
            Some(row.channels.to_string()),
            Some(row.true_signal.to_string()),
            percent(row.lower_coverage, row.lower_coverage_interval),
            percent(row.upper_coverage, row.upper_coverage_interval),
            mean(row.mean_lower, row.spread_lower),
            mean(row.mean_upper, row.spread_upper),
            mean(row.mean_width, row.spread_width),
            mean(row.mean_estimate, row.spread_estimate),
            row.mean_lower_mode.map(|it| with_error(it, 0.0, 3)),
            row.mean_upper_mode.map(|it| with_error(it, 0.0, 3)),
            count(row.infinite_upper),
            count(row.failed.count),
        ];
        cells.map(Option::unwrap_or_default).into()
    };
    format!(
        "{}\n\n{}\n± is the binomial error. The other columns are means, with the spread in brackets.",
        table(&header, 1, &report.rows.iter().map(row).collect::<Vec<_>>()),
        level(
            report.study.level,
            report.study.two_sided,
            report.rows.iter().any(|it| it.lower_coverage.is_some())
        )
    )
}

fn uniformity(report: &Report) -> String {
    let thresholds = report
        .uniformity
        .first()
        .into_iter()
        .flat_map(|row| &row.shares)
        .map(|it| format!("p ≤ {}", it.threshold));
    let header: Vec<String> = ["method".into(), "channels".into()].into_iter().chain(thresholds).collect();
    let rows = report.uniformity.iter().map(|row| {
        let shares =
            row.shares.iter().map(|it| with_error(it.share, 0.5 * (it.interval.high - it.interval.low), 3));
        [row.method.clone(), row.channels.to_string()].into_iter().chain(shares).collect()
    });
    format!(
        "{}\n\nThe share of background-only experiments with each p-value or less, with its binomial error.\n\
         A share above its threshold means that the method overstates the significance.",
        table(&header, 1, &rows.collect::<Vec<_>>())
    )
}
