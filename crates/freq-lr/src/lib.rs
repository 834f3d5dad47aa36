//! Likelihood-ratio methods for counting experiments: the profile interval, asymptotic formulae, the ratio
//! orderings behind CL_s and Feldman and Cousins' intervals, and the worst case over nuisance values.
//!
//! ```
//! use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Rule, Treatment};
//! use rarestat_poisson_core::{Channel, Experiment, Method, Rate, Settings, Source};
//!
//! let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(3.0)).scaled(10.0)];
//! let experiment = Experiment::new([Channel::new(88.0, sources)])?;
//! // LHC-style CLs, which I. B. Smirnov calls SARN-GM-CMR-NFLR.
//! let method = Construction::new(Treatment::Profile, Ensemble::ConditionalFit, ByRatio::Constrained, Rule::Normalised);
//! let upper = method.upper_limit(&experiment, &Settings::default())?.unwrap();
//! assert_eq!(format!("{:.1}", upper.value), "80.0");
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod asymptotic;
mod asymptotic_cls;
#[doc(hidden)]
pub mod internal;
mod ordering;
mod validity;
mod worst_case;

pub use asymptotic::{AsymptoticSignificance, ProfileInterval};
pub use asymptotic_cls::AsymptoticCls;
pub use ordering::ByRatio;
pub use rarestat_freq_ml::ByEstimate;
pub use rarestat_neyman::{Construction, Rule};
pub use rarestat_nuisance::{Ensemble, PriorScheme, Priors, Redraw, Treatment};
pub use worst_case::{NuisanceRange, WorstCase};
