//! The tilt that best imitates some weighted toys.

use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::normal::{ln_density, ln_tail};

use super::tilt::{FEWEST_EVENTS, LIFTED, Tilt, ValueTilt};
use super::{Toy, Truth};
use crate::model::Model;
use crate::prior::{Law, sigma};

/// Weighted toys' mean of one quantity, and the mean and variance that the tilt gives it.
#[derive(Clone, Copy, Default)]
struct MomentMatch {
    found: f64,
    expected: f64,
    variance: f64,
}

impl MomentMatch {
    fn add(&mut self, weight: f64, found: f64, expected: f64, variance: f64) {
        self.found += weight * found;
        self.expected += weight * expected;
        self.variance += weight * weight * variance;
    }

    /// The share of the difference to believe: none below `noise` squared standard errors.
    fn trust(self, noise: f64) -> f64 {
        (1.0 - noise * self.variance / (self.found - self.expected).powi(2)).max(0.0)
    }

    /// The step in the logarithm of a scale, which leaves the mean no lower than `least`.
    fn ln_ratio(self, noise: f64, least: f64) -> f64 {
        /// The most that one step may shrink a mean by, since toys that all count zero say only that it is too large.
        const SHRINKING: f64 = 0.2;
        let wanted = self.found.max(SHRINKING * self.expected).max(self.expected.min(least));
        if self.expected > 0.0 { self.trust(noise) * (wanted / self.expected).ln() } else { 0.0 }
    }

    fn difference(self, noise: f64) -> f64 {
        self.trust(noise) * (self.found - self.expected)
    }
}

impl Tilt {
    /// The tilt whose toys resemble these, whose weights add up to 1: one step of the cross-entropy method.
    ///
    /// A number moves only as far as the toys show beyond doubt, or the noise in hundreds of them would add up.
    #[must_use]
    pub fn fitted_to(&self, model: &Model<'_>, truth: &Truth, toys: &[(&Toy, f64)]) -> Self {
        let noise = 1.0 + ((self.counts.len() + self.values.len()) as f64).ln();
        let (mut next, mut counts) = (self.clone(), vec![MomentMatch::default(); self.counts.len()]);
        let centres = truth.centres();
        let true_value = |toy: &Toy, index: usize| toy.values.get(index).copied().unwrap_or(centres[index]);
        let mut expected = model.expected(truth.signal, &centres);
        for &(toy, weight) in toys {
            if !toy.values.is_empty() {
                expected = model.expected(truth.signal, &toy.values);
            }
            for (channel, plain) in expected.iter().enumerate() {
                let mean = plain * self.counts[channel].exp();
                counts[channel].add(weight, toy.data.counts[channel], mean, mean);
            }
        }
        next.counts.iter_mut().zip(counts).for_each(|(x, it)| *x += it.ln_ratio(noise, FEWEST_EVENTS));
        for (index, nuisance) in model.nuisances().iter().enumerate() {
            let values = toys.iter().map(|&(toy, weight)| (true_value(toy, index), weight));
            next.values[index] = fitted_value_tilt(self.values[index], truth.laws[index], values, noise);
            if truth.redraw.includes(nuisance) {
                let (x, sigma, mut found) =
                    (self.auxiliary[index], sigma(nuisance.constraint), MomentMatch::default());
                for &(toy, weight) in toys {
                    let (value, measured) = (true_value(toy, index), toy.data.auxiliary[index]);
                    match sigma {
                        Some(sigma) => found.add(weight, (measured - value) / sigma, x, 1.0),
                        None => found.add(weight, measured, value * x.exp(), value * x.exp()),
                    }
                }
                next.auxiliary[index] += if sigma.is_some() {
                    found.difference(noise)
                } else {
                    found.ln_ratio(noise, FEWEST_EVENTS)
                };
            }
        }
        next
    }
}

/// The push that suits these weighted values.
fn fitted_value_tilt(
    mut push: ValueTilt,
    law: Law,
    values: impl Iterator<Item = (f64, f64)>,
    noise: f64,
) -> ValueTilt {
    let (mut found, mut others) = (MomentMatch::default(), 0.0);
    for (value, weight) in values {
        let [usual, other] = push.ln_parts(law, value);
        // The probability that the value came from the other part.
        let odds = (other - ln_add(usual, other)).exp();
        others += weight * odds;
        match law {
            Law::Fixed(_) => return push,
            Law::Gamma(shape) => {
                let shape = odds + (1.0 - odds) * shape;
                found.add(weight, value * (-push.size).exp(), shape, shape);
            }
            Law::Normal { mean, sigma, lowest } => {
                let cut = (lowest - mean) / sigma - push.size;
                let raised = if cut.is_finite() { (ln_density(cut) - ln_tail(cut)).exp() } else { 0.0 };
                found.add(weight, (1.0 - 2.0 * odds) * (value - mean) / sigma, push.size + raised, 1.0);
            }
        }
    }
    if let Law::Gamma(_) = law {
        push.size += found.ln_ratio(noise, 0.0);
        if push.other_share > 0.0 {
            push.other_share = push.other_share.midpoint(others).clamp(LIFTED[0], LIFTED[2]);
        }
    } else {
        push.size += found.difference(noise);
    }
    push
}
