//! An analysis as tables.

use std::collections::BTreeSet;

use rarestat::Report;
use rarestat::report::{MethodResult, NamedValue, Significance};

use super::document::{Block, Style};
use super::number::{TINY, digits, sigmas, signal, with_error};
use super::section::section;
use super::{fit, global, level, quoted, written};

/// The report of an analysis.
pub fn report(report: &Report, style: Style) -> String {
    let results = &report.results;
    // An upper limit on the strength may be a lower one in the user's units.
    let titled = |title: &str, has_two_ends: bool| match style {
        Style::Terminal => title.into(),
        _ => with_level(title, report, has_two_ends).replace(". Upper limits are", ". Limits are"),
    };
    let [converted, converted_band] = quoted::converted(report, style, titled);
    let limits = [
        observed(report, style),
        global::section(report, style),
        expected_limits(report, style),
        converted,
        converted_band,
        quoted::excluded(report, style, &titled(quoted::EXCLUDED, false)),
        expected_significance(results, style),
        p_values(results, style),
        expected_cls(results, style),
        cls_curve(results),
        sensitivity(results, style),
    ];
    let all = Vec::from_iter(results);
    let sections = limits
        .into_iter()
        .chain([checks(results, style), worst_cases(results), fit::moved(results)])
        .chain(fit::sections(results, style))
        .chain([
            Block::notes(notes(report, about_the_errors(report))),
            Block::alerts("Failed", failures(&all)),
        ])
        .chain([Block::alerts(
            "Warning",
            warnings(&all, style).into_iter().chain(global::warnings(report)).collect(),
        )]);
    written(&Vec::from_iter(sections.flatten()), style)
}

/// The number of channels, for a result that has no row in the first table.
fn blinded_channels(result: &MethodResult) -> String {
    if result.estimate.is_none() { result.channels.to_string() } else { String::new() }
}

fn z(significance: &Significance, style: Style) -> String {
    sigmas(significance.z, significance.z_error, style)
}

fn p(significance: &Significance, style: Style) -> String {
    match significance.p {
        0.0 if significance.z.is_finite() => TINY.into(),
        p => with_error(p, 0.0, if significance.z_error > 0.0 { 2 } else { digits(style) - 1 }),
    }
}

/// The title of a published table of limits says their level.
fn with_level(title: &str, report: &Report, has_lower: bool) -> String {
    format!("{title}. {}", level(report.cl, report.two_sided, has_lower).trim_end_matches('.'))
}

fn has_lower_limits(report: &Report) -> bool {
    report.results.iter().any(|it| it.interval.as_ref().is_some_and(|it| it.lower.is_some()))
}

fn observed(report: &Report, style: Style) -> Option<Block> {
    let header =
        ["channels", "estimate", "lower limit", "upper limit", "unconstrained", "significance", "p-value"];
    let title = match report.results.iter().any(|it| it.interval.is_some()) {
        true => with_level("Observed results", report, has_lower_limits(report)),
        false => "Observed results".into(),
    };
    section(style.caption(&title), &header, &report.results, |result| {
        let interval = result.interval.as_ref();
        let width = interval.map_or(0.0, |it| it.upper - it.lower.unwrap_or(0.0));
        let channels = result
            .lower_channels
            .map_or(result.channels.to_string(), |lower| format!("{lower}, {}", result.channels));
        let row = || {
            let cells = [
                Some(channels),
                result.estimate.map(|it| signal(it, 0.0, width, style)),
                interval.and_then(|it| Some(signal(it.lower?, it.lower_error?, width, style))),
                interval.map(|it| signal(it.upper, it.upper_error, width, style)),
                interval.and_then(|it| Some(with_error(it.unconstrained_upper?, 0.0, 3))),
                result.significance.as_ref().map(|it| z(it, style)),
                result.significance.as_ref().map(|it| p(it, style)),
            ];
            cells.map(Option::unwrap_or_default).into()
        };
        Vec::from_iter((result.estimate.is_some() || interval.is_some()).then(row))
    })
}

