//! A density of s that is known on a grid, as a curve.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::curve::{Curve, Outline, Peak, Shape};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::solve::{Sample, root};

/// Points where the density is below this share of its maximum are left off both ends.
const NEGLIGIBLE: f64 = 1e-14;

/// v = ln(1 + s / this).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Warp(pub(crate) f64);

impl Warp {
    pub(crate) fn of(self, signal: f64) -> f64 {
        (signal / self.0).ln_1p()
    }

    pub(crate) fn signal(self, warped: f64) -> f64 {
        self.0 * warped.exp_m1()
    }
}

/// The logarithm of the density is cubic in v between the points, and straight beyond them.
#[derive(Debug, Clone)]
pub(crate) struct Tabulated {
    warp: Warp,
    first: f64,
    step: f64,
    /// The logarithm at each point, and its change in one step.
    knots: Vec<[f64; 2]>,
}

impl Tabulated {
    /// From the densities at evenly spaced v. `None` if fewer than three are positive.
    pub(crate) fn new(warp: Warp, [first, step]: [f64; 2], densities: &[f64]) -> Option<Self> {
        let least = NEGLIGIBLE * densities.iter().copied().fold(0.0, f64::max);
        let (start, end) =
            (densities.iter().position(|&it| it > least)?, densities.iter().rposition(|&it| it > least)?);
        let lns = Vec::from_iter(densities[start..=end].iter().map(|it| it.max(least).ln()));
        let last = (lns.len() - 1).checked_sub(1).filter(|&it| it > 0 && step > 0.0)?;
        // The slope of the parabola through the three nearest points.
        let knot = |at: usize| {
            let middle = at.clamp(1, last);
            let bend = lns[middle + 1] - 2.0 * lns[middle] + lns[middle - 1];
            [lns[at], 0.5 * (lns[middle + 1] - lns[middle - 1]) + (at as f64 - middle as f64) * bend]
        };
        Some(Self {
            warp,
            first: first + step * start as f64,
            step,
            knots: (0..lns.len()).map(knot).collect(),
        })
    }

    fn signal(&self, knot: usize) -> f64 {
        self.warp.signal(self.first + self.step * knot as f64)
    }
}

impl Curve for Tabulated {
    fn outline(&self) -> Outline {
        let (scale, spacing) = (self.signal(self.knots.len() - 1), self.signal(1) - self.signal(0));
        Outline { unit: (4.0 * spacing).powi(2) / scale, scale, shape: Shape::Bounded }
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        let (place, last) = ((self.warp.of(s) - self.first) / self.step, self.knots.len() - 1);
        let cell = (place.max(0.0) as usize).min(last - 1);
        let ([left, left_slope], [right, right_slope]) = (self.knots[cell], self.knots[cell + 1]);
        let (value, slope) = match place - cell as f64 {
            x if x < 0.0 && self.first > 0.0 => (left + x * left_slope.max(0.0), left_slope.max(0.0)),
            x if x > 1.0 => (right + (x - 1.0) * right_slope.min(0.0), right_slope.min(0.0)),
            x => {
                let cubic = left_slope + right_slope - 2.0 * (right - left);
                let square = right - left - left_slope - cubic;
                (
                    left + x * (left_slope + x * (square + x * cubic)),
                    left_slope + x * (2.0 * square + 3.0 * x * cubic),
                )
            }
        };
        Ok(Points { value: [value], slope: [slope / (self.step * (s + self.warp.0))] })
    }

    /// Only the highest, since noise makes others in the tails.
    fn maxima(&self) -> Result<Vec<Peak>> {
        let places = 0..self.knots.len();
        let top = places.clone().max_by(|&a, &b| self.knots[a][0].total_cmp(&self.knots[b][0])).unwrap_or(0);
        let other =
            if self.knots[top][1] > 0.0 { (top + 1).min(places.end - 1) } else { top.saturating_sub(1) };
        let ends = [top.min(other), top.max(other)]
            .map(|it| Sample { at: self.signal(it), value: self.knots[it][1] });
        let estimate = match ends[0].value > 0.0 && ends[1].value < 0.0 {
            true => {
                let slope = |s: f64| Ok(self.slope(s)? * self.step * (s + self.warp.0));
                root(slope, ends, 1e-10 * (ends[1].at - ends[0].at))?
            }
            false => self.signal(top),
        };
        Ok(vec![Peak { estimate, value: self.value(estimate)? }])
    }
}
