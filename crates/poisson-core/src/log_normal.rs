//! A log-normal factor as a function of its pull.

use crate::Interpolation;

/// The logarithm of a factor, and its first two derivatives in the pull.
#[derive(Debug, Clone, Copy)]
pub struct LnFactor {
    /// The logarithm.
    pub value: f64,
    /// Its first derivative.
    pub slope: f64,
    /// Its second.
    pub curvature: f64,
}

/// A log-normal factor, prepared for evaluation.
#[derive(Debug, Clone)]
pub struct LogNormal {
    /// The logarithm's slope at large positive pulls.
    above: f64,
    /// And at large negative ones.
    below: f64,
    middle: Middle,
}

#[derive(Debug, Clone)]
enum Middle {
    Straight,
    Combine,
    /// The coefficients of the pull's powers from 1 to 6.
    Polynomial([f64; 6]),
}

impl LogNormal {
    /// The factor that is `down` at a pull of −1 and `up` at +1.
    pub fn new(down: f64, up: f64, interpolation: Interpolation) -> Self {
        let (above, below) = (up.ln(), -down.ln());
        let middle = match interpolation {
            Interpolation::HistFactory => Middle::Polynomial(matching_polynomial(down, up)),
            _ if (above - below).abs() <= 4.0 * f64::EPSILON => Middle::Straight,
            _ => Middle::Combine,
        };
        Self { above, below, middle }
    }

    /// How much the logarithm's slope differs between the two sides.
    pub fn asymmetry(&self) -> f64 {
        (self.above - self.below).abs()
    }

    /// The factor at one pull.
    pub fn at(&self, pull: f64) -> LnFactor {
        match &self.middle {
            Middle::Combine if pull.abs() < 0.5 => {
                // The slope goes from one side's to the other's by the smooth step (3x⁵ − 10x³ + 15x)/8, x = 2θ.
                let (mean, half) = (0.5 * (self.above + self.below), 0.5 * (self.above - self.below));
                let (x, x2) = (2.0 * pull, 4.0 * pull * pull);
                let step = x * (15.0 + x2 * (3.0 * x2 - 10.0)) / 8.0;
                let (rise, bend) = (3.75 * (1.0 - x2).powi(2), -30.0 * x * (1.0 - x2));
                LnFactor {
                    value: pull * (mean + half * step),
                    slope: mean + half * (step + pull * rise),
                    curvature: half * (2.0 * rise + pull * bend),
                }
            }
            Middle::Polynomial(coefficients) if pull.abs() < 1.0 => {
                let (mut value, mut first, mut second) = (0.0, 0.0, 0.0);
                for coefficient in coefficients.iter().rev().chain(&[1.0]) {
                    (value, first, second) =
                        (value * pull + coefficient, first * pull + value, second * pull + 2.0 * first);
                }
                // Extreme factors make the polynomial dip below zero, where no events is all it can mean.
                if value <= 0.0 {
                    return LnFactor { value: f64::NEG_INFINITY, slope: 0.0, curvature: 0.0 };
                }
                LnFactor {
                    value: value.ln(),
                    slope: first / value,
                    curvature: second / value - (first / value).powi(2),
                }
            }
            _ => {
                let slope = if pull > 0.0 { self.above } else { self.below };
                LnFactor { value: slope * pull, slope, curvature: 0.0 }
            }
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
                assert!((factor.at(pull).value.exp() - expected).abs() < 1e-14);
            }
            // The steps straddle the joins at ±1/2 and ±1.
            for pull in (-12..=12).map(|step| f64::from(step) / 8.0) {
                let [low, middle, high] = [-1e-7, 0.0, 1e-7].map(|step| factor.at(pull + step));
                assert!(((high.value - low.value) / 2e-7 - middle.slope).abs() < 1e-7, "{pull}");
                assert!(((high.slope - low.slope) / 2e-7 - middle.curvature).abs() < 1e-5, "{pull}");
            }
        }
    }
}
