//! Uncertainties as people state them: 3.2 ± 0.8, a shared 10%, a covariance matrix, k of n trials.

mod covariance;
mod model;
mod uncertainty;

pub use covariance::Covariance;
pub use model::ErrorModel;
pub(crate) use model::{Stated, Statements};
pub use uncertainty::{Uncertainty, apart, plain_number, with_uncertainty};
pub(crate) use uncertainty::{fraction, split};
