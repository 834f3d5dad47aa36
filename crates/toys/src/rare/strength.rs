//! The search for the tilt that centres a sum on a boundary, by safeguarded Newton steps.
//!
//! Being near the boundary is not enough. Once a strong channel has reached its end, the sum can be within a small
//! fraction of its spread of the boundary, while the rest of the way takes a rare deficit in a weak channel. So the
//! search goes on until it has passed the boundary, and returns to the gentler tilt if it has gained little since.

use super::shares::SLIGHT_GAIN;

/// A mean within this many standard deviations of the boundary is near it: the weights' variance is then within 7% of
/// its least.
const NEAR: f64 = 0.25;
/// A mean within this distance is on the boundary, to the rounding error of a table's rows.
const ON: f64 = 1e-4;
/// A strength grows at most this many times in a step, since Newton's step is vast where the variance is small.
const GROWTH: f64 = 4.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Trial {
    pub(super) strength: f64,
    /// Minus the logarithm of Chernoff's bound, which holds at any strength.
    pub(super) rarity: f64,
    /// How far the mean is short of the boundary: the slope of the rarity, which is concave in the strength.
    short: f64,
}

#[derive(Clone, Copy)]
pub(super) struct StrengthSearch {
    boundary: f64,
    /// The one to try next.
    pub(super) strength: f64,
    pub(super) best: Trial,
    pub(super) is_over: bool,
    /// The greatest strength that fell short, and the least that went past.
    low: Trial,
    high: f64,
    first_near: Option<Trial>,
}

impl StrengthSearch {
    /// Without a boundary there is nothing to search for, and the rarity is infinite.
    pub(super) fn new(boundary: Option<f64>, strength: f64) -> Self {
        let none = Trial { strength: 0.0, rarity: f64::INFINITY, short: 0.0 };
        let (is_over, boundary) = (boundary.is_none(), boundary.unwrap_or(0.0));
        Self { boundary, strength, best: none, is_over, low: none, high: f64::INFINITY, first_near: None }
    }

    /// Takes in the sum's cumulants at the current strength.
    pub(super) fn step(&mut self, ln_norm: f64, mean: f64, variance: f64) {
        let (strength, short) = (self.strength, self.boundary - mean);
        self.best = Trial { strength, rarity: strength * self.boundary - ln_norm, short };
        let is_near = short.abs() <= NEAR * variance.sqrt();
        if short > 0.0 {
            self.low = self.best;
        } else {
            self.high = strength;
        }
        let is_bracketed = self.high.is_finite();
        // A tilt whose divergence from the plain ensemble is this small moves no mean by more than `NEAR`.
        let is_weak = strength * mean - ln_norm < 0.5 * NEAR * NEAR;
        self.is_over = short.abs() <= ON || (is_near && is_bracketed) || (short < 0.0 && is_weak);
        if let Some(near) = self.first_near {
            let at_most = match self.is_over {
                true => self.best.rarity,
                false => self.low.rarity + self.low.short * (self.high - self.low.strength),
            };
            if at_most < near.rarity + SLIGHT_GAIN {
                (self.best, self.is_over) = (near, true);
            }
        }
        let (newton, furthest) = (strength + short / variance, self.high.min(GROWTH * strength));
        self.strength = if is_near && !is_bracketed {
            let growth = if self.first_near.is_some() { GROWTH } else { 1.0 + NEAR };
            self.first_near.get_or_insert(self.best);
            growth * strength
        } else if newton > self.low.strength && newton < furthest {
            newton
        } else {
            self.low.strength.midpoint(furthest)
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The end of the search on minus a sum of Poisson counts, each given as its weight and its mean.
    fn search(counts: &[[f64; 2]], boundary: f64) -> Trial {
        let mut search = StrengthSearch::new(Some(boundary), 1.0);
        for _ in 0..24 {
            let cumulant = |order: i32| -> f64 {
                counts
                    .iter()
                    .map(|[weight, mean]| (-weight).powi(order) * mean * (-weight * search.strength).exp())
                    .sum()
            };
            let total: f64 = counts.iter().map(|it| it[1]).sum();
            search.step(cumulant(0) - total, cumulant(1), cumulant(2));
            if search.is_over {
                return search.best;
            }
        }
        panic!("the search did not end");
    }

    #[test]
    fn the_rarity_is_chernoffs_even_where_a_weak_channel_holds_most_of_it() {
        // A Poisson count of 5 or less, from a mean of 20.
        let chernoff = 15.0 - 5.0 * 4f64.ln();
        assert!((search(&[[1.0, 20.0]], -5.0).rarity - chernoff).abs() < 0.05);
        // The strong count must be 0 first, which has a probability of exp(−2).
        assert!((search(&[[1.0, 2.0], [0.002, 20.0]], -0.01).rarity - (2.0 + chernoff)).abs() < 0.05);
    }
}
