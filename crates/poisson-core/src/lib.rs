//! The counting model of rarestat, the results that its methods return, and the [`Method`] trait.
//!
//! A channel expects s × (its signals) + (its backgrounds) events. Each source is known, or measured by an
//! auxiliary count:
//!
//! ```
//! use rarestat_poisson_core::{Channel, Experiment, Rate, Source};
//!
//! // 88 events, over a background measured as 3 events in a tenth of the exposure.
//! let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(3.0)).scaled(10.0)];
//! let experiment = Experiment::new([Channel::new(88.0, sources)])?;
//! assert_eq!(experiment.channels().len(), 1);
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```
//!
//! Modules hidden from these docs serve the other rarestat crates, and may change in any release.

mod error;
mod method;
mod model;
mod results;
mod settings;

#[doc(hidden)]
pub mod curve;
#[doc(hidden)]
pub mod formula;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod kernel;
#[doc(hidden)]
pub mod lanes;
#[doc(hidden)]
pub mod log_normal;
#[doc(hidden)]
pub mod morph;
#[doc(hidden)]
pub mod normal;
#[doc(hidden)]
pub mod pattern;
#[doc(hidden)]
pub mod quantile;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod solve;

pub use error::{Error, Result};
pub use formula::Formula;
pub use log_normal::Interpolation;
pub use method::Method;
pub use model::{
    Bin, Channel, Constraint, Effect, Experiment, MAX_CHANNELS, MAX_COUNT, MAX_PARAMETERS, Morphing,
    Parameter, Rate, Response, Role, Shift, SimulationError, Source,
};
#[doc(hidden)]
pub use model::{MAX_MAGNITUDE, Original, Provenance, Target, events, renormalisation, renormalised_samples};
#[doc(hidden)]
pub use results::{BandGoal, BoundedExclusion};
pub use results::{
    Belt, BeltRow, End, Exclusion, Interval, Limit, NuisanceValue, Probability, Quantity, Scan, Significance,
};
pub use settings::{ConfidenceLevel, Monitor, Precision, Progress, Settings};
