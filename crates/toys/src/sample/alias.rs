//! Walker's alias tables: one random word picks one of any number of outcomes.

use rand::Rng;
use rarestat_poisson_core::internal::lanes::vectorised;
use rarestat_poisson_core::internal::random::Stream;

/// A slot keeps its own outcome with a probability of its low half over 2³², and otherwise gives its high half.
/// One word makes it one gather in vector code.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot(u64);

impl Slot {
    fn new(keep: f64, other: usize) -> Self {
        Self((other as u64) << 32 | u64::from((keep * 4_294_967_296.0) as u32))
    }
}

/// Steele, Lea and Flood's SplitMix64. Each word is a function of a counter, so a loop over them vectorises.
#[derive(Clone, Copy)]
pub(super) struct Words(u64);

impl Words {
    /// Starts at a random place in a cycle of 2⁶⁴.
    pub(super) fn new(rng: &mut Stream) -> Self {
        Self(rng.next_u64())
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ (word >> 31)
    }

    /// Picks an outcome for each of `targets`, which becomes `radix` times itself, plus `offset`, plus the outcome.
    pub(super) fn pick_all(&mut self, slots: &[Slot], targets: &mut [u32], offset: u32, radix: u32) {
        *self = vectorised(
            #[inline(always)]
            || self.pick_each(slots, targets, offset, radix),
        );
    }

    /// As arguments, the slices are known not to overlap, which the loop needs in order to vectorise.
    #[inline(always)]
    fn pick_each(mut self, slots: &[Slot], targets: &mut [u32], offset: u32, radix: u32) -> Self {
        if !slots.is_empty() {
            for target in targets {
                *target = *target * radix + offset + pick(slots, self.next());
            }
        }
        self
    }
}

/// The outcome that `word` picks.
#[inline(always)]
pub(super) fn pick(slots: &[Slot], word: u64) -> u32 {
    // The whole part of word × len/2⁶⁴ picks the slot, and the fraction decides within it.
    let len = u64::from(slots.len() as u32);
    let product = (word >> 32) * len + ((u64::from(word as u32) * len) >> 32);
    let Slot(slot) = slots[((product >> 32) as usize).min(slots.len() - 1)];
    (std::hint::select_unpredictable((product as u32) < slot as u32, product, slot) >> 32) as u32
}

/// Appends the slots of one distribution. The weights, which add up to `total`, are used up.
pub(super) fn append(slots: &mut Vec<Slot>, weights: &mut [f64], total: f64) {
    let (offset, len) = (slots.len(), weights.len());
    let scale = len as f64 / total;
    weights.iter_mut().for_each(|weight| *weight *= scale);
    slots.extend((0..len).map(|own| Slot::new(1.0, own)));
    let next = |weights: &[f64], from: usize, heavy: bool| {
        (from..len).find(|&it| (weights[it] >= 1.0) == heavy).unwrap_or(len)
    };
    // One sweep over the light slots and one over the heavy. A heavy slot that has turned light is filled at once
    // if the sweep has passed it.
    let (mut sweep, mut heavy) = (next(weights, 0, false), next(weights, 0, true));
    let mut light = sweep;
    while light < len && heavy < len {
        slots[offset + light] = Slot::new(weights[light], heavy);
        weights[heavy] -= 1.0 - weights[light];
        if weights[heavy] < 1.0 {
            let spent = heavy;
            heavy = next(weights, spent + 1, true);
            if spent < sweep {
                light = spent;
                continue;
            }
        }
        sweep = next(weights, sweep + 1, false);
        light = sweep;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rarestat_poisson_core::internal::random::stream;

    use super::*;

    #[test]
    fn words_are_those_of_the_library_generator() {
        let (mut ours, mut theirs) = (Words(77), rand_xoshiro::SplitMix64::seed_from_u64(77));
        (0..100).for_each(|_| assert_eq!(ours.next(), theirs.next_u64()));
    }

    #[test]
    fn slots_add_up_to_the_weights() {
        for case in 0..200 {
            let mut rng = stream(3, case);
            let weights: Vec<f64> =
                (0..=case % 40).map(|_| rng.random::<f64>().powi(case as i32 % 9)).collect();
            let (total, mut slots) = (weights.iter().sum::<f64>(), Vec::new());
            append(&mut slots, &mut weights.clone(), total);
            let mut found = vec![0.0; weights.len()];
            for (row, slot) in slots.iter().enumerate() {
                let keep = f64::from(slot.0 as u32) / 4_294_967_296.0;
                found[row] += keep;
                found[(slot.0 >> 32) as usize] += 1.0 - keep;
            }
            for (found, weight) in found.iter().zip(&weights) {
                assert!((found / weights.len() as f64 - weight / total).abs() < 1e-9, "case {case}");
            }
        }
    }
}
