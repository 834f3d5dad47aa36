//! A control variate for plain toys: the chance that a toy is extreme, as a probit function of its normal scores.
//!
//! For g(u) = Φ(a·u + b) and standard normal u, the mean is Φ(b / √(1 + |a|²)). So toys need only measure the mean of
//! their verdict less g, which varies far less than the verdict does. The result is unbiased however poor the fit.

use rarestat_poisson_core::normal::tail;

use super::logistic::LogOdds;
use crate::rare::dot;

/// A logistic function is within 0.01 of the probit one whose argument is this many times smaller.
const LOGISTIC_SCALE: f64 = 1.7;

pub(super) struct ControlVariate {
    slopes: Vec<f64>,
    intercept: f64,
}

impl ControlVariate {
    /// From the logistic regression of some toys' verdicts on their scores.
    pub(super) fn fit(scores: &[Vec<f64>], verdicts: &[f64], importance: &[f64]) -> Self {
        let LogOdds { slopes, intercept } = LogOdds::fit(scores, verdicts, importance);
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
            scores.iter().map(|u| f64::from(0.6 * u[0] - 0.8 * u[7] + 0.2 * (u[1] * u[2]).signum() > 1.0)),
        );
        let control = ControlVariate::fit(&scores[..4000], &verdicts[..4000], &[1.0; 4000]);
        let terms =
            Vec::from_iter((4000..24_000).map(|it| verdicts[it] - control.at(&scores[it]) + control.mean()));
        let (mean, wanted) = (terms.iter().sum::<f64>() / 2e4, 0.5 * (tail(0.8) + tail(1.2)));
        let variance = dot(&terms, &terms) / 2e4 - mean * mean;
        assert!(variance < 0.25 * wanted * (1.0 - wanted), "{variance}");
        assert!((mean - wanted).abs() < 4.0 * (variance / 2e4).sqrt(), "{mean} {wanted}");
    }
}
