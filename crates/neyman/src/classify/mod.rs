//! Whether one data set is extreme: from its curve at a few nodes in s, from a batch of partial fits, or from a full fit.

mod batch;
mod classifier;
mod full_fit;
mod line;
mod maximum;
mod node_fits;
mod nodes;
mod thresholds;
mod toys;
mod two_fits;

pub(crate) use classifier::{Classifier, FEW_CHANNELS};
pub(crate) use full_fit::classify_exactly;
pub(crate) use line::{GROUP, Line};
pub(crate) use maximum::Maximum;
pub(crate) use toys::ToyClassifier;
