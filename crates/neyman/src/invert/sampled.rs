//! The limit from toys.
//!
//! One sample, reweighted, gives the p-values across a window of signal strengths. Small samples move the window
//! onto the crossing, and then one large sample in a narrow window meets the precision.

use rarestat_poisson_core::normal::{ln_density, z_of_tail};
use rarestat_poisson_core::{Error, Limit, Probability, Result};

use super::Search;
use crate::question::Goal;
use crate::test::{Effort, Test};

/// Windows tried in all. One that grows fourfold each time reaches the horizon in under twenty.
const MAX_WINDOWS: u64 = 100;
/// Large samples tried before settling for the error reached.
const MAX_PRECISE_WINDOWS: u32 = 8;
/// The relative error of the p-values between the first look and the last.
const MIDDLING_ERROR: f64 = 0.04;

/// The p-values across one window, in outward order.
struct Window {
    signals: Vec<f64>,
    /// How many standard deviations each p-value lies beyond the size: negative where the test accepts.
    excess: Vec<f64>,
    errors: Vec<f64>,
}

/// A crossing within a window.
struct Crossing {
    signal: f64,
    /// From the toys.
    noise: f64,
    /// From the gap between the window's points, which matters where the p-value jumps.
    blur: f64,
}

impl Window {
    fn new(signals: Vec<f64>, p_values: &[Probability], size: f64) -> Self {
        let z_size = z_of_tail(size);
        // Probabilities of 0 and 1 say only which side they are on.
        let excess = p_values.iter().map(|p| (p.z() - z_size).clamp(-4.0 - z_size.abs(), 4.0)).collect();
        let errors =
            p_values.iter().map(|p| p.relative_error * (size.ln() - ln_density(z_size)).exp()).collect();
        Self { signals, excess, errors }
    }

    fn last(&self) -> usize {
        self.signals.len() - 1
    }

    /// The outward distance over which the excess grows by 1, if it grows measurably.
    fn step(&self) -> Option<f64> {
        let (rise, noise) =
            (self.excess[self.last()] - self.excess[0], self.errors[0].min(self.errors[self.last()]));
        (rise > noise).then(|| (self.signals[self.last()] - self.signals[0]).abs() / rise)
    }

    /// The `usual` step, unless the p-value is much flatter after the point `inner`, as it can be between two jumps. It
    /// is taken to be flat no further than the window shows.
    fn step_after(&self, inner: usize, usual: f64) -> f64 {
        const FLATTER: f64 = 2.5;
        let local = (self.signals[inner + 1] - self.signals[inner]).abs()
            / (self.excess[inner + 1] - self.excess[inner]);
        let most = (self.signals[self.last()] - self.signals[0]).abs() / self.errors[inner];
        if local > FLATTER * usual { local.min(most).max(usual) } else { usual }
    }

