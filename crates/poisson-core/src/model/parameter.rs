//! Nuisance parameters that several sources or channels share.

/// The auxiliary measurement of a shared parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Constraint {
    /// A pull of any sign, measured with a standard deviation of 1. It drives [`Response::LogNormal`].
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
}

impl Constraint {
    /// The parameter's value before the channels' counts are looked at.
    pub fn nominal(self) -> f64 {
        match self {
            Self::Normal { measured } | Self::Gaussian { measured, .. } => measured,
            Self::Count { count } => count,
            Self::Free => 1.0,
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
}

impl Parameter {
    /// A parameter of this name.
    pub fn new(name: impl Into<String>, constraint: Constraint) -> Self {
        Self { name: name.into(), constraint }
    }
}

/// How a log-normal factor joins its two sides near a pull of zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// The logarithm's slope changes smoothly between pulls of ±1/2, as in Combine's `lnN`.
    Combine,
    /// The factor is a sixth-degree polynomial between pulls of ±1, as in pyhf's `normsys` (code 4).
    HistFactory,
}

/// How a source's rate depends on a shared parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Response {
    /// The factor is the parameter's value. For every constraint but [`Constraint::Normal`].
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

/// One factor on a source.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The name of a [`Parameter`] of the experiment.
    pub parameter: String,
    /// The factor as a function of that parameter.
    pub response: Response,
}
