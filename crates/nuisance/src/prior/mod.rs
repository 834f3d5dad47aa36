//! What is assumed of nuisance parameters before any model: their priors, and how they leave a likelihood.

mod law;
mod scheme;
mod treatment;

pub use law::Law;
pub(crate) use law::Spread;
pub use scheme::{Prior, PriorScheme, Priors};
pub use treatment::{Elimination, Redraw, Treatment};
