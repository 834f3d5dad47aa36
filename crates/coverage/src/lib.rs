//! Does a method cover? Studies by pseudo-experiments of any [`Method`](rarestat_poisson_core::Method), and the
//! choice of how far to merge an experiment's channels.
//!
//! ```
//! use rarestat_bayes::Bayes;
//! use rarestat_coverage::{Channels, NamedMethod, Runner, Study};
//!
//! let mut study = Study::default();
//! study.experiments = 100;
//! let bayes = Bayes::default();
//! let report = Runner::new(&study, [NamedMethod::bayes("bayes", &bayes)])?.run(&Default::default())?;
//! let optimised = report.rows.last().unwrap();
//! assert_eq!(optimised.channels, Channels::Optimised);
//! assert!(optimised.upper_coverage > Some(0.8));
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```
//!
//! A study is cut into blocks. A [`Shard`] holds the exact totals of some of them, and a [`Merger`] joins shards
//! into the same [`Report`] however the work was split. This crate reads and writes no files.

mod division;
#[doc(hidden)]
pub mod internal;
mod names;
mod study;

pub use division::{Choice, Division, Divisions, Rule, merge_channels, suggest_divisions};
pub use study::{
    Channels, Fraction, Incidents, Merger, NamedMethod, Nominal, PaperProblem, Part, Problem, Report, Row,
    Runner, Shard, Share, Study, Test, Uncertain, UniformityRow,
};
