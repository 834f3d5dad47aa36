//! Many experiments in one run, which survives a point that fails and can be resumed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rarestat::report::MethodResult;
use rarestat::{Error, Experiment, Report, Request, analyze_many, digest};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::failure::Failure;

const FORMAT: u32 = 1;
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Saving takes at most about the inverse of this share of the time.
const SAVING_PAUSE: u32 = 10;

/// One experiment of a scan.
pub struct Point {
    /// What its results are called.
    pub label: String,
    /// Or why it could not be read.
    pub experiment: Result<Experiment, String>,
    /// What was noticed while reading it.
    pub warnings: Vec<String>,
}

/// The content of a scan's file.
#[derive(Serialize, Deserialize)]
struct Saved {
    scan_format: u32,
    version: String,
    /// Every option, in a form that is only compared.
    request: String,
    /// By each point's label and the digest of its experiment.
    points: BTreeMap<String, Vec<MethodResult>>,
}

/// The points that are done, and the file that keeps them.
pub struct Store {
    path: Option<PathBuf>,
    /// With the time from which it may be saved again.
    state: Mutex<(Saved, Instant)>,
}

fn key(label: &str, experiment: &Experiment) -> String {
    format!("{label} {}", digest(experiment))
}

impl Store {
    /// Takes up the file at `path` if there is one, unless it belongs to another request or release.
    pub fn open(path: Option<&Path>, request: &Request) -> Result<Self, Failure> {
        let (version, request) = (VERSION.into(), format!("{request:?}"));
        let mut saved = Saved { scan_format: FORMAT, version, request, points: BTreeMap::new() };
        if let Some(path) = path.filter(|it| it.is_file()) {
            let refuse = |problem: String| {
                Failure::BadFile(format!("{}: cannot be resumed, because {problem}", path.display()))
            };
            let text = std::fs::read(path).map_err(|error| refuse(error.to_string()))?;
            let found: Saved = serde_json::from_slice(&text)
                .map_err(|error| refuse(format!("it is not the file of a scan: {error}")))?;
            if (found.scan_format, &found.version) != (FORMAT, &saved.version) {
                return Err(refuse(format!("rarestat {} wrote it", found.version.escape_debug())));
            } else if found.request != saved.request {
                return Err(refuse("its scan had other methods or options".into()));
            }
            saved = found;
        }
        path.map(rarestat_formats::require_writable).transpose()?;
        Ok(Self { path: path.map(PathBuf::from), state: Mutex::new((saved, Instant::now())) })
    }

    fn state(&self) -> MutexGuard<'_, (Saved, Instant)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether a point is done.
    pub fn has(&self, label: &str, experiment: &Experiment) -> bool {
        self.state().0.points.contains_key(&key(label, experiment))
    }

    /// Keeps the report of one point, which another process may have computed.
    pub fn add(&self, label: &str, experiment: &Experiment, report: Report) -> Result<(), Failure> {
        if report.version != VERSION {
            let problem = format!("a worker runs rarestat {}, but this is {VERSION}", report.version);
            return Err(Failure::bad_input(problem));
        }
        self.keep(key(label, experiment), report.results)
    }

    fn keep(&self, key: String, results: Vec<MethodResult>) -> Result<(), Failure> {
        let mut state = self.state();
        state.0.points.insert(key, results);
        let is_due = Instant::now() >= state.1;
        drop(state);
        if is_due { self.save() } else { Ok(()) }
    }

    /// The results of a point, which are computed unless they are known.
    fn results(
        &self,
        key: String,
        compute: impl FnOnce() -> Result<Report, Failure>,
    ) -> Result<Vec<MethodResult>, Failure> {
        if let Some(known) = self.state().0.points.get(&key) {
            return Ok(known.clone());
        }
        let results = compute()?.results;
        self.keep(key, results.clone()).map(|()| results)
    }

    /// Writes the file, without the points that failed, so that they are tried again.
    pub fn save(&self) -> Result<(), Failure> {
        let Some(path) = &self.path else { return Ok(()) };
        let (start, mut state) = (Instant::now(), self.state());
        let failed = Vec::from_iter(
            state.0.points.extract_if(.., |_, results| results.iter().any(|it| it.error.is_some())),
        );
        let text = serde_json::to_vec(&state.0).map_err(Failure::unfinished);
        state.0.points.extend(failed);
        rarestat_formats::write_atomically(path, &text?)?;
        state.1 = start + SAVING_PAUSE * start.elapsed();
        Ok(())
    }
}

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
    let mut report = analyze_many(&[], request)?;
    report.results = match analyze_many(&[(label.into(), experiment.clone())], request) {
        Err(error @ Error::Unfinished { .. }) => failed(label, request, &error.to_string()),
        Err(error @ Error::Invalid { .. }) if is_lenient => failed(label, request, &error.to_string()),
        found => found?.results,
    };
    Ok(report)
}

/// Analyses the points that `store` lacks. Fails only if every point does, or on bad input unless `is_lenient`.
pub fn run(points: &[Point], request: &Request, store: &Store, is_lenient: bool) -> Result<Report, Failure> {
    let (mut report, mut quiet, done) = (analyze_many(&[], request)?, request.clone(), AtomicU64::new(0));
    quiet.monitor = request.monitor.silenced();
    let results = |Point { label, experiment, warnings }: &Point| {
        let mut results = match experiment {
            Err(message) => failed(label, request, message),
            Ok(it) => store.results(key(label, it), || report_of(label, it, &quiet, is_lenient))?,
        };
        lead_with_warnings(&mut results, warnings);
        request.monitor.report(
            "experiments",
            done.fetch_add(1, Ordering::Relaxed) + 1,
            points.len() as u64,
        )?;
        Ok(results)
    };
    // Collected in two steps so that the error is the first in order, whichever thread met it.
    let found: Vec<Result<_, Failure>> = points.par_iter().with_max_len(1).map(results).collect();
    store.save()?;
    report.results = found.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    match (points.first(), report.results.iter().map(|it| it.error.as_ref()).collect::<Option<Vec<_>>>()) {
        (Some(Point { label, experiment: Err(message), .. }), Some(_)) => {
            Err(Failure::BadFile(format!("{label}: {message}")))
        }
        (Some(Point { label, .. }), Some(errors)) => match errors[0].starts_with(&format!("{label}: ")) {
            true => Err(Failure::bad_input(errors[0])),
            false => Err(Failure::unfinished(errors[0])),
        },
        _ => Ok(report),
    }
}

/// Puts the warnings from reading an experiment before those of its results.
pub fn lead_with_warnings(results: &mut [MethodResult], warnings: &[String]) {
    results.iter_mut().for_each(|result| drop(result.warnings.splice(..0, warnings.iter().cloned())));
}
