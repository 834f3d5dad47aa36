//! Table 2's three rows of nuisance values.

use anyhow::{Context, Result};
use rarestat_nuisance::internal::Model;

use super::job::{Found, Job};
use super::printed::{Cell, Quantity, Z_ERROR};
use super::{Outcome, UNEXPLAINED};
use crate::paper::analyses::example;
use crate::paper::markdown::{self, number};
use crate::paper::run::Run;

/// The fit under background alone, by example. ≳ marks the start of a plateau.
const USED: [(usize, &str); 4] = [(1, "27.3"), (2, "5.45"), (3, "8.27"), (4, "3.6, 4.6")];
/// The true values that give the least significance, for each treatment.
const BEST: [(&str, [(usize, &str); 5]); 2] = [
    ("GM", [(1, "4.5"), (2, "6.1"), (3, "2.8"), (4, "29.2, 5.3"), (7, "2.4")]),
    ("MM", [(1, "≳15"), (2, "6.1"), (3, "3.4"), (4, "≳4.2, ≳5"), (7, "12.8")]),
];

pub(super) fn listed(values: &[f64]) -> String {
    Vec::from_iter(values.iter().map(|value| format!("{value:.2}"))).join(", ")
}

fn parse(printed: &str) -> Result<Vec<f64>> {
    printed.split(", ").map(|it| Ok(it.trim_start_matches('≳').parse()?)).collect()
}

/// Whether each value rounds to the printed one, or lies on its plateau.
fn agree(printed: &str, ours: &[f64]) -> Result<bool> {
    Ok(printed.split(", ").zip(parse(printed)?).zip(ours).all(|((text, value), &ours)| {
        let decimals = text.split_once('.').map_or(0, |it| it.1.len());
        format!("{ours:.decimals$}") == text || (text.starts_with('≳') && ours >= value)
    }))
}

fn used(number: usize, printed: &str) -> Result<Vec<String>> {
    let ours = Model::new(&example(number)?)?.fit_at(0.0)?.values;
    let verdict = if agree(printed, &ours)? { "agrees" } else { UNEXPLAINED };
    Ok(vec!["fit at s = 0".into(), number.to_string(), printed.into(), listed(&ours), verdict.into()])
}

fn best(run: &Run, treatment: &str, printed: &str, cell: &Cell, found: &Found) -> Result<Vec<String>> {
    let verdict = if agree(printed, &found.worst_case)? {
        "agrees".into()
    } else {
        // z_er depends only on the statistic, which the asymptotic method shares, and that one needs no search.
        let method = if treatment == "GM" { "Asymptotic-GM-MR-FLR" } else { "Asymptotic-MM-MR-FLR" };
        let mut job = Job::new(run, Cell { method, ..*cell });
        job.request.true_values = Some(parse(printed)?);
        let there = job.result()?.checks.and_then(|it| it.redrawn).context("there is no z_er")?;
        let (excess, allowed) =
            (there.z - found.value, f64::hypot(2.0 * Z_ERROR, 3.0 * there.z_error.hypot(found.error)));
        let reason = match excess {
            _ if excess.abs() <= allowed => "Flat minimum",
            0.0.. => "Worse case",
            _ => "**Our search missed the minimum**",
        };
        let [theirs, ours] = [number(there.z, there.z_error, 3), number(found.value, found.error, 3)];
        format!("{reason}: z is {theirs} at the printed values, and {ours} at ours.")
    };
    let label = format!("least z, {treatment}");
    Ok(vec![label, cell.example.to_string(), printed.into(), listed(&found.worst_case), verdict])
}

pub(super) fn table(run: &Run, outcomes: &[Outcome]) -> Result<String> {
    let mut rows = USED.iter().map(|&(number, printed)| used(number, printed)).collect::<Result<Vec<_>>>()?;
    for (treatment, entries) in BEST {
        let method = format!("MinMax-RN-{treatment}-CMR-FLR");
        for (example, printed) in entries {
            let place = (method.as_str(), example, Quantity::Significance);
            let outcome =
                outcomes.iter().find(|it| (it.cell.method, it.cell.example, it.cell.quantity) == place);
            if let Some(Outcome { cell, found: Some(found), .. }) = outcome {
                rows.push(best(run, treatment, printed, cell, found)?);
            }
        }
    }
    Ok(markdown::table(&["values", "example", "printed", "ours", "verdict"], rows))
}
