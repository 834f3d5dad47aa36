//! A user's experiment in the form that shards and reports store. Its layout belongs to their format version.

use std::collections::BTreeMap;

use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, Interpolation, Parameter, Rate, Response, Result, Role, Shift,
    Source,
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
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct StoredChannel {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    sources: Vec<StoredSource>,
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
    /// From format 2 on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shifts: Vec<(String, StoredShift)>,
}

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
        let channel = |channel: &Channel| {
            let sources = channel.sources.iter().map(StoredSource::new).collect::<Result<_>>()?;
            Ok(StoredChannel { name: channel.name.clone(), sources })
        };
        let parameter = |Parameter { name, constraint, .. }: &Parameter| {
            let stored = match *constraint {
                Constraint::Normal { measured } => StoredConstraint::Normal { measured },
                Constraint::Gaussian { measured, .. } if measured < 0.0 => {
                    let problem = format!("its measurement {measured} cannot be the true value of a factor");
                    return Err(Error::invalid(format!("parameter {name}"), problem));
                }
                Constraint::Gaussian { measured, sigma } => StoredConstraint::Gaussian { measured, sigma },
                Constraint::Count { count } => StoredConstraint::Count(count),
                Constraint::Free => StoredConstraint::Free,
                _ => return Err(unknown_kind(name)),
            };
            Ok((name.clone(), stored))
        };
        let bounds = |it: &Parameter| Some((it.name.clone(), it.bounds?));
        Ok(Self {
            bounds: experiment.parameters().iter().filter_map(bounds).collect(),
            channels: experiment.channels().iter().map(channel).collect::<Result<_>>()?,
            parameters: experiment.parameters().iter().map(parameter).collect::<Result<_>>()?,
        })
    }

    /// Whether format 1 can hold it.
    pub(super) fn fits_first_format(&self) -> bool {
        let is_plain = |it: &StoredSource| it.shifts.is_empty() && it.rate.nominal() >= 0.0;
        self.bounds.is_empty() && self.channels.iter().flat_map(|it| &it.sources).all(is_plain)
    }

    pub(super) fn experiment(&self) -> Result<Experiment> {
        let channels = self.channels.iter().map(|stored| {
            let mut channel =
                Channel::blinded(Vec::from_iter(stored.sources.iter().map(StoredSource::source)));
            channel.name.clone_from(&stored.name);
            channel
        });
        let parameters = self.parameters.iter().map(|(name, stored)| {
            let constraint = match *stored {
                StoredConstraint::Normal { measured } => Constraint::Normal { measured },
                StoredConstraint::Gaussian { measured, sigma } => Constraint::Gaussian { measured, sigma },
                StoredConstraint::Count(count) => Constraint::Count { count },
                StoredConstraint::Free => Constraint::Free,
            };
            let mut parameter = Parameter::new(name, constraint);
            parameter.bounds = self.bounds.get(name).copied();
            parameter
        });
        Experiment::with_parameters(Vec::from_iter(channels), Vec::from_iter(parameters))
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
        })
    }

    fn source(&self) -> Source {
        let mut source = Source::new(self.role, self.rate).scaled(self.scale);
        source.name.clone_from(&self.name);
        for (parameter, stored) in &self.shifts {
            let mut shift = Shift::new(parameter, stored.down, stored.up);
            shift.smooth_within = stored.smooth_within;
            source.shifts.push(shift);
        }
        self.factors.iter().fold(source, |source, (parameter, stored)| {
            let log_normal = |down, up, interpolation| Response::LogNormal { down, up, interpolation };
            let response = match *stored {
                StoredResponse::Proportional => Response::Proportional,
                StoredResponse::Combine { down, up } => log_normal(down, up, Interpolation::Combine),
                StoredResponse::HistFactory { down, up } => log_normal(down, up, Interpolation::HistFactory),
            };
            source.affected_by(parameter, response)
        })
    }
}
