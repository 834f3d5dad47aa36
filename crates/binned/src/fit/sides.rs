//! Whether a pull would do better on the other side of its join.
//!
//! The cost is convex in the bins' events, so it never lies below its tangent in them. Along that tangent a pull θ with
//! the measurement a costs
//!
//! ```text
//! φ(θ) = (θ − a)²/2 + A θ + B E(θ),
//! ```
//!
//! where A and B are the cost's slopes in θ and in E. If every pull is at the lowest point of its φ, a minimum is the
//! lowest there is. Otherwise no other is lower by more than the pulls' φ can fall, all added up. That is exact for
//! shifts, and holds to first order for factors. Only a negative B, which takes an asymmetric variation that the counts pull on, can give φ two minima. Steep factors are put into φ exactly, at a few pulls.

use rarestat_poisson_core::internal::ConstraintExt;

use crate::evaluate::{Cost, Events, smooth_step};
use crate::model::{Likelihood, PROBES, SteepFactor, SteepPull};
use crate::vector::Vector;

/// A side's own minimum lies no further in than about this share of the narrowest join.
const CLEAR: f64 = 0.8;
/// A pull within this share of the width from zero is on neither side.
const MIDDLE: f64 = 0.3;
/// E″ is at most 3.75/width, so a B of −0.27 widths can outweigh the constraint. This leaves room for B to change.
const HARMLESS_BEND: f64 = -0.1;

/// A place counts if φ has risen there by less than this share of what the constraint alone would add.
const FLAT: f64 = 0.25;
/// Every fall is taken to be this much greater, for what the first order misses.
const SECOND_ORDER: f64 = 0.1;
/// A probe counts only this far from the pull.
const ELSEWHERE: f64 = 0.3;
/// A restart has failed once its pull has come back to within this share of the way.
const SAME_SIDE: f64 = 0.3;
/// The tangent promises a gain without end from a factor that grows into an excess. A bin whose slope is u cannot give
/// more than u² times its variance over 2, where the variance is taken to be at most this many times its events.
const LARGEST_VARIANCE: f64 = 6.0;

/// A place where a pull may have another minimum.
#[derive(Clone, Copy)]
struct Place<V> {
    pull: V,
    /// How much lower φ is there; minus infinity if there is no such place.
    fall: V,
}

/// A pull to restart, where, and how much lower the cost can be there.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Restart {
    pub(super) variable: usize,
    pub(super) pull: f64,
    pub(super) fall: f64,
}

impl Restart {
    /// On the other side of a pull that is now at `value`, beyond its join.
    pub(super) fn mirror(variable: usize, value: f64) -> Self {
        Self { variable, pull: -value.abs().max(1.0).copysign(value), fall: 0.0 }
    }

    /// The same, no further from `origin` than is of use. The bound that proposes a restart is linear, and after a gross
    /// misfit would send a factor to overflow.
    pub(super) fn within_reach(self, likelihood: &Likelihood, origin: &[f64]) -> Self {
        /// Any pull may move this far, and one with slight effects further.
        const FURTHEST: f64 = 6.0;
        let reach = likelihood.variables[self.variable].reach.max(FURTHEST);
        let value = origin[self.variable];
        Self { pull: self.pull.clamp(value - reach, value + reach), ..self }
    }

    /// Whether the pull, now at `value`, has gone back to the minimum at `origin`.
    pub(super) fn is_back(&self, value: f64, origin: &[f64]) -> bool {
        (value - origin[self.variable]).abs() < SAME_SIDE * (self.pull - origin[self.variable]).abs()
    }
}

/// A point, with all that was computed there.
pub(super) struct Evaluated<'a, V> {
    pub(super) point: &'a [V],
    pub(super) auxiliary: &'a [V],
    pub(super) events: &'a Events<V>,
    pub(super) cost: &'a Cost<V>,
}

pub(super) struct OtherSides<V> {
    /// For each asymmetric pull and then each steep one: the pull, and the best places below and above.
    places: Vec<(usize, [Place<V>; 2])>,
    /// For each normalisation, the most that the cost can fall by its growth.
    ceilings: Vec<V>,
}

