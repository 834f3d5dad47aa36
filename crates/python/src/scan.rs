//! A scan whose points may be computed elsewhere.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use rarestat::Report;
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
        Ok(Self { analysis: Analysis(analysis.0.clone()), points: points(models).into(), store })
    }

    /// The positions of the points that are still to do. The options are checked here, before any task waits in a queue.
    fn pending(&self, py: Python<'_>, work: Work<'_>) -> Result<Vec<usize>> {
        let (points, store) = (self.points.clone(), self.store.clone());
        self.analysis.run(py, &work, move |request| {
            rarestat::analyze_many(&[], request)?;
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

    fn save(&self, py: Python<'_>) -> Result<()> {
        Ok(py.detach(|| self.store.save())?)
    }

    /// Computes what is left, and returns the report.
    fn finish(&self, py: Python<'_>, is_lenient: bool, work: Work<'_>) -> Result<String> {
        let (points, store) = (self.points.clone(), self.store.clone());
        self.analysis.run(py, &work, move |it| Ok(scans::run(&points, it, &store, is_lenient)?.to_json()?))
    }
}
