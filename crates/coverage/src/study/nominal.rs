//! A user's experiment in the form that shards and reports store. Its layout belongs to their format version.

use std::collections::BTreeMap;

use rarestat_poisson_core::internal::MorphingExt;
use rarestat_poisson_core::{
    Bin, Channel, Constraint, Error, Experiment, Formula, Interpolation, Morphing, Parameter, Rate, Response,
    Result, Role, Shape, Shift, SimulationError, Source, Spectrum,
};
use serde::{Deserialize, Serialize};

/// An experiment without its observed counts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Nominal {
    channels: Vec<StoredChannel>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    parameters: Vec<(String, StoredConstraint)>,
    /// From format 2 on.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    bounds: BTreeMap<String, [f64; 2]>,
    /// From format 3 on.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    starts: BTreeMap<String, f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct StoredChannel {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    sources: Vec<StoredSource>,
    /// From format 2 on, where samples are renormalised across it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    histogram: Option<String>,
    /// From format 3 on: a spectrum's intervals, and whether they are bins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    spectrum: Option<(Vec<[f64; 2]>, bool)>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct StoredSource {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(with = "StoredRole")]
    role: Role,
    #[serde(with = "StoredRate")]
    rate: Rate,
    scale: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    factors: Vec<(String, StoredResponse)>,
    /// This and the rest from format 2 on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shifts: Vec<(String, StoredShift)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    morphing: Option<StoredMorphing>,
    /// Each expression with its arguments.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    formulas: Vec<(String, Vec<String>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    simulation_error: Option<(String, f64)>,
    /// From format 3 on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shapes: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredMorphing {
    Floored,
    Renormalised,
    Logarithmic,
}