impl<V: Vector> OtherSides<V> {
    pub(super) fn new(likelihood: &Likelihood) -> Self {
        let pulls =
            likelihood.asymmetric.iter().copied().chain(likelihood.steep.iter().map(|it| it.variable));
        Self {
            places: pulls.map(|index| (index, [Place { pull: V::zero(), fall: V::zero() }; 2])).collect(),
            ceilings: vec![V::zero(); likelihood.normalisations.len()],
        }
    }

    /// Finds the places. Returns how far another minimum can lie below this one.
    #[inline(always)]
    pub(super) fn look(&mut self, likelihood: &Likelihood, here: &Evaluated<'_, V>) -> V {
        let (asymmetric, steep) = self.places.split_at_mut(likelihood.asymmetric.len());
        for (index, places) in asymmetric {
            *places = beyond_join(likelihood, *index, here);
        }
        if !steep.is_empty() {
            self.ceilings.fill(V::zero());
            for cell in &likelihood.cells {
                let (slope, events) = (here.cost.multipliers[cell.bin], here.events.expected[cell.bin].abs());
                self.ceilings[cell.normalisation] += V::of(0.5 * LARGEST_VARIANCE) * slope * slope * events;
            }
        }
        for ((_, places), pull) in steep.iter_mut().zip(&likelihood.steep) {
            *places = among_probes(likelihood, pull, here, &self.ceilings);
        }
        let mut falls = V::zero();
        for (_, [below, above]) in &mut self.places {
            (below.fall, above.fall) = (below.fall + V::of(SECOND_ORDER), above.fall + V::of(SECOND_ORDER));
            falls += V::zero().greater(below.fall).greater(above.fall);
        }
        falls
    }

    /// Lists a lane's places that are no more than `slack` worse than where it is, the most promising last.
    pub(super) fn list_restarts(&self, lane: usize, slack: f64, restarts: &mut Vec<Restart>) {
        restarts.clear();
        for (variable, places) in &self.places {
            let found = places.iter().map(|it| Restart {
                variable: *variable,
                pull: it.pull.get(lane),
                fall: it.fall.get(lane),
            });
            restarts.extend(found.filter(|restart| restart.fall > -slack));
        }
        restarts.sort_by(|left, right| left.fall.total_cmp(&right.fall));
    }
}

/// The curvature of a pull's constraint.
#[inline(always)]
fn stiffness<V: Vector>(likelihood: &Likelihood, index: usize) -> V {
    V::of(f64::from(likelihood.variables[index].constraint.is_measured()))
}

/// A, the sum of B over the pull's joins, and φ where the pull is.
#[inline(always)]
fn tangent<V: Vector>(likelihood: &Likelihood, index: usize, here: &Evaluated<'_, V>) -> [V; 3] {
    let (value, offset, events) = (here.point[index], here.point[index] - here.auxiliary[index], here.events);
    let (mut odd_slope, mut bend, mut height) = (here.cost.count_slopes[index], V::zero(), V::zero());
    for join in likelihood.variables[index].joins.clone() {
        odd_slope += -events.even_slopes[join] * events.join_slopes[join][0];
        bend += events.even_slopes[join];
        height += events.even_slopes[join] * events.joins[join][1];
    }
    [
        odd_slope,
        bend,
        height + V::of(0.5) * stiffness(likelihood, index) * offset * offset + odd_slope * value,
    ]
}

/// The fall of φ to a place at this distance; minus infinity if φ is plainly convex on the way.
#[inline(always)]
fn unless_convex<V: Vector>(rise: V, distance: V) -> V {
    rise.if_below(V::of(0.5 * FLAT) * distance * distance, -rise, V::of(f64::NEG_INFINITY))
}

