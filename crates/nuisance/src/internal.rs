//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::curve::{Correction, CorrectionOnNodes, Fitted, OnNodes, Statistic, TreatmentMeans};
pub use crate::ensemble::{
    EnsembleExt, EnsemblePulls, Generator, Hypothesis, RedrawExt, SCALES, ScanGenerator, ScanTilts, ScanToy,
    Toy, Way,
};
pub use crate::model::{Abilities, Data, Model, Nuisance, Residual, even_bins, histogram, poisson_deviance};
pub use crate::prior::{Elimination, Prior, PriorsExt, TreatmentExt, ValueDistribution};
pub use crate::summary::{summarise, summarise_at};
