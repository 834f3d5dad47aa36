//! The p-values across a window of signal strengths, and where they cross α.

use rarestat_poisson_core::Probability;
use rarestat_poisson_core::internal::normal::{ln_density, z_of_tail};

/// The p-values across one window, in outward order.
pub(super) struct Window {
    pub(super) signals: Vec<f64>,
    /// How many standard deviations each p-value lies beyond α: negative where the test accepts.
    pub(super) excess: Vec<f64>,
    pub(super) errors: Vec<f64>,
}

/// A crossing within a window.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub(super) signal: f64,
    /// The error from the toys.
    pub(super) noise: f64,
    /// The error from the gap between the window's points, which matters where the p-value jumps.
    pub(super) blur: f64,
}

impl Crossing {
    pub(super) fn error(self) -> f64 {
        self.noise.hypot(self.blur)
    }

    /// Whether the p-value is smooth there, as far as the toys can tell.
    pub(super) fn is_smooth(self) -> bool {
        self.blur < 0.5 * self.noise
    }

    /// The weighted mean with a crossing from other toys, if both are smooth and they agree.
    pub(super) fn pooled_with(self, other: Self) -> Self {
        let apart = self.error().hypot(other.error());
        if !(self.is_smooth() && other.is_smooth() && (self.signal - other.signal).abs() < 3.0 * apart) {
            return self;
        }
        let share = (self.error() / apart).powi(2);
        Self {
            signal: self.signal + share * (other.signal - self.signal),
            noise: ((1.0 - share) * self.noise).hypot(share * other.noise),
            blur: ((1.0 - share) * self.blur).hypot(share * other.blur),
        }
    }
}

impl Window {
    pub(super) fn new(signals: Vec<f64>, p_values: &[Probability], alpha: f64) -> Self {
        let z_alpha = z_of_tail(alpha);
        // Probabilities of 0 and 1 say only which side they are on.
        let excess = p_values.iter().map(|p| (p.z() - z_alpha).clamp(-4.0 - z_alpha.abs(), 4.0)).collect();
        let errors =
            p_values.iter().map(|p| p.relative_error * (alpha.ln() - ln_density(z_alpha)).exp()).collect();
        Self { signals, excess, errors }
    }

    pub(super) fn last(&self) -> usize {
        self.signals.len() - 1
    }

    /// The last point that the test accepts.
    pub(super) fn outermost_accepted(&self) -> Option<usize> {
        self.excess.iter().rposition(|&excess| excess < 0.0)
    }

    /// The outward distance over which the excess grows by 1, if it grows measurably.
    pub(super) fn step(&self) -> Option<f64> {
        let (rise, noise) =
            (self.excess[self.last()] - self.excess[0], self.errors[0].min(self.errors[self.last()]));
        (rise > noise).then(|| (self.signals[self.last()] - self.signals[0]).abs() / rise)
    }

    /// The `usual` step, unless the p-value is much flatter after the point `inner`, as it can be between two jumps. It
    /// is taken to be flat no further than the window shows.
    pub(super) fn step_after(&self, inner: usize, usual: f64) -> f64 {
        /// Noise alone seldom makes one gap look this many times flatter than the whole window.
        const FLATTER: f64 = 2.5;
        let local = (self.signals[inner + 1] - self.signals[inner]).abs()
            / (self.excess[inner + 1] - self.excess[inner]);
        let most = (self.signals[self.last()] - self.signals[0]).abs() / self.errors[inner];
        if local > FLATTER * usual { local.min(most).max(usual) } else { usual }
    }

    /// The crossing after the point `inner`.
    pub(super) fn crossing(&self, inner: usize, step: f64) -> Crossing {
        let (gap, rise) =
            (self.signals[inner + 1] - self.signals[inner], self.excess[inner + 1] - self.excess[inner]);
        let bend = |at: usize| (self.excess[at - 1] - 2.0 * self.excess[at] + self.excess[at + 1]).abs();
        let bend = bend(inner.max(1)).min(bend((inner + 1).min(self.last() - 1)));
        let share = -self.excess[inner] / rise;
        Crossing {
            signal: self.signals[inner] + gap * share,
            noise: step * self.errors[if share < 0.5 { inner } else { inner + 1 }].min(1.0),
            // A jump lies anywhere in the gap, and shows as a bend as large as the rise.
            blur: gap.abs() / 12f64.sqrt() * (bend / rise).min(1.0),
        }
    }
}