fn expected_limits(report: &Report, style: Style) -> Option<Block> {
    const TITLE: &str = "Upper limits expected under background alone";
    let header =
        ["channels", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma", "mean", "nuisance values"];
    let title = if style == Style::Terminal { TITLE.into() } else { with_level(TITLE, report, false) };
    section(&title, &header, &report.results, |result| {
        let rows = result.expected.iter().filter(|it| !it.upper.is_empty()).map(|it| {
            let limits =
                it.upper.iter().zip(&it.upper_error).map(|(&limit, &error)| signal(limit, error, 0.0, style));
            let mean = it
                .mean
                .zip(it.mean_error)
                .map_or(String::new(), |(mean, error)| signal(mean, error, 0.0, style));
            [blinded_channels(result)].into_iter().chain(limits).chain([mean, it.ensemble.clone()]).collect()
        });
        rows.collect()
    })
}

fn expected_significance(results: &[MethodResult], style: Style) -> Option<Block> {
    section(
        "Expected significance",
        &["channels", "signal", "median", "nuisance values"],
        results,
        |result| {
            let rows = result.expected.iter().filter_map(|it| {
                Some(vec![
                    blinded_channels(result),
                    it.signal?.to_string(),
                    sigmas(it.z?, it.z_error?, style),
                    it.ensemble.clone(),
                ])
            });
            rows.collect()
        },
    )
}

fn p_values(results: &[MethodResult], style: Style) -> Option<Block> {
    section(
        style.caption("The test of one signal strength"),
        &["signal", "CLs+b", "CLb", "CLs"],
        results,
        |result| {
            let rows = result.at.iter().filter(|it| it.observed_cls().is_some()).map(|it| {
                let [clsb, cls] = [(it.clsb, it.clsb_error), (it.cls, it.cls_error)]
                    .map(|(value, error)| bounded(value, error, it.is_bound, style));
                vec![it.signal.to_string(), clsb, with_error(it.clb, it.clb_error, digits(style)), cls]
            });
            rows.collect()
        },
    )
}

fn bounded(value: f64, error: f64, is_bound: bool, style: Style) -> String {
    if is_bound {
        format!("< {}", with_error(value, 0.0, 2))
    } else {
        with_error(value, error, digits(style))
    }
}

fn expected_cls(results: &[MethodResult], style: Style) -> Option<Block> {
    let header = ["channels", "signal", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];
    section("CLs expected under background alone", &header, results, |result| {
        let rows = result.at.iter().filter(|it| !it.expected_cls.is_empty()).map(|it| {
            let quantiles = it.expected_cls.iter().zip(&it.expected_cls_error).zip(&it.expected_is_bound);
            let quantiles =
                quantiles.map(|((&value, &error), &is_bound)| bounded(value, error, is_bound, style));
            [blinded_channels(result), it.signal.to_string()].into_iter().chain(quantiles).collect()
        });
        rows.collect()
    })
}

fn cls_curve(results: &[MethodResult]) -> Option<Block> {
    const ROWS: usize = 8;
    let header = ["signal", "observed", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];
    section("CLs against the signal strength", &header, results, |result| {
        let Some(curve) = &result.cls_curve else { return Vec::new() };
        let row = |index: usize| {
            let values =
                [curve.observed.get(index)].into_iter().chain(curve.expected[index].iter().map(Some));
            [with_error(curve.signal[index], 0.0, 3)]
                .into_iter()
                .chain(values.map(|it| it.map_or(String::new(), |&it| with_error(it, 0.0, 2))))
                .collect()
        };
        (0..curve.signal.len()).step_by(curve.signal.len().div_ceil(ROWS).max(1)).map(row).collect()
    })
}

fn sensitivity(results: &[MethodResult], style: Style) -> Option<Block> {
    let header = ["channels", "significance", "probability", "signal", "events needed"];
    section("The least signal that would be found", &header, results, |result| {
        let rows = result.sensitivity.iter().map(|it| {
            let count = it.count.map_or(String::new(), |it| it.to_string());
            vec![
                blinded_channels(result),
                it.z.to_string(),
                it.power.to_string(),
                signal(it.signal, it.signal_error, 0.0, style),
                count,
            ]
        });
        rows.collect()
    })
}

pub(super) fn failures(results: &[&MethodResult]) -> Vec<String> {
    let mut failed = Vec::from_iter(
        results.iter().filter_map(|it| Some((it.experiment.as_deref()?, it.error.as_deref()?))),
    );
    failed.dedup();
    let line = |(label, error): (&str, &str)| {
        if error.contains(label) { error.into() } else { format!("{label}: {error}") }
    };
    failed.into_iter().map(line).collect()
}

/// The paper's name for each method that goes by a short one.
pub(crate) fn paper_names(results: &[MethodResult]) -> Option<String> {
    super::paper_names_of(results.iter().filter_map(|it| Some((it.method_label.as_deref()?, &*it.method))))
}

fn checks(results: &[MethodResult], style: Style) -> Option<Block> {
    section("Checks of the significance", &["result", "significance", "p-value"], results, |result| {
        let named = result.checks.iter().flat_map(|it| {
            [
                ("z_ef, auxiliary counts fixed", &it.fixed),
                ("z_er, auxiliary counts redrawn", &it.redrawn),
                ("alternative p-value", &it.alternative),
            ]
        });
        named
            .filter_map(|(name, found)| {
                found.as_ref().map(|it| vec![name.into(), z(it, style), p(it, style)])
            })
            .collect()
    })
}

fn worst_cases(results: &[MethodResult]) -> Option<Block> {
    let header = ["nuisance parameter", "lower limit", "upper limit", "significance"];
    section("The true values that give each result", &header, results, |result| {
        let (interval, significance) = (result.interval.as_ref(), result.significance.as_ref());
        let lists = [
            interval.map(|it| &it.lower_worst_case),
            interval.map(|it| &it.upper_worst_case),
            significance.map(|it| &it.worst_case),
        ];
        let lists: [&[NamedValue]; 3] = lists.map(|list| list.map_or(&[][..], Vec::as_slice));
        let row = |(index, named): (usize, &NamedValue)| {
            let values =
                lists.map(|list| list.get(index).map_or(String::new(), |it| with_error(it.value, 0.0, 2)));
            [named.name.clone()].into_iter().chain(values).collect()
        };
        lists
            .iter()
            .max_by_key(|list| list.len())
            .into_iter()
            .flat_map(|list| list.iter().enumerate())
            .map(row)
            .collect()
    })
}

fn about_an_ensemble(name: &str) -> Option<String> {
    let meaning = match name {
        "nominal" => "as they were before any fit",
        "fitted" => "those that fit the observed counts best",
        "predictive" => "drawn for each data set from what their measurements allow",
        _ => return None,
    };
    Some(format!("The {name} nuisance values are {meaning}."))
}

/// What ± means, if any table has it.
fn about_the_errors(report: &Report) -> Option<String> {
    let has_errors = report.results.iter().any(|it| {
        it.interval.as_ref().is_some_and(|it| it.upper_error > 0.0 || it.lower_error > Some(0.0))
            || it.significance.as_ref().is_some_and(|it| it.z_error > 0.0)
            || it
                .expected
                .as_ref()
                .is_some_and(|it| it.upper_error.iter().chain(&it.z_error).any(|&it| it > 0.0))
            || it
                .expected
                .as_ref()
                .and_then(|it| it.mean.zip(it.mean_error))
                .is_some_and(|(mean, error)| signal(mean, error, 0.0, Style::Terminal).contains('±'))
            || it
                .at
                .as_ref()
                .is_some_and(|it| it.expected_cls_error.iter().chain([&it.cls_error]).any(|&it| it > 0.0))
            || it.sensitivity.as_ref().is_some_and(|it| it.signal_error > 0.0)
            || it.goodness.is_some()
            || it.distributions.is_some()
    });
    let has_errors = has_errors || report.global.as_ref().is_some_and(|it| it.toys > 0);
    let has_fit_errors = report.results.iter().any(|it| it.yields.is_some());
    let errors = format!(
        "{} is one Monte Carlo standard error (seed {}).",
        if has_fit_errors { "Except in the yields, ±" } else { "±" },
        report.seed
    );
    has_errors.then_some(errors)
}

pub(super) fn notes(report: &Report, about_errors: Option<String>) -> Vec<String> {
    let has_limits = report
        .results
        .iter()
        .any(|it| it.interval.is_some() || it.expected.as_ref().is_some_and(|it| !it.upper.is_empty()));
    let level = has_limits.then(|| level(report.cl, report.two_sided, has_lower_limits(report)));
    let stated = BTreeSet::from_iter(report.results.iter().flat_map(|it| it.notes.iter().cloned()));
    let ensembles =
        BTreeSet::from_iter(report.results.iter().flat_map(|it| &it.expected).map(|it| &*it.ensemble));
    let stated = stated.into_iter().chain(ensembles.into_iter().filter_map(about_an_ensemble));
    stated
        .chain(
            [global::reminder(report), level, about_errors, paper_names(&report.results)]
                .into_iter()
                .flatten(),
        )
        .collect()
}

/// Each warning once, naming the results that it applies to unless it applies to all. A terminal gets the first few.
pub(super) fn warnings(results: &[&MethodResult], style: Style) -> Vec<String> {
    let most_named = if style == Style::Terminal { 6 } else { usize::MAX };
    let mut seen = std::collections::HashSet::new();
    let distinct = results.iter().flat_map(|it| &it.warnings).filter(|it| seen.insert(*it));
    let paragraphs = distinct.map(|warning| {
        let label = |it: &&MethodResult| {
            it.experiment.as_deref().into_iter().chain([it.label()]).collect::<Vec<_>>().join(" by ")
        };
        let affected: Vec<String> =
            results.iter().filter(|it| it.warnings.contains(warning)).map(label).collect();
        let scope = if affected.len() == results.len() {
            String::new()
        } else if affected.len() > most_named {
            format!("({} and {} more) ", affected[..most_named].join(", "), affected.len() - most_named)
        } else {
            format!("({}) ", affected.join(", "))
        };
        format!("{scope}{warning}")
    });
    paragraphs.collect()
}
