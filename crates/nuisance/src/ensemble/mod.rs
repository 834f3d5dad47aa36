//! Where pseudo-experiments come from, and drawing them.

mod generator;
mod hypothesis;
mod one_channel;
mod pulls;
mod scan;
mod study;
mod value;

pub use generator::{Generator, Toy};
pub use hypothesis::{Ensemble, EnsembleExt, Hypothesis, RedrawExt};
pub use pulls::{EnsemblePulls, Pulls};
pub use scan::{SCALES, ScanGenerator, ScanTilts, ScanToy, Way};
