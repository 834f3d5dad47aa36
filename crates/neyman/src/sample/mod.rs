//! Drawing toys until a precision is met, by the cheapest of three samplers.
//!
//! A full table lists every likely outcome, and serves tilts and large samples. A sparse one lists only the outcomes
//! that one block of toys has drawn. Plain toys need no table.

mod alias;
mod control;
mod count_tables;
mod forecast;
mod full;
mod logistic;
mod plain;
mod plan;
mod ranks;
mod run;
mod screen;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use plain::PlainSampler;
pub(crate) use plan::{Plan, Spread};
