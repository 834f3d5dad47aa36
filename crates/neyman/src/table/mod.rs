//! Toys without fits. The ensemble is a product over channels and the log-likelihood a sum, so each channel's
//! outcomes are listed once with their curves. A toy is then one random word and one row addition a channel.

mod alias;
mod enumerate;
mod outcomes;
mod rows;
mod sample;
#[cfg(test)]
mod tests;
mod tilt;

pub(crate) use enumerate::enumerate;
pub use enumerate::likely_data;
pub(crate) use outcomes::Outcomes;
pub(crate) use rows::Table;
pub(crate) use sample::TableSampler;
pub(crate) use tilt::Tilts;
