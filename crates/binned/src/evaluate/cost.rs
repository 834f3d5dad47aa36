//! The cost of given events and values, with its slope in each and a curvature for Newton steps.
//!
//! A count n of mean ν costs ν − n − n ln(ν/n), whose slope is 1 − z with z = n/ν. The curvature is z/ν, but with
//! the z that the last step predicted, as in a primal-dual method. That takes a mean to its optimum in about one step
//! from either side, where plain Newton steps would overshoot from above and only double it from below.
//!
//! An empty bin costs max(ν, 0), since a sum of sources below zero means no events. At that corner z takes any value
//! from 0 to 1, and the same formula finds it.

use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::kernel::VANISHING_RATE;
use rarestat_poisson_core::internal::lanes::vectorised;

use super::Events;
use crate::model::{Data, Likelihood};
use crate::vector::Vector;

/// A predicted z is believed to within this factor of n/ν, which bounds the error of the curvature.
const TRUST: f64 = 4.0;
/// Where a pull's morphs bend the cost downwards, its curvature stays at least this, beside 1 for its constraint.
const LEAST_PULL_CURVATURE: f64 = 0.3;
/// The roundings that a term of the cost goes through.
const ROUNDINGS: f64 = 8.0;

/// The data set of each lane.
pub(crate) struct Measurements<V> {
    pub(crate) counts: Vec<V>,
    /// For a free variable x that cannot be negative, the power of x that multiplies the likelihood.
    pub(crate) auxiliary: Vec<V>,
}

impl<V: Vector> Measurements<V> {
    pub(crate) fn new(likelihood: &Likelihood) -> Self {
        Self {
            counts: vec![V::zero(); likelihood.bins.len()],
            auxiliary: vec![V::zero(); likelihood.variables.len()],
        }
    }

    pub(crate) fn load(&mut self, likelihood: &Likelihood, lane: usize, data: &Data, free_power: f64) {
        /// An expectation that was fitted to the corner is within rounding of it, and as a count that means zero.
        const CORNER: f64 = 1e-8;
        for ((counts, bin), &count) in self.counts.iter_mut().zip(&likelihood.bins).zip(&data.counts) {
            counts.set(lane, if bin.is_signed && count < CORNER { 0.0 } else { count });
        }
        for ((values, variable), &value) in
            self.auxiliary.iter_mut().zip(&likelihood.variables).zip(&data.auxiliary)
        {
            let power = if variable.lowest < 0.0 { 0.0 } else { free_power };
            values.set(lane, if matches!(variable.constraint, Constraint::Free) { power } else { value });
        }
    }
}

pub(crate) struct Cost<V> {
    pub(crate) total: V,
    /// A bound on the rounding error of the total.
    pub(crate) rounding: V,
    /// The number of bins that have events and expect none.
    pub(crate) impossible: V,
    /// The number of empty bins that are held at the corner.
    pub(crate) cornered: V,
    /// For each bin: the cost's slope in its events, and the curvature.
    pub(crate) deficits: Vec<V>,
    pub(crate) weights: Vec<V>,
    /// The slopes that the bins will have at the minimum, as far as is known: the predicted ones, except at a start.
    /// The actual slope of a well-measured bin is large even close to the minimum, and would spoil the pulls' curvatures.
    pub(crate) multipliers: Vec<V>,
    is_start: V,
    /// The cost of the difference between those and the slopes here. While it is large, the pulls' curvatures are unreliable.
    pub(crate) misprediction: V,
    /// For each variable: the slope through the bins, the whole slope, and the curvature apart from the bins' own.
    pub(crate) count_slopes: Vec<V>,
    pub(crate) gradient: Vec<V>,
    pub(crate) curvatures: Vec<V>,
    /// The predicted z of each bin, and of each variable that a count measures.
    pub(crate) bin_ratios: Vec<V>,
    pub(crate) variable_ratios: Vec<V>,
}

/// The cost, the slope and the curvature of a positive count of a positive mean.
#[inline(always)]
fn poisson<V: Vector>(count: V, mean: V, predicted: V) -> [V; 3] {
    let (per_mean, share) = (V::one() / mean, mean / count);
    let ratio = count * per_mean;
    let believed = (ratio * V::of(1.0 / TRUST)).greater(predicted).lesser(ratio * V::of(TRUST));
    [count * (share - V::one() - share.ln()), V::one() - ratio, believed * per_mean]
}

impl<V: Vector> Cost<V> {
    pub(crate) fn new(likelihood: &Likelihood) -> Self {
        let (zero, bins, variables) = (V::zero(), likelihood.bins.len(), likelihood.variables.len());
        Self {
            total: zero,
            rounding: zero,
            impossible: zero,
            cornered: zero,
            deficits: vec![zero; bins],
            weights: vec![zero; bins],
            multipliers: vec![zero; bins],
            is_start: V::one(),
            misprediction: zero,
            count_slopes: vec![zero; variables],
            gradient: vec![zero; variables],
            curvatures: vec![zero; variables],
            bin_ratios: vec![zero; bins],
            variable_ratios: vec![zero; variables],
        }
    }

    /// Forgets a lane's predictions: every count is expected to match its mean, and no empty bin to reach its corner.
    pub(crate) fn reset(&mut self, lane: usize, data: &Measurements<V>) {
        for (ratio, count) in self.bin_ratios.iter_mut().zip(&data.counts) {
            ratio.set(lane, if count.get(lane) > 0.0 { 1.0 } else { 0.0 });
        }
        self.variable_ratios.iter_mut().for_each(|ratio| ratio.set(lane, 1.0));
        self.is_start.set(lane, 1.0);
    }

