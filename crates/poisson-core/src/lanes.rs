//! Plain loops over small arrays, compiled for the widest vectors of the machine that runs them.
//!
//! The functions here use only +, −, ×, ÷ and bit operations, in a fixed order and never fused, so every
//! instruction set gives the same bits. They must be inlined into [`vectorised`] to gain from it.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};
use std::sync::LazyLock;

use pulp::Arch;

/// The number of signal strengths at which a curve is evaluated at once: one cache line of `f32`.
pub const NODES: usize = 16;

/// One cache line of doubles.
pub type Eight = [f64; 8];

/// The numbers in rows of eight. The last is repeated to fill its row.
pub fn in_eights(numbers: impl IntoIterator<Item = f64>) -> Vec<Eight> {
    let numbers = Vec::from_iter(numbers);
    numbers.chunks(8).map(|it| std::array::from_fn(|lane| it[lane.min(it.len() - 1)])).collect()
}

/// ln 2 split so that the first part times any exponent is exact.
const LN_2_HIGH: f64 = 2_977_044_471.0 / 4_294_967_296.0;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this leaves a number's nearest integer in its low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const MANTISSA_BITS: u32 = 52;
const ONE_BITS: u64 = 1.0f64.to_bits();

/// `RARESTAT_VECTORS=baseline` or `avx2` narrows the choice, to compare results and speeds.
static INSTRUCTIONS: LazyLock<Arch> = LazyLock::new(|| match std::env::var("RARESTAT_VECTORS").as_deref() {
    Ok("baseline") => Arch::Scalar,
    #[cfg(target_arch = "x86_64")]
    Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
    _ => Arch::new(),
});

/// Runs `work`, which must be marked `#[inline(always)]`, with the widest vectors available.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    INSTRUCTIONS.dispatch(work)
}

/// The natural logarithm of a positive normal number, to 2 units in the last place.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    // x = 2^exponent × mantissa with the mantissa within √2 of 1, and ln mantissa = 2 atanh(r).
    let shifted = x.to_bits().wrapping_add(ONE_BITS - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() | (shifted >> MANTISSA_BITS)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << MANTISSA_BITS) - 1)) + FRAC_1_SQRT_2.to_bits());
    let r = (mantissa - 1.0) / (mantissa + 1.0);
    let (r2, r4) = (r * r, r * r * (r * r));
    let odd = 2.0 / 3.0 + r4 * (2.0 / 7.0 + r4 * (2.0 / 11.0 + r4 * (2.0 / 15.0 + r4 * (2.0 / 19.0))));
    let even = 2.0 / 5.0 + r4 * (2.0 / 9.0 + r4 * (2.0 / 13.0 + r4 * (2.0 / 17.0)));
    exponent * LN_2_HIGH + (2.0 * r + (r * (r2 * odd + r4 * even) + exponent * LN_2_LOW))
}

/// The exponential, to one part in 1e11. It is 0 below −700, and stops growing at 700.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const REACH: f64 = 700.0;
    let capped = if x < REACH { x } else { REACH };
    let rounded = capped * LOG2_E + ROUNDER;
    let exponent = rounded - ROUNDER;
    let r = capped - exponent * LN_2_HIGH - exponent * LN_2_LOW;
    let r2 = r * r;
    let even = 1.0 + r2 * (1.0 / 2.0 + r2 * (1.0 / 24.0 + r2 * (1.0 / 720.0 + r2 * (1.0 / 40_320.0))));
    let odd = 1.0 + r2 * (1.0 / 6.0 + r2 * (1.0 / 120.0 + r2 * (1.0 / 5_040.0 + r2 * (1.0 / 362_880.0))));
    let power = f64::from_bits((rounded.to_bits() << MANTISSA_BITS).wrapping_add(ONE_BITS));
    if x > -REACH { (even + r * odd) * power } else { 0.0 }
}

/// ln 2 split likewise for single precision.
const LN_2_SINGLE: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
/// Adding this leaves a single-precision number's nearest integer in its low bits.
const SINGLE_ROUNDER: f32 = 12_582_912.0;
const SINGLE_MANTISSA_BITS: u32 = 23;

/// [`ln`] in single precision.
#[inline(always)]
pub fn ln_single(x: f32) -> f32 {
    let least = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits().wrapping_add(1f32.to_bits() - least);
    let exponent = ((shifted >> SINGLE_MANTISSA_BITS) as i32 - 127) as f32;
    let mantissa = f32::from_bits((shifted & ((1 << SINGLE_MANTISSA_BITS) - 1)) + least);
    let r = (mantissa - 1.0) / (mantissa + 1.0);
    let series = r * r * (2.0 / 3.0 + r * r * (2.0 / 5.0 + r * r * (2.0 / 7.0 + r * r * (2.0 / 9.0))));
    exponent * LN_2_SINGLE[0] + (2.0 * r + (r * series + exponent * LN_2_SINGLE[1]))
}

/// The exponential in single precision, to 2 units in the last place. It is constant beyond ±80.
#[inline(always)]
pub fn exp_single(x: f32) -> f32 {
    const REACH: f32 = 80.0;
    let capped = if x < REACH { x } else { REACH };
    let capped = if capped > -REACH { capped } else { -REACH };
    let rounded = capped * std::f32::consts::LOG2_E + SINGLE_ROUNDER;
    let exponent = rounded - SINGLE_ROUNDER;
    let r = capped - exponent * LN_2_SINGLE[0] - exponent * LN_2_SINGLE[1];
    let even = 1.0 / 2.0 + r * r * (1.0 / 24.0 + r * r * (1.0 / 720.0));
    let odd = 1.0 / 6.0 + r * r * (1.0 / 120.0 + r * r * (1.0 / 5_040.0));
    let power = f32::from_bits((rounded.to_bits() << SINGLE_MANTISSA_BITS).wrapping_add(1f32.to_bits()));
    (1.0 + (r + r * r * (even + r * odd))) * power
}

/// ln(e^a + e^b).
pub fn ln_add(a: f64, b: f64) -> f64 {
    let (high, low) = (a.max(b), a.min(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// The logarithm of a sum, from those of its terms.
pub fn ln_sum(logarithms: impl Iterator<Item = f64>) -> f64 {
    logarithms.fold(f64::NEG_INFINITY, ln_add)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ln_and_exp_match_the_standard_library() {
        for step in -69_000..69_000 {
            let x = f64::from(step) * 0.010_1;
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-11, "exp({x})");
            for y in [x.exp(), 1.0 + x * 1e-3, 1.0 + x * 1e-12] {
                assert!((ln(y) - y.ln()).abs() <= 5e-16 * y.ln().abs(), "ln({y})");
            }
        }
        assert_eq!([exp(f64::NEG_INFINITY), exp(0.0), ln(1.0)], [0.0, 1.0, 0.0]);
    }

    #[test]
    fn so_do_those_in_single_precision() {
        let allowed = 2.0 * f64::from(f32::EPSILON);
        for x in (-7_900..7_900).map(|step| step as f32 * 0.010_1) {
            assert!((f64::from(exp_single(x)) / f64::from(x).exp() - 1.0).abs() < allowed, "exp({x})");
            for y in [x.exp(), 1.0 + x * 1e-2, 1.0 + x * 1e-5] {
                let wanted = f64::from(y).ln();
                assert!((f64::from(ln_single(y)) - wanted).abs() <= allowed * wanted.abs(), "ln({y})");
            }
        }
    }
}
