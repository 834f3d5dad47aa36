//! The exact sum over every combination of the channels' outcomes.

use rarestat_nuisance::internal::{Data, Statistic, Truth};
use rarestat_poisson_core::lanes::{exp, vectorised};
use rarestat_poisson_core::{Monitor, Result};

use super::{Outcomes, Table};
use super::rows::{BATCH, Batch};
use crate::sampling::{Tally, sum_in_order};
use crate::tails::LANES;

/// Combinations in one piece of work.
const PIECE: usize = 32 * BATCH;

/// The logarithm of each lane's probability. `depth` is that of the table.
pub(crate) fn enumerate(table: &Table<'_>, depth: f64, monitor: &Monitor) -> Result<[f64; LANES]> {
    // Keeps the least probable outcome in the table from underflowing.
    let ln_magnification = (depth - 500.0).max(0.0);
    let total: usize = table.spans.iter().map(|span| span.len()).product();
    let ln_probabilities: Vec<&[f64; LANES]> =
        table.outcomes.iter().flat_map(|it| &it.ln_probabilities).collect();
    let piece = |index: u64| {
        let (first, mut tally, mut batch) =
            (index as usize * PIECE, Tally::default(), Batch::new(table.spans.len()));
        let mut rest = first;
        let digit = |span: &std::ops::Range<usize>| {
            let row = span.start + rest % span.len();
            rest /= span.len();
            row as u32
        };
        let mut odometer: Vec<u32> = table.spans.iter().map(digit).collect();
        for start in (first..total.min(first + PIECE)).step_by(BATCH) {
            batch.toys = BATCH.min(total - start);
            for rows in batch.rows.chunks_exact_mut(odometer.len()) {
                rows.copy_from_slice(&odometer);
                for (row, span) in odometer.iter_mut().zip(&table.spans) {
                    *row += 1;
                    if (*row as usize) < span.end {
                        break;
                    }
                    *row = span.start as u32;
                }
            }
            vectorised(
                #[inline(always)]
                || {
                    table.judge_batch(
                        &mut batch,
                        &mut tally,
                        #[inline(always)]
                        |tally, verdict, rows| {
                            let mut weights = [ln_magnification; LANES];
                            for &row in rows {
                                for lane in 0..LANES {
                                    weights[lane] += ln_probabilities[row as usize][lane];
                                }
                            }
                            for weight in &mut weights {
                                *weight = exp(*weight);
                            }
                            tally.record(verdict, &weights);
                        },
                    )
                },
            )?;
        }
        Ok(tally)
    };
    let mut tally = Tally::default();
    sum_in_order(&mut tally, total.div_ceil(PIECE) as u64, piece, |_| monitor.check())?;
    tracing::trace!(outcomes = tally.toys, fitted = tally.fitted, "summed exactly");
    Ok(tally.weights.map(|sum| sum.ln() - ln_magnification))
}

/// Every likely data set of an ensemble with its probability, if there are at most `most`.
pub fn likely_data(statistic: &Statistic<'_>, truth: &Truth, most: usize) -> Option<Vec<(Data, f64)>> {
    /// Leaves out about 1e-9 of the probability.
    const DEPTH: f64 = 20.0;
    let channels = Outcomes::of_all_channels(statistic, &[truth], DEPTH, most as f64, |most, cost| most / cost)?;
    let data_set = |mut rest: usize| {
        let (mut data, mut ln_probability) = (Data { counts: Vec::new(), auxiliary: Vec::new() }, 0.0);
        for outcomes in &channels {
            outcomes.append_to(&mut data, rest % outcomes.len());
            ln_probability += outcomes.ln_probabilities[rest % outcomes.len()][0];
            rest /= outcomes.len();
        }
        (data, f64::exp(ln_probability))
    };
    Some((0..channels.iter().map(Outcomes::len).product()).map(data_set).collect())
}
