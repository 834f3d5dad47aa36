//! Importance sampling: tilts of an ensemble under which a rare tail is common, and a check on them.
//!
//! A table is tilted row by row, by [`Tilts`]. Plain toys are made from normal scores, and tilted by a [`Mixture`] that
//! a [`ShiftSearch`] finds. Either can miss a part of the tail, which [`Chains`] look for.

mod chains;
mod cross_entropy;
mod half_spaces;
mod mixture;
mod score_chains;
mod shares;
mod shifts;
mod strength;
mod table_tilts;

pub(crate) use chains::{Chains, TRIAL_TOYS, heavy_share, resample, run_chains};
pub(crate) use mixture::{Mixture, dot, pick};
pub(crate) use score_chains::{ExtremeTest, ScoreChains};
pub(crate) use shifts::ShiftSearch;
pub(crate) use table_tilts::Tilts;
