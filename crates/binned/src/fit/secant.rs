//! What the last few steps show of the curvature that the Newton step leaves out: limited-memory BFGS, with the Newton
//! system as its starting matrix.
//!
//! That system has no cross terms between two variables on one cell. They are small unless the fit is poor, as it is
//! for background alone under a large excess, and then plain steps converge only slowly.

use crate::vector::Vector;

/// Steps that are remembered.
const MEMORY: usize = 5;

struct Pair<V> {
    step: Vec<V>,
    /// The change of the gradient over the step.
    change: Vec<V>,
    /// 1/(step · change), or 0 in a lane where the pair is void.
    weight: V,
    /// The same, and 0 in a lane that does not use it now.
    used: V,
    /// The multiple of `change` that was taken off the gradient.
    share: V,
}

/// From the oldest to the newest.
pub(super) struct Secants<V>(Vec<Pair<V>>);

#[inline(always)]
pub(super) fn dot<V: Vector>(left: &[V], right: &[V]) -> V {
    let mut sum = V::zero();
    for (&left, &right) in left.iter().zip(right) {
        sum += left * right;
    }
    sum
}

fn is_void<V: Vector>(weight: V) -> bool {
    (0..V::LANES).all(|lane| weight.get(lane) == 0.0)
}

impl<V: Vector> Secants<V> {
    pub(super) fn new(variables: usize) -> Self {
        let zeros = || vec![V::zero(); variables];
        let pair =
            |_| Pair { step: zeros(), change: zeros(), weight: V::zero(), used: V::zero(), share: V::zero() };
        Self((0..MEMORY).map(pair).collect())
    }

    pub(super) fn forget(&mut self, lane: usize) {
        self.0.iter_mut().for_each(|pair| pair.weight.set(lane, 0.0));
    }

    pub(super) fn remembers(&self, lane: usize) -> bool {
        self.0.iter().any(|pair| pair.weight.get(lane) > 0.0)
    }

    /// Adds the step between two points, given with their gradients, in the lanes where `wanted` is positive. In the
    /// others the memory only ages.
    #[inline(always)]
    pub(super) fn record(&mut self, [from, before]: [&[V]; 2], [to, after]: [&[V]; 2], wanted: V) {
        self.0.rotate_left(1);
        let (pair, zero) = (&mut self.0[MEMORY - 1], V::zero());
        pair.weight = zero;
        if is_void(wanted) {
            return;
        }
        for index in 0..from.len() {
            pair.step[index] = wanted.if_positive(to[index] - from[index], zero);
            pair.change[index] = wanted.if_positive(after[index] - before[index], zero);
        }
        let curvature = dot(&pair.step, &pair.change);
        pair.weight = V::of(V::TOLERANCES.tiny).if_below(curvature, V::one() / curvature, zero);
    }

    /// Takes off the gradient what the pairs account for. Returns the gain that they promise for it.
    /// Lanes where `wanted` is not positive are left alone, here and in [`Self::complete`].
    #[inline(always)]
    pub(super) fn reduce(&mut self, gradient: &mut [V], wanted: V) -> V {
        let mut gain = V::zero();
        self.0.iter_mut().for_each(|pair| pair.used = wanted.if_positive(pair.weight, V::zero()));
        for pair in self.0.iter_mut().rev().filter(|pair| !is_void(pair.used)) {
            let along = pair.used.if_positive(dot(&pair.step, gradient), V::zero());
            pair.share = along * pair.weight;
            gain += V::of(0.5) * along * pair.share;
            for (slope, &change) in gradient.iter_mut().zip(&pair.change) {
                *slope = pair.used.if_positive(*slope - pair.share * change, *slope);
            }
        }
        gain
    }

    /// Completes the step that was found for the reduced gradient.
    #[inline(always)]
    pub(super) fn complete(&self, step: &mut [V]) {
        for pair in self.0.iter().filter(|pair| !is_void(pair.used)) {
            let multiple = pair.share + pair.weight * dot(&pair.change, step);
            for (value, &earlier) in step.iter_mut().zip(&pair.step) {
                *value = pair.used.if_positive(*value - multiple * earlier, *value);
            }
        }
    }
}
