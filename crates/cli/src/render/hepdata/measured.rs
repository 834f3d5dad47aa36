//! The tables of a measurement: intervals, regions, a tested point, and predictions.

use rarestat::report::{ConfidenceRegion, FitResult, Interest, Regions};

use super::checks;
use super::table::{Cell, Table};
use crate::failure::Failure;

pub(super) fn tables(result: &FitResult) -> Result<Vec<Table>, Failure> {
    let mut tables = vec![values(&result.interest), intervals(&result.interest)];
    tables.extend(result.interest_correlations.as_ref().map(checks::correlations).transpose()?);
    tables.extend(result.test.iter().map(|test| {
        let table = Table::new("Tested point", "One point against the best fit.");
        let table = test
            .names
            .iter()
            .zip(&test.values)
            .fold(table, |table, (name, &it)| table.by(name, [Cell::given(it)]));
        let has_underflowed = test.p == 0.0 && test.toys == 0 && test.statistic.is_finite();
        let p = if has_underflowed {
            Cell::bounded(1e-300, 0.0, true)
        } else {
            Cell::sampled(test.p, test.p_error)
        };
        table.with("-2 ln(L / maximum)", [Cell::computed(test.statistic)]).with("p-value", [p])
    }));
    tables.extend(result.region.iter().flat_map(outlines));
    tables.extend(result.regions.iter().map(regions));
    let masked = || result.masked.iter();
    tables.push(
        Table::new(
            "Predictions",
            "The channels that were not fitted, as the fit of the others predicts them.",
        )
        .by("Channel", masked().map(|it| Cell::name(&it.name)))
        .with("Observed", masked().map(|it| Cell::given(it.observed)))
        .with("Expected", masked().map(|it| Cell::with_errors(it.events, [it.error; 2], "model"))),
    );
    Ok(tables)
}

fn values(all: &[Interest]) -> Table {
    let cell = |it: &Interest| match it.at_68[..] {
        [[low, high]] if (high - low).is_finite() => {
            Cell::with_errors(it.value, [it.value - low, high - it.value], "68% CL")
        }
        _ => Cell::computed(it.value),
    };
    Table::new(
        "Measured parameters",
        "The best fit. A value has no error if its 68% interval is infinite or in several pieces.",
    )
    .by("Parameter", all.iter().map(|it| Cell::name(&it.name)))
    .with("Value", all.iter().map(cell))
}

fn intervals(all: &[Interest]) -> Table {
    let mut rows = Vec::new();
    for interest in all {
        for (level, intervals) in [("68%", &interest.at_68), ("95%", &interest.at_95)] {
            rows.extend(intervals.iter().map(|&ends| (interest, level, ends)));
        }
    }
    let end = |side: usize| {
        rows.iter().map(move |(it, _, ends)| match it.end_error > 0.0 {
            true => Cell::sampled(ends[side], it.end_error),
            false => Cell::resolving(ends[side], 0.01 * (ends[1] - ends[0])),
        })
    };
    Table::new("Intervals", "The confidence intervals, with a row for each of their pieces.")
        .by("Parameter", rows.iter().map(|it| Cell::name(&format!("{}, {} CL", it.0.name, it.1))))
        .with("Lower end", end(0))
        .with("Upper end", end(1))
}

fn outlines(region: &ConfidenceRegion) -> Vec<Table> {
    let mut tables = Vec::new();
    for (level, outlines) in [("68%", &region.at_68), ("95%", &region.at_95)] {
        for (number, outline) in (1..).zip(outlines) {
            let along = |axis: usize| {
                let values = || outline.iter().map(move |it| it[axis]);
                let size = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
                values().map(move |it| Cell::resolving(it, 0.01 * size))
            };
            let description = format!("Outline {number} of {} of the confidence region.", outlines.len());
            let table = Table::new("Confidence region", description).qualified("CL", Cell::name(level));
            tables.push(table.by(&region.names[0], along(0)).with(&region.names[1], along(1)));
        }
    }
    tables
}

fn regions(Regions { yields, is_masked, pulls, .. }: &Regions) -> Table {
    let mut totals = yields.clone();
    totals.histograms.fill(None);
    checks::events(
        "Regions after the fit",
        &totals,
        yields.after.as_ref().unwrap_or(&yields.before),
        &Vec::from_iter(0..pulls.len()),
    )
    .with("Pull", pulls.iter().map(|&it| Cell::computed(it)))
    .with("In the fit", is_masked.iter().map(|&it| Cell::name(if it { "no" } else { "yes" })))
}
