//! A mixture of Gaussians, from which a toy's scores u are drawn in place of the standard one.
//!
//! A part with the means μ and the standard deviations σ has the standard density times the product over scores of
//! exp(u² / 2 − (u − μ)² / 2σ²) / σ. A toy's weight is one over the mixture's sum of those.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_poisson_core::internal::lanes::ln_add;
use rarestat_poisson_core::internal::random::Stream;

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    // In several sums, which the processor can add to side by side.
    let length = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) =
        (left[..length].as_chunks::<8>(), right[..length].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (left, right) in left.iter().zip(right) {
        (0..8).for_each(|i| sums[i] += left[i] * right[i]);
    }
    left_rest.iter().zip(right_rest).map(|(a, b)| a * b).chain(sums).sum()
}

pub(super) fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|it| it * factor).collect()
}

pub(super) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

pub(super) fn distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

#[derive(Debug, Clone)]
pub(super) struct Component {
    pub(super) mean: Vec<f64>,
    pub(super) spreads: Vec<f64>,
    inverse_spreads: Vec<f64>,
    ln_volume: f64,
}

impl Component {
    pub(super) fn new(mean: Vec<f64>, spreads: Vec<f64>) -> Self {
        let inverse_spreads = spreads.iter().map(|it| it.recip()).collect();
        Self { ln_volume: spreads.iter().map(|it| it.ln()).sum(), mean, spreads, inverse_spreads }
    }

    pub(super) fn shifted(mean: Vec<f64>) -> Self {
        let spreads = vec![1.0; mean.len()];
        Self::new(mean, spreads)
    }

    pub(super) fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        self.mean
            .iter()
            .zip(&self.spreads)
            .map(|(mean, spread)| mean + spread * rng.sample::<f64, _>(StandardNormal))
            .collect()
    }

    /// The logarithm of its density over the standard one.
    pub(super) fn ln_ratio(&self, scores: &[f64]) -> f64 {
        let terms = scores
            .iter()
            .zip(&self.mean)
            .zip(&self.inverse_spreads)
            .map(|((u, mean), inverse)| u * u - ((u - mean) * inverse).powi(2));
        0.5 * terms.sum::<f64>() - self.ln_volume
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Mixture {
    /// The standard Gaussian is first.
    pub(super) parts: Vec<Component>,
    pub(super) shares: Vec<f64>,
    /// Roughly minus the logarithm of the tail's probability.
    pub(crate) rarity: f64,
    /// Whether the search for it reached a cap.
    pub(crate) is_capped: bool,
}

impl Mixture {
    pub(crate) fn standard(dimensions: usize) -> Self {
        Self {
            parts: vec![Component::shifted(vec![0.0; dimensions])],
            shares: vec![1.0],
            rarity: 0.0,
            is_capped: false,
        }
    }

    pub(crate) fn is_standard(&self) -> bool {
        self.parts.len() == 1
    }

    pub(crate) fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        self.parts[if self.is_standard() { 0 } else { pick(&self.shares, rng) }].draw(rng)
    }

    pub(crate) fn ln_weight(&self, scores: &[f64]) -> f64 {
        let shifted = self.parts.iter().zip(&self.shares).skip(1);
        -shifted.map(|(part, share)| share.ln() + part.ln_ratio(scores)).fold(self.shares[0].ln(), ln_add)
    }
}

/// An index, with these probabilities.
pub(crate) fn pick(shares: &[f64], rng: &mut Stream) -> usize {
    let (draw, mut below) = (rng.random::<f64>(), 0.0);
    let passed = shares[..shares.len() - 1].iter().filter(|&share| {
        below += share;
        draw >= below
    });
    passed.count()
}
