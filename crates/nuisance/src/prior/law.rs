//! What an auxiliary measurement says about its parameter.

use rarestat_poisson_core::Constraint;

use super::Prior;

/// The distribution of one nuisance parameter's true value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    /// Always this.
    Fixed(f64),
    /// Gamma, with this shape and a scale of 1.
    Gamma(f64),
    /// Normal, cut off below `lowest`.
    Normal {
        /// The mean before the cut.
        mean: f64,
        /// The standard deviation before the cut.
        sigma: f64,
        /// 0 for a factor, and minus infinity for a pull.
        lowest: f64,
    },
}

impl Law {
    /// A central value.
    pub fn centre(self) -> f64 {
        match self {
            Self::Fixed(value) | Self::Gamma(value) => value,
            Self::Normal { mean, lowest, .. } => mean.max(lowest),
        }
    }

    /// What an auxiliary measurement alone says about its parameter. A free one has none.
    pub(crate) fn after(constraint: Constraint, measured: f64, prior: Prior) -> Option<Self> {
        match constraint {
            Constraint::Count { .. } => Some(Self::Gamma(prior.shape(measured))),
            Constraint::Normal { .. } => {
                Some(Self::Normal { mean: measured, sigma: 1.0, lowest: f64::NEG_INFINITY })
            }
            Constraint::Gaussian { sigma, .. } => Some(Self::Normal { mean: measured, sigma, lowest: 0.0 }),
            _ => None,
        }
    }
}

/// The standard deviation of a Gaussian measurement.
pub(crate) fn sigma(constraint: Constraint) -> Option<f64> {
    match constraint {
        Constraint::Normal { .. } => Some(1.0),
        Constraint::Gaussian { sigma, .. } => Some(sigma),
        _ => None,
    }
}
