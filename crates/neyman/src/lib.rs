//! The one frequentist computation behind all of rarestat's toy methods.
//!
//! A [`Construction`] is four independent choices: how nuisance parameters leave the statistic, which ensemble
//! toys come from, which [`Ordering`] says that a toy is as extreme as the data, and the [`Rule`] for the limit.
//! Tail probabilities are summed exactly where the outcomes are few, and sampled otherwise.
//!
//! The orderings, with examples, are in `rarestat-freq-ml` and `rarestat-freq-lr`.

mod classify;
mod construction;
mod counts;
mod exact;
mod invert;
mod question;
mod rare;
mod sample;
mod table;
mod tails;
mod test;

pub use construction::Construction;
pub use question::{Ordering, Rule};
pub use rarestat_nuisance::{Ensemble, PriorScheme, Priors, Redraw, Treatment};

/// Serves the other rarestat crates, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::exact::likely_data;
    pub use crate::question::{Goal, MAX_QUESTIONS, Observation, Question, Ratio, Reference, Region, Size};
    pub use crate::tails::Tails;
    pub use crate::test::Test;
}
