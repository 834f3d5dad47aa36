//! The exact sum over every combination of the channels' outcomes.

use rarestat_nuisance::internal::{Data, Hypothesis, Statistic};
use rarestat_poisson_core::internal::lanes::{exp, vectorised};
use rarestat_poisson_core::{Monitor, Result};

use crate::counts::{LikelyOutcomes, LnProbabilities, Outcomes};
use crate::question::{MAX_QUESTIONS, Tally, in_order};
use crate::table::{BatchClassifier, Table, ToyRows};

/// Combinations judged together, and in one piece of work.
const BATCH: usize = 256;
const PIECE: usize = 16 * BATCH;

/// The logarithm of each question's probability. `depth` is that of the table.
pub(crate) fn enumerate(
    table: &Table<'_>,
    ln_probabilities: &LnProbabilities,
    depth: f64,
    monitor: &Monitor,
) -> Result<[f64; MAX_QUESTIONS]> {
    /// Logarithms well within the range of a double, and of [`exp`].
    const LOWEST: f64 = -500.0;
    const HIGHEST: f64 = 650.0;
    // At first this keeps the table's least probable outcome from underflowing. Each further round is for a table
    // that was much deeper than the tail, and there is none once it reaches 0.
    let mut ln_magnification = (depth + LOWEST).max(0.0);
    loop {
        let found = magnified(table, ln_probabilities, ln_magnification, monitor)?.map(f64::ln);
        if found.iter().all(|&it| it < HIGHEST) {
            return Ok(found.map(|it| it - ln_magnification));
        }
        ln_magnification = (ln_magnification + LOWEST - HIGHEST).max(0.0);
    }
}

/// Each question's probability times exp(`ln_magnification`).
fn magnified(
    table: &Table<'_>,
    ln_probabilities: &LnProbabilities,
    ln_magnification: f64,
    monitor: &Monitor,
) -> Result<[f64; MAX_QUESTIONS]> {
    let total: usize = table.spans.iter().map(|span| span.len()).product();
    let piece = |index: u64| {
        let (first, mut tally) = (index as usize * PIECE, Tally::default());
        let (mut toy_rows, mut batch_classifier) =
            (ToyRows::new(table.spans.len(), BATCH), BatchClassifier::default());
        for start in (first..total.min(first + PIECE)).step_by(BATCH) {
            combine(table, start, &mut toy_rows);
            batch_classifier.keep_extreme(table, &toy_rows, 0..BATCH.min(total - start), &mut tally)?;
            vectorised(
                #[inline(always)]
                || {
                    for (toy, verdict) in batch_classifier.extreme() {
                        let mut weights = [ln_magnification; MAX_QUESTIONS];
                        for row in toy_rows.of(toy) {
                            for question in 0..MAX_QUESTIONS {
                                weights[question] += ln_probabilities.rows[row as usize][question];
                            }
                        }
                        for weight in &mut weights {
                            *weight = exp(*weight);
                        }
                        tally.record(verdict, &weights);
                    }
                },
            );
        }
        Ok(tally)
    };
    let mut tally = Tally::default();
    in_order(total.div_ceil(PIECE) as u64, piece, |pieces| {
        pieces.iter().for_each(|it| tally.merge(it));
        monitor.check()
    })?;
    tracing::trace!(outcomes = tally.toys, fitted = tally.fitted, "summed exactly");
    Ok(tally.weights)
}

/// Fills `toy_rows` with the combinations from the one numbered `start` on. The first channel changes fastest.
fn combine(table: &Table<'_>, start: usize, toy_rows: &mut ToyRows) {
    // The combinations for which a channel keeps one row.
    let mut period = 1;
    for (rows, span) in toy_rows.channels_mut().zip(&table.spans) {
        let (mut place, mut left) = (start / period % span.len(), period - start % period);
        for row in rows {
            *row = (span.start + place) as u32;
            left -= 1;
            if left == 0 {
                (place, left) = (if place + 1 < span.len() { place + 1 } else { 0 }, period);
            }
        }
        period *= span.len();
    }
}

/// Every likely data set of an ensemble with its probability, if there are at most `most`.
pub fn likely_data(
    statistic: &Statistic<'_>,
    hypothesis: &Hypothesis,
    most: usize,
) -> Option<Vec<(Data, f64)>> {
    /// Leaves out about 1e-9 of the probability.
    const DEPTH: f64 = 20.0;
    let likely = LikelyOutcomes::new(statistic, &[hypothesis], DEPTH, most as f64, |most, cost| most / cost)?;
    let data_set = |mut rest: usize| {
        let (mut data, mut ln_probability) = (Data::default(), 0.0);
        let mut first_row = 0;
        for outcomes in &likely.outcomes {
            outcomes.append_to(&mut data, rest % outcomes.len());
            ln_probability += likely.ln_probabilities.rows[first_row + rest % outcomes.len()][0];
            (rest, first_row) = (rest / outcomes.len(), first_row + outcomes.len());
        }
        (data, f64::exp(ln_probability))
    };
    Some((0..likely.outcomes.iter().map(Outcomes::len).product()).map(data_set).collect())
}
