//! The Gaussian that is fitted to some weighted toys: one step of the cross-entropy method.
//!
//! The noise in hundreds of scores would add up. So a step is shrunk as James and Stein do, except in the scores that
//! move beyond doubt.

use super::mixture::{Component, dot, scaled};

/// A mean from this many toys is good to 0.3 standard deviations, which costs a tenth of the mixture's efficiency.
pub(super) const EFFECTIVE_TOYS: f64 = 12.0;
/// Below a standard deviation of 1/√2, weights have no variance where the tail is not as narrow.
const SPREADS: [f64; 2] = [0.72, 1.6];

/// Toys with weights that add up to 1.
pub(super) struct WeightedToys<'a> {
    toys: Vec<(&'a [f64], f64)>,
    /// Of the mean of a standard normal score: the sum of the squared weights.
    variance: f64,
}

impl<'a> WeightedToys<'a> {
    /// From each toy's scores and the logarithm of its weight. `None` if there are no toys.
    ///
    /// The weights are evened out until they are worth [`EFFECTIVE_TOYS`], or one toy for each score if that is more, but
    /// at most half of the toys.
    pub(super) fn new(toys: &[(&'a [f64], f64)]) -> Option<Self> {
        let (largest, wanted) = (
            toys.iter().map(|it| it.1).reduce(f64::max)?,
            EFFECTIVE_TOYS.max(toys[0].0.len() as f64).min(0.5 * toys.len() as f64),
        );
        let with_power = |power: f64| {
            let weights = Vec::from_iter(toys.iter().map(|it| (power * (it.1 - largest)).exp()));
            let weights = scaled(&weights, weights.iter().sum::<f64>().recip());
            Self {
                variance: dot(&weights, &weights),
                toys: toys.iter().map(|it| it.0).zip(weights).collect(),
            }
        };
        // At a power of 0 the weights are equal, which is sure to do.
        (0..40).map(|it| 0.7f64.powi(it)).chain([0.0]).map(with_power).find(|it| it.variance * wanted <= 1.0)
    }

    /// For each score, the mean of a function of its place and its value.
    fn means(&self, of: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut means = vec![0.0; self.toys[0].0.len()];
        for (scores, weight) in &self.toys {
            means
                .iter_mut()
                .zip(*scores)
                .enumerate()
                .for_each(|(place, (mean, &score))| *mean += weight * of(place, score));
        }
        means
    }

    /// The part, moved to the toys' mean. The step along its own mean is believed in full.
    pub(super) fn recentred(&self, part: &Component) -> Component {
        let (mean, mut step) = (&part.mean, self.means(|place, score| score - part.mean[place]));
        let along = dot(&step, mean) / dot(mean, mean).max(f64::MIN_POSITIVE);
        step.iter_mut().zip(mean).for_each(|(step, mean)| *step -= along * mean);
        let moved =
            shrunk(step, self.variance).into_iter().zip(mean).map(|(step, mean)| (1.0 + along) * mean + step);
        Component::new(moved.collect(), part.spreads.clone())
    }

    /// The part, with the toys' spreads around its mean.
    pub(super) fn rescaled(&self, part: &Component) -> Component {
        let squares = self.means(|place, score| ((score - part.mean[place]) / part.spreads[place]).powi(2));
        let steps =
            shrunk(squares.into_iter().map(|it| 0.5 * it.ln().max(-2.0)).collect(), 0.5 * self.variance);
        let spreads = steps
            .into_iter()
            .zip(&part.spreads)
            .map(|(step, spread)| (spread * step.exp()).clamp(SPREADS[0], SPREADS[1]));
        Component::new(part.mean.clone(), spreads.collect())
    }
}

/// The James-Stein estimates of steps that each have this variance.
fn shrunk(steps: Vec<f64>, variance: f64) -> Vec<f64> {
    let dimensions = steps.len() as f64;
    let is_clear =
        |step: f64| step * step > 2.0 * (1.0 + dimensions * dimensions / 4.0).ln().max(2.0) * variance;
    let unclear: f64 = steps.iter().filter(|&&it| !is_clear(it)).map(|it| it * it).sum();
    let trust = (1.0 - (dimensions - 3.0).max(0.0) * variance / unclear.max(f64::MIN_POSITIVE)).max(0.0);
    // Noise alone gives a trust of about one over the root of the dimensions.
    let trust = if trust * dimensions.sqrt() < 3.0 && dimensions > 16.0 { 0.0 } else { trust };
    steps.into_iter().map(|step| if is_clear(step) { step } else { trust * step }).collect()
}
