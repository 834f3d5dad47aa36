//! Whether a sparse table or a full one will be faster, from the widths of the counts' distributions.
//!
//! The costs are fixed numbers, so that the choice, and with it the result, is the same on every machine.

use std::f64::consts::TAU;

use rarestat_nuisance::internal::{Model, Truth};

use super::sparse::block_size;
use crate::laws::Laws;

/// Relative costs, about in nanoseconds: a row of each kind of table, and drawing and ranking one count for a
/// sparse one.
const FULL_ROW: f64 = 90.0;
const SPARSE_ROW: f64 = 70.0;
const SPARSE_COUNT: f64 = 3.0;

#[derive(Default)]
pub(crate) struct Forecast {
    full_rows: f64,
    sparse_cost: f64,
}

impl Forecast {
    pub(crate) fn new(model: &Model<'_>, truths: &[&Truth], depth: f64, toys: f64) -> Self {
        // A full table goes this much deeper for the number of channels and of outcomes.
        let depth = depth + (model.channels() as f64).ln() + 3.0;
        let (block, mut forecast) = (toys.min(block_size(model.channels()) as f64), Self::default());
        for channel in 0..model.channels() {
            let auxiliary = &model.observed().auxiliary[model.measured_in(channel)];
            let redrawn = Laws::of_redrawn_counts(model, channel, truths).map(|(_, laws)| laws);
            let all = redrawn.chain([Laws::of_count(model, channel, truths, auxiliary)]);
            let (bulk, counts) =
                all.fold((1.0, 0.0), |(bulk, counts), it| (bulk * breadth(&it), counts + 1.0));
            // The outcomes within a depth of the likeliest fill an ellipsoid.
            let within = |depth: f64| bulk * depth.powf(0.5 * counts);
            let drawn = within((block / bulk).ln_1p() + 0.5).min(block);
            forecast.full_rows += within(depth);
            forecast.sparse_cost += SPARSE_ROW * drawn * (toys / block).ceil() + SPARSE_COUNT * toys * counts;
        }
        forecast
    }

    pub(crate) fn favours_sparse(&self, most_rows: f64) -> bool {
        self.sparse_cost < FULL_ROW * self.full_rows || self.full_rows > most_rows
    }
}

/// The effective number of values that a count takes, over all lanes: about one over the probability of the likeliest.
fn breadth(laws: &Laws) -> f64 {
    let [low, high] = laws.extremes();
    (1.0 + TAU * (high.variance() + (high.mean() - low.mean()).powi(2) / 12.0)).sqrt()
}
