//! The nuisance parameters' pulls, and beside them their impacts.

use rarestat::report::{Fit, FittedNuisance};
use rarestat_poisson_core::Result;

use super::{INNER, OUTER, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Mark, Marker, Strip, Style, VERMILION, significant};

const MOST_ROWS: usize = 25;
const ROW: f64 = 26.0;

/// A parameter without a pull shows its value in its name.
fn label(nuisance: &FittedNuisance) -> String {
    let (value, error) =
        (nuisance.file_value.unwrap_or(nuisance.value), nuisance.file_error.unwrap_or(nuisance.error));
    match nuisance.pull {
        Some(_) => nuisance.label().into(),
        None => format!("{} = {} ± {}", nuisance.label(), significant(value, 3), significant(error, 2)),
    }
}

/// Ranked by the impacts if the fit has any that are not zero, and otherwise by the pulls. `subject` is what they move.
pub fn pulls(fit: &Fit, subject: &str) -> Result<Figure> {
    require_some(&fit.nuisances, "nuisance parameters")?;
    let has_impacts = fit.nuisances.iter().flat_map(|it| &it.impact).any(|it| it.down != 0.0 || it.up != 0.0);
    let size = |it: &FittedNuisance| match it.impact.as_ref().filter(|_| has_impacts) {
        Some(impact) => impact.down.abs().max(impact.up.abs()),
        None => it.pull.filter(|_| !has_impacts).map_or(f64::INFINITY, f64::abs),
    };
    let mut shown = Vec::from_iter(&fit.nuisances);
    shown.sort_by(|one, other| size(other).total_cmp(&size(one)));
    shown.truncate(MOST_ROWS);
    let rows = || (0..).zip(&shown).map(|(index, it)| (-f64::from(index), *it));
    let pulls = || rows().filter_map(|(y, it)| Some((y, it.pull?, it.pull_error.unwrap_or(0.0))));
    let band = |width: f64, colour| {
        Mark::boxes([[[-width, width], [f64::NEG_INFINITY, f64::INFINITY]]], Style::new(colour).opacity(0.4))
    };
    let dots = Style::new(BLACK).marker(Marker::Circle);
    let mut panels = vec![vec![
        band(2.0, OUTER).labelled("± 2σ before the fit"),
        band(1.0, INNER).labelled("± 1σ before the fit"),
        Mark::strokes(pulls().map(|(y, pull, error)| vec![[pull - error, y], [pull + error, y]]), dots.bar()),
        Mark::strokes(pulls().map(|(y, pull, _)| vec![[pull, y]]), dots).labelled("Pull, with its error"),
    ]];
    let mut further_x = Vec::new();
    if has_impacts {
        let bars = |is_up: bool| {
            rows().filter_map(move |(y, it)| {
                let change = it.impact.as_ref().map(|it| if is_up { it.up } else { it.down })?;
                Some([[change.min(0.0), change.max(0.0)], [y, y + if is_up { 0.38 } else { -0.38 }]])
            })
        };
        panels.push(vec![
            Mark::boxes(bars(true), Style::new(VERMILION)).labelled("Parameter one error up"),
            Mark::boxes(bars(false), Style::new(BLUE)).labelled("Parameter one error down"),
        ]);
        let widest = shown.iter().map(|it| size(it)).filter(|it| it.is_finite()).fold(1e-9, f64::max);
        further_x.push(Axis::new(format!("Change of the fitted {subject}")).including([-widest, widest]));
    }
    let y = Axis::new("")
        .tight()
        .including([0.7, 0.3 - shown.len() as f64])
        .with_ticks(rows().map(|(y, it)| (y, label(it))));
    let strip = Strip::new(y, ROW * (shown.len() as f64 + 0.4), panels);
    let mut chart = Chart {
        further_x,
        ..Chart::new(Axis::new("(Fitted − measured) / error of the measurement"), [strip])
    };
    if fit.nuisances.len() > MOST_ROWS {
        chart.notes.push(format!(
            "The first {MOST_ROWS} of {} parameters, by {}.",
            fit.nuisances.len(),
            if has_impacts { "impact" } else { "pull" }
        ));
    }
    if !has_impacts && fit.nuisances.iter().any(|it| it.impact.is_some()) {
        chart
            .notes
            .push(format!("No parameter moves the fitted {subject}, so there are no impacts to draw."));
    }
    Figure::new(chart)
}
