//! Where pseudo-experiments come from, and drawing them.

mod cross_entropy;
mod draw;
mod generator;
mod tilt;
mod truth;

pub use generator::Generator;
pub use tilt::Tilt;
pub use truth::{Ensemble, Redraw, Truth};

use crate::model::Data;

/// A simulated data set, and the true nuisance values behind it.
#[derive(Debug, Clone, Default)]
pub struct Toy {
    /// The counts and auxiliary measurements.
    pub data: Data,
    /// Empty if none was drawn.
    pub(crate) values: Vec<f64>,
}
