//! The minimum of the cost. There is one descent, which serves a lone data set and a batch of them alike.

mod batch;
mod descent;
mod matrix;
mod newton;
mod secant;
mod sides;
mod single;

pub use batch::{Batch, Bracket, Controller, Next};
pub use descent::Signal;
pub use single::{Fit, Fitter, Rival, Stop};
