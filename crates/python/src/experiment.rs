//! Experiments from lists, text and files, and back to text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::Experiment;
use rarestat_cli::internal::scans::Point;
use rarestat_formats::{Columns, Format, Imported, ReadOptions, Uncertainty};
use rarestat_poisson_core::internal::ExperimentExt;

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

/// An experiment, or why it could not be read.
#[derive(FromPyObject)]
pub(crate) enum Read<'py> {
    Whole(Bound<'py, Model>),
    Failed(String),
}

pub(crate) type Labelled<'py> = Vec<(String, Read<'py>)>;

pub(crate) fn points(models: Labelled<'_>) -> Vec<Point> {
    let point = |(label, read)| match read {
        Read::Whole(model) => Point {
            label,
            experiment: Ok(Experiment::clone(&model.get().experiment)),
            warnings: model.get().warnings.clone(),
        },
        Read::Failed(message) => Point { label, experiment: Err(message), warnings: Vec::new() },
    };
    models.into_iter().map(point).collect()
}

/// A matrix that has been checked.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Covariance(rarestat_formats::Covariance);

#[pymethods]
impl Covariance {
    #[new]
    fn new(py: Python<'_>, rows: Vec<Vec<f64>>, labels: Vec<String>) -> Result<Self> {
        py.detach(|| rarestat_formats::Covariance::new(&rows, labels, "background_covariance"))
            .map(Self)
            .map_err(bad_input)
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> Result<Self> {
        Ok(Self(py.detach(|| rarestat_formats::Covariance::read(&path))?))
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
            "patch" => {
                let patch = |it: Keyword<'_, '_>| {
                    Ok(it.value.cast::<Patch>().map_err(|_| it.is_not("a patch"))?.get().0.clone())
                };
                reading.patch = keyword.list(patch)?;
            }
            "mass" => reading.mass = Some(keyword.number()?),
            "shared_signal_error" => reading.shared_signal_error = Some(keyword.uncertainty()?),
            "shared_background_error" => reading.shared_background_error = Some(keyword.uncertainty()?),
            "background_covariance" => {
                let matrix = keyword.value.cast::<Covariance>().map_err(|_| keyword.is_not("a matrix"))?;
                reading.background_covariance = Some(matrix.get().0.clone());
            }
            _ => keyword.apply(&mut reading)?,
        }
        Ok(())
    })?;
    Ok(reading)
}

fn set_errors(
    keyword: Keyword<'_, '_>,
    place: &mut Option<Vec<Uncertainty>>,
    errors: Vec<Uncertainty>,
) -> Result<()> {
    let role = keyword.name.trim_end_matches("_error");
    place
        .replace(errors)
        .map_or(Ok(()), |_| Err(bad_input(format!("{role} has an error already, so leave out {role}_error"))))
}

