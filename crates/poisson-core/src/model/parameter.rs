//! Nuisance parameters that several sources or channels share.

use crate::log_normal::{Interpolation, LogNormal};

/// The auxiliary measurement of a shared parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Constraint {
    /// A pull of any sign, measured with a standard deviation of 1. It drives [`Response::LogNormal`] and
    /// [`Shift`](crate::Shift).
    Normal {
        /// The auxiliary measurement, usually 0.
        measured: f64,
    },
    /// A factor that cannot be negative, measured with a Gaussian error.
    Gaussian {
        /// The auxiliary measurement, usually 1.
        measured: f64,
        /// Its standard deviation.
        sigma: f64,
    },
    /// A rate measured by a Poisson count, which may be zero or fractional. It takes the nuisance priors.
    Count {
        /// The auxiliary count.
        count: f64,
    },
    /// A normalisation that cannot be negative and that only the channels' counts determine. Nominally 1.
    Free,
    /// As [`Self::Gaussian`], with another standard deviation on each side.
    TwoSided {
        /// The auxiliary measurement.
        measured: f64,
        /// The standard deviation for values below the measurement.
        below: f64,
        /// That for values above it.
        above: f64,
    },
    /// A pull that nothing measures, and that is equally likely anywhere in its range. Nominally in the middle.
    Uniform {
        /// The least value.
        lowest: f64,
        /// The greatest.
        highest: f64,
    },
}

impl Constraint {
    /// The parameter's value before the channels' counts are looked at.
    pub fn nominal(self) -> f64 {
        match self {
            Self::Normal { measured } | Self::Gaussian { measured, .. } | Self::TwoSided { measured, .. } => {
                measured
            }
            Self::Uniform { lowest, highest } => lowest.midpoint(highest),
            Self::Count { count } => count,
            Self::Free => 1.0,
        }
    }
}

/// What other rarestat crates need of [`Constraint`].
#[easy_ext::ext(ConstraintExt)]
pub impl Constraint {
    /// A value near the measurement that is never a factor of zero.
    fn typical(self) -> f64 {
        match self {
            Self::Count { count } => count.max(1.0),
            Self::Gaussian { measured, sigma } | Self::TwoSided { measured, above: sigma, .. } => {
                measured.max(sigma)
            }
            other => other.nominal(),
        }
    }

    /// Whether it takes either sign, and drives log-normal factors and shifts.
    fn is_pull(&self) -> bool {
        matches!(self, Self::Normal { .. } | Self::Uniform { .. })
    }

    /// Whether it has an auxiliary measurement.
    fn is_measured(&self) -> bool {
        !matches!(self, Self::Free | Self::Uniform { .. })
    }

    /// For a Gaussian measurement, the standard deviations of values below and above it.
    fn sigmas(self) -> Option<[f64; 2]> {
        match self {
            Self::Normal { .. } => Some([1.0; 2]),
            Self::Gaussian { sigma, .. } => Some([sigma; 2]),
            Self::TwoSided { below, above, .. } => Some([below, above]),
            Self::Count { .. } | Self::Free | Self::Uniform { .. } => None,
        }
    }
}

/// A shared nuisance parameter. Sources refer to it by name.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Unique within the experiment.
    pub name: String,
    /// What is known about it.
    pub constraint: Constraint,
    /// The least and the greatest value that a fit may give it. Without them a pull takes any value, and anything
    /// else any from zero upwards.
    pub bounds: Option<[f64; 2]>,
    /// The nominal value of a free parameter, where fits start. It is 1 otherwise.
    pub start: Option<f64>,
}

impl Parameter {
    /// A parameter of this name.
    pub fn new(name: impl Into<String>, constraint: Constraint) -> Self {
        Self { name: name.into(), constraint, bounds: None, start: None }
    }

    /// Keeps every fit of the parameter between these values.
    #[must_use]
    pub fn bounded(self, lowest: f64, highest: f64) -> Self {
        Self { bounds: Some([lowest, highest]), ..self }
    }

    /// Sets the nominal value of a free parameter.
    #[must_use]
    pub fn starting_at(self, start: f64) -> Self {
        Self { start: Some(start), ..self }
    }
}

/// What other rarestat crates need of [`Parameter`].
#[easy_ext::ext(ParameterExt)]
pub impl Parameter {
    /// Its bounds, or the range of a uniform pull.
    fn range(&self) -> Option<[f64; 2]> {
        match self.constraint {
            Constraint::Uniform { lowest, highest } => Some([lowest, highest]),
            _ => self.bounds,
        }
    }

    /// Its start or its constraint's nominal value, or the bound nearest to it.
    fn nominal(&self) -> f64 {
        let value = self.start.unwrap_or(self.constraint.nominal());
        self.bounds.map_or(value, |[lowest, highest]| value.max(lowest).min(highest))
    }

    /// The same, but never a measured factor of zero.
    fn typical(&self) -> f64 {
        let value = self.start.unwrap_or(self.constraint.typical());
        self.bounds.map_or(value, |[lowest, highest]| value.max(lowest).min(highest))
    }
}

/// How a source's rate depends on a shared parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Response {
    /// The factor is the parameter's value. For every parameter but a pull.
    Proportional,
    /// The factor is `up` to the power of a positive pull, and `down` to the power of minus a negative one.
    LogNormal {
        /// The factor at a pull of -1.
        down: f64,
        /// The factor at a pull of +1.
        up: f64,
        /// The shape near a pull of 0.
        interpolation: Interpolation,
    },
}

impl Response {
    /// The symmetric factor `kappa` to the power of the pull: 1.1 is an uncertainty of about 10%.
    pub fn log_normal(kappa: f64) -> Self {
        Self::LogNormal { down: 1.0 / kappa, up: kappa, interpolation: Interpolation::Combine }
    }
}

/// What other rarestat crates need of [`Response`].
#[easy_ext::ext(ResponseExt)]
pub impl Response {
    /// The factor at this value of its parameter.
    fn factor(self, value: f64) -> f64 {
        match self {
            Self::Proportional => value,
            Self::LogNormal { down, up, interpolation } => LogNormal::new(down, up, interpolation).at(value),
        }
    }
}

/// One factor on a source.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The name of a [`Parameter`] of the experiment.
    pub parameter: String,
    /// The factor as a function of that parameter.
    pub response: Response,
}
