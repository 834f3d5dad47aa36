//! CSV and TSV tables, with one row a channel.

mod header;
mod number;
mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;
