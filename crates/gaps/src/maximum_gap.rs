//! The distribution of the largest gap, in closed form.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::solve::{Sample, root};

/// The probability that a signal of `total` events leaves a gap which expects at least `gap`. It is 1 − C₀ of the paper's
/// equation 2. The terms alternate, and stay small unless the result is next to 1.
fn chance_of(gap: f64, total: f64) -> f64 {
    /// Where the result is below 0.999, the k-th term is below 7ᵏ/k!.
    const MOST_TERMS: u32 = 80;
    let (mut sum, mut factorial) = (0.0, 1.0);
    for count in (1..=MOST_TERMS).take_while(|&it| f64::from(it) * gap <= total) {
        let (k, rest) = (f64::from(count), total - f64::from(count) * gap);
        factorial *= -k;
        sum -= (rest * (-gap).exp()).powi(count as i32 - 1) * (-gap).exp() * (rest + k) / factorial;
    }
    sum
}

/// The signal events at which a gap of this share of the signal has the probability `tail`.
pub(crate) fn limit(share: f64, tail: f64) -> Result<f64> {
    /// The search comes down from above in steps of so many events in the gap, so it never goes where the terms are large.
    const STEP: f64 = 0.25;
    let excess = |gap: f64| Ok(chance_of(gap, gap / share) - tail);
    let sample = |at: f64| excess(at).map(|value| Sample { at, value });
    let mut pair = [sample(6.0 - 2.0 * (tail * share).ln())?; 2];
    while pair[0].value < 0.0 {
        pair = [sample((pair[0].at - STEP).max(0.5 * pair[0].at))?, pair[0]];
    }
    Ok(root(excess, pair, 1e-12)? / share)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rarestat_poisson_core::internal::random::stream;

    use super::*;

    #[test]
    fn the_formula_gives_the_share_of_simulated_signals_with_such_a_gap() {
        let rng = &mut stream(1, 0);
        for (gap, total) in [(2.0, 2.0), (2.0, 3.0), (3.0, 12.0), (6.0, 200.0)] {
            let mut has_gap = || {
                let mut place = 0.0;
                while place + gap <= total {
                    match -rng.random::<f64>().ln() {
                        step if step >= gap => return true,
                        step => place += step,
                    }
                }
                false
            };
            let found = (0..40_000).filter(|_| has_gap()).count() as f64 / 4e4;
            assert!(
                (found - chance_of(gap, total)).abs() < 4.0 * (found * (1.0 - found) / 4e4).sqrt(),
                "{gap} {total}"
            );
        }
    }
}
