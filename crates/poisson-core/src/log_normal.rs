//! A log-normal factor as a function of its pull.

use crate::morph::Morph;

/// How a log-normal factor joins its two sides near a pull of zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// The logarithm's slope changes smoothly between pulls of ±1/2, as in Combine's `lnN`.
    Combine,
    /// The factor is a sixth-degree polynomial between pulls of ±1, as in pyhf's `normsys` (code 4).
    HistFactory,
}

/// A log-normal factor, prepared for evaluation.
#[derive(Debug, Clone, PartialEq)]
pub struct LogNormal {
    /// The factor's logarithm, wherever the polynomial does not apply.
    pub logarithm: Morph,
    /// For pyhf, the factor between pulls of ±1: the coefficients of the pull's powers from 1 to 6.
    pub polynomial: Option<[f64; 6]>,
}

impl LogNormal {
    /// Combine joins the two sides of a logarithm between pulls of plus and minus this.
    pub const COMBINE_JOIN: f64 = 0.5;

    /// The factor that is `down` at a pull of −1 and `up` at +1.
    pub fn new(down: f64, up: f64, interpolation: Interpolation) -> Self {
        let mut logarithm = Morph::new(down.ln(), up.ln(), Self::COMBINE_JOIN);
        // A symmetric factor stays so, although its `down` was rounded.
        if logarithm.even.abs() <= 2.0 * f64::EPSILON {
            logarithm.even = 0.0;
        }
        let polynomial = (interpolation == Interpolation::HistFactory).then(|| matching_polynomial(down, up));
        Self { logarithm, polynomial }
    }

    /// The factor at one pull. As in pyhf, the polynomial of an extreme one can dip below zero.
    pub fn at(&self, pull: f64) -> f64 {
        match self.polynomial.filter(|_| pull.abs() < 1.0) {
            Some(powers) => powers.iter().rev().fold(0.0, |sum, power| (sum + power) * pull) + 1.0,
            None => self.logarithm.at(pull)[0].exp(),
        }
    }
}

/// The polynomial that is 1 at 0, and has the exponentials' value and first two derivatives at ±1.
fn matching_polynomial(down: f64, up: f64) -> [f64; 6] {
    // Its odd and even parts each meet three conditions at +1.
    let part = |sign: f64| {
        [0, 1, 2].map(|order| 0.5 * (up * up.ln().powi(order) + sign * down * down.ln().powi(order)))
    };
    let ([odd, odd_slope, odd_bend], [even, even_slope, even_bend]) = (part(-1.0), part(1.0));
    [
        (15.0 * odd - 7.0 * odd_slope + odd_bend) / 8.0,
        (24.0 * (even - 1.0) - 9.0 * even_slope + even_bend) / 8.0,
        (-5.0 * odd + 5.0 * odd_slope - odd_bend) / 4.0,
        (-12.0 * (even - 1.0) + 7.0 * even_slope - even_bend) / 4.0,
        (3.0 * odd - 3.0 * odd_slope + odd_bend) / 8.0,
        (8.0 * (even - 1.0) - 5.0 * even_slope + even_bend) / 8.0,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_pass_through_their_ends_and_are_smooth() {
        for interpolation in [Interpolation::Combine, Interpolation::HistFactory] {
            let factor = LogNormal::new(0.7, 1.1, interpolation);
            for (pull, expected) in [(-2.0, 0.49), (-1.0, 0.7), (0.0, 1.0), (1.0, 1.1)] {
                assert!((factor.at(pull) - expected).abs() < 1e-14);
            }
            // The curvature is continuous too, so third differences stay small across the joins at ±1/2 and ±1.
            for pull in (-12..=12).map(|step| f64::from(step) / 8.0) {
                let [a, b, c, d] = [-3e-4, -1e-4, 1e-4, 3e-4].map(|step| factor.at(pull + step));
                assert!(((d - 3.0 * c + 3.0 * b - a) / 8e-12).abs() < 10.0, "{pull}");
            }
        }
    }
}
