//! Drawing toys until a precision is met, by the cheapest of three samplers.
//!
//! A full table lists every likely outcome, and serves tilts and large samples. A sparse one lists only the outcomes
//! that one block of toys has drawn. Toys that are made from scores need no table.

mod alias;
mod count_tables;

mod full;
mod plan;
mod ranks;
mod run;
mod scores;
mod sparse;
mod strata;
#[cfg(test)]
mod tests;

pub(crate) use plan::{Plan, Separation, stratified_or_tilted};
pub(crate) use run::Run;
pub(crate) use scores::ScoreSampler;
