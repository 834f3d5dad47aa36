//! From a name to the method that it spells.

pub(crate) mod build;
mod combined;
pub(crate) mod job;
