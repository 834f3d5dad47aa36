//! The Poisson quantile: the least count n with P(N ≤ n) ≥ Φ(u).
//!
//! Small means and counts are summed. Otherwise n is the whole part of a smooth x(u), for which M. B. Giles gives two
//! expansions in "Algorithm 955: Approximation of the inverse Poisson cumulative distribution function".

use crate::normal::{ln_tail, tail, z_of_tail};

/// From this mean and this count on, the expansions misplace a step of the quantile by about 1e-3 of a count at most.
const LARGE_MEAN: f64 = 40.0;
const LARGE_COUNT: f64 = 15.0;
/// Beyond this score a sum from zero has too few digits left for the upper tail.
const FAR: f64 = 5.0;
/// Newton steps on a convex function, of which a handful are needed.
const MAX_STEPS: usize = 50;

/// The count of this mean, which must be finite, at this normal score.
pub fn poisson_quantile(mean: f64, score: f64) -> f64 {
    if mean <= 0.0 {
        0.0
    } else if mean < LARGE_MEAN {
        if score > FAR {
            from_above(mean, ln_tail(score))
        } else {
            from_zero(mean, tail(-score) * mean.exp())
        }
    } else if 25.0 * score * score < mean {
        let (root, square) = (mean.sqrt(), score * score);
        let third = -score * (2.0 + square) / 72.0;
        let fourth = -8.0 / 405.0 + square * (7.0 / 810.0 + square / 270.0);
        (mean + root * score + (2.0 + square) / 6.0 + third / root + fourth / mean).floor()
    } else {
        let found = by_deviance(mean, score).filter(|&count| count >= LARGE_COUNT);
        found.map_or_else(|| from_zero(mean, (ln_tail(-score) + mean).exp()), f64::floor)
    }
}

/// The quantile of one mean, which is quicker if that is small and serves many scores.
pub struct PoissonSteps {
    mean: f64,
    /// The highest score that gives each count, as far as [`FAR`].
    scores: Vec<f64>,
}

impl PoissonSteps {
    /// For a finite mean.
    pub fn new(mean: f64) -> Self {
        let (mut scores, mut term, mut sum) = (Vec::new(), (-mean).exp(), 0.0);
        while mean > 0.0 && mean < LARGE_MEAN && sum + term < 1.0 - tail(FAR) {
            sum += term;
            scores.push(-z_of_tail(sum));
            term *= mean / scores.len() as f64;
        }
        Self { mean, scores }
    }

    /// As [`poisson_quantile`], for any mean.
    pub fn quantile(&self, mean: f64, score: f64) -> f64 {
        match mean == self.mean && score <= FAR && mean < LARGE_MEAN {
            true => self.scores.partition_point(|&it| it < score) as f64,
            false => poisson_quantile(mean, score),
        }
    }
}

/// The first count at which Σ meanⁿ/n! reaches `wanted`, which must be less than the whole sum.
fn from_zero(mean: f64, wanted: f64) -> f64 {
    let (mut count, mut term, mut sum) = (0.0, 1.0, 1.0);
    while sum < wanted && term > 0.0 {
        count += 1.0;
        term *= mean / count;
        sum += term;
    }
    count
}

/// The first count that has less than exp(`ln_wanted`) above it.
fn from_above(mean: f64, ln_wanted: f64) -> f64 {
    let mut next = mean.floor() + 1.0;
    let mut ln_next = next * mean.ln() - mean - libm::lgamma(next + 1.0);
    // The probability from `next` on, over that of `next` itself. Its terms fall faster than a geometric series.
    let rest = |next: f64| (1..100).rev().fold(1.0, |sum, step| 1.0 + sum * mean / (next + f64::from(step)));
    while ln_next > ln_wanted || ln_next + rest(next).ln() > ln_wanted {
        next += 1.0;
        ln_next += (mean / next).ln();
    }
    next - 1.0
}

/// x = mean × r + ln(f √r / (r − 1)) / ln r, where f = u / √mean and f² / 2 = 1 − r + r ln r. `None` if no r is so low.
fn by_deviance(mean: f64, score: f64) -> Option<f64> {
    let f = score / mean.sqrt();
    if f < 0.0 && f * f >= 2.0 {
        return None;
    }
    let mut r = if f > 0.0 { 1.0 + f + f * f / 6.0 } else { (1.0 + f / 2f64.sqrt()).powi(2) };
    for _ in 0..MAX_STEPS {
        let step = (1.0 - r + r * r.ln() - 0.5 * f * f) / r.ln();
        r -= step;
        if step.abs() < 1e-9 * r {
            break;
        }
    }
    let count = mean * r + (f * r.sqrt() / (r - 1.0)).ln() / r.ln();
    Some(count - 0.0218 / (count + 0.065 * mean))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::count_distribution::CountDistribution;
    use crate::normal::z_of_ln_tail;

    #[test]
    fn listed_steps_give_the_same_counts() {
        for mean in [0.0, 1e-30, 1e-4, 0.3, 5.0, 39.0, 41.0] {
            let steps = PoissonSteps::new(mean);
            for score in (-900..900).map(|it| 0.01 * f64::from(it)) {
                assert_eq!(steps.quantile(mean, score), poisson_quantile(mean, score), "{mean} {score}");
            }
        }
    }

    #[test]
    fn each_step_is_where_the_summed_tail_puts_it() {
        for mean in [1e-30, 0.3, 5.0, 39.0, 41.0, 150.0, 900.0, 1e5, 1e11] {
            for score in (-60..=90).map(|it| 0.5 * f64::from(it)) {
                let (distribution, count) =
                    (CountDistribution::poisson(mean), poisson_quantile(mean, score) as u64);
                let edge = |count: u64| match count as f64 > mean {
                    true => z_of_ln_tail(distribution.ln_at_least(count)),
                    false => -z_of_ln_tail(distribution.ln_below(count)),
                };
                for count in [count, count + 1].into_iter().filter(|&it| it > 0) {
                    let sides = [-2e-4, 2e-4].map(|it| poisson_quantile(mean, edge(count) + it));
                    assert!(sides[0] < count as f64 && sides[1] >= count as f64, "{mean} {count}: {sides:?}");
                }
            }
        }
    }
}
