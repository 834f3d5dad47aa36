//! Leaving a start at which a bin has events and its samples add up to less than zero.
//!
//! Newton steps from there can end in a trap: a factor of the whole bin goes to zero, which brings its sum nearest to the
//! count, and hides the pulls that made it negative. So those pulls are first taken back towards zero.

use rarestat_poisson_core::Constraint;

use super::Descent;
use crate::vector::Vector;

/// The share of such a pull that each attempt keeps.
const KEPT: [f64; 4] = [0.7, 0.5, 0.3, 0.0];

impl<V: Vector> Descent<'_, V> {
    /// Whether a pull lowers a bin that is short in this way.
    fn starves(&self, lane: usize, index: usize) -> bool {
        let (variable, pull) = (&self.likelihood.variables[index], self.trial[index].get(lane));
        let lowers = |entry: usize| {
            let bin = self.likelihood.entry_bins[entry];
            self.data.counts[bin].get(lane) > 0.0
                && self.events.expected[bin].get(lane) < 0.0
                && self.events.jacobian[entry].get(lane) * pull < 0.0
        };
        matches!(variable.constraint, Constraint::Normal { .. }) && variable.entries.clone().any(lowers)
    }

    /// Whether the point just evaluated is such a start.
    pub(super) fn must_withdraw(&self, lane: usize) -> bool {
        let search = &self.searches[lane];
        search.steps == 0
            && self.cost.impossible.get(lane) > 0.0
            && search.withdrawals < KEPT.len()
            && (0..self.trial.len()).any(|index| self.starves(lane, index))
    }

    pub(super) fn withdraw(&mut self, lane: usize) {
        let (search, mut start) = (self.searches[lane], self.trial(lane));
        for index in (0..start.len()).filter(|&index| self.starves(lane, index)) {
            start[index] *= KEPT[search.withdrawals];
        }
        self.start(lane, search.signal, |index| start[index]);
        self.searches[lane].withdrawals = search.withdrawals + 1;
    }
}
