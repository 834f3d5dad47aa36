//! Each channel's distribution of outcomes. An outcome is a count together with the channel's auxiliary counts.

mod columns;
mod distributions;
mod likely;
mod outcomes;
mod sources;

pub(crate) use columns::Columns;
pub(crate) use distributions::CountDistributions;
pub(crate) use likely::{IMPOSSIBLE, LikelyOutcomes, LnProbabilities, equal_shares, fold_pairwise};
pub(crate) use outcomes::Outcomes;
pub(crate) use sources::Sources;
