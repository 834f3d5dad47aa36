//! What a toy that has no table is asked: its verdicts, or the value of a statistic.

use rarestat_binned::Batch;
use rarestat_nuisance::internal::{Data, Model};
use rarestat_poisson_core::{Error, Monitor, Result};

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

    /// The reading of each toy of this model, or `None` if its fit failed.
    fn read_all(
        &self,
        model: &Model<'_>,
        toys: &[&Data],
        tally: &mut Tally,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Reading>>> {
        if toys.is_empty() {
            return Ok(Vec::new());
        }
        let mut readings = self.quickly(self.batch(), toys, tally)?;
        for (reading, data) in readings.iter_mut().zip(toys).filter(|it| it.0.is_none()) {
            monitor.check()?;
            (tally.fitted, tally.work) = (tally.fitted + 1, tally.work + model.work_of_a_curve(data));
            match self.in_full(data) {
                Err(Error::Unfinished { step, reason }) => {
                    tracing::debug!(step, reason, ?data, "a toy's fit failed")
                }
                found => *reading = Some(found?),
            }
        }
        Ok(readings)
    }

    /// What each toy shows if its fits start in two different places. Empty if that cannot matter.
    fn twice(&self, toys: &[&Data]) -> Result<Vec<[Option<Reading>; 2]>> {
        let Some(displaced) = self.batch().and_then(|it| it.displaced()) else {
            return Ok(Vec::new());
        };
        let [usual, other] =
            [self.batch(), Some(&displaced)].map(|batch| self.quickly(batch, toys, &mut Tally::default()));
        Ok(usual?.into_iter().zip(other?).map(Into::into).collect())
    }
}
