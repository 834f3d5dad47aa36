//! An experiment as a workspace that ROOT reads back to the same likelihood.

mod document;
mod spectra;
mod templates;
mod writer;

pub(crate) use document::write;
