//! The marginal probability of a large count, at a cost that does not grow with the count.
//!
//! P(n) is the integral of G(z)/z^(n+1) around the origin, where G(z) = exp(M(z−1)) Π (1 + t(1−z))^(−k)
//! generates the counts. The integrand's saddle point z₀ is the profile fit of n+1 events, and its height there is
//! the profile likelihood. Writing z = z₀(1+x), what is left is exp(φ) with
//!
//! ```text
//! φ(x) = (n+1) (x − ln(1+x)) − Σ k (x/d + ln(1 − x/d)),     d = k/(z₀ t μ).
//! ```
//!
//! Along a ray at 67.5° every term decays and none oscillates faster than it decays, even for a tiny shape whose
//! branch point all but touches the saddle. The trapezoid rule in ln|x| then converges exponentially.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::profile::Fit;
use super::{Measured, Points, Rates};

/// The first term of φ falls to −0.17 n before it turns; from this n on, that is far below rounding error.
pub(super) const FEWEST_EVENTS: f64 = 1000.0;
const ANGLE: f64 = 0.375 * PI;
/// The integrand is analytic within 22.5° of the ray, so the rule's error is exp(−2π × 0.39/step) = 4e-14.
const STEP: f64 = 0.08;
/// The substitution |x| = r exp(v − exp(−v)) has shrunk the integrand by e^−35 here.
const FIRST_NODE: f64 = -3.5;
/// The integral ends where Re φ falls below this.
const NEGLIGIBLE: f64 = -36.0;
/// Enough nodes to span a factor of e^160, more than validated inputs can.
const MAX_NODES: usize = 2000;

/// x − ln(1+x), by its series where the difference would cancel.
fn log_remainder(x: Complex64) -> Complex64 {
    if x.norm_sqr() < 1e-3 {
        x * x * (2..=12).rev().fold(Complex64::ZERO, |sum, power| 1.0 / f64::from(power) - x * sum)
    } else {
        x - (x + 1.0).ln()
    }
}

struct Saddle {
    events: f64,
    /// z₀.
    position: f64,
    /// 1 − z₀.
    deficit: f64,
    ln_height: f64,
    branches: Vec<Branch>,
}

struct Branch {
    shape: f64,
    /// 1/d.
    nearness: f64,
    /// t' μ: the source's signal at the saddle.
    signal: f64,
}

impl Saddle {
    fn new(observed: f64, rates: Rates<'_>, s: f64) -> Self {
        // The profile would let a count of zero absorb events, but a shape of zero gives none.
        let measured: Vec<Measured> = rates.measured.iter().copied().filter(|it| it.count > 0.0).collect();
        let (rates, events) = (Rates { measured: &measured, ..rates }, observed + 1.0);
        let fit = Fit::new(events, rates, s);
        let position = events / fit.expected;
        let branch = |source: &Measured| Branch {
            shape: source.count,
            nearness: position * source.scale_at(s) * fit.mean(source) / source.count,
            signal: source.signal_scale() * fit.mean(source),
        };
        let (ln_height, branches) =
            (fit.point(events, rates).value[0], measured.iter().map(branch).collect());
        Self { events, position, deficit: fit.deficit, ln_height, branches }
    }

    /// Visits x and exp(φ) dx/π along the ray, resolving every feature from the distance `finest` outwards.
    fn integrate(&self, finest: f64, mut visit: impl FnMut(Complex64, Complex64)) {
        let curvature = self.branches.iter().map(|it| it.shape * it.nearness * it.nearness).sum::<f64>();
        let nearest = self.branches.iter().map(|it| it.nearness).fold(finest.recip(), f64::max);
        // Starting well inside the smallest feature leaves the substitution a plain exponential across it.
        let start = 0.05 / nearest.max((self.events + curvature).sqrt());
        let direction = Complex64::from_polar(start, ANGLE);
        for node in 0..MAX_NODES {
            let v = FIRST_NODE + STEP * node as f64;
            let squeeze = (-v).exp();
            let x = direction * (v - squeeze).exp();
            let mut exponent = self.events * log_remainder(x);
            for branch in &self.branches {
                exponent += branch.shape * log_remainder(-x * branch.nearness);
            }
            if exponent.re < NEGLIGIBLE {
                break;
            }
            visit(x, exponent.exp() * x * ((1.0 + squeeze) * STEP / PI));
        }
    }
}

/// ln P(observed) and its slope in s.
pub(super) fn point(observed: f64, rates: Rates<'_>, s: f64) -> Points<1> {
    let saddle = Saddle::new(observed, rates, s);
    let (mut total, mut derivative) = (0.0, 0.0);
    saddle.integrate(1.0, |x, weight| {
        // d ln G/ds = (z − 1) (a + Σ k t'/(1 + t(1−z))).
        let signals = saddle.branches.iter().filter(|it| it.signal > 0.0);
        let signal = signals.map(|it| it.signal / (1.0 - x * it.nearness)).sum::<Complex64>() + rates.signal;
        total += weight.im;
        derivative += (weight * (x * saddle.position - saddle.deficit) * signal).im;
    });
    Points { value: [saddle.ln_height + (saddle.position * total).ln()], slope: [derivative / total] }
}

/// ln P(N ≤ observed) and ln P(N > observed).
///
/// A further factor 1/(1−z) sums the probabilities. Which side of that pole the ray starts on decides which tail
/// comes out, and it is always the one away from the mean.
pub(super) fn ln_tails(observed: f64, rates: Rates<'_>, s: f64) -> (f64, f64) {
    /// The ray cannot start on the pole. Moving the pole this far changes the result by under 1e-12.
    const LEAST_DISTANCE: f64 = 1e-20;
    let saddle = Saddle::new(observed, rates, s);
    let pole = (saddle.deficit / saddle.position).abs().max(LEAST_DISTANCE).copysign(saddle.deficit);
    let mut total = 0.0;
    saddle.integrate(pole.abs(), |x, weight| total += (weight / (pole - x)).im);
    let far = (saddle.ln_height + total.abs().ln()).min(0.0);
    let near = (-far.exp_m1()).ln();
    if pole > 0.0 { (far, near) } else { (near, far) }
}
