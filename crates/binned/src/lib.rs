//! A model with shared parameters as flat arrays, and its likelihood, derivatives and maximum for one data set or
//! for a batch of them.
//!
//! This crate serves the other rarestat crates, and may change in any release. It knows no prior, ensemble or method.
//!
//! Its *variables* are the measured sources' rates, then the shared parameters, and last the signal strength s. Its
//! *bins* are the experiment's channels, and a *cell* is one source in one bin. The *cost* is minus the
//! log-likelihood, measured from the saturated model, in which every measurement equals its mean. A *floor* keeps a
//! shifted rate from going below zero, a *corner* is a place where the cost has no derivative, and a *lane* is one place
//! in a vector of data sets.
//!
//! ```
//! use rarestat_binned::{Data, Fitter, Likelihood, Signal};
//! use rarestat_poisson_core::{Channel, Constraint, Experiment, Parameter, Rate, Shift, Source};
//!
//! let background = Source::background(Rate::Known(10.0)).shifted_by(Shift::new("jets", -2.0, 2.0));
//! let channel = Channel::new(16.0, [Source::signal(Rate::Known(3.0)), background]);
//! let jets = Parameter::new("jets", Constraint::Normal { measured: 0.0 });
//! let likelihood = Likelihood::new(&Experiment::with_parameters([channel], [jets])?, &[0]);
//!
//! let data = Data::new(vec![16.0], vec![0.0]);
//! let fit = Fitter::new(&likelihood, &data).fit(Signal::Free, None, &Default::default())?;
//! assert!((fit.signal() - 2.0).abs() < 1e-9);
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod evaluate;
mod fit;
mod information;
mod model;
mod spectra;
mod vector;

pub use evaluate::{CellReader, Surface};
pub use fit::{Batch, Bracket, Controller, Fit, Fitter, HiddenMinima, Next, Rival, Signal, Stop};
pub use information::{Defects, Information};
pub use model::{Data, Event, Likelihood};
pub use spectra::{EventRates, Expectation, Simulator, SpectrumLayout, Truth, Zones};