/// The minima of φ on the straight sides where the pull is not.
#[inline(always)]
fn beyond_join<V: Vector>(likelihood: &Likelihood, index: usize, here: &Evaluated<'_, V>) -> [Place<V>; 2] {
    let (variable, never) = (&likelihood.variables[index], V::of(f64::NEG_INFINITY));
    let (width, measured) = (likelihood.joins[variable.joins.start].width, here.auxiliary[index]);
    let ([odd_slope, bend, height], is_measured) =
        (tangent(likelihood, index, here), variable.constraint.is_measured());
    let mut places = [Place { pull: never, fall: never }; 2];
    for (place, side) in places.iter_mut().zip([-V::one(), V::one()]) {
        // A uniform pull's is at the end of its range, and any bend at all can put it there.
        let distance = if is_measured { side * (measured - odd_slope) - bend } else { -never };
        let pull = side * V::of(CLEAR * width).greater(distance);
        let pull = pull.greater(V::of(variable.lowest)).lesser(V::of(variable.highest));
        let mut there = V::of(0.5) * stiffness(likelihood, index) * (pull - measured) * (pull - measured)
            + odd_slope * pull;
        for join in variable.joins.clone() {
            there +=
                here.events.even_slopes[join] * pull * smooth_step(pull, likelihood.joins[join].width)[1];
        }
        let fall = unless_convex(there - height, pull - here.point[index]);
        let fall = (side * here.point[index]).if_below(V::of(MIDDLE * width), fall, never);
        *place = Place {
            pull,
            fall: bend.if_below(V::of(HARMLESS_BEND * width) * stiffness(likelihood, index), fall, never),
        };
    }
    places
}

/// A steep factor f where its pull is: f, f′/f, and the coefficient of E that stands for it in B.
#[inline(always)]
fn steep_factor<V: Vector>(likelihood: &Likelihood, steep: &SteepFactor, events: &Events<V>) -> [V; 3] {
    let ([pull, bent], logarithm) = (events.joins[steep.join], steep.factor.logarithm);
    let (odd, even) = (V::of(logarithm.odd), V::of(logarithm.even));
    let outside = (odd * pull + even * bent).exp();
    let (Some(index), Some(powers)) = (steep.polynomial, steep.factor.polynomial) else {
        return [outside, odd + even * events.join_slopes[steep.join][0], even];
    };
    let mut sum = V::zero();
    for power in powers.into_iter().rev() {
        sum = (sum + V::of(power)) * pull;
    }
    let value = pull.abs().if_below(V::one(), sum + V::one(), outside);
    [value, events.polynomial_slopes[index][0], V::of(likelihood.doubles.polynomials[index].bend)]
}

/// The lowest probes below and above the pull, where φ is not plainly convex.
#[inline(always)]
fn among_probes<V: Vector>(
    likelihood: &Likelihood,
    pull: &SteepPull,
    here: &Evaluated<'_, V>,
    ceilings: &[V],
) -> [Place<V>; 2] {
    let (index, events, never) = (pull.variable, here.events, V::of(f64::NEG_INFINITY));
    let (variable, value, measured) =
        (&likelihood.variables[index], here.point[index], here.auxiliary[index]);
    // The rise of φ at each probe. The steep factors are first taken out of A and B, and then put in as they are.
    let (mut rises, mut slope) = ([V::zero(); PROBES.len()], here.cost.count_slopes[index]);
    for (join, table) in variable.joins.clone().zip(&pull.joins) {
        let mut bend = events.even_slopes[join];
        for steep in pull.factors.iter().filter(|it| it.join == join) {
            let ([factor, ln_slope, even], count_slope) =
                (steep_factor(likelihood, steep, events), events.count_slopes[steep.normalisation]);
            (slope, bend) = (slope - count_slope * ln_slope, bend - count_slope * even);
            let (per_factor, least) = (count_slope / factor, -ceilings[steep.normalisation]);
            for (rise, &there) in rises.iter_mut().zip(&steep.values) {
                *rise += least.greater(per_factor * V::of(there) - count_slope);
            }
        }
        slope += -bend * events.join_slopes[join][0];
        for (rise, &bent) in rises.iter_mut().zip(table) {
            *rise += bend * (V::of(bent) - events.joins[join][1]);
        }
    }
    let mut places = [Place { pull: value, fall: never }; 2];
    for (&rise, probe) in
        rises.iter().zip(PROBES).filter(|it| (variable.lowest..=variable.highest).contains(&it.1))
    {
        let (pull, distance) = (V::of(probe), V::of(probe) - value);
        let rise = rise
            + distance
                * (slope + stiffness::<V>(likelihood, index) * (value - measured + V::of(0.5) * distance));
        let fall = unless_convex(rise, distance);
        for (place, beyond) in places.iter_mut().zip([-distance, distance]) {
            let fall = V::of(ELSEWHERE).if_below(beyond, fall, never);
            *place =
                Place { pull: place.fall.if_below(fall, pull, place.pull), fall: place.fall.greater(fall) };
        }
    }
    places
}
