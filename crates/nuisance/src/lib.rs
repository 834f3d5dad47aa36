//! How rarestat deals with nuisance parameters: their [`Priors`], their [`Treatment`] in the likelihood, and the
//! [`Ensemble`] that pseudo-experiments come from.
//!
//! ```
//! use rarestat_nuisance::Treatment;
//! use rarestat_poisson_core::{Channel, Experiment, Rate, Source};
//!
//! let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(3.0)).scaled(10.0)];
//! let experiment = Experiment::new([Channel::new(88.0, sources)])?;
//! let estimate = Treatment::Profile.estimate(&experiment, Default::default(), &Default::default())?;
//! assert!((estimate - 58.0).abs() < 1e-9);
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod curve;
mod ensemble;
#[doc(hidden)]
pub mod internal;
mod model;
mod prior;
mod summary;
mod tabulated;

pub use ensemble::{Ensemble, Pulls};
pub use prior::{PriorScheme, Priors, Redraw, Treatment};
pub use summary::{FitSummary, FittedNuisance};
