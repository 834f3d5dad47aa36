//! Tables in CSV, TSV or a workbook, with one row a channel.

mod formula;
mod header;
mod matrix;
mod number;
mod read;
mod rows;
mod special;
mod workbook;
mod write;

pub use formula::csv_text;
pub(crate) use header::has_header;
pub(crate) use number::{Marks, is_number};
pub(crate) use read::read;
pub(crate) use workbook::{is_workbook, sheet};
pub(crate) use write::write;
