//! HistFactory XML with its ROOT files. It is built into the workspace that `hist2workspace` would make, as an HS3
//! document, and read from there.

mod build;
mod channel;
mod element;
mod measurement;
mod read;

pub(crate) use read::{read, recognises};
