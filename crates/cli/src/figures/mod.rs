//! The figures of an analysis.

mod drawing;
mod flags;
mod limits;
mod scans;

pub use drawing::Drawing;
pub(crate) use drawing::check_path;
pub(crate) use flags::Plots;
pub use scans::Placing;
