//! Toys without fits. The ensemble is a product over channels and the log-likelihood a sum, so each channel's
//! outcomes are listed once with their curves. A toy is then one random word and one row addition a channel.
//!
//! A full table lists every likely outcome, and serves exact sums, tilts and large samples. A sparse one lists only
//! the outcomes that one block of toys has drawn.

mod alias;
mod dice;
mod enumerate;
mod forecast;
mod full;
mod half_spaces;
mod likely;
mod outcomes;
mod picks;
mod ranks;
mod rows;
mod sieve;
mod single;
mod sparse;
mod strength;
#[cfg(test)]
mod tests;
mod tilt;

pub(crate) use enumerate::enumerate;
pub use enumerate::likely_data;
pub(crate) use forecast::Forecast;
pub(crate) use full::FullSampler;
pub(crate) use likely::{Chances, Likely};
use outcomes::Outcomes;
pub(crate) use rows::Table;
pub(crate) use sparse::SparseSampler;
pub(crate) use tilt::Tilts;
