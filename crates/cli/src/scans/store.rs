//! The points of a scan that are done, and keeping them in a file.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rarestat::internal::{GlobalPart, GlobalScan, MethodResultExt, digest, first_digest};
use rarestat::report::{Global, MethodResult};
use rarestat::{Experiment, Report, Request};
use rarestat_poisson_core::internal::Warning;
use serde::Deserialize;

use super::file::{Digest, FORMAT, Finished, GlobalParts, Options, ScanFile, difference, options_of};
use super::first_format::FirstFormat;
use crate::failure::Failure;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Saving takes at most about the inverse of this share of the time.
const SAVING_PAUSE: u32 = 10;

/// The points that are done, and the file that keeps them.
pub struct Store {
    path: Option<PathBuf>,
    options: Options,
    /// Whether any point came from a file of format 1.
    has_first_digests: bool,
    state: Mutex<State>,
}

struct State {
    /// By label and digest.
    points: BTreeMap<(String, Digest), Finished>,
    global: Option<GlobalParts>,
    next_save: Instant,
}

/// What a file of any format holds, or why a scan with these options cannot take it up.
fn read(path: &Path, options: &Options) -> Result<ScanFile<'static>, String> {
    #[derive(Deserialize)]
    struct Header {
        scan_format: u32,
    }
    let text = std::fs::read(path).map_err(|error| error.to_string())?;
    let foreign = |error: serde_json::Error| format!("it is not the file of a scan: {error}");
    let file: ScanFile<'static> = match serde_json::from_slice::<Header>(&text).map_err(foreign)?.scan_format
    {
        1 => match serde_json::from_slice::<FirstFormat>(&text).map_err(foreign)?.migrated() {
            None => return Err("it is damaged: its options or its points' names cannot be read".into()),
            // Such a file does not name its methods, and has nothing to lose.
            Some(file) if file.points.is_empty() => return Ok(file),
            Some(file) => file,
        },
        FORMAT => serde_json::from_slice(&text).map_err(foreign)?,
        other => {
            return Err(format!("this release reads formats up to {FORMAT}, not {other}; update rarestat"));
        }
    };
    difference(&file.options, options).map_or(Ok(file), Err)
}

/// What the user must know about a point that this release did not compute.
fn warning(point: &Finished) -> Option<Warning> {
    let version = point.version.escape_debug().to_string();
    match point.digest {
        Digest::Current(_) => (point.version != VERSION).then_some(Warning::Resumed { version }),
        Digest::First(_) => Some(Warning::ResumedUnchecked { version }),
    }
}

impl Store {
    /// Takes up the file at `path` if there is one, unless it belongs to another request.
    pub fn open(path: Option<&Path>, request: &Request) -> Result<Self, Failure> {
        let (options, mut points, mut global) = (options_of(request), BTreeMap::new(), None);
        if let Some(path) = path.filter(|it| it.is_file()) {
            let refuse = |problem| {
                Failure::BadFile(format!("{}: cannot be resumed, because {problem}", path.display()))
            };
            let found = read(path, &options).map_err(refuse)?;
            let finished = found.points.into_iter().map(Cow::into_owned);
            points.extend(finished.map(|it| ((it.label.clone(), it.digest.clone()), it)));
            global = found.global.map(Cow::into_owned).filter(|it| it.version == VERSION);
        }
        path.map(rarestat_formats::internal::require_writable).transpose()?;
        Ok(Self {
            path: path.map(PathBuf::from),
            options,
            has_first_digests: points.keys().any(|key| matches!(key.1, Digest::First(_))),
            state: Mutex::new(State { points, global, next_save: Instant::now() }),
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn find(&self, label: &str, experiment: &Experiment) -> Option<Finished> {
        let with = |digest| {
            let key = (label.to_owned(), digest);
            self.state().points.get(&key).cloned()
        };
        with(Digest::Current(digest(experiment)))
            .or_else(|| self.has_first_digests.then(|| with(Digest::First(first_digest(experiment))))?)
    }

    /// Whether a point is done.
    pub fn has(&self, label: &str, experiment: &Experiment) -> bool {
        self.find(label, experiment).is_some()
    }

    /// Keeps the report of one point, which another process may have computed.
    pub fn add(&self, label: &str, experiment: &Experiment, report: Report) -> Result<(), Failure> {
        let Report { version, results, .. } = report;
        if version != VERSION {
            return Err(Failure::bad_input(format!(
                "a worker runs rarestat {version}, but this is {VERSION}"
            )));
        }
        let point =
            Finished { label: label.into(), digest: Digest::Current(digest(experiment)), version, results };
        let mut state = self.state();
        state.points.insert((point.label.clone(), point.digest.clone()), point);
        let is_due = Instant::now() >= state.next_save;
        drop(state);
        if is_due { self.save() } else { Ok(()) }
    }

    /// The results of a point, which are computed unless they are known.
    pub(super) fn results(
        &self,
        label: &str,
        experiment: &Experiment,
        compute: impl FnOnce() -> Result<Report, Failure>,
    ) -> Result<Vec<MethodResult>, Failure> {
        let Some(mut point) = self.find(label, experiment) else {
            let report = compute()?;
            let results = report.results.clone();
            return self.add(label, experiment, report).map(|()| results);
        };
        let warning = warning(&point);
        for result in point.results.iter_mut().filter(|it| it.error.is_none()) {
            result.take_labels_from(experiment);
            result.add_warnings(warning.clone());
        }
        Ok(point.results)
    }

    /// A part of the global significance of the scan with this digest, if it is done.
    pub fn part(&self, digest: &str, number: usize) -> Option<GlobalPart> {
        self.state().global.as_ref().filter(|it| it.digest == digest)?.parts.get(&number).cloned()
    }

    /// Keeps such a part, which another process may have computed.
    pub fn add_part(&self, digest: &str, number: usize, part: GlobalPart) -> Result<(), Failure> {
        let mut state = self.state();
        let empty = || GlobalParts { digest: digest.into(), version: VERSION.into(), parts: BTreeMap::new() };
        let kept = state.global.take().filter(|it| it.digest == digest).unwrap_or_else(empty);
        state.global.insert(kept).parts.insert(number, part);
        drop(state);
        self.save()
    }

    /// The global significance, whose parts are computed unless they are known.
    pub(super) fn global(&self, scan: &GlobalScan<'_>) -> Result<Global, Failure> {
        let digest = scan.digest();
        scan.gather(|number, compute| match self.part(&digest, number) {
            Some(part) => Ok(part),
            None => {
                let part = compute()?;
                self.add_part(&digest, number, part.clone()).map(|()| part)
            }
        })
    }

    /// Writes the file, without the points that failed, so that they are tried again.
    pub fn save(&self) -> Result<(), Failure> {
        let Some(path) = &self.path else { return Ok(()) };
        let (start, mut state) = (Instant::now(), self.state());
        let sound = state.points.values().filter(|point| point.results.iter().all(|it| it.error.is_none()));
        let (options, points) = (Cow::Borrowed(&self.options), sound.map(Cow::Borrowed).collect());
        let global = state.global.as_ref().map(Cow::Borrowed);
        let text = serde_json::to_vec(&ScanFile { scan_format: FORMAT, options, points, global });
        rarestat_formats::write_atomically(path, &text.map_err(Failure::unfinished)?)?;
        state.next_save = start + SAVING_PAUSE * start.elapsed();
        Ok(())
    }
}
