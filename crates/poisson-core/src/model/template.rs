//! How a template's bins vary.

use crate::morph::Morph;

/// A change that a pull adds to a source's rate, before the scale and the factors: one bin of a varied template.
///
/// On a known rate, `down` and `up` are in that rate's units. On a measured one they are fractions of it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Shift {
    /// The name of a [`Parameter`](crate::Parameter) of the experiment that is a pull.
    pub parameter: String,
    /// The change at a pull of -1. Further out it grows in proportion.
    pub down: f64,
    /// The change at a pull of +1, likewise.
    pub up: f64,
    /// The two sides are joined smoothly between pulls of plus and minus this. pyhf's `histosys` (code 4p) has 1.
    pub smooth_within: f64,
}

impl Shift {
    /// A shift whose sides are joined between pulls of ±1.
    pub fn new(parameter: impl Into<String>, down: f64, up: f64) -> Self {
        Self { parameter: parameter.into(), down, up, smooth_within: 1.0 }
    }
}

/// What other rarestat crates need of [`Shift`].
#[easy_ext::ext(ShiftExt)]
pub impl Shift {
    /// The change as a function of the pull.
    fn morph(&self) -> Morph {
        Morph::new(self.down, self.up, self.smooth_within)
    }
}

/// What becomes of a source's rate and its shifts.
///
/// A *sample* is the sources of one name and role in the bins of one histogram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Morphing {
    /// They add up, even to less than zero, as in pyhf.
    #[default]
    Additive,
    /// Their sum stops at zero, as in Combine's `shape` with `autoMCStats`. So that fits can follow it, the corner is
    /// rounded over a hundredth of a standard deviation of the pulls.
    Floored,
    /// The same, and the sample is then scaled to take back what its floors have added: Combine's plain `shape`. Each
    /// pull's shifts must add up to zero over the sample.
    Renormalised,
    /// The shifts add to the logarithm of the rate, and the sample is scaled to keep its total: Combine's `shapeN`. A
    /// negative rate counts in that total, and gives no events.
    Logarithmic,
}

/// What other rarestat crates need of [`Morphing`].
#[easy_ext::ext(MorphingExt)]
pub impl Morphing {
    /// Whether one bin's events depend on the sample's other bins.
    fn is_renormalised(&self) -> bool {
        matches!(self, Self::Renormalised | Self::Logarithmic)
    }
}

/// The statistical error of a simulated rate, as a Gaussian.
///
/// The sources of a channel that name one pull have their errors added in quadrature, after their factors. The channel
/// gains that sum times the pull, as under Combine's `autoMCStats`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SimulationError {
    /// The name of a [`Parameter`](crate::Parameter) of the experiment that is a pull.
    pub parameter: String,
    /// One standard deviation of the rate.
    pub size: f64,
}

impl SimulationError {
    /// An error of this size.
    pub fn new(parameter: impl Into<String>, size: f64) -> Self {
        Self { parameter: parameter.into(), size }
    }
}
