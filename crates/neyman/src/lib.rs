//! The one frequentist computation behind all of rarestat's toy methods.
//!
//! A [`Construction`] is four independent choices: how nuisance parameters leave the statistic, which ensemble
//! toys come from, which [`Ordering`] says that a toy is as extreme as the data, and the [`Rule`] for the limit.
//! Tail probabilities are summed exactly where the outcomes are few, and sampled otherwise.
//!
//! The orderings, with examples, are in `rarestat-freq-ml` and `rarestat-freq-lr`.

mod columns;
mod construction;
mod direct;
mod fitted;
mod invert;
mod judge;
mod laws;
mod nodes;
mod one_channel;
mod plan;
mod region;
mod sampling;
mod steering;
mod table;
mod tails;
mod test;

pub use construction::{Construction, Rule};
pub use region::Ordering;

/// Serves the other rarestat crates, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::region::{Observation, Ratio, Reference, Region};
    pub use crate::sampling::Goal;
    pub use crate::table::likely_data;
    pub use crate::tails::{LANES, Question, Size, Tails};
    pub use crate::test::Test;
}
