//! The power constraint: an observed upper limit is not below the one expected at −1 standard deviation.

use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{Limit, Result};

use crate::methods::job::Job;
use crate::report::MethodResult;
use crate::search::expected::band;
use crate::warnings::comparisons::is_well_below;

/// Limits that agree this well are the same, but for the root finder's tolerance.
const SAME: f64 = 1e-6;

/// Raises the upper limit if the request asks for that, and takes back the warnings that then no longer hold.
pub(crate) fn constrain(job: &Job<'_>, result: &mut MethodResult, warnings: &mut Vec<Warning>) -> Result<()> {
    let Some(interval) = result.interval.as_mut().filter(|_| job.request.power_constraint) else {
        return Ok(());
    };
    let floor = match result.expected.as_ref().filter(|it| !it.upper.is_empty()) {
        Some(expected) => Limit::new(expected.upper[1], expected.upper_error[1]),
        None => band(job, warnings)?.0.swap_remove(1),
    };
    if floor.value <= interval.upper * (1.0 + SAME) {
        return Ok(());
    }
    interval.unconstrained_upper = Some(interval.upper);
    (interval.upper, interval.upper_error) = (floor.value, floor.error);
    interval.empty = interval.lower.is_some_and(|it| it > floor.value);
    interval.upper_worst_case.clear();
    warnings.retain_mut(|it| match it {
        Warning::BelowCls { upper, cls, .. } => {
            *upper = floor.value;
            is_well_below(*upper, *cls)
        }
        other => *other != Warning::AllRejected,
    });
    Ok(())
}
