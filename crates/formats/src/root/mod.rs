//! One-dimensional histograms from ROOT files. Only the directories and the objects that are asked for are read.

mod cursor;
mod file;
mod files;
mod histogram;
mod unpack;

pub(crate) use files::RootFiles;
pub(crate) use histogram::Histogram;
