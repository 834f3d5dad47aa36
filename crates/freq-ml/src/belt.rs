//! The confidence belt of the estimate.

use rarestat_nuisance::internal::{EnsembleExt, Generator, Model, PriorsExt, TreatmentExt};
use rarestat_nuisance::{Ensemble, Priors, Treatment};
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Belt, BeltRow, End, Error, Experiment, Result, Settings};
use rayon::prelude::*;

const BINS: usize = 60;
/// Places an edge at a 10% tail to a fiftieth of the estimate's spread.
const DEFAULT_TOYS: u64 = 8_000;
/// The estimates of a row are kept in order to sort them.
const MOST_TOYS: u64 = 1_000_000;

/// The estimates that each of the true `signals` accepts. As in the limits, the left edge takes the priors of the
/// upper limit, and the right edge and the histograms those of the lower.
pub fn belt(
    experiment: &Experiment,
    treatment: Treatment,
    ensemble: &Ensemble,
    priors: Priors,
    signals: &[f64],
    settings: &Settings,
) -> Result<Belt> {
    experiment.require_whole_counts()?;
    let model = Model::new(experiment)?.watched(&settings.monitor);
    let toys = settings.precision.toys().unwrap_or(DEFAULT_TOYS);
    if toys > MOST_TOYS || (toys as f64) * settings.level.tail() < 5.0 {
        return Err(Error::invalid(
            "confidence belt",
            format!("needs at least 5 toys in a tail, and at most {MOST_TOYS} in all; set option `toys`"),
        ));
    }
    let sorted_estimates = |end: End| -> Result<Vec<Vec<f64>>> {
        let statistic = model.statistic(treatment.under(priors.at(end)), ensemble.redraw())?;
        let row = |&signal: &f64| {
            settings.monitor.check()?;
            // Every row reuses the same random numbers, which keeps the edges smooth.
            let generator = Generator::new(&model, &[&ensemble.hypothesis(&model, signal, priors.at(end))?]);
            let estimate =
                |toy| Ok(statistic.curve(&generator.draw(&mut stream(settings.seed, toy)))?.peak()?.estimate);
            let mut estimates = (0..toys).map(estimate).collect::<Result<Vec<f64>>>()?;
            estimates.sort_by(f64::total_cmp);
            Ok(estimates)
        };
        signals.par_iter().map(row).collect()
    };
    let (for_upper, for_lower) = (sorted_estimates(End::Upper)?, sorted_estimates(End::Lower)?);
    let (cut, last) = ((settings.level.tail() * toys as f64) as usize, toys as usize - 1);
    let finite_edges = for_lower.iter().map(|row| row[last - cut / 4]).filter(|edge| edge.is_finite());
    let largest = finite_edges.fold(model.profile(model.observed()).outline().unit, f64::max);
    let row = |((&signal, left), right): ((&f64, &Vec<f64>), &Vec<f64>)| {
        let mut histogram = vec![0.0; BINS];
        for estimate in right.iter().filter(|&&estimate| estimate < largest) {
            histogram[((estimate / largest * BINS as f64) as usize).min(BINS - 1)] += 1.0 / toys as f64;
        }
        let shifted = right[last - if left[cut] == 0.0 { 2 * cut } else { cut }];
        BeltRow::new(signal, left[cut], right[last - cut], shifted, histogram)
    };
    let rows = signals.iter().zip(&for_upper).zip(&for_lower).map(row).collect();
    Ok(Belt::new(rows, largest, Some(treatment.estimate(experiment, priors, settings)?)))
}
