//! From what a reader has found to a validated experiment, and from an experiment to what a writer needs.

pub(crate) mod columns;
pub(crate) mod draft;
pub(crate) mod edits;
pub(crate) mod empty_bins;
pub(crate) mod export;
pub(crate) mod finish;
pub(crate) mod import;
pub(crate) mod join;
pub(crate) mod options;
pub(crate) mod reopen;
pub(crate) mod simulation;
pub(crate) mod stat_only;
pub(crate) mod stated;
