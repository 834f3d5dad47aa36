//! Whether one data set is extreme: from its curve at a few nodes in s, from a batch of partial fits, or from a full fit.

mod batch;
mod classifier;
mod full_fit;
mod held;
mod line;
mod maximum;
mod measure;
mod node_fits;
mod nodes;
mod reader;
mod thresholds;
mod two_fits;
mod verdicts;

pub(crate) use classifier::Classifier;
pub use classifier::FEW_CHANNELS;
pub(crate) use full_fit::classify_exactly;
pub(crate) use held::{Fits, HeldRatio};
pub(crate) use line::{GROUP, Line};
pub(crate) use maximum::Maximum;
pub(crate) use measure::Measurer;
pub use measure::{Measure, saturated};
pub(crate) use reader::{Reader, Reading};
pub(crate) use verdicts::Verdicts;
