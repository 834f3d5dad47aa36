//! The global significance of a scan as a table.

use rarestat::Report;
use rarestat::report::Global;

use super::document::{Block, Style, table};
use super::number::{TINY, sigmas, with_error};

/// A scan with a greater excess than this is told that it is local.
const NOTICEABLE: f64 = 2.0;

pub(super) fn section(report: &Report, style: Style) -> Option<Block> {
    let global = report.global.as_ref()?;
    let Global { experiment, method, points, .. } = global;
    let Some(((z, p), z_error)) = global.z.zip(global.p).zip(global.z_error) else {
        let row = |it: &rarestat::report::Needed| {
            vec![
                experiment.clone(),
                method.clone(),
                it.z.to_string(),
                sigmas(it.local_z, it.local_z_error, style),
            ]
        };
        let (header, rows) =
            (["at", "toys of", "global", "local"], Vec::from_iter(global.needed.iter().map(row)));
        return Some(
            table(&header, 2, &rows).titled(&format!("The significance needed among {points} points")),
        );
    };
    let row = vec![
        experiment.clone(),
        method.clone(),
        sigmas(global.local_z?, global.local_z_error?, style),
        sigmas(z, z_error, style),
        if p == 0.0 && z.is_finite() { TINY.into() } else { with_error(p, 0.0, 2) },
        global.trials_factor.map_or(String::new(), |it| with_error(it, 0.0, 2)),
    ];
    let header = ["largest excess", "toys of", "local", "global", "global p-value", "trials factor"];
    Some(table(&header, 2, &[row]).titled(&format!("The significance among {points} points")))
}

/// One line on what local means, for a scan that shows an excess or has a global significance.
pub(super) fn reminder(report: &Report) -> Option<String> {
    if let Some(global) = &report.global {
        let note = "The largest excess is that of the largest likelihood ratio, and its local value is by that ratio alone.";
        return global.z.map(|_| note.into());
    }
    let significances = report.results.iter().filter_map(|it| it.significance.as_ref());
    let is_scan = report.results.iter().any(|it| it.experiment != report.results[0].experiment);
    (is_scan && significances.map(|it| it.z).any(|z| z > NOTICEABLE))
        .then(|| "Each significance is local; --global allows for an excess at any of the points.".into())
}

/// Those of the global significance, each marked as such.
pub(super) fn warnings(report: &Report) -> impl Iterator<Item = String> {
    report.global.iter().flat_map(|it| &it.warnings).map(|it| format!("(global significance) {it}"))
}
