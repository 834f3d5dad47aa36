//! The exact tail probability of a single channel, at any count.
//!
//! For given auxiliary counts, more events always look like more signal. So the extreme counts are those beyond a
//! boundary, which a few fits locate, and their probability is a tail of the count's distribution.

use std::collections::HashMap;

use rarestat_nuisance::internal::Statistic;
use rarestat_poisson_core::internal::lanes::ln_add;
use rarestat_poisson_core::{End, Monitor, Result};

use super::boundary::{Boundaries, sides};
use crate::counts::{Columns, Sources};
use crate::question::{Question, Region};

/// The most combinations of redrawn counts to sum over. One count of 3e7 has about this many likely values.
const MOST_COLUMNS: f64 = 1e5;

#[derive(Default)]
pub(crate) struct OneChannel {
    memory: HashMap<Vec<u64>, Boundaries>,
}

impl OneChannel {
    pub(crate) fn applies(statistic: &Statistic<'_>, region: &Region) -> bool {
        Boundaries::exist(statistic, region) && statistic.model().abilities().factorises
    }

    /// The logarithm of the probability, leaving out less than about exp(−depth). `None` if there is too much to sum.
    pub(crate) fn ln_probability(
        &mut self,
        statistic: &Statistic<'_>,
        question: &Question,
        depth: f64,
        monitor: &Monitor,
    ) -> Result<Option<f64>> {
        let (model, hypothesis) = (statistic.model(), &question.hypothesis);
        let Some(columns) = Columns::new(model, 0, &[hypothesis], depth, MOST_COLUMNS) else {
            return Ok(None);
        };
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
                let distribution =
                    Sources::new(model, 0, hypothesis, &auxiliary).distribution(hypothesis.signal);
                let counts = distribution.range((depth + ln_column).max(0.0) + 3.0);
                let memory =
                    self.memory.entry(auxiliary.iter().map(|count| count.to_bits()).collect()).or_default();
                let guess = match memory.last[side.end as usize] {
                    Some(boundary) if index == 0 || counts.end() - counts.start() < 1000 => boundary,
                    _ => previous.saturating_add_signed(stride),
                };
                let boundary = memory.find(statistic, &side, auxiliary, guess, &counts)?;
                (stride, previous) = (boundary as i64 - previous as i64, boundary);
                let is_inside = boundary > *counts.start() && boundary <= *counts.end();
                let ln_tail = match side.end {
                    End::Lower if is_inside => distribution.ln_at_least(boundary),
                    End::Upper if is_inside => distribution.ln_below(boundary),
                    end if (boundary > *counts.end()) == (end == End::Upper) => 0.0,
                    _ => f64::NEG_INFINITY,
                };
                total = ln_add(total, ln_column + ln_tail);
            }
        }
        Ok(Some(total))
    }
}
