//! The ordering by the estimate.

use rarestat_neyman::Ordering;
use rarestat_neyman::internal::{Observation, Region, Regions};
use rarestat_poisson_core::{End, Result};

/// A toy is extreme if its estimate is at least the data's, for the lower limit and the significance, or at most
/// the data's, for the upper limit.
#[derive(Debug, Clone, Copy, Default)]
pub struct ByEstimate;

impl Ordering for ByEstimate {}

impl Regions for ByEstimate {
    fn region(&self, observed: &Observation<'_>, signal: f64, end: End) -> Result<Region> {
        Ok(Region { signal, end, estimate: Some(observed.peak.estimate), ratio: None })
    }
}
