//! Bayesian credible intervals for the signal strength of a counting experiment.
//!
//! The prior of the signal strength is uniform. By default each end takes the "safe" nuisance prior of
//! I. B. Smirnov, which gives the interval frequentist coverage.
//!
//! ```
//! use rarestat_bayes::Bayes;
//! use rarestat_poisson_core::{Channel, Experiment, Method, Rate, Settings, Source};
//!
//! let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(3.0)).scaled(10.0)];
//! let experiment = Experiment::new([Channel::new(88.0, sources)])?;
//! let interval = Bayes::default().interval(&experiment, &Settings::default())?.unwrap();
//! assert_eq!(format!("{:.1} to {:.1}", interval.lower.unwrap().value, interval.upper.value), "23.6 to 81.9");
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod interval;
mod panel;
mod posterior;

pub use interval::{Bayes, Credible, SignalPrior};
pub use rarestat_nuisance::{PriorScheme, Priors};
