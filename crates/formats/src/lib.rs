//! Files to and from an [`Experiment`](rarestat_poisson_core::Experiment): rarestat's own RON and JSON,
//! Combine datacards with their ROOT files, HistFactory JSON workspaces, and tables in CSV, TSV or a workbook.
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

mod bytes;
mod columns;
mod datacard;
mod draft;
mod edits;
mod encoding;
mod error;
mod export;
mod finish;
mod fixing;
mod format;
mod histfactory;
mod import;
mod limits;
mod native;
mod options;
mod outline;
mod patch;
mod read;
mod root;
mod save;
mod simulation;
mod stated;
mod syntax;
mod table;
mod wording;
mod write;

pub use columns::Columns;
#[doc(hidden)]
pub use encoding::decode;
pub use error::Error;
pub use format::Format;
pub use options::{McStatistics, ReadOptions};
pub use patch::Patch;
#[doc(hidden)]
pub use read::patched_workspace;
pub use read::{Imported, parse, read, read_from};
#[doc(hidden)]
pub use save::require_writable;
pub use save::write_atomically;
pub use stated::{Covariance, ErrorModel, Uncertainty};
#[doc(hidden)]
pub use stated::{apart, plain_number, with_uncertainty};
pub use table::csv_text;
pub use write::{Exported, write};
