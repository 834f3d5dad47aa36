//! Logistic regression of toys' verdicts on features that are uncorrelated, and have unit variance.

use crate::rare::dot;

/// Gradient steps. The slope along itself grows slowly, and stopping early keeps it from overfitting.
const STEPS: usize = 60;

/// The log-odds that a toy is extreme, as a linear function of its features.
pub(super) struct LogOdds {
    pub(super) slopes: Vec<f64>,
    pub(super) intercept: f64,
}

impl LogOdds {
    /// A toy's importance is the weight that it will have, in units of a typical one.
    pub(super) fn fit(features: &[Vec<f64>], verdicts: &[f64], importance: &[f64]) -> Self {
        let mut fit = Self { slopes: vec![0.0; features[0].len()], intercept: 0.0 };
        for _ in 0..STEPS {
            let (mut gradient, mut centre) = (vec![0.0; fit.slopes.len()], vec![0.0; fit.slopes.len()]);
            // Starting at 1 damps the steps where the verdicts are all alike.
            let (mut excess, mut information) = (0.0, 1.0);
            for ((features, verdict), importance) in features.iter().zip(verdicts).zip(importance) {
                let chance = fit.chance(features);
                let (residual, variance) =
                    (importance * (verdict - chance), importance * chance * (1.0 - chance));
                for ((gradient, centre), feature) in gradient.iter_mut().zip(&mut centre).zip(features) {
                    (*gradient, *centre) = (*gradient + residual * feature, *centre + variance * feature);
                }
                (excess, information) = (excess + residual, information + variance);
            }
            // Newton's step, if the doubtful toys have a unit variance around their centre.
            fit.intercept += excess / information;
            for ((slope, gradient), centre) in fit.slopes.iter_mut().zip(gradient).zip(centre) {
                let step = (gradient - excess * centre / information) / information;
                (*slope, fit.intercept) = (*slope + step, fit.intercept - step * centre / information);
            }
        }
        fit
    }

    pub(super) fn chance(&self, features: &[f64]) -> f64 {
        1.0 / (1.0 + (-dot(&self.slopes, features) - self.intercept).exp())
    }
}
