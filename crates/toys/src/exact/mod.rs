//! Tail probabilities without toys.

mod boundary;
mod enumerate;
mod one_channel;
mod predictive;

pub(crate) use enumerate::enumerate;
pub use enumerate::likely_data;
pub(crate) use one_channel::OneChannel;
pub(crate) use predictive::PredictiveTail;
