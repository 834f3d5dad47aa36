//! A fit as tables.

use rarestat::FitReport;
use rarestat::internal::as_checks;
use rarestat::report::{Bias, FitResult, Interest, Regions};
use rarestat_poisson_core::internal::json::rounded;

use super::document::{Block, Style, printable, table};
use super::number::{TINY, digits, events, signal, to_error, with_error, without_noise};
use super::{analysis, fit, written};

/// The report of a fit.
pub fn measurement(report: &FitReport, style: Style) -> String {
    Vec::from_iter(report.results.iter().map(|it| written(&of_experiment(report, it, style), style)))
        .join("\n\n")
}

/// How the intervals and p-values were found, if there are any.
pub(super) fn about_the_method(report: &FitReport, result: &FitResult) -> Option<String> {
    match &*report.method {
        _ if result.interest.is_empty() && result.test.is_none() => None,
        "fc" => Some("Intervals and p-values are by toys, in Feldman and Cousins' construction.".into()),
        _ => Some("Intervals and p-values are by Wilks' theorem.".into()),
    }
}

fn of_experiment(report: &FitReport, result: &FitResult, style: Style) -> Vec<Block> {
    let mut sections = vec![
        result.experiment.as_deref().map(|it| Block::Heading(printable(it))),
        interest(result, style),
        interest_correlations(result, style),
        test(result, style),
        region(result, style),
    ];
    sections.extend(result.regions.iter().flat_map(|it| regions(it, style)).map(Some));
    sections.extend([masked(result, style), bias(&result.bias)]);
    let checks = |position: usize| {
        let mut found = as_checks(result, position);
        found.experiment = None;
        [found]
    };
    for (position, Interest { name, breakdown, impacts, .. }) in result.interest.iter().enumerate() {
        sections.extend((!breakdown.is_empty()).then(|| fit::fitted_signal(&checks(position), name, style)));
        sections.extend((!impacts.is_empty()).then(|| {
            fit::nuisances(&checks(position), &format!("Best fit, with the impacts on {}", name), style)
        }));
    }
    let all = &checks(usize::MAX);
    let shows_parameters =
        !result.parameters.is_empty() && result.interest.iter().all(|it| it.impacts.is_empty());
    sections.extend(shows_parameters.then(|| fit::nuisances(all, "Best fit", style)));
    sections.extend([
        fit::correlations(all, style),
        fit::profiles(all),
        fit::yields(all, style),
        fit::chosen_shapes(all),
        fit::goodness(all),
        fit::moved(all),
    ]);
    let has_toys = report.method == "fc" || !result.bias.is_empty() || result.goodness.is_some();
    let errors = has_toys
        .then(|| format!("Except on events, ± is one Monte Carlo standard error (seed {}).", report.seed));
    let notes = result.notes.iter().cloned().chain(about_the_method(report, result)).chain(errors);
    sections.extend([Block::notes(notes), Block::alerts("Warning", analysis::warnings(&[&all[0]], style))]);
    sections.into_iter().flatten().collect()
}

fn interest(result: &FitResult, style: Style) -> Option<Block> {
    let row = |it: &Interest| {
        let widths = it.at_68.iter().map(|[low, high]| high - low).filter(|it| it.is_finite() && *it > 0.0);
        let width = widths.reduce(f64::min).unwrap_or(it.value.abs());
        // Every number gets the decimals that resolve the narrowest interval, or the toys' error.
        let resolution = (1e-3 * width).max(it.end_error);
        let number = |value: f64| match -resolution.log10().floor() {
            _ if style != Style::Terminal => to_error(value, (0.5 * width).max(10.0 * it.end_error)),
            decimals @ 0.0..=8.0 => {
                format!(
                    "{:.*}",
                    decimals as usize,
                    if value.abs() < 0.05 * resolution { 0.0 } else { rounded(value) }
                )
            }
            _ => signal(without_noise(value, width), 0.0, width, style),
        };
        let list = |intervals: &[[f64; 2]]| {
            Vec::from_iter(
                intervals.iter().map(|&[low, high]| format!("[{}, {}]", number(low), number(high))),
            )
            .join(" and ")
        };
        let errors = match it.at_68[..] {
            [[low, high]] => format!("-{} +{}", number(it.value - low), number(high - it.value)),
            _ => String::new(),
        };
        let noise = if it.end_error > 0.0 {
            format!("± {}", with_error(it.end_error, 0.0, 1))
        } else {
            String::new()
        };
        vec![it.name.clone(), number(it.value), errors, list(&it.at_68), list(&it.at_95), noise]
    };
    let header = ["parameter", "value", "error", "68% interval", "95% interval", "on each end"];
    let rows = Vec::from_iter(result.interest.iter().map(row));
    (!rows.is_empty()).then(|| table(&header, 1, &rows).titled(style.caption("Measured parameters")))
}

fn interest_correlations(result: &FitResult, style: Style) -> Option<Block> {
    let found = result.interest_correlations.as_ref()?;
    let header = Vec::from_iter(["correlations"].into_iter().chain(found.names.iter().map(|it| &**it)));
    let row = |(name, row): (&String, &Vec<f64>)| {
        [name.clone()].into_iter().chain(row.iter().map(|it| format!("{it:+.2}"))).collect()
    };
    let rows = Vec::from_iter(found.names.iter().zip(&found.matrix).map(row));
    Some(table(&header, 1, &rows).titled(style.caption("Their correlations")))
}

