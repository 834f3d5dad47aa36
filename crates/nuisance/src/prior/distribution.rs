//! What an auxiliary measurement says about its parameter.

use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::normal::{ln_tail, z_of_ln_tail};

use super::Prior;

/// How far a true value lies from its Gaussian measurement: two halves of normal distributions that meet at zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SplitNormal(pub(crate) [f64; 2]);

impl SplitNormal {
    pub(crate) fn of(constraint: Constraint) -> Option<Self> {
        constraint.sigmas().map(Self)
    }

    /// An offset in units of its own side's standard deviation.
    pub(crate) fn standardised(self, offset: f64) -> f64 {
        offset / self.0[usize::from(offset > 0.0)]
    }

    /// The logarithm of twice the probability of one side.
    fn ln_weight(self, side: usize) -> f64 {
        (2.0 * self.0[side] / (self.0[0] + self.0[1])).ln()
    }

    /// The offset that has this normal score.
    pub(crate) fn offset(self, score: f64) -> f64 {
        match self.0 {
            [below, above] if below == above => below * score,
            [below, _] if score < self.score(0.0) => {
                -below * z_of_ln_tail(ln_tail(-score) - self.ln_weight(0))
            }
            [_, above] => above * z_of_ln_tail(ln_tail(score) - self.ln_weight(1)),
        }
    }

    pub(crate) fn score(self, offset: f64) -> f64 {
        let z = self.standardised(offset);
        if self.0[0] == self.0[1] {
            return z;
        }
        let outwards = z_of_ln_tail(ln_tail(z.abs()) + self.ln_weight(usize::from(z > 0.0)));
        if z > 0.0 { outwards } else { -outwards }
    }

    /// The measurement of a true value that has this normal score.
    pub(crate) fn measurement(self, value: f64, score: f64) -> f64 {
        value - self.offset(-score)
    }
}

/// The distribution of one nuisance parameter's true value. The parameter's bounds cut it off.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ValueDistribution {
    /// Always this.
    Fixed(f64),
    /// Gamma, with this shape and a scale of 1.
    Gamma(f64),
    /// The same in other units.
    ScaledGamma {
        /// The shape.
        shape: f64,
        /// The scale.
        unit: f64,
    },
    /// Normal, cut off below `lowest` unless there are bounds.
    Normal {
        /// The mode before the cut.
        mean: f64,
        /// The standard deviations before the cut.
        spread: SplitNormal,
        /// 0 for a factor, and minus infinity for a pull or where bounds allow less than 0.
        lowest: f64,
    },
}

impl ValueDistribution {
    /// A central value.
    pub fn centre(self) -> f64 {
        match self {
            Self::Fixed(value) | Self::Gamma(value) => value,
            Self::ScaledGamma { shape, unit } => shape * unit,
            Self::Normal { mean, lowest, .. } => mean.max(lowest),
        }
    }

    /// What an auxiliary measurement and its bounds alone say about a parameter. A free one has no distribution.
    pub(crate) fn after(
        constraint: Constraint,
        bounds: Option<[f64; 2]>,
        measured: f64,
        prior: Prior,
    ) -> Option<Self> {
        /// A normal distribution this many times wider than its bounds is flat between them to 1e-9.
        const FLAT: f64 = 1e4;
        let is_signed = constraint.is_pull() || bounds.is_some_and(|it| it[0] < 0.0);
        let normal = |spread| Self::Normal {
            mean: measured,
            spread,
            lowest: if is_signed { f64::NEG_INFINITY } else { 0.0 },
        };
        match constraint {
            Constraint::Count { .. } => Some(Self::Gamma(prior.shape(measured))),
            Constraint::Uniform { lowest, highest } => {
                Some(normal(SplitNormal([FLAT * (highest - lowest); 2])))
            }
            _ => SplitNormal::of(constraint).map(normal),
        }
    }
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::internal::normal::tail;

    use super::*;

    #[test]
    fn two_halves_have_the_probabilities_of_their_widths() {
        let spread = SplitNormal([0.1, 0.3]);
        for (offset, below) in [(-0.2, 0.5 * tail(2.0)), (0.0, 0.25), (0.3, 1.0 - 1.5 * tail(1.0))] {
            assert!((tail(-spread.score(offset)) - below).abs() < 1e-12);
            assert!((spread.offset(spread.score(offset)) - offset).abs() < 1e-12);
        }
    }
}
