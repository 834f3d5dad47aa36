//! The minimum of the cost. There is one descent, which serves a lone data set and a batch of them alike.

mod batch;
mod continuation;
mod descent;
mod flats;
mod local;
mod matrix;
mod multistart;
mod newton;
mod secant;
mod sides;
mod single;

pub use batch::{Batch, Bracket, Controller, HiddenMinima, Next};
pub use descent::Signal;
pub use local::Stop;
pub use single::{Fit, Fitter, Rival};
