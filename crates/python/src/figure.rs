//! Figures as SVG and PNG.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::errors::Result;
use crate::study::read_report;

/// A figure, ready to be rendered.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Figure(pub(crate) rarestat_plot::Figure);

#[pymethods]
impl Figure {
    #[staticmethod]
    fn of_study(report: &str) -> Result<Self> {
        Ok(Self(rarestat_plot::Figure::coverage(&read_report(report)?)?))
    }

    fn with_title(&self, title: String) -> Self {
        Self(self.0.clone().with_title(title))
    }

    fn svg(&self, py: Python<'_>) -> Result<String> {
        Ok(py.detach(|| self.0.svg())?)
    }

    fn png(&self, py: Python<'_>) -> Result<Vec<u8>> {
        Ok(py.detach(|| self.0.png())?)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        Ok(py.detach(|| self.0.save(&path))?)
    }
}
