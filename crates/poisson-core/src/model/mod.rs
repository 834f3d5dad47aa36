//! The counting model: what was seen, and what is expected.

mod channel;
mod checks;
mod events;
mod experiment;
mod identity;
mod original;
mod parameter;
mod template;

pub use channel::SourceExt;
pub use channel::{Bin, Channel, Rate, Role, Source};
pub use checks::{MAX_CHANNELS, MAX_COUNT, MAX_MAGNITUDE, MAX_PARAMETERS};
pub use events::SourceEvents;
pub use events::{events, renormalisation, renormalised_samples};
pub use experiment::Experiment;
pub use experiment::ExperimentExt;
pub use identity::Identify;
pub use original::{Original, Provenance, Target};
pub use parameter::ConstraintExt;
pub use parameter::ParameterExt;
pub use parameter::ResponseExt;
pub use parameter::{Constraint, Effect, Parameter, Response};
pub use template::MorphingExt;
pub use template::ShiftExt;
pub use template::{Morphing, Shift, SimulationError};
