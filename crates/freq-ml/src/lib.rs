//! Frequentist limits and significance with toys ordered by their maximum-likelihood estimate: I. B. Smirnov's
//! FML, FGML and FMML. This ordering never gives an empty interval after a downward fluctuation.
//!
//! ```
//! use rarestat_freq_ml::{ByEstimate, Construction, Ensemble, Redraw, Rule, Treatment};
//! use rarestat_poisson_core::{Channel, Experiment, Method, Rate, Settings, Source};
//!
//! let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(3.0)).scaled(10.0)];
//! let experiment = Experiment::new([Channel::new(88.0, sources)])?;
//! // SSP-FMML
//! let method = Construction::new(Treatment::Marginal, Ensemble::Predictive(Redraw::Nothing), ByEstimate, Rule::Plain);
//! let significance = method.significance(&experiment, &Settings::default())?.unwrap();
//! assert_eq!(format!("{:.2}", significance.z), "1.89");
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod belt;
mod ordering;

pub use belt::belt;
pub use ordering::ByEstimate;
pub use rarestat_neyman::{Construction, Rule};
pub use rarestat_nuisance::{Ensemble, PriorScheme, Priors, Redraw, Treatment};
