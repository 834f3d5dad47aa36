//! Importance sampling: tilts of an ensemble under which a rare tail is common.

mod cross_entropy;
mod half_spaces;
mod mixture;
mod strength;
mod table_tilts;

pub(crate) use cross_entropy::CrossEntropySearch;
pub(crate) use mixture::{Mixture, pick};
pub(crate) use table_tilts::Tilts;
