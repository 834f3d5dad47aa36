//! The one frequentist computation behind all of rarestat's toy methods.
//!
//! A [`Construction`] is four independent choices: how nuisance parameters leave the statistic, which ensemble
//! toys come from, which [`Ordering`] says that a toy is as extreme as the data, and the [`Rule`] for the limit.
//! Tail probabilities are summed exactly where the outcomes are few, and sampled otherwise.
//!
//! The orderings, with examples, are in `rarestat-freq-ml` and `rarestat-freq-lr`.

mod band;
mod construction;
mod global;
#[doc(hidden)]
pub mod internal;
mod invert;
mod ordering;
mod rule;
mod test;

pub use construction::Construction;
pub use ordering::Ordering;
pub use rarestat_nuisance::{Ensemble, PriorScheme, Priors, Pulls, Redraw, Treatment};
pub use rule::Rule;
