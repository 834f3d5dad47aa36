//! Many experiments in one run, which survives a point that fails and can be resumed.

mod file;
mod first_format;
mod global;
mod point;
mod store;

use rarestat::internal::{MethodResultExt, analyze_points, for_each_experiment};
use rarestat::report::MethodResult;
use rarestat::{Error, Experiment, Report, Request};

use crate::failure::Failure;

pub use global::global_scan;
pub use point::Point;
pub use store::Store;

fn failed(label: &str, request: &Request, message: &str) -> Vec<MethodResult> {
    let result = |name: &rarestat::MethodName| {
        let mut result = MethodResult::default();
        (result.experiment, result.method, result.error) =
            (Some(label.into()), name.to_string(), Some(message.into()));
        result.method_label = Some(name.label()).filter(|it| *it != result.method);
        result
    };
    request.methods.iter().map(result).collect()
}

/// The report of one point. A computation that cannot be finished becomes its `error`, and so does input that a method
/// refuses if `is_lenient`.
pub fn report_of(
    label: &str,
    experiment: &Experiment,
    request: &Request,
    is_lenient: bool,
) -> Result<Report, Failure> {
    let mut report = analyze_points(&[], request)?;
    report.results = match analyze_points(&[(label.into(), experiment.clone())], request) {
        Err(error @ Error::Unfinished { .. }) => failed(label, request, &error.to_string()),
        Err(error @ Error::Invalid { .. }) if is_lenient => failed(label, request, &error.to_string()),
        found => found?.results,
    };
    Ok(report)
}

/// Analyses the points that `store` lacks. Fails only if every point does, or on bad input unless `is_lenient`.
pub fn run(points: &[Point], request: &Request, store: &Store, is_lenient: bool) -> Result<Report, Failure> {
    let scan = global_scan(points, request)?;
    let report = for_each_experiment(points, request, |Point { label, experiment, warnings }, request| {
        let mut results = match experiment {
            Err(message) => failed(label, request, message),
            Ok(it) => store.results(label, it, || report_of(label, it, request, is_lenient))?,
        };
        results.iter_mut().for_each(|it| it.lead_with_warnings(warnings));
        Ok::<_, Failure>(results)
    });
    store.save()?;
    let mut report = report?;
    match (points.first(), report.results.iter().map(|it| it.error.as_ref()).collect::<Option<Vec<_>>>()) {
        (Some(Point { label, experiment: Err(message), .. }), Some(_)) => {
            Err(Failure::BadFile(format!("{label}: {message}")))
        }
        (Some(Point { label, .. }), Some(errors)) => match errors[0].starts_with(&format!("{label}: ")) {
            true => Err(Failure::bad_input(errors[0])),
            false => Err(Failure::unfinished(errors[0])),
        },
        _ => {
            report.global = scan.map(|it| store.global(&it)).transpose()?;
            Ok(report)
        }
    }
}
