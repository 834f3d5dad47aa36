//! A shape's integrals over intervals, and their derivatives, by Lobatto's rule of eight points on panels.
//!
//! A panel is halved until the fall of its Legendre coefficients shows that the rule has converged. The rule includes the
//! panel's ends, so no jump can hide beside one.

use std::array::from_fn;
use std::sync::LazyLock;

use super::density::{Density, Room};
use super::intervals::{NODE_PLACES, NODE_WEIGHTS, for_each_piece, nodes};
use crate::lanes::Eight;

/// The error that a panel is allowed, as a share of the whole integral. On a smooth shape the real error is far smaller.
const TOLERANCE: f64 = 1e-8;
/// An integral that needs more halvings than this does not converge.
const MOST_HALVINGS: usize = 2_000;
/// A formula is first looked at on this many panels, so a peak is found if it is wider than about 1/20,000 of the range.
const FINEST: usize = 2_048;

/// The rows that take a panel's values to its Legendre coefficients of the degrees 4 to 7.
static HIGH_DEGREES: LazyLock<[Eight; 4]> = LazyLock::new(|| {
    let mut polynomials = vec![[1.0; 8], NODE_PLACES];
    for (degree, n) in (2..8).map(|it| (it, it as f64)) {
        let [before, last] = [polynomials[degree - 2], polynomials[degree - 1]];
        polynomials
            .push(from_fn(|i| ((2.0 * n - 1.0) * NODE_PLACES[i] * last[i] - (n - 1.0) * before[i]) / n));
    }
    from_fn(|row| {
        let (values, weighted) =
            (polynomials[4 + row], from_fn(|i| NODE_WEIGHTS[i] * polynomials[4 + row][i]));
        weighted.map(|it: f64| it / dot(&weighted, &values))
    })
});

#[inline(always)]
fn dot(left: &Eight, right: &Eight) -> f64 {
    let pairs: [f64; 4] = from_fn(|i| left[i] * right[i] + left[i + 4] * right[i + 4]);
    (pairs[0] + pairs[2]) + (pairs[1] + pairs[3])
}

/// The rule's error in a panel's mean value.
fn error(values: &Eight) -> f64 {
    /// Across a corner or a jump the coefficients fall more slowly than this from one pair to the next.
    const SMOOTH: f64 = 0.25;
    let [fourth, fifth, sixth, seventh] = HIGH_DEGREES.each_ref().map(|row| dot(row, values).abs());
    let (before, last) = (fourth + fifth, sixth + seventh);
    if last < SMOOTH * before { last * (last / before).powi(3) } else { last }
}

/// The result of an integration, and the room that it takes.
#[derive(Debug, Default)]
pub struct Integrals {
    /// For each interval: the integral, and then the derivatives that were wanted.
    pub parts: Vec<f64>,
    /// The same for all intervals together.
    pub total: Vec<f64>,
    /// The panels that it ended with, in no order.
    pub panels: Vec<[f64; 2]>,
    /// The panels that are still to be judged, each with its interval.
    pending: Vec<(usize, [f64; 2])>,
    cuts: Vec<f64>,
    places: Vec<Eight>,
}

impl Density {
    /// Integrates over rising intervals. Returns whether it can be normalised over them with these arguments.
    pub fn integrate(
        &self,
        (arguments, wanted): (&[f64], &[usize]),
        intervals: &[[f64; 2]],
        room: &mut Room,
        found: &mut Integrals,
    ) -> bool {
        if self.fault(arguments).is_some() {
            return false;
        }
        let (stride, mut halvings) = (1 + wanted.len(), 0);
        let Integrals { parts, total, panels, pending, cuts, places } = found;
        cuts.clear();
        pending.clear();
        self.add_cuts(arguments, cuts);
        for_each_piece(intervals, cuts, |interval, piece| pending.push((interval, piece)));
        for (sums, length) in [(&mut *parts, intervals.len() * stride), (&mut *total, stride)] {
            sums.clear();
            sums.resize(length, 0.0);
        }
        panels.clear();
        while !pending.is_empty() {
            places.clear();
            places.extend(pending.iter().map(|it| nodes(it.1)));
            self.evaluate(arguments, wanted, places, room);
            let rows = || room.values.chunks_exact(stride);
            let area = |[from, to]: [f64; 2], row: &Eight| 0.5 * (to - from) * dot(&NODE_WEIGHTS, row);
            let whole =
                total[0] + pending.iter().zip(rows()).map(|(it, rows)| area(it.1, &rows[0])).sum::<f64>();
            if !whole.is_normal() || halvings > MOST_HALVINGS {
                return false;
            }
            let judged = pending.len();
            for (index, rows) in rows().enumerate() {
                let (interval, ends @ [from, to]) = pending[index];
                if (to - from) * error(&rows[0]) > TOLERANCE * whole {
                    pending.extend(
                        [[from, from.midpoint(to)], [from.midpoint(to), to]].map(|it| (interval, it)),
                    );
                    halvings += 1;
                    continue;
                }
                panels.push(ends);
                for (row, values) in rows.iter().enumerate() {
                    parts[interval * stride + row] += area(ends, values);
                    total[row] += area(ends, values);
                }
            }
            pending.drain(..judged);
        }
        total.iter().all(|it| it.is_finite())
    }

    /// Twice the fewest panels from which a formula's integral comes out right wherever their edges fall. A peak that a fit
    /// moves is then still found.
    pub(super) fn panels_needed(&self, arguments: &[f64], range: &[[f64; 2]]) -> usize {
        const FEWEST: usize = 4;
        const AGREEMENT: f64 = 1e-6;
        let (mut room, mut found) = (Room::default(), Integrals::default());
        let mut integral = |panels: usize| {
            let is_found = self.with_panels(panels).integrate((arguments, &[]), range, &mut room, &mut found);
            if is_found { found.total[0] } else { f64::NAN }
        };
        let finest = integral(FINEST);
        let mut counts = (FEWEST.ilog2()..FINEST.ilog2()).map(|it| 1 << it);
        let is_right =
            |&panels: &usize| (panels..panels + 4).all(|it| (integral(it) / finest - 1.0).abs() < AGREEMENT);
        counts.find(is_right).map_or(FINEST, |it| 2 * it)
    }

    pub(super) fn finest(&self) -> Self {
        self.with_panels(FINEST)
    }

    fn with_panels(&self, panels: usize) -> Self {
        let mut copy = self.clone();
        copy.panels = panels;
        copy
    }
}
