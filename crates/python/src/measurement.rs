//! Fits that measure parameters.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::internal::fit_many;
use rarestat::{FitReport, FitRequest};
use rarestat_cli::internal::figures::FitDrawing;
use rarestat_cli::internal::render;

use crate::analysis::style_called;
use crate::errors::{Result, bad_input};
use crate::experiment::Model;
use crate::figure::Figure;
use crate::options::each;
use crate::work::Work;

/// What to measure.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Measurement(FitRequest);

fn read(report: &str) -> Result<FitReport> {
    serde_json::from_str(report).map_err(bad_input)
}

#[pymethods]
impl Measurement {
    #[new]
    fn new(options: &Bound<'_, PyDict>) -> Result<Self> {
        let mut request = FitRequest::default();
        each(options, |keyword| keyword.apply(&mut request))?;
        Ok(Self(request))
    }

    fn run(&self, py: Python<'_>, model: &Model, work: Work<'_>) -> Result<String> {
        let (mut request, experiment, warnings) =
            (self.0.clone(), model.experiment.clone(), model.warnings.clone());
        work.run(py, move |monitor| {
            request.monitor = monitor;
            Ok(fit_many(&[(None, &experiment, &warnings)], &request)?.to_json()?)
        })
    }

    fn draw(&self, report: &str, kind: Option<&str>, style: Vec<String>) -> Result<Figure> {
        Ok(Figure(FitDrawing::new(kind, &self.0)?.styled(&style)?.draw(&read(report)?)?))
    }

    /// A report as the command writes it.
    #[staticmethod]
    fn render(report: &str, style: &str) -> Result<String> {
        Ok(render::measurement(&read(report)?, style_called(style)?))
    }

    /// A report as a HEPData submission.
    #[staticmethod]
    fn submission(report: &str) -> Result<String> {
        Ok(render::fit_submission(&read(report)?)?)
    }
}
