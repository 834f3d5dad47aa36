//! An analysis as tables.

use rarestat::Report;
use rarestat::report::{MethodResult, NamedValue, Significance};
use rarestat_poisson_core::json::rounded;

use super::number::{TINY, sigmas, signal, with_error};
use super::{level, paragraph, table};

/// The report of an analysis.
pub fn report(report: &Report) -> String {
    let results = &report.results;
    let sections = [
        observed(report),
        expected(results),
        p_values(results),
        checks(results),
        worst_cases(results),
        fit(results),
        notes(report),
        warnings(results),
    ];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

/// A table with a row for each result that `cells` has something to say about.
fn section(
    title: &str,
    header: &[&str],
    results: &[MethodResult],
    cells: impl Fn(&MethodResult) -> Vec<Vec<String>>,
) -> Option<String> {
    let labelled = |it: &MethodResult| {
        let labels = [it.experiment.clone().unwrap_or_default(), it.method.clone()];
        cells(it).into_iter().map(move |cells| [&labels[..], &cells].concat())
    };
    let rows: Vec<Vec<String>> = results.iter().flat_map(labelled).collect();
    let labels = 2 + header.iter().take_while(|it| ["result", "nuisance parameter"].contains(it)).count();
    (!rows.is_empty())
        .then(|| format!("{title}{}", table(&[&["file", "method"], header].concat(), labels, &rows)))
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
        let row = |estimate| {
            let cells = [
                Some(channels).filter(|_| !report.divisions.is_empty()),
                Some(signal(estimate, 0.0, width)),
                interval.and_then(|it| Some(signal(it.lower?, it.lower_error?, width))),
                interval.map(|it| signal(it.upper, it.upper_error, width)),
                result.significance.as_ref().map(z),
                result.significance.as_ref().map(p),
            ];
            cells.map(Option::unwrap_or_default).into()
        };
        Vec::from_iter(result.estimate.map(row))
    })
}

fn expected(results: &[MethodResult]) -> Option<String> {
    let header = ["-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma", "nuisance values"];
    let limits = section("Upper limits expected under background alone\n", &header, results, |result| {
        let rows = result.expected.iter().filter(|it| !it.upper.is_empty()).map(|it| {
            let limits =
                it.upper.iter().zip(&it.upper_error).map(|(&limit, &error)| signal(limit, error, 0.0));
            limits.chain([it.ensemble.clone()]).collect()
        });
        rows.collect()
    });
    let significance =
        section("Expected significance\n", &["signal", "median", "nuisance values"], results, |result| {
            let rows = result.expected.iter().filter_map(|it| {
                Some(vec![it.signal?.to_string(), sigmas(it.z?, it.z_error?), it.ensemble.clone()])
            });
            rows.collect()
        });
    limits.into_iter().chain(significance).reduce(|first, second| format!("{first}\n\n{second}"))
}

fn p_values(results: &[MethodResult]) -> Option<String> {
    section("", &["signal", "CLs+b", "CLb", "CLs"], results, |result| {
        let rows = result.at.iter().map(|it| {
            let values = [(it.clsb, it.clsb_error), (it.clb, it.clb_error), (it.cls, it.cls_error)];
            [it.signal.to_string()]
                .into_iter()
                .chain(values.map(|(value, error)| with_error(value, error, 4)))
                .collect()
        });
        rows.collect()
    })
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

fn fit(results: &[MethodResult]) -> Option<String> {
    // The fit is the same for every method of one experiment.
    let mut distinct: Vec<&MethodResult> = results.iter().collect();
    distinct.dedup_by_key(|it| (&it.experiment, &it.fit));
    let rows = distinct.iter().flat_map(|result| {
        result.fit.iter().flat_map(|fit| &fit.nuisances).map(|it| {
            let [measured, pull] = [
                it.file_measured.or(it.measured).map(|it| rounded(it).to_string()),
                it.pull.map(|it| format!("{it:+.2}")),
            ]
            .map(Option::unwrap_or_default);
            vec![
                result.experiment.clone().unwrap_or_default(),
                it.file_name.clone().unwrap_or_else(|| it.name.clone()),
                measured,
                with_error(it.file_value.unwrap_or(it.value), 0.0, 4),
                with_error(it.file_error.unwrap_or(it.error), 0.0, 2),
                pull,
            ]
        })
    });
    let rows: Vec<Vec<String>> = rows.collect();
    let title = results.iter().any(|it| it.fit.is_some()).then_some("Best fit")?;
    let header = ["file", "nuisance parameter", "measured", "fitted", "error", "pull"];
    Some(if rows.is_empty() {
        format!("{title}: there are no nuisance parameters.")
    } else {
        format!("{title}\n{}", table(&header, 2, &rows))
    })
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
            || it.at.as_ref().is_some_and(|it| it.cls_error > 0.0)
    });
    let errors = format!("± is one Monte Carlo standard error (seed {}).", report.seed);
    [has_limits.then(|| level(report.cl, report.two_sided)), has_errors.then_some(errors)]
        .into_iter()
        .flatten()
        .reduce(|a, b| format!("{a}\n{b}"))
}

/// Each warning once, naming the results that it applies to unless it applies to all.
fn warnings(results: &[MethodResult]) -> Option<String> {
    let mut seen = std::collections::HashSet::new();
    let distinct = results.iter().flat_map(|it| &it.warnings).filter(|it| seen.insert(*it));
    let paragraphs = distinct.map(|warning| {
        let label = |it: &MethodResult| {
            it.experiment.iter().chain([&it.method]).cloned().collect::<Vec<_>>().join(" by ")
        };
        let affected: Vec<String> =
            results.iter().filter(|it| it.warnings.contains(warning)).map(label).collect();
        let scope = if affected.len() == results.len() {
            String::new()
        } else {
            format!("({}) ", affected.join(", "))
        };
        paragraph("Warning: ", 2, &format!("{scope}{warning}"))
    });
    paragraphs.reduce(|first, second| format!("{first}\n{second}"))
}
