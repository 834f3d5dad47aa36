//! Where pseudo-experiments come from, and drawing them.

mod generator;
mod hypothesis;
mod one_channel;
mod pulls;
mod study;
mod value;

pub use generator::{Generator, Toy};
pub use hypothesis::EnsembleExt;
pub use hypothesis::RedrawExt;
pub use hypothesis::{Ensemble, Hypothesis};
pub use pulls::EnsemblePulls;
pub use pulls::Pulls;
