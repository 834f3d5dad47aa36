//! The orderings by a likelihood ratio.

use rarestat_freq_ml::ByEstimate;
use rarestat_neyman::Ordering;
use rarestat_neyman::internal::{Observation, Ratio, Reference, Region, Regions};
use rarestat_poisson_core::{End, Result};

/// A toy is extreme if Q = L(s)/L(reference) is at most the data's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByRatio {
    /// The reference is background alone: the paper's BR. It gives only an upper limit.
    Background,
    /// The reference is the estimate, but never on the side of s that the limit does not test: CMR.
    Constrained,
    /// As `Constrained`, and a toy is also extreme if its estimate is: FGML-GM-CMR and FMML-MM-CMR.
    ConstrainedOrEstimate,
    /// The reference is the estimate, and both sides are tested at once: UMR, the unified approach.
    Unified,
}

impl Regions for ByRatio {
    fn region(&self, observed: &Observation<'_>, signal: f64, end: End) -> Result<Region> {
        let reference = match self {
            Self::Background => Reference::Background,
            Self::Constrained | Self::ConstrainedOrEstimate => Reference::ConstrainedMaximum,
            Self::Unified => Reference::Maximum,
        };
        let ratio = Some(Ratio {
            reference,
            threshold: reference.statistic(&*observed.curve, observed.peak, signal, end)?,
        });
        let estimate = ByEstimate
            .region(observed, signal, end)?
            .estimate
            .filter(|_| *self == Self::ConstrainedOrEstimate);
        Ok(Region { signal, end, estimate, ratio })
    }
}

impl Ordering for ByRatio {
    fn serves(&self, end: End) -> bool {
        *self != Self::Background || end == End::Upper
    }

    fn is_two_sided(&self) -> bool {
        *self == Self::Unified
    }
}
