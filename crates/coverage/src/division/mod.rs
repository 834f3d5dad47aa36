//! Merging neighbouring channels, and choosing how far to merge them.

mod choice;
mod merge;
mod rule;

pub use choice::{Choice, ChoiceExt, Division, Divisions, has_empty_background_sample, suggest_divisions};
pub(crate) use choice::{Findings, Picked, divide, pick};
pub use merge::merge_channels;
pub use rule::Rule;
