//! Files to and from an [`Experiment`](rarestat_poisson_core::Experiment): rarestat's own RON and JSON,
//! Combine datacards with their ROOT files, HistFactory JSON and XML, HS3, tables in CSV, TSV or a workbook, and lists of
//! events.
//!
//! The format is recognised from the content. Whatever cannot be read or written is refused by name.
//!
//! ```
//! use rarestat_formats::{Format, ReadOptions, parse, write};
//!
//! let text = "(format: 1, channels: [(observed: 88, background_counts: 3, background_scale: 10)])";
//! let imported = parse(text.as_bytes(), "search.ron", &ReadOptions::default())?;
//! assert_eq!(imported.experiment.channels()[0].observed, Some(88.0));
//!
//! let json = write(&imported.experiment, Format::Json)?;
//! assert!(json.text.contains("\"background_counts\": 3.0"));
//! # Ok::<(), rarestat_formats::Error>(())
//! ```

mod combine;
mod datacard;
mod events;
mod format;
mod histfactory;
mod hs3;
#[doc(hidden)]
pub mod internal;
mod model;
mod native;
mod patch;
mod read;
mod root;
mod table;
mod text;
mod write;
mod xml;

pub use combine::{edit, join, read_joined};
pub use format::Format;
pub use model::columns::Columns;
pub use model::options::{McStatistics, ReadOptions};
pub use model::stated::{Covariance, ErrorModel, Uncertainty};
pub use patch::Patch;
pub use read::{Imported, parse, read, read_from};
pub use table::csv_text;
pub use text::error::Error;
pub use text::save::write_atomically;
pub use write::{Exported, write};
