//! Walker's alias tables for all channels in one array: one random word picks one row.

/// A slot keeps its own row with probability `keep`/2³², and otherwise gives the row `other`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot {
    keep: u32,
    other: u32,
}

/// The row that `word` picks among the `len` slots from `start`.
#[inline(always)]
pub(super) fn pick(slots: &[Slot], start: u32, len: u32, word: u64) -> u32 {
    // The whole part of word × len/2⁶⁴ picks the slot, and the fraction decides within it.
    let product = u128::from(word) * u128::from(len);
    let own = start + (product >> 64) as u32;
    let slot = slots[own as usize];
    std::hint::select_unpredictable(((product >> 32) as u32) < slot.keep, own, slot.other)
}

/// Appends the slots of one channel, whose rows start at `start`. The weights, which add up to `total`, are used up.
pub(super) fn append(slots: &mut Vec<Slot>, start: usize, weights: &mut [f64], total: f64) {
    let (offset, len) = (slots.len(), weights.len());
    weights.iter_mut().for_each(|weight| *weight *= len as f64 / total);
    slots.extend((start..start + len).map(|row| Slot { keep: u32::MAX, other: row as u32 }));
    let next = |weights: &[f64], from: usize, heavy: bool| {
        (from..len).find(|&it| (weights[it] >= 1.0) == heavy).unwrap_or(len)
    };
    // One sweep over the light slots and one over the heavy. A heavy slot that has turned light is filled at once
    // if the sweep has passed it.
    let (mut sweep, mut heavy) = (next(weights, 0, false), next(weights, 0, true));
    let mut light = sweep;
    while light < len && heavy < len {
        slots[offset + light] =
            Slot { keep: (weights[light] * 4_294_967_296.0) as u32, other: (start + heavy) as u32 };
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
    use rand::RngExt;
    use rarestat_poisson_core::random::stream;

    use super::*;

    #[test]
    fn slots_add_up_to_the_weights() {
        for case in 0..200 {
            let mut rng = stream(3, case);
            let weights: Vec<f64> =
                (0..=case % 40).map(|_| rng.random::<f64>().powi(case as i32 % 9)).collect();
            let (total, mut slots) = (weights.iter().sum::<f64>(), Vec::new());
            append(&mut slots, 0, &mut weights.clone(), total);
            let mut found = vec![0.0; weights.len()];
            for (row, slot) in slots.iter().enumerate() {
                let keep = f64::from(slot.keep) / 4_294_967_296.0;
                found[row] += keep;
                found[slot.other as usize] += 1.0 - keep;
            }
            for (found, weight) in found.iter().zip(&weights) {
                assert!((found / weights.len() as f64 - weight / total).abs() < 1e-9, "case {case}");
            }
        }
    }
}
