//! One channel's log-likelihood as a function of the signal strength s, with its measured rates eliminated.

mod contour;
pub mod count_distribution;
pub mod marginal;
pub mod profile;

use crate::{Role, lanes};

/// Stands in for a known rate of zero, so that an impossible event costs 230 in the log-likelihood instead of
/// infinity. Impossible outcomes then still have an order, and no sum meets ∞ − ∞.
pub const VANISHING_RATE: f64 = 1e-100;

/// A source whose rate is uncertain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measured {
    /// The auxiliary count when profiling; the shape of the rate's gamma distribution when marginalising.
    pub count: f64,
    /// Events in the channel for each unit of the rate, before s.
    pub scale: f64,
    /// Whether s multiplies it.
    pub role: Role,
}

impl Measured {
    /// The scale with s included: the paper's t_b, or t_a s.
    #[inline(always)]
    pub fn scale_at(&self, s: f64) -> f64 {
        if self.role == Role::Signal { self.scale * s } else { self.scale }
    }

    /// The derivative of [`Self::scale_at`] in s.
    #[inline(always)]
    pub fn signal_scale(&self) -> f64 {
        if self.role == Role::Signal { self.scale } else { 0.0 }
    }
}

/// Everything that feeds one channel.
#[derive(Debug, Clone, Copy)]
pub struct Rates<'a> {
    /// The sum of the known signals, at s = 1.
    pub signal: f64,
    /// The sum of the known backgrounds.
    pub background: f64,
    /// The other sources.
    pub measured: &'a [Measured],
}

impl Rates<'_> {
    /// The sum of the known rates.
    #[inline(always)]
    pub fn known_at(&self, s: f64) -> f64 {
        self.signal * s + self.background + VANISHING_RATE
    }
}

/// A log-likelihood and its derivative in s, at `L` signal strengths.
#[derive(Debug, Clone, Copy)]
pub struct Points<const L: usize> {
    /// The log-likelihood, up to a term that does not depend on s.
    pub value: [f64; L],
    /// Its derivative.
    pub slope: [f64; L],
}

impl<const L: usize> Points<L> {
    /// The curve of no channels.
    pub const ZERO: Self = Self { value: [0.0; L], slope: [0.0; L] };

    /// Adds another channel's curve.
    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        for i in 0..L {
            self.value[i] += other.value[i];
            self.slope[i] += other.slope[i];
        }
    }

    /// Fills the lanes one at a time, for kernels that branch.
    fn one_by_one(s: &[f64; L], point: impl Fn(f64) -> Points<1>) -> Self {
        let points = s.map(point);
        Self { value: points.map(|point| point.value[0]), slope: points.map(|point| point.slope[0]) }
    }
}

/// The library's logarithm is the faster for one number, and ours for a vector.
#[inline(always)]
fn ln<const L: usize>(x: f64) -> f64 {
    if L == 1 { x.ln() } else { lanes::ln(x) }
}
