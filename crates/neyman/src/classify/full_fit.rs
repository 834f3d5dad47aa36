//! The verdict of a full fit, which every quicker way must reproduce.

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::{Error, Result};

use crate::question::{MAX_QUESTIONS, Region, Tally, Verdict};

/// The verdict of the full fit.
pub(crate) fn classify_exactly(
    statistic: &Statistic<'_>,
    regions: &[Region],
    data: &Data,
) -> Result<Verdict> {
    let curve = statistic.curve(data)?;
    let peak = curve.peak()?;
    let mut verdict = 0;
    for (question, region) in regions.iter().enumerate() {
        verdict |= Verdict::from(region.is_everything() || region.contains(&*curve, peak)?) << question;
    }
    Ok(verdict)
}

/// The verdict of the full fit. A toy whose fit fails is counted, and taken as extreme.
pub(crate) fn classify_or_count(
    statistic: &Statistic<'_>,
    regions: &[Region],
    data: &Data,
    tally: &mut Tally,
) -> Result<Verdict> {
    tally.fitted += 1;
    match classify_exactly(statistic, regions, data) {
        Err(Error::Unfinished { step, reason }) => {
            tracing::debug!(step, reason, ?data, "a toy's fit failed");
            tally.failed += 1;
            Ok(Verdict::MAX >> (MAX_QUESTIONS - regions.len()))
        }
        other => other,
    }
}