    /// Evaluates `events` and then the cost, with all derivatives.
    pub(crate) fn evaluate(
        &mut self,
        likelihood: &Likelihood,
        data: &Measurements<V>,
        point: &[V],
        events: &mut Events<V>,
    ) {
        events.evaluate(likelihood, point);
        vectorised(
            #[inline(always)]
            || self.add_bins(likelihood, &data.counts, &events.expected),
        );
        events.differentiate(likelihood, &self.multipliers);
        self.is_start = V::zero();
        vectorised(
            #[inline(always)]
            || self.add_variables(likelihood, &data.auxiliary, point, events),
        );
    }

    #[inline(always)]
    fn add_bins(&mut self, likelihood: &Likelihood, counts: &[V], expected: &[V]) {
        let (zero, one, half, tolerances) = (V::zero(), V::one(), V::of(0.5), V::TOLERANCES);
        let (tiny, corner) = (V::of(tolerances.tiny), V::of(tolerances.corner));
        let (mut total, mut misses, mut below_corner) = (zero, zero, zero);
        (self.impossible, self.cornered, self.misprediction) = (zero, zero, zero);
        for (index, bin) in likelihood.bins.iter().enumerate() {
            let (count, mean, predicted) = (counts[index], expected[index], self.bin_ratios[index]);
            let divisor = tiny.greater(count);
            let usual = poisson(divisor, tiny.greater(mean), predicted);
            // Where there are events and none are expected, the cost is the kernels' at a vanishing rate, and a
            // steep parabola leads to half of the count.
            let stiffness = V::of(tolerances.stiffness) / divisor;
            let steep = [
                count * (divisor.ln() - V::of(VANISHING_RATE.ln() + 1.0))
                    + half * stiffness * mean * (mean - count),
                stiffness * (mean - half * count),
                stiffness,
            ];
            let mut empty = [mean, one, zero];
            if bin.is_signed {
                let within = mean.greater(-corner).lesser(zero);
                let slope = one + within / corner;
                let outside = mean.if_below(zero, one - predicted, predicted) / (mean.abs() + corner);
                let weight = mean.if_below(zero, slope.if_positive(one / corner, outside), outside);
                empty = [zero.greater(mean) + half * within * (one + slope), slope, weight];
                below_corner += count.if_positive(zero, mean.if_below(zero, corner, zero));
                self.cornered += count.if_positive(zero, one.if_below(weight, one, zero));
            }
            let mut terms = empty;
            for order in 0..3 {
                terms[order] =
                    count.if_positive(tiny.if_below(mean, usual[order], steep[order]), empty[order]);
            }
            (self.deficits[index], self.weights[index]) = (terms[1], terms[2]);
            let believed = count.if_positive(one - usual[2] * mean, one - predicted);
            self.multipliers[index] = self.is_start.if_positive(terms[1], believed);
            let error = self.multipliers[index] - terms[1];
            self.misprediction += half * error * error * zero.greater(mean);
            if bin.is_signed {
                // An empty bin that is wrongly expected at its corner gets a curvature which hides what a step could gain.
                self.misprediction += count.if_positive(zero, error.abs() * zero.greater(-mean));
            }
            total += terms[0];
            misses += (mean - count).abs();
            self.impossible += count.if_positive(tiny.if_below(mean, zero, one), zero);
        }
        self.total = total;
        self.rounding = V::of(ROUNDINGS * tolerances.rounding) * misses + half * below_corner;
    }

    #[inline(always)]
    pub(crate) fn add_variables(
        &mut self,
        likelihood: &Likelihood,
        auxiliary: &[V],
        point: &[V],
        events: &Events<V>,
    ) {
        let (zero, one, half, tiny) = (V::zero(), V::one(), V::of(0.5), V::of(V::TOLERANCES.tiny));
        let (mut total, mut misses) = (self.total, zero);
        for (index, variable) in likelihood.variables.iter().enumerate() {
            let (value, measured, entries) = (point[index], auxiliary[index], variable.entries.clone());
            let mut count_slope = zero;
            for (&slope, &bin) in events.jacobian[entries.clone()].iter().zip(&likelihood.entry_bins[entries])
            {
                count_slope += slope * self.deficits[bin];
            }
            let [cost, slope, curvature] = match variable.constraint {
                Constraint::Normal { .. } => {
                    let (pull, curvature) = (value - measured, one + events.curvatures[index]);
                    [half * pull * pull, pull, V::of(LEAST_PULL_CURVATURE).greater(curvature)]
                }
                Constraint::Gaussian { sigma, .. } => {
                    let (offset, weight) = (value - measured, V::of(sigma.powi(-2)));
                    [half * weight * offset * offset, weight * offset, weight]
                }
                Constraint::TwoSided { below, above, .. } => {
                    let weight = value.if_below(measured, V::of(below.powi(-2)), V::of(above.powi(-2)));
                    [
                        half * weight * (value - measured) * (value - measured),
                        weight * (value - measured),
                        weight,
                    ]
                }
                Constraint::Uniform { .. } => [zero, zero, zero.greater(events.curvatures[index])],
                Constraint::Count { .. } => {
                    let usual =
                        poisson(tiny.greater(measured), tiny.greater(value), self.variable_ratios[index]);
                    misses += (value - measured).abs();
                    [
                        measured.if_positive(usual[0], value),
                        measured.if_positive(usual[1], one),
                        measured.if_positive(usual[2], zero),
                    ]
                }
                _ => {
                    let value = tiny.greater(value);
                    [-measured * value.ln(), -measured / value, measured / value / value]
                }
            };
            total += cost;
            (self.count_slopes[index], self.gradient[index], self.curvatures[index]) =
                (count_slope, count_slope + slope, curvature);
        }
        self.total = total;
        self.rounding += V::of(ROUNDINGS * V::TOLERANCES.rounding) * (misses + total.abs() + one);
    }
}
