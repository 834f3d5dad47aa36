//! From a proposed step to the next point to evaluate, within bounds and in every lane at once.

use rarestat_poisson_core::Constraint;

use super::Descent;
use crate::vector::Vector;

/// No step takes the mean of a count, if that is not zero, below this share of what it is.
const LEAST_SHARE: f64 = 0.05;
/// A pull moves by at most this plus its distance from zero, because its factors are exponentials.
const LONGEST_PULL: f64 = 3.0;
/// A rate grows by at most this many times its size.
const LARGEST_GROWTH: f64 = 100.0;

impl<V: Vector> Descent<'_, V> {
    /// In the lanes whose trial was rejected: the slope of the cost of the events' departure from the step's prediction.
    #[inline(always)]
    pub(super) fn aim_corrections(&mut self, is_accepted: V) {
        for (bin, change) in self.changes.iter_mut().enumerate() {
            let predicted = self.base_expected[bin] + self.length * self.base_changes[bin];
            *change = self.cost.weights[bin] * (self.events.expected[bin] - predicted);
        }
        for (reduced, variable) in self.reduced.iter_mut().zip(&self.likelihood.variables) {
            let mut slope = V::zero();
            for entry in variable.entries.clone() {
                slope += self.events.jacobian[entry] * self.changes[self.likelihood.entry_bins[entry]];
            }
            *reduced = is_accepted.if_positive(*reduced, slope);
        }
    }

    /// The least value that the step from `value` may give a variable.
    #[inline(always)]
    fn floor(&self, index: usize, value: V) -> V {
        let (variable, measured) = (&self.likelihood.variables[index], self.data.auxiliary[index]);
        let lowest = V::of(variable.lowest);
        match variable.constraint {
            Constraint::Count { .. } | Constraint::Free => {
                measured.if_positive(lowest.greater(V::of(LEAST_SHARE) * value), lowest)
            }
            _ => lowest,
        }
    }

    /// Makes the trial the base, and the proposal the step, where the trial was accepted, and adds the proposal to the
    /// correction where that is wanted.
    #[inline(always)]
    pub(super) fn adopt_proposal(&mut self, is_accepted: V, is_corrected: V) {
        let (likelihood, zero, one, tiny) = (self.likelihood, V::zero(), V::one(), V::of(V::TOLERANCES.tiny));
        let (mut length, mut unclipped, mut blocked) = (one, V::of(f64::INFINITY), zero);
        self.changes.fill(zero);
        for (index, variable) in likelihood.variables.iter().enumerate() {
            let (value, mut step) = (self.trial[index], self.proposal[index]);
            if variable.is_bounded() {
                let room =
                    step.if_below(zero, value - self.floor(index, value), V::of(variable.highest) - value);
                let (was_held, is_negligible) =
                    (self.newton.is_held[index], step.abs().if_below(tiny, one, zero));
                let is_held = if index == likelihood.signal() { zero } else { room.if_positive(zero, one) };
                blocked += is_held * (one - is_negligible);
                self.newton.is_held[index] = is_accepted.if_positive(is_held, was_held);
                step = room.if_positive(is_negligible.if_positive(zero, step), zero);
                unclipped = unclipped.lesser(room / step.abs());
            }
            length = length.lesser(match variable.constraint {
                Constraint::Normal { .. } | Constraint::Uniform { .. } => {
                    (V::of(LONGEST_PULL) + value.abs()) / step.abs()
                }
                _ => V::of(LARGEST_GROWTH) * (V::of(variable.size) + value.abs()) / zero.greater(step),
            });
            for entry in variable.entries.clone() {
                self.changes[likelihood.entry_bins[entry]] += self.events.jacobian[entry] * step;
            }
            self.proposal[index] = step;
            self.base[index] = is_accepted.if_positive(value, self.base[index]);
            self.step[index] = is_accepted.if_positive(step, self.step[index]);
            self.base_gradient[index] =
                is_accepted.if_positive(self.cost.gradient[index], self.base_gradient[index]);
        }
        for ((&count, &mean), &change) in
            self.data.counts.iter().zip(&self.events.expected).zip(&self.changes)
        {
            let most = V::of(1.0 - LEAST_SHARE) * mean / zero.greater(-change);
            length = count.lesser(mean).if_positive(length.lesser(most), length);
        }
        for (correction, &step) in self.correction.iter_mut().zip(&self.proposal) {
            *correction = is_corrected.if_positive(*correction + length * step, zero);
        }
        self.blocked = is_accepted.if_positive(blocked, self.blocked);
        self.length = is_accepted.if_positive(length, self.length);
        self.unclipped = is_accepted.if_positive(unclipped, self.unclipped);
    }

    /// Each z is 1 less the slope that its count's cost will have after the step.
    #[inline(always)]
    pub(super) fn predict_ratios(&mut self, is_accepted: V, is_loaded: V) {
        let (zero, one, cost) = (V::zero(), V::one(), &mut self.cost);
        for (bin, ratio) in cost.bin_ratios.iter_mut().enumerate() {
            let (count, mean, base) =
                (self.data.counts[bin], self.events.expected[bin], self.base_expected[bin]);
            let predicted = one - cost.deficits[bin] - cost.weights[bin] * self.changes[bin];
            let predicted = count.if_positive(predicted, zero.greater(predicted).lesser(one));
            // A rejected step that took an empty bin past its corner shows that the corner matters.
            let kept = count.if_positive(*ratio, (mean * base).if_below(zero, V::of(0.5), *ratio));
            *ratio = is_loaded.if_positive(*ratio, is_accepted.if_positive(predicted, kept));
            self.base_changes[bin] = is_accepted.if_positive(self.changes[bin], self.base_changes[bin]);
            self.base_expected[bin] = is_accepted.if_positive(mean, base);
        }
        for (index, variable) in self.likelihood.variables.iter().enumerate() {
            if let Constraint::Count { .. } = variable.constraint {
                let slope = cost.gradient[index] - cost.count_slopes[index]
                    + cost.curvatures[index] * self.step[index];
                cost.variable_ratios[index] =
                    is_accepted.if_positive(one - slope, cost.variable_ratios[index]);
            }
        }
    }

    #[inline(always)]
    pub(super) fn place_trial(&mut self, is_loaded: V) {
        // A variable that grows for ever must not reach the size at which it makes up for the stand-in for zero.
        let vast = (1e-5 / V::TOLERANCES.tiny).min(1e15);
        // A step that ends at a bound must not stop a rounding error short of it.
        let length = self.length * V::of(1.0 + 4.0 * V::TOLERANCES.rounding);
        for (index, variable) in self.likelihood.variables.iter().enumerate() {
            let moved = self.base[index] + length * self.step[index] + self.correction[index];
            let highest = V::of(variable.highest.min(vast * variable.size).max(variable.lowest));
            let within = self.floor(index, self.base[index]).greater(moved).lesser(highest);
            self.trial[index] = is_loaded.if_positive(self.trial[index], within);
        }
    }
}