const MORPHINGS: [(StoredMorphing, Morphing); 3] = [
    (StoredMorphing::Floored, Morphing::Floored),
    (StoredMorphing::Renormalised, Morphing::Renormalised),
    (StoredMorphing::Logarithmic, Morphing::Logarithmic),
];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct StoredShift {
    down: f64,
    up: f64,
    smooth_within: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Role", rename_all = "kebab-case")]
enum StoredRole {
    Signal,
    Background,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Rate", rename_all = "kebab-case")]
enum StoredRate {
    Known(f64),
    Measured(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredConstraint {
    Normal { measured: f64 },
    Gaussian { measured: f64, sigma: f64 },
    Count(f64),
    Free,
    TwoSided { measured: f64, below: f64, above: f64 },
    Uniform { lowest: f64, highest: f64 },
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredResponse {
    Proportional,
    Combine { down: f64, up: f64 },
    HistFactory { down: f64, up: f64 },
}

fn unknown_kind(name: &str) -> Error {
    Error::invalid(format!("parameter {name}"), "is of a kind that coverage studies cannot store")
}

impl Nominal {
    pub(super) fn new(experiment: &Experiment) -> Result<Self> {
        let is_renormalised =
            experiment.channels().iter().flat_map(|it| &it.sources).any(|it| it.morphing.is_renormalised());
        let channel = |channel: &Channel| {
            let sources = channel.sources.iter().map(StoredSource::new).collect::<Result<_>>()?;
            let histogram = channel.bin.as_ref().filter(|_| is_renormalised).map(|it| it.histogram.clone());
            let spectrum = channel.spectrum.as_ref().map(|it| (it.range.clone(), it.is_binned));
            Ok(StoredChannel { name: channel.name.clone(), sources, histogram, spectrum })
        };
        let parameter = |Parameter { name, constraint, bounds, .. }: &Parameter| {
            let stored = match *constraint {
                Constraint::Normal { measured } => StoredConstraint::Normal { measured },
                Constraint::Gaussian { measured, .. } | Constraint::TwoSided { measured, .. }
                    if measured < 0.0 && bounds.is_none() =>
                {
                    let problem = format!("its measurement {measured} cannot be the true value of a factor");
                    return Err(Error::invalid(format!("parameter {name}"), problem));
                }
                Constraint::Gaussian { measured, sigma } => StoredConstraint::Gaussian { measured, sigma },
                Constraint::Count { count } => StoredConstraint::Count(count),
                Constraint::Free => StoredConstraint::Free,
                Constraint::TwoSided { measured, below, above } => {
                    StoredConstraint::TwoSided { measured, below, above }
                }
                Constraint::Uniform { lowest, highest } => StoredConstraint::Uniform { lowest, highest },
                _ => return Err(unknown_kind(name)),
            };
            Ok((name.clone(), stored))
        };
        let bounds = |it: &Parameter| Some((it.name.clone(), it.bounds?));
        Ok(Self {
            bounds: experiment.parameters().iter().filter_map(bounds).collect(),
            starts: experiment
                .parameters()
                .iter()
                .filter_map(|it| Some((it.name.clone(), it.start?)))
                .collect(),
            channels: experiment.channels().iter().map(channel).collect::<Result<_>>()?,
            parameters: experiment.parameters().iter().map(parameter).collect::<Result<_>>()?,
        })
    }

    /// The oldest format that can hold it.
    pub(super) fn format(&self) -> u32 {
        let has_spectra = self.channels.iter().any(|it| it.spectrum.is_some());
        if has_spectra || !self.starts.is_empty() { 3 } else { 2 - u32::from(self.fits_first_format()) }
    }

    fn fits_first_format(&self) -> bool {
        let is_plain = |it: &StoredSource| {
            it.shifts.is_empty()
                && it.rate.nominal() >= 0.0
                && it.morphing.is_none()
                && it.formulas.is_empty()
                && it.simulation_error.is_none()
        };
        let is_new = |it: &(_, _)| {
            matches!(it.1, StoredConstraint::TwoSided { .. } | StoredConstraint::Uniform { .. })
        };
        self.bounds.is_empty()
            && !self.parameters.iter().any(is_new)
            && self.channels.iter().flat_map(|it| &it.sources).all(is_plain)
    }

    pub(super) fn experiment(&self) -> Result<Experiment> {
        let channels = self.channels.iter().map(|stored| {
            let mut channel = Channel::blinded(
                stored.sources.iter().map(StoredSource::source).collect::<Result<Vec<_>>>()?,
            );
            (channel.name, channel.bin) = (stored.name.clone(), stored.histogram.as_ref().map(Bin::of));
            channel.spectrum = stored.spectrum.clone().map(|(range, is_binned)| {
                let mut spectrum = Spectrum::of_events(range, []);
                spectrum.is_binned = is_binned;
                spectrum
            });
            Ok(channel)
        });
        let parameters = self.parameters.iter().map(|(name, stored)| {
            let constraint = match *stored {
                StoredConstraint::Normal { measured } => Constraint::Normal { measured },
                StoredConstraint::Gaussian { measured, sigma } => Constraint::Gaussian { measured, sigma },
                StoredConstraint::Count(count) => Constraint::Count { count },
                StoredConstraint::Free => Constraint::Free,
                StoredConstraint::TwoSided { measured, below, above } => {
                    Constraint::TwoSided { measured, below, above }
                }
                StoredConstraint::Uniform { lowest, highest } => Constraint::Uniform { lowest, highest },
            };
            let mut parameter = Parameter::new(name, constraint);
            (parameter.bounds, parameter.start) =
                (self.bounds.get(name).copied(), self.starts.get(name).copied());
            parameter
        });
        Experiment::with_parameters(channels.collect::<Result<Vec<_>>>()?, Vec::from_iter(parameters))
    }
}

impl StoredSource {
    fn new(source: &Source) -> Result<Self> {
        let shift = |it: &Shift| {
            (it.parameter.clone(), StoredShift { down: it.down, up: it.up, smooth_within: it.smooth_within })
        };
        let mut factors = Vec::new();
        for effect in &source.effects {
            let stored = match effect.response {
                Response::Proportional => StoredResponse::Proportional,
                Response::LogNormal { down, up, interpolation: Interpolation::Combine } => {
                    StoredResponse::Combine { down, up }
                }
                Response::LogNormal { down, up, interpolation: Interpolation::HistFactory } => {
                    StoredResponse::HistFactory { down, up }
                }
                _ => return Err(unknown_kind(&effect.parameter)),
            };
            factors.push((effect.parameter.clone(), stored));
        }
        Ok(Self {
            name: source.name.clone(),
            role: source.role,
            rate: source.rate,
            scale: source.scale,
            factors,
            shifts: source.shifts.iter().map(shift).collect(),
            morphing: MORPHINGS.iter().find(|it| it.1 == source.morphing).map(|it| it.0),
            formulas: source.formulas.iter().map(|it| (it.expression(), it.arguments().into())).collect(),
            simulation_error: source.simulation_error.as_ref().map(|it| (it.parameter.clone(), it.size)),
            shapes: source.shapes.iter().map(ToString::to_string).collect(),
        })
    }

    fn source(&self) -> Result<Source> {
        let mut source = Source::new(self.role, self.rate).scaled(self.scale);
        source.name.clone_from(&self.name);
        for (parameter, stored) in &self.shifts {
            let mut shift = Shift::new(parameter, stored.down, stored.up);
            shift.smooth_within = stored.smooth_within;
            source.shifts.push(shift);
        }
        source.morphing =
            MORPHINGS.iter().find(|it| Some(it.0) == self.morphing).map_or(Morphing::Additive, |it| it.1);
        source.formulas = self
            .formulas
            .iter()
            .map(|(text, arguments)| Formula::new(text, arguments))
            .collect::<Result<_>>()?;
        source.simulation_error =
            self.simulation_error.as_ref().map(|(name, size)| SimulationError::new(name, *size));
        source.shapes = self.shapes.iter().map(|it| Shape::new(it)).collect::<Result<_>>()?;
        Ok(self.factors.iter().fold(source, |source, (parameter, stored)| {
            let log_normal = |down, up, interpolation| Response::LogNormal { down, up, interpolation };
            let response = match *stored {
                StoredResponse::Proportional => Response::Proportional,
                StoredResponse::Combine { down, up } => log_normal(down, up, Interpolation::Combine),
                StoredResponse::HistFactory { down, up } => log_normal(down, up, Interpolation::HistFactory),
            };
            source.affected_by(parameter, response)
        }))
    }
}
