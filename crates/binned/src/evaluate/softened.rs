//! The cost with every corner and wall replaced by a smooth form, whose width is the *softness* ε.
//!
//! - An empty bin costs (ν + √(ν² + ε²))/2 in place of max(ν, 0).
//! - The cost of a bin that has events goes on as a parabola below a mean of about ε, so it always has a slope.
//! - A bound at the distance d adds ε ln(1 + size/d), which keeps every variable inside its range.
//! - Floors and the corners of formulas are rounded where the events are computed.

use rarestat_poisson_core::Constraint;

use super::{Cost, Events, Measurements};
use crate::model::Likelihood;

/// The softened cost at one point, for one data set.
pub(crate) struct Softened {
    pub(crate) events: Events<f64>,
    pub(crate) cost: Cost<f64>,
    /// The second derivative of each variable's constraint and bounds.
    pub(crate) own_curvatures: Vec<f64>,
}

/// The cost, the slope and the curvature of a bin that has events.
pub(crate) fn counted(count: f64, mean: f64, softness: f64) -> [f64; 3] {
    /// The parabola takes over at this share of ε times the count, and so below any mean that a fit is likely to want.
    const TAKEOVER: f64 = 1e-2;
    // The fractional counts of Asimov data can be so small that they make a wall at zero.
    let count = count.max(softness);
    let from = mean.max(TAKEOVER * softness * count.min(1.0));
    let (excess, beyond) = (from / count - 1.0, mean - from);
    let ln_share = if excess.abs() < 0.5 { excess.ln_1p() } else { (from / count).ln() };
    let (slope, curvature) = (1.0 - count / from, count / (from * from));
    [
        count * (excess - ln_share) + beyond * (slope + 0.5 * curvature * beyond),
        slope + curvature * beyond,
        curvature,
    ]
}

/// max(x, 0) rounded to a hyperbola, with two derivatives.
pub(crate) fn ramp(x: f64, width: f64) -> [f64; 3] {
    let root = (x * x + width * width).sqrt();
    // Below zero the sum x + root would lose its digits.
    let value = if x < 0.0 { 0.5 * width * width / (root - x) } else { 0.5 * (x + root) };
    [value, value / root, 0.5 * width * width / root.powi(3)]
}

impl Softened {
    pub(crate) fn new(likelihood: &Likelihood) -> Self {
        Self {
            events: Events::new(likelihood),
            cost: Cost::new(likelihood),
            own_curvatures: vec![0.0; likelihood.variables.len()],
        }
    }

    /// Evaluates the cost and its derivatives. Only the variables that are `moving` feel their bounds.
    pub(crate) fn evaluate(
        &mut self,
        (likelihood, data): (&Likelihood, &Measurements<f64>),
        point: &[f64],
        moving: &[usize],
        softness: f64,
    ) {
        let Self { events, cost, own_curvatures } = self;
        events.softness = softness;
        events.evaluate(likelihood, point);
        (cost.total, cost.rounding) = (0.0, 0.0);
        for (index, bin) in likelihood.bins.iter().enumerate() {
            let (count, mean) = (data.counts[index], events.expected[index]);
            let [value, slope, curvature] = match (count > 0.0, bin.is_signed) {
                (true, _) => counted(count, mean, softness),
                (false, true) => ramp(mean, softness),
                (false, false) => [mean, 1.0, 0.0],
            };
            cost.total += value;
            (cost.deficits[index], cost.weights[index]) = (slope, curvature);
        }
        events.differentiate(likelihood, &cost.deficits);
        for ((ratio, measured), value) in cost.variable_ratios.iter_mut().zip(&data.auxiliary).zip(point) {
            *ratio = measured / value;
        }
        cost.add_variables(likelihood, &data.auxiliary, point, events);
        for &index in moving {
            let variable = &likelihood.variables[index];
            own_curvatures[index] = match variable.constraint {
                Constraint::Normal { .. } => 1.0,
                Constraint::Uniform { .. } => 0.0,
                _ => cost.curvatures[index],
            };
            for (bound, inwards) in [(variable.lowest, 1.0), (variable.highest, -1.0)] {
                if bound.is_finite() {
                    let near = inwards * (point[index] - bound);
                    let far = near + variable.size;
                    let curvature = softness * (near.powi(-2) - far.powi(-2));
                    cost.total += if near > 0.0 { softness * (far / near).ln() } else { f64::INFINITY };
                    cost.gradient[index] += inwards * softness * (far.recip() - near.recip());
                    cost.curvatures[index] += curvature;
                    own_curvatures[index] += curvature;
                }
            }
        }
    }
}
