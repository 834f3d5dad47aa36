//! Tail probabilities without Monte Carlo error.

mod enumerate;
mod one_channel;

pub(crate) use enumerate::enumerate;
pub use enumerate::likely_data;
pub(crate) use one_channel::OneChannel;
