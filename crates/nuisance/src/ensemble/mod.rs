//! Where pseudo-experiments come from, and drawing them.

mod generator;
mod one_channel;
mod pulls;
mod study;
mod truth;
mod value;

pub use generator::{Generator, Toy};
pub use pulls::Pulls;
pub use truth::{Ensemble, Truth};
