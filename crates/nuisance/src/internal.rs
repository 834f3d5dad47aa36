//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::curve::TreatmentMeans;
pub use crate::curve::{Correction, CorrectionOnNodes, Fitted, OnNodes, Statistic};
pub use crate::ensemble::EnsembleExt;
pub use crate::ensemble::EnsemblePulls;
pub use crate::ensemble::RedrawExt;
pub use crate::ensemble::{Generator, Hypothesis, Toy};
pub use crate::model::Abilities;
pub use crate::model::{Data, Model, Nuisance};
pub use crate::prior::PriorsExt;
pub use crate::prior::TreatmentExt;
pub use crate::prior::{Elimination, Prior, ValueDistribution};
pub use crate::summary::summarise;
