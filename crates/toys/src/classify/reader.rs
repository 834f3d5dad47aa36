//! What a toy that has no table is asked: its verdicts, or the value of a statistic.

use rarestat_binned::Batch;
use rarestat_nuisance::internal::Data;
use rarestat_poisson_core::Result;

use crate::question::{Tally, Verdict};

/// What one toy shows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Verdict(Verdict),
    Value(f64),
}

/// Reads many toys by a quick way, and those that it leaves by their full fits.
pub(crate) trait Reader: Sync {
    fn questions(&self) -> usize;

    /// What fits the toys, if the quick way fits them side by side.
    fn batch(&self) -> Option<&Batch<'_>>;

    /// The readings that the quick way is sure of, with this batch. Its work is added to `tally`.
    fn quickly(
        &self,
        batch: Option<&Batch<'_>>,
        toys: &[&Data],
        tally: &mut Tally,
    ) -> Result<Vec<Option<Reading>>>;

    /// The reading that the quick way must reproduce.
    fn in_full(&self, data: &Data) -> Result<Reading>;
}
