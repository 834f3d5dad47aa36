//! Toys without fits. The ensemble is a product over channels and the log-likelihood a sum, so each channel's
//! outcomes are listed once with their curves. A toy is then one row a channel, and its curve their sum.

mod batch;
mod rows;
mod single_precision;
mod toy_rows;

pub(crate) use batch::{BatchClassifier, batch_size};
pub(crate) use rows::{MOST_ROWS, Table};
pub(crate) use toy_rows::ToyRows;
