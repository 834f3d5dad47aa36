//! The expected events, the cost and their derivatives at one point, for the data set in each lane.

mod cost;
mod events;
mod extras;
mod floors;
mod shaped;
mod softened;
mod sums;
mod surface;

pub(crate) use cost::{Cost, Measurements};
pub(crate) use events::{Events, MOST_SOFTNESS, smooth_step};
pub(crate) use floors::{Floor, MOVES};
pub(crate) use softened::{Softened, counted, ramp};
pub use sums::CellReader;
pub use surface::Surface;
