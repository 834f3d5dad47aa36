//! The counting model: what was seen, and what is expected.

mod channel;
mod experiment;
mod parameter;

pub use channel::{Channel, Rate, Role, Source};
pub use experiment::{Experiment, MAX_CHANNELS, MAX_COUNT, MAX_PARAMETERS};
pub use parameter::{Constraint, Effect, Interpolation, Parameter, Response};
