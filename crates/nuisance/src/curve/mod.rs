//! The likelihood of a data set as a curve in s alone.

mod chains;
mod corrected;
mod fits;
mod independent;
mod joint;
mod marginal;
mod modes;
mod observed;
mod posterior;
mod profile;
mod proposal;
mod quadrature;
mod sobol;
mod statistic;

pub use corrected::{Correction, CorrectionOnNodes};
pub use fits::Fitted;
pub use observed::TreatmentMeans;
pub(crate) use sobol::sobol_scores;
pub use statistic::{OnNodes, Statistic};
