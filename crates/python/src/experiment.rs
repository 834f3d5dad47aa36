//! Experiments from lists, text and files, and back to text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::Experiment;
use rarestat_formats::{Columns, Format, Imported, ReadOptions};

use crate::errors::{Result, bad_input, unfinished};
use crate::options::{Keyword, each};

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

/// A JSON Patch or a patchset, read once for any number of experiments.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Patch(rarestat_formats::Patch);

#[pymethods]
impl Patch {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> Result<Self> {
        Ok(Self(py.detach(|| rarestat_formats::Patch::read(&path))?))
    }

    #[staticmethod]
    fn parse(content: &[u8]) -> Result<Self> {
        Ok(Self(rarestat_formats::Patch::parse(content, "patch")?))
    }

    /// The names of the patches that these options choose from a patchset; `None` if there is no patchset.
    #[staticmethod]
    fn scan_points(options: &Bound<'_, PyDict>) -> Result<Option<Vec<String>>> {
        Ok(reading(options)?.scan_points()?.map(|points| points.into_iter().map(|point| point.0).collect()))
    }
}

fn reading(options: &Bound<'_, PyDict>) -> Result<ReadOptions> {
    let mut reading = ReadOptions::default();
    each(options, |keyword| {
        match keyword.name {
            "stat_only" => reading.stat_only = keyword.flag()?,
            "empty_bin_scale" => reading.empty_bin_scale = Some(keyword.number()?),
            "measurement" => reading.measurement = Some(keyword.text()?),
            "patch" => {
                let patch = |it: Keyword<'_, '_>| {
                    Ok(it.value.cast::<Patch>().map_err(|_| it.is_not("a patch"))?.get().0.clone())
                };
                reading.patch = keyword.list(patch)?;
            }
            "patch_name" => reading.patch_name = keyword.list(|it| it.text())?,
            "apply_bounds" => reading.apply_bounds = keyword.flag()?,
            "freeze" => reading.freeze = keyword.list(|it| it.text())?,
            "drop_channel" => reading.drop_channel = keyword.list(|it| it.text())?,
            "mass" => reading.mass = Some(keyword.number()?),
            "keyword" => reading.keyword = keyword.list(|it| it.text())?,
            "mc_statistics" => reading.mc_statistics = Some(keyword.text()?.parse().map_err(bad_input)?),
            "blind" => reading.blind = keyword.flag()?,
            "asimov" => reading.asimov = Some(keyword.number()?),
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

    /// Returns the warnings.
    fn save(&self, path: PathBuf, format: &str) -> Result<Vec<String>> {
        let exported = rarestat_formats::write(&self.experiment, format.parse()?)?;
        exported.save(&path)?;
        Ok(exported.warnings)
    }

    fn with_warnings(&self, warnings: Vec<String>) -> Self {
        Self { experiment: self.experiment.clone(), warnings }
    }

    fn edited(&self, options: &Bound<'_, PyDict>) -> Result<Self> {
        let experiment =
            rarestat_formats::edit((*self.experiment).clone(), &reading(options)?).map_err(bad_input)?;
        Ok(Self { experiment: experiment.into(), warnings: self.warnings.clone() })
    }

    /// How a file declared the nuisance parameters, which the experiment file does not hold, as JSON for pickles.
    #[getter]
    fn originals(&self) -> Result<String> {
        serde_json::to_string(self.experiment.originals()).map_err(unfinished)
    }

    fn with_originals(&self, originals: &str) -> Result<Self> {
        let experiment =
            (*self.experiment).clone().with_originals(serde_json::from_str(originals).map_err(bad_input)?);
        Ok(Self { experiment: experiment.into(), warnings: self.warnings.clone() })
    }

    fn merged(&self, channels: &Bound<'_, PyAny>) -> Result<Self> {
        let channels = Keyword { name: "channels", value: channels }.size()?;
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

    /// The histogram of each channel.
    #[getter]
    fn histograms(&self) -> Vec<Option<String>> {
        self.experiment.channels().iter().map(|it| it.bin.as_ref().map(|bin| bin.histogram.clone())).collect()
    }

    fn equals(&self, other: &Self) -> bool {
        self.experiment == other.experiment
    }
}
