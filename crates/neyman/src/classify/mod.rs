//! Whether one data set is extreme: from its curve at a few nodes in s, from a batch of partial fits, or from a full fit.

mod batch_fits;
mod classifier;
mod full_fit;
mod line;
mod maximum;
mod nodes;
mod thresholds;
mod toys;

use rarestat_nuisance::internal::Toy;
use rarestat_poisson_core::Result;

pub(crate) use classifier::{Classifier, FEW_CHANNELS};
pub(crate) use full_fit::classify_exactly;
pub(crate) use line::{GROUP, Line};
pub(crate) use maximum::Maximum;
pub(crate) use toys::ToyClassifier;

use crate::question::Verdict;

/// A source of toys, and what becomes of them.
pub(crate) trait Toys {
    /// Overwrites `toy` with the next one. Returns its true signal strength, or `None` if there are no more.
    fn draw(&mut self, toy: &mut Toy) -> Result<Option<f64>>;

    fn record(&mut self, toy: &Toy, verdict: Verdict);
}
