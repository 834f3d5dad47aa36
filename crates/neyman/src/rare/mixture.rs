//! A mixture of tilted ensembles, for plain toys.

use rand::RngExt;
use rarestat_nuisance::internal::Tilt;
use rarestat_poisson_core::random::Stream;

/// Tilts, and the share of the toys that each gets.
pub(crate) struct Mixture {
    pub(crate) tilts: Vec<Tilt>,
    pub(crate) shares: Vec<f64>,
    /// Roughly minus the logarithm of the tail's probability.
    pub(crate) rarity: f64,
}

impl Mixture {
    pub(crate) fn of(tilt: Tilt) -> Self {
        Self { tilts: vec![tilt], shares: vec![1.0], rarity: 0.0 }
    }

    /// The position of a random tilt.
    pub(crate) fn pick(&self, rng: &mut Stream) -> usize {
        pick(&self.shares, rng)
    }

    /// The log-density of a toy from any of a generator's truths, given the generator's densities.
    pub(crate) fn ln_density(&self, densities: &[f64]) -> f64 {
        let by_truth = densities.chunks_exact(self.shares.len() + 1);
        let tilted = || by_truth.clone().flat_map(|densities| densities[1..].iter().zip(&self.shares));
        let largest = tilted().map(|it| *it.0).fold(f64::MIN, f64::max);
        let sum: f64 = tilted().map(|(density, share)| share * (density - largest).exp()).sum();
        largest + (sum / by_truth.len() as f64).ln()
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
