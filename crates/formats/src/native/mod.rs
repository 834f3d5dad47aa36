//! rarestat's own experiment file: one schema, spelt in RON or JSON.

mod read;
mod schema;
mod write;

pub(crate) use read::read;
pub(crate) use write::{write_json, write_ron};
