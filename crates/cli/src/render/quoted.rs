//! The tables of limits in the user's units, and of the ranges in which a theory is excluded.

use rarestat::Report;
use rarestat::report::{Converted, ExcludedRange};

use super::document::{Block, Style, table};
use super::number::{digits, signal, with_error};
use super::section::section;

/// Each is titled by `with_level`, which is told whether the limits have two ends.
pub(super) fn converted(
    report: &Report,
    style: Style,
    with_level: impl Fn(&str, bool) -> String,
) -> [Option<Block>; 2] {
    let all = || report.results.iter().flat_map(|it| &it.converted);
    let Some(Converted { name, is_inverse, .. }) = all().next() else { return [None, None] };
    let has_two_ends = all().any(|it| it.lower.and(it.upper).is_some());
    let title = with_level(&format!("Limits on {name}"), has_two_ends);
    let observed = section(&title, &["lower limit", "upper limit"], &report.results, |result| {
        let rows = result.converted.iter().filter(|it| it.lower.or(it.upper).is_some()).map(|it| {
            let width = it.upper.zip(it.lower).map_or(0.0, |(upper, lower)| upper - lower);
            let ends = [it.lower.zip(it.lower_error), it.upper.zip(it.upper_error)];
            ends.map(|end| end.map_or(String::new(), |(value, error)| signal(value, error, width, style)))
                .into()
        });
        rows.collect()
    });
    let end = if *is_inverse { "Lower" } else { "Upper" };
    let title = with_level(&format!("{end} limits on {name} expected under background alone"), false);
    let header = ["-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];
    let expected = section(&title, &header, &report.results, |result| {
        let rows = result.converted.iter().filter(|it| !it.expected.is_empty()).map(|it| {
            it.expected
                .iter()
                .zip(&it.expected_error)
                .map(|(&limit, &error)| signal(limit, error, 0.0, style))
                .collect()
        });
        rows.collect()
    });
    [observed, expected]
}

/// A row for each range: its method, its kind of limit, and its ends.
pub(super) fn excluded_rows(report: &Report, style: Style) -> Vec<Vec<String>> {
    let ends = |range: &ExcludedRange| {
        [(range.low, range.is_open_below, "below"), (range.high, range.is_open_above, "above")].map(
            |(place, is_open, side)| match is_open {
                true if place != 0.0 && !(1e-4..1e9).contains(&place.abs()) => format!("{place:e} or {side}"),
                true => format!("{place} or {side}"),
                false if range.high > range.low => signal(place, 0.0, range.high - range.low, style),
                false => with_error(place, 0.0, digits(style)),
            },
        )
    };
    let mut rows = Vec::new();
    for excluded in &report.excluded {
        for (kind, ranges) in [("observed", &excluded.observed), ("median expected", &excluded.expected)] {
            let Some(ranges) = ranges else { continue };
            let none = ranges.is_empty().then(|| ["nowhere".into(), String::new()]);
            rows.extend(
                ranges
                    .iter()
                    .map(ends)
                    .chain(none)
                    .map(|[low, high]| vec![excluded.method.clone(), kind.into(), low, high]),
            );
        }
    }
    rows
}

pub(super) const EXCLUDED: &str = "Where the theory is excluded, interpolated between the points";

pub(super) fn excluded(report: &Report, style: Style, title: &str) -> Option<Block> {
    let rows = excluded_rows(report, style);
    (!rows.is_empty()).then(|| table(&["method", "limit", "from", "to"], 2, &rows).titled(title))
}
