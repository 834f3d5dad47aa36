//! Figures as files, and as descriptions.

use std::path::PathBuf;

use pyo3::prelude::*;
use rarestat_plot::internal::FigureExt;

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

    #[staticmethod]
    fn of_description(text: &str) -> Result<Self> {
        Ok(Self(rarestat_plot::Figure::of_description(text)?))
    }

    fn description(&self) -> Result<String> {
        Ok(self.0.description()?)
    }

    fn with_title(&self, title: String) -> Self {
        Self(self.0.clone().with_title(title))
    }

    fn with_x_label(&self, label: String) -> Self {
        Self(self.0.clone().with_x_label(label))
    }

    fn with_y_label(&self, label: String) -> Self {
        Self(self.0.clone().with_y_label(label))
    }

    fn pdf(&self, py: Python<'_>) -> Result<Vec<u8>> {
        Ok(py.detach(|| self.0.pdf())?)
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
