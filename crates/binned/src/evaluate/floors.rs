//! What the floors look like from one point, for a single data set.

use std::collections::BTreeMap;

use rarestat_poisson_core::internal::morph::Morph;

use super::events::Events;
use super::shaped::Shaped;
use crate::model::{Extra, Likelihood, Shape};
use crate::vector::Vector;

/// The moves of one pull at which [`Events::beyond_floors`] looks.
pub(crate) const MOVES: [f64; 10] = [-3.0, -2.0, -1.0, -0.3, -0.1, 0.1, 0.3, 1.0, 2.0, 3.0];

/// A floor at which the counts would prefer a lower rate, for one data set.
pub(crate) struct Floor {
    /// Its place among the extras.
    pub(crate) extra: usize,
    /// The shifted rate x, and the half-width w of the corner. The floor is the greatest of z (x + w) − w z² for z
    /// from 0 to 1.
    pub(crate) sum: f64,
    pub(crate) width: f64,
    /// That z, which is the floor's slope.
    pub(crate) slope: f64,
    /// The cost's slope in the floored rate.
    pub(crate) cost_slope: f64,
    /// The slope of x in each of its pulls.
    pub(crate) pulls: Vec<(usize, f64)>,
}

impl<V: Vector> Events<V> {
    /// The first lane's floors whose corners would add at least this curvature to the cost, in units of the pulls.
    pub(crate) fn floors(&self, likelihood: &Likelihood, least: f64) -> Vec<Floor> {
        let floor = |(index, (extra, shaped)): (usize, (&Extra, &Shaped<V>))| {
            let (Shape::Floor(width), cost_slope @ 0.0..) = (extra.shape, shaped.cost_slope.get(0)) else {
                return None;
            };
            let terms = &likelihood.doubles.values[likelihood.cells[extra.cell].shifts.clone()];
            let pulls = terms.iter().map(|it| {
                (
                    likelihood.joins[it.index as usize].variable,
                    it.odd + it.even * self.join_slopes[it.index as usize][0].get(0),
                )
            });
            (cost_slope * pulls.clone().map(|it| it.1 * it.1).sum::<f64>() > 2.0 * width * least).then(|| {
                Floor {
                    extra: index,
                    sum: shaped.sum.get(0),
                    width,
                    slope: shaped.slope.get(0),
                    cost_slope,
                    pulls: pulls.collect(),
                }
            })
        };
        likelihood.extras.cells.iter().zip(&self.extras.cells).enumerate().filter_map(floor).collect()
    }

    /// Makes the floors as straight as they are at another point, for derivatives that leave their corners out.
    pub(crate) fn keep_slopes_of_floors(&mut self, likelihood: &Likelihood, other: &Self) {
        for (index, _) in
            likelihood.extras.cells.iter().enumerate().filter(|it| matches!(it.1.shape, Shape::Floor(_)))
        {
            self.extras.cells[index].slope = other.extras.cells[index].slope;
        }
    }

    /// For each pull that can take a rate across its floor: what the corners add to the cost's tangent after each move.
    pub(crate) fn beyond_floors(
        &self,
        likelihood: &Likelihood,
        point: &[f64],
    ) -> BTreeMap<usize, [f64; MOVES.len()]> {
        let mut changes = BTreeMap::<usize, [f64; MOVES.len()]>::new();
        for (extra, shaped) in likelihood
            .extras
            .cells
            .iter()
            .zip(&self.extras.cells)
            .filter(|it| matches!(it.0.shape, Shape::Floor(_)))
        {
            let [sum, slope, cost_slope] = [shaped.sum, shaped.slope, shaped.cost_slope].map(|it| it.get(0));
            for term in &likelihood.doubles.values[likelihood.cells[extra.cell].shifts.clone()] {
                let join = &likelihood.joins[term.index as usize];
                let (morph, pull) =
                    (Morph { odd: term.odd, even: term.even, width: join.width }, point[join.variable]);
                if sum.abs() < 2.0 * MOVES[MOVES.len() - 1] * (term.odd.abs() + term.even.abs()) {
                    for (change, step) in changes.entry(join.variable).or_default().iter_mut().zip(MOVES) {
                        let rise = morph.at(pull + step)[0] - morph.at(pull)[0];
                        *change += cost_slope * ((sum + rise).max(0.0) - sum.max(0.0) - slope * rise);
                    }
                }
            }
        }
        changes
    }
}
