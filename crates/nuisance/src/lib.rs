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

mod draw;
mod ensemble;
mod generator;
mod independent;
mod likelihood;
mod model;
mod prior;
mod shared;
mod summary;
mod tilt;

pub use ensemble::{Ensemble, Redraw};
pub use likelihood::Treatment;
pub use prior::{PriorScheme, Priors};
pub use summary::{FitSummary, FittedNuisance};

/// Serves the other rarestat crates, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::draw::Toy;
    pub use crate::ensemble::{Law, Truth};
    pub use crate::generator::Generator;
    pub use crate::likelihood::{Elimination, OnNodes, Statistic};
    pub use crate::model::{Data, Fitted, Model, Nuisance};
    pub use crate::prior::Prior;
    pub use crate::tilt::Tilt;
}
