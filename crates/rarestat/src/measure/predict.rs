//! The events of all channels after a fit of some.

use std::collections::HashMap;
use std::ops::Range;

use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::{ConstraintExt, Warning, first_few};
use rarestat_poisson_core::{Channel, Result};

use super::prepare::Prepared;
use crate::fit::best::Best;
use crate::fit::nominal::nominal_values;
use crate::fit::yields::{After, of_columns, prior_errors};
use crate::report::{FitResult, Prediction, Regions};

/// The fit as values of the `whole` model's variables. One that it has not seen keeps its measurement, and a strength is zero.
fn extended(
    best: &Best<'_>,
    whole: &Model<'_>,
    strengths: &[String],
    warnings: &mut Vec<Warning>,
) -> Result<After> {
    let (fitted, errors) = (best.covariance(warnings)?, prior_errors(whole));
    let known: HashMap<_, _> = best.model.nuisances().iter().map(|it| it.target).zip(0..).collect();
    let places =
        Vec::from_iter(whole.nuisances().iter().map(|it| known.get(&it.target).copied()).chain([None]));
    let (mut point, mut unmeasured) = ([nominal_values(whole), vec![0.0]].concat(), Vec::new());
    for (index, nuisance) in whole.nuisances().iter().enumerate() {
        match places[index] {
            Some(place) => point[index] = best.fit.value(place),
            None if nuisance.constraint.is_measured() => {}
            None if strengths.contains(&whole.name_in_file(index)) => point[index] = 0.0,
            None => unmeasured.push(whole.name_in_file(index)),
        }
    }
    warnings.extend(first_few(3, unmeasured).map(|names| Warning::OnlyInMasked { names }));
    let entry = |i: usize, j: usize| match (places[i], places[j]) {
        (Some(i), Some(j)) => fitted[i][j],
        _ => f64::from(i == j) * errors[i].powi(2),
    };
    Ok(After {
        covariance: (0..point.len()).map(|i| (0..point.len()).map(|j| entry(i, j)).collect()).collect(),
        point,
    })
}

/// The significance of a count over events that have an error, by the formula of ATL-PHYS-PUB-2020-025. It is the profile
/// likelihood ratio if a Poisson count of that relative error had measured them.
fn pull(count: f64, events: f64, error: f64) -> f64 {
    let (events, term) = (
        events.max(0.0),
        |count: f64, mean: f64| if count > 0.0 { count * (count / mean).ln() } else { 0.0 },
    );
    let half = match (events / error).powi(2) {
        _ if events == 0.0 && error > 0.0 => 0.5 * (count / error).powi(2),
        side if side < 1e9 * events.max(count) => {
            let share = (count + side) / (events + side);
            term(count, share * events) - side * ((count - events) / (events + side)).ln_1p()
        }
        _ => term(count, events) - count + events,
    };
    (2.0 * half).max(0.0).sqrt().copysign(count - events)
}

fn histograms(channels: &[Channel]) -> Vec<Range<usize>> {
    let are_neighbours = |one: &Channel, next: &Channel| {
        one.bin.as_ref().zip(next.bin.as_ref()).is_some_and(|it| it.0.histogram == it.1.histogram)
    };
    channels
        .chunk_by(are_neighbours)
        .scan(0, |end, bins| Some(std::mem::replace(end, *end + bins.len())..*end))
        .collect()
}

/// Adds the yields if they are wanted, and with a mask the predictions.
pub(super) fn complete(
    result: &mut FitResult,
    (prepared, best): (&Prepared, &Best<'_>),
    wants_yields: bool,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Prepared { experiment, strengths, signals, is_masked } = prepared;
    if !wants_yields && !is_masked.contains(&true) {
        return Ok(());
    }
    let whole = Model::of_channels(experiment, |_| true);
    let after = extended(best, &whole, strengths, warnings)?;
    let table = |columns: &[Range<usize>]| {
        let mut found = of_columns(&whole, columns, |it| signals.contains(it.label()), Some(&after))?;
        let strength = result.interest.iter().find(|it| strengths.first() == Some(&it.name));
        found.after.iter_mut().for_each(|it| it.signal = strength.map_or(0.0, |it| it.value));
        let totals = found.after.iter().flat_map(|it| it.total.iter().zip(&it.total_error));
        let rows = Vec::from_iter(
            totals.zip(&found.observed).map(|((&events, &error), &count)| [count, events, error]),
        );
        Ok::<_, rarestat_poisson_core::Error>((found, rows))
    };
    let (yields, rows) = table(&Vec::from_iter((0..is_masked.len()).map(|it| it..it + 1)))?;
    if is_masked.contains(&true) {
        let columns = histograms(experiment.channels());
        let (mut totals, of_totals) = table(&columns)?;
        totals.edges.fill(None);
        result.regions = Some(Regions {
            yields: totals,
            is_masked: columns.into_iter().map(|it| !is_masked[it].contains(&false)).collect(),
            pulls: of_totals.into_iter().map(|[count, events, error]| pull(count, events, error)).collect(),
        });
    }
    let masked = yields.channels.iter().zip(rows).zip(is_masked).filter(|it| *it.1).map(|it| it.0);
    result.masked = masked
        .map(|(name, [observed, events, error])| Prediction { name: name.clone(), events, error, observed })
        .collect();
    result.yields = wants_yields.then_some(yields);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::pull;

    #[test]
    fn the_pull_is_that_of_the_on_off_problem() {
        // Li and Ma's equation 17 for 20 events over 40 in four times the exposure.
        let li_ma =
            (2.0 * (20.0 * (5.0 * 20.0 / 60.0_f64).ln() + 40.0 * (1.25 * 40.0 / 60.0_f64).ln())).sqrt();
        assert!((pull(20.0, 10.0, 40.0_f64.sqrt() / 4.0) - li_ma).abs() < 1e-12);
        assert!((pull(0.0, 4.5, 0.0) + 3.0).abs() < 1e-12);
        assert_eq!([pull(0.0, 0.0, 0.0), pull(1.0, 0.0, 0.0)], [0.0, f64::INFINITY]);
    }
}
