//! An analysis as tables.

use std::collections::BTreeSet;

use rarestat::Report;
use rarestat::report::{MethodResult, NamedValue, Significance};

use super::number::{TINY, sigmas, signal, with_error};
use super::section::section;
use super::{fit, level, paragraph};

/// The report of an analysis.
pub fn report(report: &Report) -> String {
    let results = &report.results;
    let limits = [
        observed(report),
        expected(results),
        p_values(results),
        expected_cls(results),
        cls_curve(results),
        sensitivity(results),
    ];
    let sections = limits
        .into_iter()
        .chain([checks(results), worst_cases(results), fit::moved(results)])
        .chain(fit::sections(results));
    sections
        .chain([notes(report), failures(results), warnings(results)])
        .flatten()
        .collect::<Vec<_>>()
        .join("\n\n")
}

/// The number of channels, for a result that has no row in the first table.
fn blinded_channels(result: &MethodResult) -> String {
    if result.estimate.is_none() { result.channels.to_string() } else { String::new() }
}

fn z(significance: &Significance) -> String {
    sigmas(significance.z, significance.z_error)
}

fn p(significance: &Significance) -> String {
    match significance.p {
        0.0 if significance.z.is_finite() => TINY.into(),
        p => with_error(p, 0.0, if significance.z_error > 0.0 { 2 } else { 3 }),
    }
}

fn observed(report: &Report) -> Option<String> {
    let header = ["channels", "estimate", "lower limit", "upper limit", "significance", "p-value"];
    section("", &header, &report.results, |result| {
        let interval = result.interval.as_ref();
        let width = interval.map_or(0.0, |it| it.upper - it.lower.unwrap_or(0.0));
        let channels = result
            .lower_channels
            .map_or(result.channels.to_string(), |lower| format!("{lower}, {}", result.channels));
        let row = || {
            let cells = [
                Some(channels),
                result.estimate.map(|it| signal(it, 0.0, width)),
                interval.and_then(|it| Some(signal(it.lower?, it.lower_error?, width))),
                interval.map(|it| signal(it.upper, it.upper_error, width)),
                result.significance.as_ref().map(z),
                result.significance.as_ref().map(p),
            ];
            cells.map(Option::unwrap_or_default).into()
        };
        Vec::from_iter((result.estimate.is_some() || interval.is_some()).then(row))
    })
}

