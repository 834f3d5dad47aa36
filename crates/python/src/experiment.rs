//! Experiments from lists, text and files, and back to text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::Experiment;
use rarestat_formats::{Columns, Format, Imported, ReadOptions};

use crate::errors::{Result, bad_input};
use crate::options::each;

/// A validated experiment, with what was noticed while it was read.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Model {
    pub(crate) experiment: Arc<Experiment>,
    #[pyo3(get)]
    pub(crate) warnings: Vec<String>,
}

impl From<Imported> for Model {
    fn from(imported: Imported) -> Self {
        Self { experiment: imported.experiment.into(), warnings: imported.warnings }
    }
}

fn reading(options: &Bound<'_, PyDict>) -> Result<ReadOptions> {
    let mut reading = ReadOptions::default();
    each(options, |keyword| {
        match keyword.name {
            "stat_only" => reading.stat_only = keyword.flag()?,
            "empty_bin_scale" => reading.empty_bin_scale = Some(keyword.number()?),
            "measurement" => reading.measurement = Some(keyword.text()?),
            _ => return Err(keyword.unknown()),
        }
        Ok(())
    })?;
    Ok(reading)
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn of_columns(lists: &Bound<'_, PyDict>) -> Result<Self> {
        let mut columns = Columns::default();
        each(lists, |keyword| {
            let column = match keyword.name {
                "channel" => {
                    columns.channel = Some(keyword.list(|it| it.text())?);
                    return Ok(());
                }
                "observed" => &mut columns.observed,
                "signal" => &mut columns.signal,
                "signal_counts" => &mut columns.signal_counts,
                "signal_scale" => &mut columns.signal_scale,
                "background" => &mut columns.background,
                "background_counts" => &mut columns.background_counts,
                "background_scale" => &mut columns.background_scale,
                _ => return Err(keyword.unknown()),
            };
            *column = Some(keyword.list(|it| it.number())?);
            Ok(())
        })?;
        Ok(Self { experiment: columns.experiment().map_err(bad_input)?.into(), warnings: Vec::new() })
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, options: &Bound<'_, PyDict>) -> Result<Self> {
        let options = reading(options)?;
        Ok(py.detach(|| rarestat_formats::read(&path, &options))?.into())
    }

    #[staticmethod]
    fn parse(py: Python<'_>, content: &[u8], origin: &str, options: &Bound<'_, PyDict>) -> Result<Self> {
        let options = reading(options)?;
        Ok(py.detach(|| rarestat_formats::parse(content, origin, &options))?.into())
    }

    #[staticmethod]
    fn format_of(path: PathBuf) -> Option<String> {
        Format::from_path(&path).map(|format| format.to_string())
    }

    /// The text of a file, and where it differs from the experiment.
    fn write(&self, format: &str) -> Result<(String, Vec<String>)> {
        let exported = rarestat_formats::write(&self.experiment, format.parse()?)?;
        Ok((exported.text, exported.warnings))
    }

    fn with_warnings(&self, warnings: Vec<String>) -> Self {
        Self { experiment: self.experiment.clone(), warnings }
    }

    fn merged(&self, channels: &Bound<'_, PyAny>) -> Result<Self> {
        let channels = crate::options::Keyword { name: "channels", value: channels }.size()?;
        let merged = rarestat::coverage::merge_channels(&self.experiment, channels)?;
        Ok(Self { experiment: merged.into(), warnings: self.warnings.clone() })
    }

    #[getter]
    fn channels(&self) -> usize {
        self.experiment.channels().len()
    }

    #[getter]
    fn observed(&self) -> Option<Vec<f64>> {
        self.experiment.channels().iter().map(|channel| channel.observed).collect()
    }

    #[getter]
    fn parameters(&self) -> Vec<String> {
        self.experiment.parameters().iter().map(|parameter| parameter.name.clone()).collect()
    }

    fn equals(&self, other: &Self) -> bool {
        self.experiment == other.experiment
    }
}
