//! The count at which a lone channel becomes extreme. More events always look like more signal.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::internal::curve::Peak;
use rarestat_poisson_core::{End, Result};

use crate::question::{Ratio, Reference, Region};

/// What is remembered about one combination of auxiliary counts from one tested s to the next.
#[derive(Default)]
pub(super) struct Boundaries {
    peaks: HashMap<u64, Peak>,
    /// The last boundary for each end.
    pub(super) last: [Option<u64>; 2],
}

impl Boundaries {
    /// Whether extreme counts are all those beyond a boundary. A marginal ratio against background rises and falls
    /// again with the count.
    pub(super) fn exist(statistic: &Statistic<'_>, region: &Region) -> bool {
        let (model, elimination) = (statistic.model(), statistic.elimination());
        let against_background = region.ratio.is_some_and(|it| it.reference == Reference::Background);
        let is_irregular = || !model.abilities().factorises || elimination.integrates(model.rates(0));
        model.is_one_count() && !(against_background && is_irregular())
    }

    /// The first of `counts` that lies on the high side of a one-sided region's edge, or the one after them all.
    pub(super) fn find(
        &mut self,
        statistic: &Statistic<'_>,
        side: &Region,
        auxiliary: Vec<f64>,
        guess: u64,
        counts: &RangeInclusive<u64>,
    ) -> Result<u64> {
        let mut data = Data::new(vec![0.0], auxiliary);
        let is_high = |count: u64| {
            data.counts[0] = count as f64;
            let curve = statistic.curve(&data)?;
            let peak = self.peaks.get(&count).map_or_else(|| curve.peak(), |&peak| Ok(peak))?;
            self.peaks.insert(count, peak);
            Ok(side.contains(&*curve, peak)? == (side.end == End::Lower))
        };
        let boundary = first_true(is_high, guess, *counts.start(), *counts.end())?;
        Ok(*self.last[side.end as usize].insert(boundary))
    }
}

/// A region as one-sided parts that do not overlap.
pub(super) fn sides(region: Region) -> Vec<Region> {
    match region.ratio {
        Some(ratio) if ratio.reference == Reference::Maximum => {
            let ratio = Some(Ratio { reference: Reference::ConstrainedMaximum, ..ratio });
            let side = |end| Region {
                end,
                ratio,
                estimate: region.estimate.filter(|_| end == region.end),
                ..region
            };
            vec![side(End::Lower), side(End::Upper)]
        }
        _ => vec![region],
    }
}

/// The first count from `low` to `high` at which a rising predicate holds, or `high + 1`. It gallops from `guess`.
fn first_true(
    mut holds: impl FnMut(u64) -> Result<bool>,
    guess: u64,
    mut low: u64,
    high: u64,
) -> Result<u64> {
    let (mut high, mut probe, mut step) = (high + 1, guess, 1u64);
    while low < high {
        probe = probe.clamp(low, high - 1);
        if holds(probe)? {
            high = probe;
            probe = probe.saturating_sub(step).max(low.midpoint(high));
        } else {
            low = probe + 1;
            probe = probe.saturating_add(step).min(low.midpoint(high));
        }
        step = step.saturating_mul(2);
    }
    Ok(low)
}
