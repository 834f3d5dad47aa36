//! Quantiles of the gamma distribution with the shape k and a scale of 1, computed as y = ln x.

use crate::normal::{ln_density, ln_tail, z_of_ln_tail};

/// The table covers scores to plus and minus this, in this many cells, across which a cubic errs by about 1e-5 in u.
const REACH: f64 = 6.5;
const CELLS: usize = 104;
/// From this shape on the cube root is normal, as Wilson and Hilferty found, to about u³ / 100 k.
const LARGE_SHAPE: f64 = 1e5;
/// Several times the terms, and the Newton steps, that the largest shape takes.
const MAX_TERMS: u32 = 10_000;
const MAX_STEPS: usize = 200;

/// One shape's quantiles.
#[derive(Debug, Clone)]
pub struct GammaQuantiles {
    shape: f64,
    ln_gamma: f64,
    /// y and dy/du at the ends of the cells. Empty if a closed form serves.
    table: Vec<[f64; 2]>,
}

impl GammaQuantiles {
    /// A shape of zero means a value of zero.
    pub fn new(shape: f64) -> Self {
        const WIDTH: f64 = 2.0 * REACH / CELLS as f64;
        let mut quantiles = Self { shape, ln_gamma: libm::lgamma(shape), table: Vec::new() };
        let mut guess = None;
        for score in
            (0..=CELLS).map(|it| WIDTH * it as f64 - REACH).filter(|_| shape > 0.0 && shape < LARGE_SHAPE)
        {
            let y = quantiles.solve(score, guess);
            let slope = (ln_density(score) - quantiles.ln_density(y)).exp();
            quantiles.table.push([y, slope]);
            guess = Some(y + WIDTH * slope);
        }
        quantiles
    }

    /// The value at this normal score.
    pub fn at(&self, score: f64) -> f64 {
        let (k, per_score) = (self.shape, CELLS as f64 / (2.0 * REACH));
        if k == 0.0 {
            return 0.0;
        } else if self.table.is_empty() {
            return k * (1.0 - 1.0 / (9.0 * k) + score / (3.0 * k.sqrt())).max(0.0).powi(3);
        } else if score.abs() >= REACH {
            return self.solve(score, None).exp();
        }
        let place = (score + REACH) * per_score;
        let cell = (place as usize).min(CELLS - 1);
        let ([left, first], [right, last], t) = (self.table[cell], self.table[cell + 1], place - cell as f64);
        let rise = right - left;
        (left
            + t * (rise
                + (1.0 - t) * ((1.0 - t) * (first / per_score - rise) - t * (last / per_score - rise))))
            .exp()
    }

    /// The normal score of a value.
    pub fn score_of(&self, value: f64) -> f64 {
        let k = self.shape;
        if value <= 0.0 || value.is_infinite() || k == 0.0 {
            return if value <= 0.0 { f64::NEG_INFINITY } else { f64::INFINITY };
        } else if k >= LARGE_SHAPE {
            return 3.0 * k.sqrt() * ((value / k).cbrt() - 1.0 + 1.0 / (9.0 * k));
        }
        let [below, above] = self.ln_tails(value.ln());
        if below < above { -z_of_ln_tail(below) } else { z_of_ln_tail(above) }
    }

    /// Of y.
    fn ln_density(&self, y: f64) -> f64 {
        self.shape * y - y.exp() - self.ln_gamma
    }

    /// The logarithms of the probabilities below and above y: by the power series, or by Legendre's continued fraction.
    fn ln_tails(&self, y: f64) -> [f64; 2] {
        let (k, x) = (self.shape, y.exp());
        let rest = |ln: f64| (-ln.exp_m1()).ln();
        if x < k + 1.0 {
            let (mut term, mut sum) = (1.0 / k, 1.0 / k);
            for index in 1..MAX_TERMS {
                term *= x / (k + f64::from(index));
                sum += term;
                if term < f64::EPSILON * sum {
                    break;
                }
            }
            let below = self.ln_density(y) + sum.ln();
            return [below, rest(below)];
        }
        // 1 / (b₀ + a₁ / (b₁ + …)) with bᵢ = x + 1 − k + 2i and aᵢ = i (k − i), by Lentz's forward ratios.
        let mut b = x + 1.0 - k;
        let (mut numerators, mut denominators, mut fraction) = (f64::INFINITY, 1.0 / b, 1.0 / b);
        for i in (1..MAX_TERMS).map(f64::from) {
            b += 2.0;
            (numerators, denominators) =
                (b + i * (k - i) / numerators, 1.0 / (b + i * (k - i) * denominators));
            fraction *= numerators * denominators;
            if (numerators * denominators - 1.0).abs() < 4.0 * f64::EPSILON {
                break;
            }
        }
        let above = self.ln_density(y) + fraction.ln();
        [rest(above), above]
    }

    /// The logarithm of either tail is concave in y, so Newton steps from within that tail never overshoot. Without a
    /// guess they start at a bound that lies there.
    fn solve(&self, score: f64, guess: Option<f64>) -> f64 {
        let (k, wanted, is_above) = (self.shape, ln_tail(score.abs()), score > 0.0);
        let mut y = guess.unwrap_or_else(|| match is_above {
            true => (k + (-2.0 * k * wanted).sqrt() - wanted).ln(),
            false => (wanted + self.ln_gamma + k.ln()) / k,
        });
        for _ in 0..MAX_STEPS {
            let found = self.ln_tails(y)[usize::from(is_above)];
            let step = (wanted - found) * (found - self.ln_density(y)).exp();
            y += if is_above { -step } else { step };
            if (wanted - found).abs() < 1e-6 {
                break;
            }
        }
        y
    }
}

#[cfg(test)]
mod tests {
    use statrs::function::gamma::{gamma_lr, gamma_ur};

    use super::*;

    #[test]
    fn quantiles_invert_the_incomplete_gamma_function() {
        for shape in [1.0 / 690.0, 0.1, 0.5, 1.0, 3.0, 77.7, 99_999.0, 1e5, 1e6] {
            let quantiles = GammaQuantiles::new(shape);
            for score in (-33..=40).map(|it| 0.2137 * f64::from(it)) {
                let value = quantiles.at(score);
                // The library takes smaller values as zero.
                if value > 1e-14 {
                    let wanted = match score > 0.0 {
                        true => z_of_ln_tail(gamma_ur(shape, value).ln()),
                        false => -z_of_ln_tail(gamma_lr(shape, value).ln()),
                    };
                    assert!((score - wanted).abs() < 5e-4, "{shape} {score}: {wanted}");
                    assert!((quantiles.score_of(value) - wanted).abs() < 5e-4, "{shape} {score}");
                }
            }
        }
        // An exponential has x = −ln(1 − Φ).
        assert!((GammaQuantiles::new(1.0).at(60.0) + ln_tail(60.0)).abs() < 1e-6);
    }
}
