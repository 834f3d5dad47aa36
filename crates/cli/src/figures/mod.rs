//! The figures of an analysis or a fit.

mod checks;
mod drawing;
mod flags;
mod limits;
mod measured;
mod names;
mod scans;
mod submission;

pub use drawing::Drawing;
pub(crate) use drawing::check_path;
pub(crate) use flags::{Files, Plots};
pub use measured::FitDrawing;
pub use scans::{Placing, places_for_a_theory};
pub use submission::submission;