/// Known rates, which may come with their errors.
fn rates(keyword: Keyword<'_, '_>, errors: &mut Option<Vec<Uncertainty>>) -> Result<Vec<f64>> {
    let (rates, stated) = rarestat_formats::internal::apart(&keyword.list(|it| it.stated())?);
    stated.map(|it| set_errors(keyword, errors, it)).transpose()?;
    Ok(rates)
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn of_columns(lists: &Bound<'_, PyDict>, options: &Bound<'_, PyDict>) -> Result<Self> {
        let mut columns = Columns::default();
        each(lists, |keyword| {
            let numbers = || {
                keyword
                    .list(|it| match it.stated()? {
                        (number, None) => Ok(number),
                        _ => Err(it.is_not("a plain number")),
                    })
                    .map(Some)
            };
            match keyword.name {
                "channel" => columns.channel = Some(keyword.list(|it| it.text())?),
                "observed" => columns.observed = numbers()?,
                "signal" => columns.signal = Some(rates(keyword, &mut columns.signal_error)?),
                "signal_counts" => columns.signal_counts = numbers()?,
                "signal_scale" => columns.signal_scale = numbers()?,
                "signal_passed" => columns.signal_passed = numbers()?,
                "signal_trials" => columns.signal_trials = numbers()?,
                "signal_error" => {
                    set_errors(keyword, &mut columns.signal_error, keyword.list(|it| it.uncertainty())?)?
                }
                "background" => columns.background = Some(rates(keyword, &mut columns.background_error)?),
                "background_counts" => columns.background_counts = numbers()?,
                "background_scale" => columns.background_scale = numbers()?,
                "background_error" => {
                    set_errors(keyword, &mut columns.background_error, keyword.list(|it| it.uncertainty())?)?
                }
                _ => return Err(keyword.unknown()),
            }
            Ok(())
        })?;
        let (experiment, warnings) = columns.read(&reading(options)?).map_err(bad_input)?;
        Ok(Self { experiment: experiment.into(), warnings })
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

    /// What the experiment file does not hold, as JSON for pickles.
    #[getter]
    fn provenance(&self) -> Result<String> {
        serde_json::to_string(self.experiment.provenance()).map_err(unfinished)
    }

    fn with_provenance(&self, text: &str) -> Result<Self> {
        let provenance = serde_json::from_str(text).map_err(bad_input)?;
        let experiment = (*self.experiment).clone().annotated(|it| *it = provenance);
        Ok(Self { experiment: experiment.into(), warnings: self.warnings.clone() })
    }

    fn merged(&self, channels: &Bound<'_, PyAny>) -> Result<Self> {
        let channels = Keyword { name: "channels", value: channels }.size()?;
        let merged = rarestat::coverage::merge_channels(&self.experiment, channels)?;
        Ok(Self { experiment: merged.into(), warnings: self.warnings.clone() })
    }

    fn edited(&self, py: Python<'_>, options: &Bound<'_, PyDict>) -> Result<Self> {
        let options = reading(options)?;
        let (experiment, further) =
            py.detach(|| rarestat_formats::edit(&self.experiment, &options)).map_err(bad_input)?;
        Ok(Self { experiment: experiment.into(), warnings: [&self.warnings[..], &further].concat() })
    }

    #[staticmethod]
    fn joined(
        py: Python<'_>,
        parts: Vec<(String, PyRef<'_, Self>)>,
        options: &Bound<'_, PyDict>,
    ) -> Result<Self> {
        let options = reading(options)?;
        let experiments =
            Vec::from_iter(parts.iter().map(|(label, it)| (label.clone(), (*it.experiment).clone())));
        let (experiment, further) =
            py.detach(|| rarestat_formats::join(&experiments, &options)).map_err(bad_input)?;
        let earlier = parts
            .iter()
            .flat_map(|(label, it)| it.warnings.iter().map(move |text| format!("{label}: {text}")));
        Ok(Self { experiment: experiment.into(), warnings: earlier.chain(further).collect() })
    }

    fn simplified(&self, prune: Option<f64>, symmetrise: bool) -> Result<Self> {
        let experiment = rarestat::simplify(&self.experiment, prune, symmetrise)?;
        Ok(Self { experiment: experiment.into(), warnings: self.warnings.clone() })
    }

    fn with_observed(&self, counts: Vec<f64>) -> Result<Self> {
        let mut channels = self.experiment.channels().to_vec();
        channels.iter_mut().zip(counts).for_each(|(channel, count)| channel.observed = Some(count));
        let experiment = Experiment::simulated(channels, self.experiment.parameters().to_vec())?;
        let experiment = experiment.annotated(|it| it.clone_from(self.experiment.provenance()));
        Ok(Self { experiment: experiment.into(), warnings: self.warnings.clone() })
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.experiment.provenance().notes.clone()
    }

    /// Whether a reader has made auxiliary counts of some channels.
    #[getter]
    fn is_folded(&self) -> bool {
        !self.experiment.provenance().folded.is_empty()
    }

    #[getter]
    fn names(&self) -> Vec<Option<String>> {
        self.experiment.channels().iter().map(|it| it.name.clone()).collect()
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
