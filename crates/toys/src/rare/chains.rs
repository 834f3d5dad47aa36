//! A check on importance sampling that fails in other ways than it does.
//!
//! Markov chains start at extreme toys, chosen by weight, and wander through the tail under the untilted ensemble. So
//! the share of their time that they spend in a part of the tail is that part's share of the probability, whatever the
//! tilts. A part where the sampler's weights are far heavier than any that it met is one that its result left out.

use rand::RngExt;
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::random::Stream;

/// Chains side by side, and the steps of each. They can show a part that holds a few percent of the tail.
const CHAINS: usize = 64;
const STEPS: usize = 48;
/// A trial sample has at least this many toys, which gives most chains a start of their own.
pub(crate) const TRIAL_TOYS: usize = 8 * CHAINS;

/// Metropolis chains that never leave the tail.
pub(crate) trait Chains {
    /// Proposes one move for each.
    fn step(&mut self, rng: &mut Stream) -> Result<()>;

    /// The logarithm of the weight that the sampler would give each one's toy.
    fn ln_weights(&self) -> Vec<f64>;
}

/// The logarithms of the weights that the chains meet in the second half of their way.
pub(crate) fn run_chains(chains: &mut impl Chains, rng: &mut Stream) -> Result<Vec<f64>> {
    let mut met = Vec::new();
    for step in 0..STEPS {
        chains.step(rng)?;
        if 2 * step >= STEPS {
            met.extend(chains.ln_weights());
        }
    }
    Ok(met)
}

/// The share of their time that the chains spent at weights above this one, if that is more than a few slow chains give.
pub(crate) fn heavy_share(met: &[f64], ln_heavy: f64) -> Option<f64> {
    /// Three chains that never move give 0.047.
    const NOTICEABLE: f64 = 0.055;
    let share = met.iter().filter(|&&ln| ln > ln_heavy).count() as f64 / (met.len() + 1) as f64;
    Some(share).filter(|&it| it > NOTICEABLE)
}

/// A start for each chain, as positions chosen by weight. None if there are no weights.
pub(crate) fn resample(ln_weights: &[f64], rng: &mut Stream) -> Vec<usize> {
    let (largest, mut total) = (ln_weights.iter().copied().fold(f64::MIN, f64::max), 0.0);
    let sums = Vec::from_iter(ln_weights.iter().map(|ln| {
        total += (ln - largest).exp();
        total
    }));
    let offset = rng.random::<f64>();
    let start =
        |chain: usize| sums.partition_point(|&sum| sum < total * (chain as f64 + offset) / CHAINS as f64);
    (0..CHAINS).map(start).filter(|&it| it < sums.len()).collect()
}
