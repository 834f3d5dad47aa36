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

mod curve;
mod error;
mod formula;
#[doc(hidden)]
pub mod internal;
mod json;
mod kernel;
mod lanes;
mod log_normal;
mod method;
mod model;
mod morph;
mod names;
mod normal;
mod options;
mod pattern;
mod quantile;
mod random;
mod results;
mod settings;
mod shape;
mod solve;
mod warning;

pub use error::{Error, Result};
pub use formula::Formula;
pub use log_normal::Interpolation;
pub use method::Method;
pub use model::{
    Bin, Channel, Constraint, Effect, Experiment, MAX_CHANNELS, MAX_COUNT, MAX_PARAMETERS, Morphing,
    Parameter, Rate, Response, Role, Shift, SimulationError, Source, Spectrum,
};
pub use results::{
    Belt, BeltRow, End, Exclusion, Interval, Limit, NuisanceValue, Probability, Quantity, Scan, Significance,
};
pub use settings::{ConfidenceLevel, Monitor, Precision, Progress, Settings};
pub use shape::Shape;
