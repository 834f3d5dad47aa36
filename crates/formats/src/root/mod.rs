//! One-dimensional histograms from ROOT files. Only the directories and the objects that are asked for are read.

mod cursor;
mod file;
mod histogram;
mod unpack;

pub(crate) use file::{Budget, RootFile};
pub(crate) use histogram::Histogram;
