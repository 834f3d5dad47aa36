//! The exact tail probability of a single channel, at any count.
//!
//! For given auxiliary counts, more events always look like more signal. So the extreme counts are those beyond a
//! boundary, which a few fits locate, and their probability is a tail of the count's law.

use std::collections::HashMap;

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::curve::Peak;
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::{End, Monitor, Result};

use crate::counts::{Columns, Sources};
use crate::question::{Question, Ratio, Reference, Region};

/// The most combinations of redrawn counts to sum over. One count of 3e7 has about this many likely values.
const MOST_COLUMNS: f64 = 1e5;

/// What is remembered about one combination of auxiliary counts from one tested s to the next.
#[derive(Default)]
struct Memory {
    peaks: HashMap<u64, Peak>,
    /// The last boundary for each end.
    boundaries: [Option<u64>; 2],
}

#[derive(Default)]
pub(crate) struct OneChannel {
    memory: HashMap<Vec<u64>, Memory>,
}

impl OneChannel {
    /// Whether the sum applies. A marginal ratio against background rises and falls again with the count.
    pub(crate) fn applies(statistic: &Statistic<'_>, region: &Region) -> bool {
        let model = statistic.model();
        let against_background = region.ratio.is_some_and(|it| it.reference == Reference::Background);
        model.channels() == 1
            && !model.has_shared_parameters()
            && !(against_background && statistic.elimination().integrates(model.rates(0)))
    }

    /// The logarithm of the probability, leaving out less than about exp(−depth). `None` if there is too much to sum.
    pub(crate) fn ln_probability(
        &mut self,
        statistic: &Statistic<'_>,
        question: &Question,
        depth: f64,
        monitor: &Monitor,
    ) -> Result<Option<f64>> {
        let (model, truth) = (statistic.model(), &question.truth);
        let Some(columns) = Columns::new(model, 0, &[truth], depth, MOST_COLUMNS) else { return Ok(None) };
        let mut total = f64::NEG_INFINITY;
        for side in sides(question.region) {
            // Neighbouring columns have neighbouring boundaries, so each search starts from a straight line.
            let (mut previous, mut stride) = (model.observed().counts[0] as u64, 0);
            for index in 0..columns.len() {
                if index % 1024 == 0 {
                    monitor.check()?;
                }
                let (auxiliary, [ln_column, ..]) = columns.get(index);
                if ln_column < -depth - (columns.len() as f64).ln() {
                    continue;
                }
                let law = Sources::new(model, 0, truth, &auxiliary).law(truth.signal);
                let counts = law.range((depth + ln_column).max(0.0) + 3.0);
                let memory =
                    self.memory.entry(auxiliary.iter().map(|count| count.to_bits()).collect()).or_default();
                let mut data = Data { counts: vec![0.0], auxiliary };
                let is_high = |count: u64| {
                    data.counts[0] = count as f64;
                    let curve = statistic.curve(&data)?;
                    let peak = memory.peaks.get(&count).map_or_else(|| curve.peak(), |&peak| Ok(peak))?;
                    memory.peaks.insert(count, peak);
                    Ok(side.contains(&*curve, peak)? == (side.end == End::Lower))
                };
                let remembered = &mut memory.boundaries[side.end as usize];
                let guess = match *remembered {
                    Some(boundary) if index == 0 || counts.end() - counts.start() < 1000 => boundary,
                    _ => previous.saturating_add_signed(stride),
                };
                let boundary = first_true(is_high, guess, *counts.start(), *counts.end())?;
                (*remembered, stride, previous) =
                    (Some(boundary), boundary as i64 - previous as i64, boundary);
                let is_inside = boundary > *counts.start() && boundary <= *counts.end();
                let ln_tail = match side.end {
                    End::Lower if is_inside => law.ln_at_least(boundary),
                    End::Upper if is_inside => law.ln_below(boundary),
                    end if (boundary > *counts.end()) == (end == End::Upper) => 0.0,
                    _ => f64::NEG_INFINITY,
                };
                total = ln_add(total, ln_column + ln_tail);
            }
        }
        Ok(Some(total))
    }
}

/// A region as one-sided parts that do not overlap.
fn sides(region: Region) -> Vec<Region> {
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
