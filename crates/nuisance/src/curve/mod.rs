//! The likelihood of a data set as a curve in s alone.

mod fits;
mod independent;
mod marginal;
mod modes;
mod profile;
mod proposal;
mod quadrature;
mod statistic;

pub use fits::Fitted;
pub use statistic::{OnNodes, Statistic};
