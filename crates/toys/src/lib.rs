//! The probability that a data set is as extreme as the real one, by exact sums where the outcomes are few and by toys
//! otherwise, and the values that a statistic takes on toys.
//!
//! This crate serves the other rarestat crates, and may change in any release. It knows regions of data sets and true
//! values to draw them from, but no method, limit or confidence level.

mod classify;
mod counts;
mod exact;
mod point;
mod question;
mod rare;
mod sample;
mod scan;
mod simulation;
mod table;
mod tails;
mod values;

pub use classify::{FEW_CHANNELS, Measure, saturated};
pub use exact::likely_data;
pub use point::{PointToys, ToyEstimates};
pub use question::{
    ExpectedTail, Goal, MAX_QUESTIONS, Observation, Question, Ratio, Reference, Region, has_no_events,
};
pub use scan::{ScanTail, ScanToys};
pub use tails::Tails;
pub use values::{Values, ValuesOf};
