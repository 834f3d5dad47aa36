//! Which toys count against a signal strength.

use std::fmt::Debug;

use rarestat_poisson_core::{End, Result};
use rarestat_toys::{Observation, Region};

/// The part of an [`Ordering`] that only rarestat's own crates can supply.
pub trait Regions {
    /// The extreme toys when testing `signal` for the limit at `end`.
    fn region(&self, observed: &Observation<'_>, signal: f64, end: End) -> Result<Region>;
}

/// Says which toys are at least as extreme as the data. Implemented by rarestat's own crates.
pub trait Ordering: Regions + Debug + Send + Sync {
    /// Whether it can set a limit at this end. The significance belongs to the lower end.
    fn serves(&self, _end: End) -> bool {
        true
    }

    /// Whether toys on both sides count as extreme, so that the test takes both tails' worth of probability.
    fn is_two_sided(&self) -> bool {
        false
    }
}
