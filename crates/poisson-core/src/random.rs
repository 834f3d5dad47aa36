//! Random streams that depend only on the seed and on which piece of work they serve.

use rand::SeedableRng;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// The generator behind every toy.
pub type Stream = Xoshiro256PlusPlus;

/// The seed of the piece of work numbered `index` within the work seeded by `seed`.
pub fn subseed(seed: u64, index: u64) -> u64 {
    let mix = |word| rand::Rng::next_u64(&mut SplitMix64::seed_from_u64(word));
    mix(mix(seed) ^ index)
}

/// The stream of the piece of work numbered `index`.
pub fn stream(seed: u64, index: u64) -> Stream {
    Stream::seed_from_u64(subseed(seed, index))
}
