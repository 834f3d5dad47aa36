//! A control variate for plain toys: the chance that a toy is extreme, as a probit function of its normal scores.
//!
//! For g(u) = Φ(a·u + b) and standard normal u, the mean is Φ(b / √(1 + |a|²)). So toys need only measure the mean of
//! their verdict less g, which varies far less than the verdict does. The result is unbiased however poor the fit.

use rarestat_poisson_core::normal::tail;

use crate::rare::dot;

/// Gradient steps. The slope along itself grows slowly, and stopping early keeps it from overfitting.
const STEPS: usize = 60;
/// A logistic function is within 0.01 of the probit one whose argument is this many times smaller.
const LOGISTIC_SCALE: f64 = 1.7;

pub(super) struct ControlVariate {
    slopes: Vec<f64>,
    intercept: f64,
}

impl ControlVariate {
    /// The logistic regression of some toys' verdicts on their scores. A toy's importance is the weight that it will
    /// have, in units of a typical one.
    pub(super) fn fit(scores: &[Vec<f64>], is_extreme: &[bool], importance: &[f64]) -> Self {
        let (mut slopes, mut intercept) = (vec![0.0; scores[0].len()], 0.0);
        for _ in 0..STEPS {
            let (mut gradient, mut centre) = (vec![0.0; slopes.len()], vec![0.0; slopes.len()]);
            // Starting at 1 damps the steps where the verdicts are all alike.
            let (mut excess, mut information) = (0.0, 1.0);
            for ((scores, &is_extreme), importance) in scores.iter().zip(is_extreme).zip(importance) {
                let chance = 1.0 / (1.0 + (-dot(&slopes, scores) - intercept).exp());
                let (residual, variance) =
                    (importance * (f64::from(is_extreme) - chance), importance * chance * (1.0 - chance));
                for ((gradient, centre), score) in gradient.iter_mut().zip(&mut centre).zip(scores) {
                    (*gradient, *centre) = (*gradient + residual * score, *centre + variance * score);
                }
                (excess, information) = (excess + residual, information + variance);
            }
            // Newton's step, if the doubtful toys have a unit variance around their centre.
            intercept += excess / information;
            for ((slope, gradient), centre) in slopes.iter_mut().zip(gradient).zip(centre) {
                let step = (gradient - excess * centre / information) / information;
                (*slope, intercept) = (*slope + step, intercept - step * centre / information);
            }
        }
        Self {
            slopes: slopes.iter().map(|it| it / LOGISTIC_SCALE).collect(),
            intercept: intercept / LOGISTIC_SCALE,
        }
    }

    pub(super) fn at(&self, scores: &[f64]) -> f64 {
        tail(-dot(&self.slopes, scores) - self.intercept)
    }

    pub(super) fn mean(&self) -> f64 {
        tail(-self.intercept / (1.0 + dot(&self.slopes, &self.slopes)).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::random::stream;

    use super::*;
    use crate::rare::Mixture;

    #[test]
    fn it_keeps_the_mean_of_a_noisy_half_space_and_takes_most_of_its_variance() {
        let (standard, mut rng) = (Mixture::standard(20), stream(3, 0));
        let scores = Vec::from_iter((0..24_000).map(|_| standard.draw(&mut rng)));
        // The sign of a product is a fair coin that no linear function sees.
        let verdicts = Vec::from_iter(
            scores.iter().map(|u| 0.6 * u[0] - 0.8 * u[7] + 0.2 * (u[1] * u[2]).signum() > 1.0),
        );
        let control = ControlVariate::fit(&scores[..4000], &verdicts[..4000], &[1.0; 4000]);
        let terms = Vec::from_iter(
            (4000..24_000).map(|it| f64::from(verdicts[it]) - control.at(&scores[it]) + control.mean()),
        );
        let (mean, wanted) = (terms.iter().sum::<f64>() / 2e4, 0.5 * (tail(0.8) + tail(1.2)));
        let variance = dot(&terms, &terms) / 2e4 - mean * mean;
        assert!(variance < 0.25 * wanted * (1.0 - wanted), "{variance}");
        assert!((mean - wanted).abs() < 4.0 * (variance / 2e4).sqrt(), "{mean} {wanted}");
    }
}
