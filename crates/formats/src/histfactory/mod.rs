//! pyhf's HistFactory JSON workspaces.

mod chosen;
mod histograms;
mod modifiers;
mod read;
mod schema;
mod settings;
mod uses;
mod write;

pub(crate) use chosen::patched_json;
pub(crate) use read::{read, recognises};
pub(crate) use schema::indexed;
pub(crate) use write::write;
