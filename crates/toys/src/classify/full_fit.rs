//! The verdict of a full fit, which every quicker way must reproduce.

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::Result;

use crate::question::{Region, Verdict};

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
