//! Means and spreads from sums that do not depend on the order of their terms.
//!
//! Floating-point sums round differently when the work is split differently. These are sums of integers, so a
//! shard keeps one running total in place of one for each block, and a variance suffers no cancellation.

use num_bigint::BigInt;
use num_traits::{Float, Signed, ToPrimitive};
use serde::{Deserialize, Serialize};

/// Values are held in units of 2⁻³²⁰, which keeps every bit of a value above 1e-80.
const FRACTION_BITS: i32 = 320;

/// The first two moments of the finite values of a quantity, and the number of infinite ones.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Moments {
    pub(super) finite: u64,
    pub(super) infinite: u64,
    #[serde(with = "hexadecimal")]
    sum: BigInt,
    #[serde(with = "hexadecimal")]
    squares: BigInt,
}

impl Moments {
    pub(super) fn record(&mut self, value: f64) {
        if !value.is_finite() {
            self.infinite += 1;
            return;
        }
        let (mantissa, exponent, sign) = value.integer_decode();
        let (whole, shift) = (BigInt::from(mantissa), i32::from(exponent) + FRACTION_BITS);
        let units = if shift >= 0 { whole << shift } else { whole >> -shift } * sign;
        self.finite += 1;
        self.squares += &units * &units;
        self.sum += units;
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.finite += other.finite;
        self.infinite += other.infinite;
        self.sum += &other.sum;
        self.squares += &other.squares;
    }

    pub(super) fn count(&self) -> u64 {
        self.finite.saturating_add(self.infinite)
    }

    /// The mean of the finite values; infinite if there are only others.
    pub(super) fn mean(&self) -> Option<f64> {
        self.per_value(&self.sum).or((self.infinite > 0).then_some(f64::INFINITY))
    }

    /// Their root-mean-square deviation from it.
    pub(super) fn spread(&self) -> Option<f64> {
        // Only a damaged file can make the difference negative.
        self.per_value(&(&self.squares * self.finite - &self.sum * &self.sum).abs().sqrt())
    }

    fn per_value(&self, units: &BigInt) -> Option<f64> {
        let total = units.to_f64()? * 2f64.powi(-FRACTION_BITS);
        (self.finite > 0).then(|| total / self.finite as f64)
    }
}

mod hexadecimal {
    use num_bigint::BigInt;
    use num_traits::Num;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(value: &BigInt, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&value.to_str_radix(16))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BigInt, D::Error> {
        BigInt::from_str_radix(&String::deserialize(deserializer)?, 16).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[f64]) -> Moments {
        let mut moments = Moments::default();
        values.iter().for_each(|&value| moments.record(value));
        moments
    }

    #[test]
    fn sums_lose_nothing_in_any_order() {
        let moments = of(&[1e40, 3e-40, -1e40]);
        assert_eq!(moments, of(&[-1e40, 1e40, 3e-40]));
        assert_eq!(moments.mean(), Some(3e-40 / 3.0));
    }

    #[test]
    fn a_small_spread_survives_a_large_mean() {
        let moments = of(&[1e15 - 2.0, f64::INFINITY, 1e15 + 2.0]);
        assert_eq!((moments.mean(), moments.spread(), moments.infinite), (Some(1e15), Some(2.0), 1));
        assert_eq!((of(&[]).mean(), of(&[f64::INFINITY]).mean()), (None, Some(f64::INFINITY)));
    }
}