fn expected(results: &[MethodResult]) -> Option<String> {
    let header = ["channels", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma", "nuisance values"];
    let limits = section("Upper limits expected under background alone\n", &header, results, |result| {
        let rows = result.expected.iter().filter(|it| !it.upper.is_empty()).map(|it| {
            let limits =
                it.upper.iter().zip(&it.upper_error).map(|(&limit, &error)| signal(limit, error, 0.0));
            [blinded_channels(result)].into_iter().chain(limits).chain([it.ensemble.clone()]).collect()
        });
        rows.collect()
    });
    let significance = section(
        "Expected significance\n",
        &["channels", "signal", "median", "nuisance values"],
        results,
        |result| {
            let rows = result.expected.iter().filter_map(|it| {
                Some(vec![
                    blinded_channels(result),
                    it.signal?.to_string(),
                    sigmas(it.z?, it.z_error?),
                    it.ensemble.clone(),
                ])
            });
            rows.collect()
        },
    );
    limits.into_iter().chain(significance).reduce(|first, second| format!("{first}\n\n{second}"))
}

fn p_values(results: &[MethodResult]) -> Option<String> {
    section("", &["signal", "CLs+b", "CLb", "CLs"], results, |result| {
        let rows = result.at.iter().filter(|it| it.observed_cls().is_some()).map(|it| {
            let [clsb, cls] = [(it.clsb, it.clsb_error), (it.cls, it.cls_error)]
                .map(|(value, error)| bounded(value, error, it.is_bound));
            vec![it.signal.to_string(), clsb, with_error(it.clb, it.clb_error, 4), cls]
        });
        rows.collect()
    })
}

fn bounded(value: f64, error: f64, is_bound: bool) -> String {
    if is_bound { format!("< {}", with_error(value, 0.0, 2)) } else { with_error(value, error, 4) }
}

fn expected_cls(results: &[MethodResult]) -> Option<String> {
    let header = ["channels", "signal", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];
    section("CLs expected under background alone\n", &header, results, |result| {
        let rows = result.at.iter().filter(|it| !it.expected_cls.is_empty()).map(|it| {
            let quantiles = it.expected_cls.iter().zip(&it.expected_cls_error).zip(&it.expected_is_bound);
            let quantiles = quantiles.map(|((&value, &error), &is_bound)| bounded(value, error, is_bound));
            [blinded_channels(result), it.signal.to_string()].into_iter().chain(quantiles).collect()
        });
        rows.collect()
    })
}

fn cls_curve(results: &[MethodResult]) -> Option<String> {
    const ROWS: usize = 8;
    let header = ["signal", "observed", "-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];
    section("CLs against the signal strength\n", &header, results, |result| {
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

fn sensitivity(results: &[MethodResult]) -> Option<String> {
    let header = ["channels", "significance", "probability", "signal", "events needed"];
    section("The least signal that would be found\n", &header, results, |result| {
        let rows = result.sensitivity.iter().map(|it| {
            let count = it.count.map_or(String::new(), |it| it.to_string());
            vec![
                blinded_channels(result),
                it.z.to_string(),
                it.power.to_string(),
                signal(it.signal, it.signal_error, 0.0),
                count,
            ]
        });
        rows.collect()
    })
}

fn failures(results: &[MethodResult]) -> Option<String> {
    let mut failed = Vec::from_iter(
        results.iter().filter_map(|it| Some((it.experiment.as_deref()?, it.error.as_deref()?))),
    );
    failed.dedup();
    let line = |(label, error): (&str, &str)| {
        paragraph(
            "Failed: ",
            2,
            &if error.contains(label) { error.into() } else { format!("{label}: {error}") },
        )
    };
    failed.into_iter().map(line).reduce(|first, second| format!("{first}\n{second}"))
}

/// The paper's name for each method that goes by a short one.
pub(crate) fn paper_names(results: &[MethodResult]) -> Option<String> {
    super::paper_names_of(results.iter().filter_map(|it| Some((it.method_label.as_deref()?, &*it.method))))
}

fn checks(results: &[MethodResult]) -> Option<String> {
    section("Checks of the significance\n", &["result", "significance", "p-value"], results, |result| {
        let named = result.checks.iter().flat_map(|it| {
            [
                ("z_ef, auxiliary counts fixed", &it.fixed),
                ("z_er, auxiliary counts redrawn", &it.redrawn),
                ("alternative p-value", &it.alternative),
            ]
        });
        named.filter_map(|(name, found)| found.as_ref().map(|it| vec![name.into(), z(it), p(it)])).collect()
    })
}

fn worst_cases(results: &[MethodResult]) -> Option<String> {
    let header = ["nuisance parameter", "lower limit", "upper limit", "significance"];
    section("The true values that give each result\n", &header, results, |result| {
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

fn notes(report: &Report) -> Option<String> {
    let has_limits = report
        .results
        .iter()
        .any(|it| it.interval.is_some() || it.expected.as_ref().is_some_and(|it| !it.upper.is_empty()));
    let has_errors = report.results.iter().any(|it| {
        it.interval.as_ref().is_some_and(|it| it.upper_error > 0.0 || it.lower_error > Some(0.0))
            || it.significance.as_ref().is_some_and(|it| it.z_error > 0.0)
            || it
                .expected
                .as_ref()
                .is_some_and(|it| it.upper_error.iter().chain(&it.z_error).any(|&it| it > 0.0))
            || it
                .at
                .as_ref()
                .is_some_and(|it| it.expected_cls_error.iter().chain([&it.cls_error]).any(|&it| it > 0.0))
            || it.sensitivity.as_ref().is_some_and(|it| it.signal_error > 0.0)
            || it.goodness.is_some()
            || it.distributions.is_some()
    });
    let has_fit_errors = report.results.iter().any(|it| it.yields.is_some());
    let errors = format!(
        "{} is one Monte Carlo standard error (seed {}).",
        if has_fit_errors { "Except in the yields, ±" } else { "±" },
        report.seed
    );
    let has_lower = report.results.iter().any(|it| it.interval.as_ref().is_some_and(|it| it.lower.is_some()));
    let level = has_limits.then(|| level(report.cl, report.two_sided, has_lower));
    let stated = BTreeSet::from_iter(report.results.iter().flat_map(|it| it.notes.iter().cloned()));
    let ensembles =
        BTreeSet::from_iter(report.results.iter().flat_map(|it| &it.expected).map(|it| &*it.ensemble));
    let stated = stated.into_iter().chain(ensembles.into_iter().filter_map(about_an_ensemble));
    let lines = stated
        .chain([level, has_errors.then_some(errors), paper_names(&report.results)].into_iter().flatten());
    lines.reduce(|a, b| format!("{a}\n{b}"))
}

/// Each warning once, naming the results that it applies to unless it applies to all.
pub(super) fn warnings(results: &[MethodResult]) -> Option<String> {
    const MOST_NAMED: usize = 6;
    let mut seen = std::collections::HashSet::new();
    let distinct = results.iter().flat_map(|it| &it.warnings).filter(|it| seen.insert(*it));
    let paragraphs = distinct.map(|warning| {
        let label = |it: &MethodResult| {
            it.experiment.as_deref().into_iter().chain([it.label()]).collect::<Vec<_>>().join(" by ")
        };
        let affected: Vec<String> =
            results.iter().filter(|it| it.warnings.contains(warning)).map(label).collect();
        let scope = if affected.len() == results.len() {
            String::new()
        } else if affected.len() > MOST_NAMED {
            format!("({} and {} more) ", affected[..MOST_NAMED].join(", "), affected.len() - MOST_NAMED)
        } else {
            format!("({}) ", affected.join(", "))
        };
        paragraph("Warning: ", 2, &format!("{scope}{warning}"))
    });
    paragraphs.reduce(|first, second| format!("{first}\n{second}"))
}
