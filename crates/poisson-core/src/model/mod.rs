//! The counting model: what was seen, and what is expected.

mod channel;
mod checks;
mod experiment;
mod original;
mod parameter;

pub use channel::{Bin, Channel, Rate, Role, Source};
pub use checks::{MAX_CHANNELS, MAX_COUNT, MAX_MAGNITUDE, MAX_PARAMETERS};
pub use experiment::Experiment;
pub use original::{Original, Target};
pub use parameter::{Constraint, Effect, Parameter, Response, Shift};
