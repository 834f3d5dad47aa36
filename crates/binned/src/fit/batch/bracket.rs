//! What one point of a descent shows of the lowest minimum.

use crate::fit::descent::Point;

/// The cost is taken to fall by at most (a + b × gain) times the gain that the next step promises. For a convex
/// Poisson cost with its exact curvature a = 2 would do, and nothing is certain beyond a gain of a half.
const SAFETY: [f64; 2] = [3.0, 10.0];
/// A doubt below this puts s within about a thousandth of its error.
pub(super) const POLISHED: f64 = 5e-7;

/// What is known so far of one fit of one data set.
#[derive(Debug, Clone, Copy)]
pub struct Bracket {
    /// The least and the greatest that its lowest cost can be.
    pub cost: [f64; 2],
    /// The same for the signal strength that it ends at, if that is free.
    pub signal: [f64; 2],
    /// The first derivative of the cost in s.
    pub slope: f64,
    /// How far the derivative at the minimum may be from that.
    pub slope_error: f64,
    /// The second derivative.
    pub curvature: f64,
    /// Whether further steps would narrow the bracket no further.
    pub is_final: bool,
    /// Whether the restarts have run out, so that it describes only the lowest minimum that was found.
    pub is_local: bool,
}

/// How much lower than a point its own minimum can be, and how much lower one that mispredicted slopes hide. That takes
/// a misprediction of the order of 1, so it enters squared.
pub(super) fn cost_uncertainty(point: Point) -> f64 {
    let gain = point.gain.max(point.misprediction.powi(2));
    gain * (SAFETY[0] + SAFETY[1] * gain)
}

pub(super) fn is_settled(point: Point) -> bool {
    cost_uncertainty(point) < point.rounding
}

/// `fall` bounds how much lower another minimum can be.
pub(super) fn bracket(point: Point, fall: f64) -> Bracket {
    let Point { cost, rounding, signal, slope, curvature, .. } = point;
    let unsettled = cost_uncertainty(point) + POLISHED + if fall > rounding { fall } else { 0.0 };
    let (centre, reach) = (signal - slope / curvature, (2.0 * unsettled / curvature).sqrt());
    Bracket {
        cost: [cost - cost_uncertainty(point) - fall - rounding, cost + rounding],
        signal: [(centre - reach).max(0.0), (centre + reach).max(0.0)],
        slope,
        slope_error: (2.0 * unsettled * curvature.abs()).sqrt(),
        curvature,
        is_final: is_settled(point) && fall <= rounding,
        is_local: false,
    }
}
