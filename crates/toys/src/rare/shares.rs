//! How a mixture shares its toys among the ways of being extreme, and when a search for one of them ends.
//!
//! A *way* is one mode of the tail, and its *rarity* is minus the logarithm of its probability. A *tilt* is an
//! importance distribution.

/// A way that is this much rarer than the likeliest holds under a thousandth of the tail, and gets no toys of its own.
pub(super) const NEGLIGIBLE: f64 = 8.0;
/// A search goes no further for a gain in rarity below this, which changes a probability by a factor of e.
pub(super) const SLIGHT_GAIN: f64 = 1.0;
/// A search takes at most this many steps. It needs under ten, unless its boundary is out of reach.
pub(super) const MAX_STEPS: usize = 32;
/// Each broad part, which fills the gaps between the ways, gets this share of the toys. That bounds the weights there,
/// and costs the ways little.
pub(super) const BROAD_SHARE: f64 = 0.18;

/// The share of the untilted toys, and then that of each of these ways, in a mixture that has so many broad parts too.
pub(super) fn shares(rarities: &[f64], broad_parts: usize) -> Vec<f64> {
    let (least, rest) =
        (rarities.iter().copied().fold(f64::INFINITY, f64::min), 1.0 - BROAD_SHARE * broad_parts as f64);
    // Where untilted toys reach the tail now and then, they bound the weights best.
    let untilted = if rarities.is_empty() { 1.0 } else { (10.0 * (-least).exp()).clamp(0.05, 0.4) };
    // The square root gives the rarer ways more toys than their share of the tail, which keeps the error reliable.
    let weights = Vec::from_iter(rarities.iter().map(|it| (0.5 * (least - it).max(-NEGLIGIBLE)).exp()));
    let scale = (1.0 - untilted) / weights.iter().sum::<f64>();
    [untilted].into_iter().chain(weights.iter().map(|it| scale * it)).map(|it| rest * it).collect()
}
