//! What is assumed of nuisance parameters before any model: their priors, and how they leave a likelihood.

mod distribution;
mod scheme;
mod treatment;

pub(crate) use distribution::SplitNormal;
pub use distribution::ValueDistribution;
pub use scheme::{Prior, PriorScheme, Priors, PriorsExt};
pub use treatment::{Elimination, Redraw, Treatment, TreatmentExt};