    /// The crossing after the point `inner`.
    fn crossing(&self, inner: usize, step: f64) -> Crossing {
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

pub(super) fn limit(test: &mut Test<'_>, search: Search, upper: Option<f64>) -> Result<Limit> {
    let (precision, size, outward) = (test.settings.precision, test.size(), search.outward);
    // With shared parameters every point costs each toy a fit or a sum of its own.
    // Otherwise each takes a node from those that locate a toy's maximum, so a narrow window makes do with fewer.
    let (is_dear, mut is_middling) = (test.statistic.model().has_shared_parameters(), false);
    let (points, pilot_toys) = if is_dear { ([3, 3], 1024) } else { ([7, 5], 4096) };
    let pilot = Goal::Toys(precision.toys().map_or(pilot_toys, |toys| toys.min(pilot_toys)));
    let (mut centre, mut half, mut step, mut goal) = (search.start, 0.9 * search.step, search.step, pilot);
    // The nearest signals that were clearly accepted and clearly rejected.
    let (mut accepted, mut rejected, mut precise_windows) = (None, None, 0);
    for pass in 0..MAX_WINDOWS {
        let points = points[usize::from(goal != pilot)];
        // The p-value jumps to 1 at the estimate, which three points could not tell from a jump at the crossing.
        let room = outward * (centre - test.observed.peak.estimate);
        if is_dear && goal != pilot && room > 0.1 * half && test.observed.peak.estimate > 0.0 {
            half = half.min(0.8 * room);
        }
        let low = (centre - half).min(search.highest - half).max(search.lowest);
        let high = (centre + half).max(search.lowest + half).min(search.highest);
        let (inner, outer) = if outward > 0.0 { (low, high) } else { (high, low) };
        let place = |it: usize| {
            if it + 1 == points { outer } else { inner + (outer - inner) * it as f64 / (points - 1) as f64 }
        };
        let signals: Vec<f64> = (0..points).map(place).collect();
        let p_values = test.p_values(&signals, Effort::Sampled(goal, pass))?.unwrap_or_default();
        let window = Window::new(signals, &p_values, size);
        tracing::trace!(?window.signals, ?window.excess, "tested a window");
        let outermost = window.excess.iter().rposition(|&excess| excess < 0.0);
        let is_final =
            precision.toys().map_or(goal != pilot && !is_middling, |toys| goal == Goal::Toys(toys));
        let found = match outermost {
            Some(inner) if inner < window.last() => {
                step = window.step_after(inner, window.step().unwrap_or(step));
                window.crossing(inner, step)
            }
            _ => {
                let (direction, edge) =
                    if outermost.is_some() { (outward, window.last()) } else { (-outward, 0) };
                let (signal, miss) = (window.signals[edge], window.excess[edge].abs());
                let is_clear = miss > 3.0 * window.errors[edge].min(1.0);
                if signal != search.edge(direction) {
                    let (same, opposite) = if outermost.is_some() {
                        (&mut accepted, &mut rejected)
                    } else {
                        (&mut rejected, &mut accepted)
                    };
                    *same = if is_clear { Some(signal) } else { *same };
                    // An earlier, smaller sample that this one contradicts no longer bounds the search.
                    *opposite = opposite.filter(|&other: &f64| (other - signal) * direction > 0.0);
                    let distance = window.step().map_or(f64::INFINITY, |step| miss * step).min(8.0 * half);
                    (centre, half) = (signal + direction * distance, half.max(0.5 * distance));
                    if let (Some(a), Some(b)) = (accepted, rejected)
                        && (centre - a) * (centre - b) >= 0.0
                    {
                        (centre, half) = (0.5 * (a + b), half.min(0.55 * (a - b).abs()));
                    }
                    continue;
                } else if is_clear || signal > 0.0 {
                    return Ok(Limit::exact(signal));
                }
                step = window.step().unwrap_or(step);
                Crossing { signal, noise: step * window.errors[edge].min(1.0), blur: 0.0 }
            }
        };
        let error = found.noise.hypot(found.blur);
        let scale = upper
            .filter(|it| it.is_finite() && *it > found.signal)
            .unwrap_or(found.signal)
            .max(0.05 * search.step);
        let allowed = precision.limit_error() * scale;
        precise_windows += u32::from(is_final);
        let is_done = match precision.toys() {
            Some(toys) => is_final && found.blur <= found.noise.max(search.step / (toys as f64).sqrt()),
            None => is_final && error <= allowed,
        };
        if is_done || precise_windows == MAX_PRECISE_WINDOWS {
            let mut limit = Limit::new(found.signal, error);
            limit.warnings.extend(p_values[points / 2].doubts());
            return Ok(if is_done {
                limit
            } else {
                limit.warn("A limit did not reach the requested precision; its error is as stated.")
            });
        }
        // The relative error of the p-value that moves the limit by nine tenths of what is allowed. Near a jump the
        // step shrinks with the window, so the one from the likelihood sets a floor.
        let wanted =
            0.9 * allowed / step.max(0.5 * search.step) * (ln_density(z_of_tail(size)) - size.ln()).exp();
        // Where toys are dear, a sample of middling size narrows the window first, so that one large one will do.
        is_middling = is_dear
            && (goal == pilot || (is_middling && found.blur > 1.5 * found.noise))
            && precision.toys().is_none()
            && wanted < 0.5 * MIDDLING_ERROR;
        goal = precision
            .toys()
            .map_or(Goal::Relative(if is_middling { MIDDLING_ERROR } else { wanted.min(0.03) }), Goal::Toys);
        (centre, half) =
            (found.signal, (3.5 * error).max(if is_final { 2.0 } else { 5.0 } * allowed).min(half));
    }
    Err(Error::unfinished(
        "the search for a limit",
        format!("no crossing was found in {MAX_WINDOWS} samples"),
    ))
}
