//! Whether a sparse table or a full one will be faster, from the widths of the counts' distributions.
//!
//! The costs are fixed numbers, so that the choice, and with it the result, is the same on every machine.

use std::f64::consts::TAU;

use rarestat_nuisance::internal::{Model, Truth};

use crate::counts::CountDistributions;

/// Relative costs, about in nanoseconds: a row of each kind of table, and drawing and ranking one count for a
/// sparse one.
const FULL_ROW: f64 = 90.0;
const SPARSE_ROW: f64 = 70.0;
const SPARSE_COUNT: f64 = 3.0;

/// A sparse table's block has at most this many toys. It has fewer if they would take more than this many row numbers, at
/// 4 bytes each, or rows, at 200.
pub(super) const LARGEST_BLOCK: u64 = 65_536;
const MOST_TOY_ROWS: f64 = 2e7;
const MOST_BLOCK_ROWS: f64 = 1e6;

pub(crate) struct Forecast {
    /// The toys in one block of a sparse table.
    pub(crate) block: usize,
    full_rows: f64,
    sparse_cost: f64,
}

/// One channel's outcomes, as if its counts were Gaussian.
struct Bulk {
    /// Their effective number.
    outcomes: f64,
    /// The number of counts in each.
    counts: f64,
}

impl Bulk {
    fn new(model: &Model<'_>, channel: usize, truths: &[&Truth]) -> Self {
        let auxiliary = &model.observed().auxiliary[model.measured_in(channel)];
        let redrawn = CountDistributions::of_redrawn_counts(model, channel, truths).map(|(_, laws)| laws);
        let all = redrawn.chain([CountDistributions::of_count(model, channel, truths, auxiliary)]);
        let add =
            |bulk: Self, laws| Self { outcomes: bulk.outcomes * breadth(&laws), counts: bulk.counts + 1.0 };
        all.fold(Self { outcomes: 1.0, counts: 0.0 }, add)
    }

    /// The outcomes within `depth` of the likeliest, which fill an ellipsoid.
    fn within(&self, depth: f64) -> f64 {
        self.outcomes * depth.powf(0.5 * self.counts)
    }

    /// The outcomes that this many toys hit.
    fn hit_by(&self, toys: f64) -> f64 {
        self.within((toys / self.outcomes).ln_1p() + 0.5).min(toys)
    }
}

impl Forecast {
    pub(crate) fn new(model: &Model<'_>, truths: &[&Truth], depth: f64, toys: f64) -> Self {
        let channels = model.channels() as f64;
        let bulks: Vec<Bulk> = (0..model.channels()).map(|it| Bulk::new(model, it, truths)).collect();
        let rows = |block: f64| bulks.iter().map(|it| it.hit_by(block.min(toys))).sum::<f64>();
        let mut block = (LARGEST_BLOCK as f64).min(MOST_TOY_ROWS / channels).floor();
        // A channel has no more rows than toys, so this ends.
        while rows(block) > MOST_BLOCK_ROWS {
            block = (0.5 * block).floor();
        }
        let counts: f64 = bulks.iter().map(|it| it.counts).sum();
        Self {
            block: block as usize,
            // A full table goes this much deeper for the number of channels and of outcomes.
            full_rows: bulks.iter().map(|it| it.within(depth + channels.ln() + 3.0)).sum(),
            sparse_cost: SPARSE_ROW * rows(block) * (toys / block).ceil() + SPARSE_COUNT * toys * counts,
        }
    }

    pub(crate) fn favours_sparse(&self, most_rows: f64) -> bool {
        self.sparse_cost < FULL_ROW * self.full_rows || self.full_rows > most_rows
    }
}

/// The effective number of values that a count takes, over all questions: about one over the probability of the
/// likeliest.
fn breadth(laws: &CountDistributions) -> f64 {
    let [low, high] = laws.extremes();
    (1.0 + TAU * (high.variance() + (high.mean() - low.mean()).powi(2) / 12.0)).sqrt()
}
