//! The distribution of a count: a Poisson number plus any negative binomial ones.

use std::ops::RangeInclusive;

use super::{Measured, Rates, contour, marginal, profile};
use crate::Role;
use crate::lanes::ln_add;

/// The distribution of the events that `rates` give at one signal strength. Its measured counts are shapes.
#[derive(Debug, Clone, PartialEq)]
pub struct CountDistribution {
    poisson: f64,
    gammas: Vec<Measured>,
}

impl CountDistribution {
    /// The distribution of a channel's count.
    pub fn new(rates: Rates<'_>, s: f64) -> Self {
        let fixed = |it: &Measured| Measured { scale: it.scale_at(s), role: Role::Background, ..*it };
        let gammas = rates.measured.iter().map(fixed).filter(|it| it.count * it.scale > 0.0).collect();
        Self { poisson: rates.signal * s + rates.background, gammas }
    }

    /// A Poisson count.
    pub fn poisson(mean: f64) -> Self {
        Self { poisson: mean, gammas: Vec::new() }
    }

    fn rates(&self) -> Rates<'_> {
        Rates { signal: 0.0, background: self.poisson, measured: &self.gammas }
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.poisson + self.gammas.iter().map(|it| it.count * it.scale).sum::<f64>()
    }

    /// The variance.
    pub fn variance(&self) -> f64 {
        self.mean() + self.gammas.iter().map(|it| it.count * it.scale * it.scale).sum::<f64>()
    }

    /// ln P(N = count).
    pub fn ln_probability(&self, count: u64) -> f64 {
        if !self.gammas.is_empty() {
            marginal::at(count as f64, self.rates(), &[0.0]).value[0]
        } else if count == 0 {
            -self.poisson
        } else {
            count as f64 * self.poisson.ln() - self.poisson - libm::lgamma(count as f64 + 1.0)
        }
    }

    /// The counts outside which each tail holds less than exp(−depth), by Chernoff's bound.
    pub fn range(&self, depth: f64) -> RangeInclusive<u64> {
        /// Far beyond any count that could be summed, and still exact in an `f64`.
        const LARGEST: u64 = 1 << 50;
        let mean = self.mean();
        if mean == 0.0 {
            return 0..=0;
        }
        // The exponent of the bound is the profile log-likelihood.
        let is_beyond = |count: u64| profile::at(count as f64, self.rates(), &[0.0]).value[0] < -depth;
        let last_inside = |mut inside: u64, mut outside: u64| {
            while inside.abs_diff(outside) > 1 {
                let middle = inside.midpoint(outside);
                *(if is_beyond(middle) { &mut outside } else { &mut inside }) = middle;
            }
            inside
        };
        let centre = (mean as u64).min(LARGEST);
        let mut reach = (3.0 * depth * self.variance()).sqrt().min(LARGEST as f64) as u64 + 4;
        while reach < LARGEST && !is_beyond(centre + reach) {
            reach *= 2;
        }
        (if is_beyond(0) { last_inside(centre, 0) } else { 0 })..=last_inside(centre, centre + reach)
    }

    /// ln P(N < count).
    pub fn ln_below(&self, count: u64) -> f64 {
        if count == 0 {
            f64::NEG_INFINITY
        } else if self.mean() == 0.0 {
            0.0
        } else if count as f64 > contour::FEWEST_EVENTS {
            contour::ln_tails((count - 1) as f64, self.rates(), 0.0).0
        } else {
            self.ln_sum(0..=count - 1).min(0.0)
        }
    }

    /// ln P(N ≥ count).
    pub fn ln_at_least(&self, count: u64) -> f64 {
        /// Above this, one minus the other tail keeps eight digits.
        const SMALLEST_COMPLEMENT: f64 = 1e-6;
        if count == 0 {
            return 0.0;
        } else if self.mean() == 0.0 {
            return f64::NEG_INFINITY;
        } else if count as f64 > contour::FEWEST_EVENTS {
            return contour::ln_tails((count - 1) as f64, self.rates(), 0.0).1;
        }
        let complement = -self.ln_below(count).exp_m1();
        if complement > SMALLEST_COMPLEMENT {
            return complement.ln();
        }
        // What lies beyond the reach of the recurrence is left to the integral.
        let last = *self.range(30.0 - self.ln_probability(count)).end();
        let handover = contour::FEWEST_EVENTS as u64;
        let beyond = if last > handover { self.ln_at_least(handover + 1) } else { f64::NEG_INFINITY };
        ln_add(self.ln_sum(count..=last.clamp(count, handover)), beyond)
    }

    fn ln_sum(&self, counts: RangeInclusive<u64>) -> f64 {
        let (mut largest, mut sum) = (f64::NEG_INFINITY, 0.0);
        marginal::column(self.rates(), &[0.0], counts, |points| {
            let [value] = points.value;
            if value > largest {
                (largest, sum) = (value, 1.0 + sum * (largest - value).exp());
            } else {
                sum += (value - largest).exp();
            }
        });
        largest + sum.ln()
    }
}
