//! Models with spectra: their cost, its minimum, what they expect, and their toys.
//!
//! A spectrum costs ∫f − Σ ln f(xᵢ), where f is the sum of its yields times their normalised shapes. A count in a bin is an
//! event of that weight, with the shapes' integrals over the bin for its densities.

mod cost;
mod descent;
mod expectation;
mod points;
mod search;
mod simulator;
mod zones;

pub use cost::EventRates;
pub(crate) use cost::SpectraCost;
pub(crate) use descent::{Forecast, SpectraFit};
pub use expectation::{Expectation, SpectrumLayout};
pub(crate) use search::Depth;
pub use simulator::{Simulator, Truth};
pub use zones::Zones;
