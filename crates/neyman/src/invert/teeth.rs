//! A look beyond a limit from toys, for signal strengths that the test may accept again.
//!
//! With few outcomes and a likelihood-ratio ordering, the p-value jumps up wherever an outcome joins the extreme region.
//! The exact search finds each such tooth. Toys cannot resolve a narrow one, but they show the jump.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::EnsembleExt;
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{Limit, Probability, Result};
use rarestat_toys::{Goal, MAX_QUESTIONS};

use super::{LimitSearch, STEEPEST, TALLEST_TOOTH};
use crate::test::{Effort, Test, hazard};

/// So many toys show a jump of 4% in a p-value of a tenth.
const TOYS: u64 = 8192;

pub(super) fn warning(test: &mut Test<'_>, search: LimitSearch, limit: &Limit) -> Result<Option<Warning>> {
    let model = test.statistic.model();
    // Beside a fixed number of fitted toys, as in a coverage study, this look would be most of the work.
    let may_spend = test.settings.precision.toys().is_none();
    let is_discrete = test.has_few_outcomes()
        && (model.abilities().factorises
            || (test.may_have_steps() && may_spend)
            || (test.ensemble.redraw() == Redraw::Nothing && !test.statistic.is_fitted()));
    if !is_discrete || limit.error == 0.0 || test.region(limit.value.max(search.start))?.ratio.is_none() {
        return Ok(None);
    }
    let (mut outermost, ln_alpha) = (None, test.alpha().ln());
    // The distance within which a Gaussian tail falls by as much as any tooth is tall.
    let reach = search.step * TALLEST_TOOTH / hazard(Probability::exact(ln_alpha));
    for half in 0..2 {
        // A tooth near the limit can be low and still reach α, so the points crowd there.
        let place = |point: usize| {
            let share = (half as f64).midpoint(point as f64 / (MAX_QUESTIONS - 1) as f64);
            limit.value + search.outward * reach * share * share
        };
        let signals = Vec::from_iter(
            (0..MAX_QUESTIONS).map(place).filter(|&it| it > search.lowest && it < search.highest),
        );
        if signals.len() < 2 {
            break;
        }
        let effort = Effort::Sampled(Goal::Toys(TOYS), u64::from(u32::MAX) + 1 + half);
        let found = test.p_values(&signals, effort)?.unwrap_or_default();
        for (pair, ends) in found.windows(2).zip(signals.windows(2)) {
            let top =
                pair[1].ln + pair[1].relative_error + STEEPEST * (ends[1] - ends[0]).abs() / search.step;
            if pair[1].ln > pair[0].ln && top > ln_alpha && (ends[1] - limit.value).abs() > 3.0 * limit.error
            {
                outermost = Some(ends[1]);
            }
        }
    }
    Ok(outermost.map(|signal| Warning::AcceptedAgain { signal }))
}
