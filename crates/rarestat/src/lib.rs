//! Limits on a signal rate, and its significance, from event counts whose background and acceptance are uncertain.
//!
//! Every method of I. B. Smirnov's "Analysis of multichannel measurements of rare processes with uncertain expected
//! background and acceptance" is here by name. A [`Request`] goes in and a [`Report`] comes out:
//!
//! ```
//! use rarestat::{Channel, Experiment, Rate, Request, Source};
//!
//! let channel = |observed, signal, background_counts| {
//!     let background = Source::background(Rate::Measured(background_counts)).scaled(10.0);
//!     Channel::new(observed, [Source::signal(Rate::Known(signal)), background])
//! };
//! let experiment = Experiment::new([channel(37.0, 0.182426, 3.0), channel(51.0, 0.817574, 0.0)])?;
//! let mut request = Request::default();
//! request.methods.push("cls".parse()?);
//! let report = rarestat::analyze(&experiment, &request)?;
//! let significance = report.results[0].significance.as_ref().unwrap();
//! assert_eq!(format!("{:.2}", significance.z), "2.41");
//! # Ok::<(), rarestat::Error>(())
//! ```

mod analysis;
mod catalogue;
pub mod coverage;
mod digest;
mod fit;
#[doc(hidden)]
pub mod internal;
mod measure;
mod methods;
pub mod report;
mod request;
mod search;
mod simplify;
mod warnings;

pub use analysis::{analyze, analyze_many};
pub use catalogue::{MethodName, Verdict, methods};
pub use measure::fit;
pub use rarestat_nuisance::{PriorScheme, Pulls};
pub use rarestat_poisson_core::{
    Belt, BeltRow, Bin, Channel, Constraint, Effect, End, Error, Experiment, Formula, Interpolation, Monitor,
    Morphing, Parameter, Progress, Quantity, Rate, Response, Result, Role, Scan, Shape, Shift,
    SimulationError, Source, Spectrum,
};
pub use report::{FitReport, Report};
pub use request::{FitMethod, FitRequest, Part, Request};
pub use search::curves::{belt, curves};
pub use simplify::simplify;
