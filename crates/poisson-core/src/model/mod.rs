//! The counting model: what was seen, and what is expected.

mod asimov;
mod channel;
mod checks;
mod events;
mod experiment;
pub mod fixing;
mod identity;
mod original;
mod parameter;
mod shape_checks;
mod spectrum;
mod spectrum_checks;
mod strength;
mod template;

pub use asimov::expect_spectrum;
pub use channel::{Bin, Channel, Rate, Role, Source, SourceExt};
pub use checks::{MAX_CHANNELS, MAX_COUNT, MAX_MAGNITUDE, MAX_PARAMETERS};
pub use events::{SourceEvents, events, renormalisation, renormalised_samples};
pub use experiment::{Experiment, ExperimentExt};
pub use identity::Identify;
pub use original::{FoldedChannel, Original, Provenance, Target};
pub use parameter::{Constraint, ConstraintExt, Effect, Parameter, ParameterExt, Response, ResponseExt};
pub use spectrum::Spectrum;
pub use strength::{SIGNAL_SUFFIX, signal_as_parameter};
pub use template::{Morphing, MorphingExt, Shift, ShiftExt, SimulationError};
