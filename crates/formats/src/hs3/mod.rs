//! HS3, the JSON form of a RooFit workspace. HistFactory XML is read by way of the same document.

mod analysis;
mod expressions;
mod model;
mod ranges;
mod read;
pub(crate) mod schema;
mod write;

pub(crate) use expressions::spelt;
pub(crate) use model::experiment;
pub(crate) use read::{read, recognises};
pub(crate) use write::write;
