//! From a name to the method that it spells.

mod build;
mod combined;
pub(crate) mod job;
