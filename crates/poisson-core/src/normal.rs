//! The standard normal distribution, far into its upper tail.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::erfc_inv;

/// Beyond this z the tail nears underflow, and five terms of its asymptotic series are good to 1e-12.
const SERIES_FROM: f64 = 35.0;

/// The probability above `z`.
pub fn tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

/// The logarithm of the density.
pub fn ln_density(z: f64) -> f64 {
    -0.5 * (z * z + TAU.ln())
}

/// The logarithm of the probability above `z`.
pub fn ln_tail(z: f64) -> f64 {
    if z < SERIES_FROM {
        return tail(z).ln();
    }
    let r = (z * z).recip();
    ln_density(z) - z.ln() + (-r * (1.0 - 3.0 * r * (1.0 - 5.0 * r * (1.0 - 7.0 * r)))).ln_1p()
}

/// The z above which the probability is `tail`.
pub fn z_of_tail(tail: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * tail)
}

/// The z above which the probability has this logarithm.
pub fn z_of_ln_tail(ln: f64) -> f64 {
    if ln > -0.5 * SERIES_FROM * SERIES_FROM || ln == f64::NEG_INFINITY {
        return z_of_tail(ln.exp());
    }
    // The logarithm falls with slope z + 1/z. From within 0.2, four Newton steps reach rounding error.
    (0..4).fold((-2.0 * ln).sqrt(), |z, _| z + (ln_tail(z) - ln) / (z + z.recip()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_meets_the_error_function() {
        assert!((ln_tail(36.0) - tail(36.0).ln()).abs() < 1e-11);
    }

    #[test]
    fn z_inverts_the_tail_beyond_underflow() {
        for z in [-3.0, 0.0, 1.0, 5.0, 20.0, 34.9, 35.1, 49.0, 3000.0] {
            assert!((z_of_ln_tail(ln_tail(z)) - z).abs() < 1e-9, "{z}");
        }
        assert_eq!(z_of_ln_tail(f64::NEG_INFINITY), f64::INFINITY);
    }
}
