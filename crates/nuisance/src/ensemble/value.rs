//! A nuisance parameter's true value as a function of a normal score.

use std::collections::HashMap;
use std::sync::Arc;

use rarestat_poisson_core::internal::quantile::{GammaQuantiles, truncated_quantile};

use super::Hypothesis;
use crate::model::Model;
use crate::prior::{SplitNormal, ValueDistribution};

enum Family {
    Normal {
        mean: f64,
        spread: SplitNormal,
    },
    /// With its scale.
    Gamma(Arc<GammaQuantiles>, f64),
}

/// A true value that is drawn.
pub(super) struct DrawnValue {
    /// Its place among the nuisance parameters.
    pub(super) index: usize,
    family: Family,
    bounds: [f64; 2],
    /// The same as scores of the distribution without them.
    bounding_scores: [f64; 2],
}

impl DrawnValue {
    /// Those of the parameters at `indices` that `hypothesis` draws.
    pub(super) fn all(
        model: &Model<'_>,
        hypothesis: &Hypothesis,
        indices: impl Iterator<Item = usize>,
    ) -> Vec<Self> {
        let mut tables = HashMap::new();
        let one = |index: usize| {
            let mut gamma = |shape: f64, unit| {
                let table =
                    tables.entry(shape.to_bits()).or_insert_with(|| Arc::new(GammaQuantiles::new(shape)));
                (Family::Gamma(Arc::clone(table), unit), f64::NEG_INFINITY)
            };
            let (family, lowest) = match hypothesis.distributions[index] {
                ValueDistribution::Fixed(_) => return None,
                ValueDistribution::Normal { mean, spread, lowest } => {
                    (Family::Normal { mean, spread }, lowest)
                }
                ValueDistribution::Gamma(shape) => gamma(shape, 1.0),
                ValueDistribution::ScaledGamma { shape, unit } => gamma(shape, unit),
            };
            let bounds = model.bounds(index).unwrap_or([lowest, f64::INFINITY]);
            let mut value = Self { index, family, bounds, bounding_scores: bounds };
            value.bounding_scores = bounds.map(|it| value.score_of(it));
            Some(value)
        };
        indices.filter_map(one).collect()
    }

    pub(super) fn at(&self, score: f64) -> f64 {
        let score = truncated_quantile(self.bounding_scores, score);
        let value = match &self.family {
            Family::Normal { mean, spread } => mean + spread.offset(score),
            Family::Gamma(quantiles, unit) => unit * quantiles.at(score),
        };
        value.max(self.bounds[0]).min(self.bounds[1])
    }

    /// The score of a value, if there were no bounds.
    pub(super) fn score_of(&self, value: f64) -> f64 {
        match &self.family {
            Family::Normal { mean, spread } => spread.score(value - mean),
            Family::Gamma(quantiles, unit) => quantiles.score_of(value / unit),
        }
    }

    /// About the score of the true value behind a fit that ended at `fitted`. A rate's posterior lies above its fit,
    /// by about a half in the median.
    pub(super) fn score_behind(&self, fitted: f64) -> f64 {
        match &self.family {
            Family::Gamma(quantiles, unit) => quantiles.score_of(fitted / unit + 0.5).clamp(-1e3, 1e3),
            Family::Normal { .. } => self.score_of(fitted),
        }
    }
}
