//! Quantiles as functions of a normal score u: the value that has the probability Φ(u) below it.
//!
//! They turn a standard normal number into one of another distribution, and keep their accuracy far into both tails.

mod gamma;
mod poisson;

pub use gamma::GammaQuantiles;
pub use poisson::{PoissonSteps, poisson_quantile};

use crate::lanes::ln_add;
use crate::normal::{ln_tail, z_of_ln_tail};

/// The quantile of a standard normal number that is kept between `lowest` and `highest`.
pub fn truncated_quantile([lowest, highest]: [f64; 2], score: f64) -> f64 {
    /// A bound this much further out than the score moves it by less than 1e-9.
    const IDLE: f64 = 6.0;
    if lowest < -IDLE - score.abs() && highest > IDLE + score.abs() {
        return score;
    } else if lowest >= highest {
        return lowest;
    }
    // With Q = 1 − Φ, it has Q = Q(high) + (Q(low) − Q(high)) Q(score), which keeps its digits where Q is small.
    let from_above = |low: f64, high: f64, score: f64| {
        let (all, beyond) = (ln_tail(low), ln_tail(high));
        let within = all + (-(beyond - all).exp_m1()).ln();
        z_of_ln_tail(ln_add(beyond, within + ln_tail(score)).min(0.0)).clamp(low, high)
    };
    match lowest > 0.0 || (score > 0.0 && highest > 0.0) {
        true => from_above(lowest, highest, score),
        false => -from_above(-highest, -lowest, -score),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::normal::tail;

    #[test]
    fn a_truncated_quantile_has_its_share_of_the_range_above_it() {
        for [low, high] in [[-1.0, 2.0], [0.0, f64::INFINITY], [7.0, 7.5], [-3.0, -2.0], [-9.0, 30.0]] {
            for score in [-4.0, -0.3, 0.0, 1.0, 5.0] {
                let found = truncated_quantile([low, high], score);
                let share = (tail(found) - tail(high)) / (tail(low) - tail(high));
                assert!((share / tail(score) - 1.0).abs() < 1e-5, "{low} {high} {score}: {share}");
            }
        }
    }
}
