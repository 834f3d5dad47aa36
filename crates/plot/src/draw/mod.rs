//! Panels of lines, markers and areas, laid out with axes and legends. It knows nothing of statistics.

mod axis;
mod canvas;
mod chart;
mod description;
mod font;
mod layout;
mod style;

pub(crate) use axis::Axis;
pub use axis::significant;
pub(crate) use canvas::{Canvas, Shape};
pub(crate) use chart::{Chart, Mark, Point, Strip};
pub(crate) use style::{BLACK, BLUE, Colour, Dash, GREEN, GREY, Marker, Style, VERMILION};
