//! A look beyond a limit from toys, for signal strengths that the test may accept again.
//!
//! With few outcomes and a likelihood-ratio ordering, the p-value jumps up wherever an outcome joins the extreme region.
//! The exact search finds each such tooth. Toys cannot resolve a narrow one, but they show the jump.

use rarestat_nuisance::Redraw;
use rarestat_poisson_core::{Limit, Result};
use rarestat_toys::{FEW_CHANNELS, Goal, MAX_QUESTIONS};

use super::{STEEPEST, Search};
use crate::test::{Effort, Test};

/// Within this many standard deviations the p-value falls by more than any tooth is tall.
const REACH: f64 = 0.7;
/// The distance is covered by this many samples, of this many toys.
const WINDOWS: usize = 2;
const TOYS: u64 = 8192;
/// With more events than this, no one outcome has the probability to make a tooth.
const MOST_EVENTS: f64 = 200.0;

pub(super) fn warning(test: &mut Test<'_>, search: Search, limit: &Limit) -> Result<Option<String>> {
    let model = test.statistic.model();
    let is_discrete = model.channels() <= FEW_CHANNELS
        && model.observed().counts.iter().sum::<f64>() <= MOST_EVENTS
        && (!model.has_shared_parameters()
            || (test.ensemble.redraw() == Redraw::Nothing && !test.statistic.is_fitted()));
    if !is_discrete || limit.error == 0.0 || test.region(limit.value.max(search.start))?.ratio.is_none() {
        return Ok(None);
    }
    let (mut outermost, ln_size, last) = (None, test.size().ln(), (WINDOWS * (MAX_QUESTIONS - 1)) as f64);
    for window in 0..WINDOWS {
        // A tooth near the limit can be low and still reach the size, so the points crowd there.
        let place = |point: usize| {
            let share = (window * (MAX_QUESTIONS - 1) + point) as f64 / last;
            limit.value + search.outward * REACH * search.step * share * share
        };
        let signals = Vec::from_iter(
            (0..MAX_QUESTIONS).map(place).filter(|&it| it > search.lowest && it < search.highest),
        );
        if signals.len() < 2 {
            break;
        }
        let effort = Effort::Sampled(Goal::Toys(TOYS), u64::from(u32::MAX) + 1 + window as u64);
        let found = test.p_values(&signals, effort)?.unwrap_or_default();
        for (pair, ends) in found.windows(2).zip(signals.windows(2)) {
            let top =
                pair[1].ln + pair[1].relative_error + STEEPEST * (ends[1] - ends[0]).abs() / search.step;
            if pair[1].ln > pair[0].ln && top > ln_size && (ends[1] - limit.value).abs() > 3.0 * limit.error {
                outermost = Some(ends[1]);
            }
        }
    }
    Ok(outermost.map(|signal| {
        format!(
            "The p-value jumps, and the test may accept signal strengths again near {signal:.3e}, beyond this limit and \
             its error. Toys cannot tell; an exact sum can, which is tried when the number of toys is not set."
        )
    }))
}