fn test(result: &FitResult, style: Style) -> Option<Block> {
    let test = result.test.as_ref()?;
    let point = Vec::from_iter(
        test.names.iter().zip(&test.values).map(|(name, value)| format!("{name} = {}", rounded(*value))),
    );
    let p = if test.p == 0.0 && test.toys == 0 && test.statistic.is_finite() {
        TINY.into()
    } else {
        with_error(test.p, test.p_error, digits(style) - 1)
    };
    let toys = if test.toys > 0 { test.toys.to_string() } else { String::new() };
    let row =
        vec![point.join(", "), with_error(without_noise(test.statistic, 1.0), 0.0, digits(style)), p, toys];
    Some(
        table(&["tested point", "-2 ln(L / maximum)", "p-value", "toys"], 1, &[row])
            .titled(style.caption("The test of one point")),
    )
}

fn region(result: &FitResult, style: Style) -> Option<Block> {
    let region = result.region.as_ref()?;
    let row = |(level, outlines): (&str, &Vec<Vec<[f64; 2]>>)| {
        let extent = |axis: usize| {
            let values = || outlines.iter().flatten().map(|it| it[axis]);
            let (low, high) =
                (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
            format!("[{}, {}]", with_error(low, 0.0, 3), with_error(high, 0.0, 3))
        };
        vec![level.into(), extent(0), extent(1), outlines.len().to_string()]
    };
    let rows = [("68%", &region.at_68), ("95%", &region.at_95)].map(row);
    let hint = if style == Style::Terminal { "; --plot and --json have their outlines" } else { "" };
    let header = ["level", &region.names[0], &region.names[1], "outlines"];
    Some(table(&header, 1, &rows).titled(&format!("The extent of the regions{hint}")))
}

/// A column for each region and a row for each sample, in blocks that fit a terminal.
fn regions(Regions { yields, is_masked, pulls, .. }: &Regions, style: Style) -> Vec<Block> {
    const COLUMNS: usize = 5;
    let cell = |value, error| events(value, error, style);
    let (before, after) = (&yields.before, yields.after.as_ref().unwrap_or(&yields.before));
    let block = |columns: &[usize]| {
        let row = |name: &str, of: &dyn Fn(usize) -> String| {
            Vec::from_iter([name.into()].into_iter().chain(columns.iter().map(|&it| of(it))))
        };
        let mut rows = vec![
            row("in the fit", &|it| if is_masked[it] { "no" } else { "yes" }.into()),
            row("observed", &|it| rounded(yields.observed[it]).to_string()),
            row("expected", &|it| cell(after.total[it], after.total_error[it])),
        ];
        for sample in after.samples.iter().filter(|sample| columns.iter().any(|&it| sample.events[it] != 0.0))
        {
            let events = |it: usize| {
                if sample.events[it] == 0.0 {
                    String::new()
                } else {
                    cell(sample.events[it], sample.error[it])
                }
            };
            rows.push(row(&format!("  {}", sample.name), &events));
        }
        let backgrounds = |it: usize| {
            before.samples.iter().filter(|it| !it.is_signal).map(|sample| sample.events[it]).sum()
        };
        rows.push(row("background before the fit", &|it| with_error(backgrounds(it), 0.0, digits(style))));
        rows.push(row("pull", &|it| format!("{:+.2}", without_noise(pulls[it], 5e5))));
        let header = row("region", &|it| yields.channels[it].clone());
        table(&header, 1, &rows).titled(style.caption("Events in each region after the fit, with its errors"))
    };
    let mut order = Vec::from_iter(0..pulls.len());
    order.sort_by_key(|&it| is_masked[it]);
    order.chunks(COLUMNS).map(block).collect()
}

/// The masked bins, unless each is a region.
fn masked(result: &FitResult, style: Style) -> Option<Block> {
    let regions = &result.regions.as_ref()?.yields.channels;
    let rows = result.masked.iter().map(|it| {
        vec![it.name.clone(), events(it.events, it.error, style), rounded(it.observed).to_string()]
    });
    result.masked.iter().any(|it| !regions.contains(&it.name)).then(|| {
        table(&["predicted channel", "expected", "observed"], 1, &Vec::from_iter(rows))
            .titled(style.caption("Channels that were not fitted"))
    })
}

fn bias(tests: &[Bias]) -> Option<Block> {
    let row = |it: &Bias| {
        let root = (it.toys as f64).sqrt();
        let share = |share: f64| with_error(100.0 * share, 100.0 * (share * (1.0 - share)).sqrt() / root, 3);
        vec![
            it.name.clone(),
            with_error(it.injected, 0.0, 4),
            with_error(it.mean, it.spread / root, 4),
            with_error(it.spread, 0.0, 3),
            with_error(it.pull_mean, it.pull_spread / root, 3),
            with_error(it.pull_spread, 0.0, 3),
            share(it.coverage_68),
            share(it.coverage_95),
        ]
    };
    let header = [
        "parameter",
        "injected",
        "mean estimate",
        "spread",
        "mean pull",
        "spread",
        "68% covers",
        "95% covers",
    ];
    let title = format!("Bias test, with {} toys", tests.first()?.toys);
    Some(table(&header, 1, &Vec::from_iter(tests.iter().map(row))).titled(&title))
}
