//! Where pseudo-experiments come from, and drawing them.

mod draw;
mod floods;
mod generator;
mod one_channel;
mod truth;
mod value;

pub use generator::{Generator, Toy};
pub use truth::{Ensemble, Truth};
