//! The estimates of toys at known values.

use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{Error, Result, Settings};
use rarestat_toys::PointToys;

use super::line::{Axis, LEVELS};
use super::maximum::{Held, Maximum};
use crate::report::Bias;

/// They give the mean pull to 0.02, and a coverage of 68% to 1%.
const USUAL_TOYS: u64 = 2_000;
/// Every toy's estimates are reported.
const MOST_TOYS: u64 = 1_000_000;

fn mean_and_spread(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares = values.iter().map(|it| (it - mean).powi(2)).sum::<f64>();
    (mean, (squares / (values.len() as f64 - 1.0).max(1.0)).sqrt())
}

/// The test of each parameter of interest. Whatever the `truth` does not hold is at its fit to the data there.
pub(super) fn bias(
    (maximum, toys): (&Maximum<'_>, &PointToys<'_>),
    truth: &Held,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Bias>> {
    let count = settings.precision.toys().unwrap_or(USUAL_TOYS);
    if count > MOST_TOYS {
        return Err(Error::invalid("number of toys", format!("the limit for a bias test is {MOST_TOYS}")));
    } else if truth.statistic.is_infinite() {
        return Err(Error::invalid(
            "inject",
            "at those values the model expects a negative number of events, or none where there are some",
        ));
    }
    let wanted = Vec::from_iter(maximum.profiles.iter().map(|it| it.0.index));
    let found = Vec::from_iter(
        toys.estimates(truth.fit.values(), &wanted, count, subseed(settings.seed, 5))?.into_iter().flatten(),
    );
    if found.is_empty() {
        return Err(Error::unfinished("the bias test", "every toy's fit failed"));
    }
    warnings.extend(
        Some(count - found.len() as u64).filter(|&it| it > 0).map(|toys| Warning::FailedBiasFits { toys }),
    );
    let one = |(place, axis): (usize, &Axis)| {
        let (injected, own) = (truth.fit.value(axis.index), || found.iter().map(move |it| it[place]));
        let estimates = Vec::from_iter(own().map(|[value, _]| value * axis.unit));
        let pulls = Vec::from_iter(own().map(|[value, rise]| rise.sqrt().copysign(value - injected)));
        let [coverage_68, coverage_95] =
            LEVELS.map(|level| own().filter(|it| it[1] <= level).count() as f64 / count as f64);
        let ((mean, spread), (pull_mean, pull_spread)) =
            (mean_and_spread(&estimates), mean_and_spread(&pulls));
        let mut sorted = estimates.clone();
        sorted.sort_by(f64::total_cmp);
        Bias {
            name: axis.name.clone(),
            injected: injected * axis.unit,
            toys: count,
            mean,
            median: sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2]),
            spread,
            pull_mean,
            pull_spread,
            coverage_68,
            coverage_95,
            estimates,
            pulls,
        }
    };
    Ok(maximum.profiles.iter().map(|it| &it.0).enumerate().map(one).collect())
}
