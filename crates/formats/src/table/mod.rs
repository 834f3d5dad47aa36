//! CSV and TSV tables, with one row a channel.

mod formula;
mod header;
mod number;
mod read;
mod write;

pub use formula::csv_text;
pub(crate) use read::read;
pub(crate) use write::write;
