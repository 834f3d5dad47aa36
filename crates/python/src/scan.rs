//! A scan whose points may be computed elsewhere.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use rarestat::Report;
use rarestat::internal::{GlobalPart, analyze_points};
use rarestat_cli::internal::scans::{self, Point, Store};

use crate::analysis::Analysis;
use crate::errors::{Result, bad_input};
use crate::experiment::{Labelled, points};
use crate::work::Work;

/// The points of a scan, and the results that are known.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Scan {
    analysis: Analysis,
    points: Arc<[Point]>,
    store: Arc<Store>,
    digest: OnceLock<Option<String>>,
}

const NOT_GLOBAL: &str = "the scan has no global significance";

impl Scan {
    /// That of all points, if they get a global significance.
    fn digest(&self, py: Python<'_>) -> Result<Option<&str>> {
        if self.digest.get().is_none() {
            let found = py.detach(|| {
                scans::global_scan(&self.points, &self.analysis.0).map(|it| it.map(|it| it.digest()))
            })?;
            self.digest.get_or_init(|| found);
        }
        Ok(self.digest.get().and_then(Option::as_deref))
    }
}

#[pymethods]
impl Scan {
    /// It is resumed from `output`, and kept there.
    #[new]
    fn new(
        py: Python<'_>,
        analysis: &Analysis,
        models: Labelled<'_>,
        output: Option<PathBuf>,
    ) -> Result<Self> {
        let store = py.detach(|| Store::open(output.as_deref(), &analysis.0))?.into();
        Ok(Self {
            analysis: Analysis(analysis.0.clone()),
            points: points(models).into(),
            store,
            digest: OnceLock::new(),
        })
    }

    /// The positions of the points that are still to do. The options are checked here, before any task waits in a queue.
    fn pending(&self, py: Python<'_>, work: Work<'_>) -> Result<Vec<usize>> {
        let (points, store) = (self.points.clone(), self.store.clone());
        self.analysis.run(py, &work, move |request| {
            analyze_points(&[], request)?;
            scans::global_scan(&points, request)?;
            let is_pending =
                |it: &Point| it.experiment.as_ref().is_ok_and(|experiment| !store.has(&it.label, experiment));
            Ok((0..points.len()).filter(|&index| is_pending(&points[index])).collect())
        })
    }

    fn add(&self, py: Python<'_>, index: usize, report: &str) -> Result<()> {
        let Some(Point { label, experiment: Ok(experiment), .. }) = self.points.get(index) else {
            return Err(bad_input(format!("the scan has no point {index}")));
        };
        py.detach(|| Ok(self.store.add(label, experiment, Report::from_json(report)?)?))
    }

    /// The numbers of the parts of a global significance that can be computed now.
    fn pending_parts(&self, py: Python<'_>) -> Result<Vec<usize>> {
        let Some(digest) = self.digest(py)? else { return Ok(Vec::new()) };
        let parts = self.store.part(digest, 0).map_or(1, |it| it.parts);
        Ok((0..parts).filter(|&it| self.store.part(digest, it).is_none()).collect())
    }

    /// Computes one such part, for `add_part`.
    fn part(&self, py: Python<'_>, number: usize, work: Work<'_>) -> Result<String> {
        let points = self.points.clone();
        self.analysis.run(py, &work, move |request| {
            let scan = scans::global_scan(&points, request)?.ok_or_else(|| bad_input(NOT_GLOBAL))?;
            Ok(scan.part(number, 0)?.to_json()?)
        })
    }

    fn add_part(&self, py: Python<'_>, number: usize, part: &str) -> Result<()> {
        let digest = self.digest(py)?.ok_or_else(|| bad_input(NOT_GLOBAL))?;
        py.detach(|| Ok(self.store.add_part(digest, number, GlobalPart::from_json(part)?)?))
    }

    fn save(&self, py: Python<'_>) -> Result<()> {
        Ok(py.detach(|| self.store.save())?)
    }

    /// Computes what is left, and returns the report.
    fn finish(&self, py: Python<'_>, is_lenient: bool, work: Work<'_>) -> Result<String> {
        let (points, store) = (self.points.clone(), self.store.clone());
        self.analysis.run(py, &work, move |it| Ok(scans::run(&points, it, &store, is_lenient)?.to_json()?))
    }
}
