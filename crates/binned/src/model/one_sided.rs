//! The pulls that move the events the same way on both sides, by more than the counts' errors.
//!
//! Counts that call for such a shift can be fitted on either side of the pull. Each side then has a minimum of its own, with
//! its own signal strength.

use super::{Likelihood, SMALL_MODEL, Shape};

/// A variation is one-sided if its even part is this share of its odd part, so that one side does next to nothing.
const ONE_SIDED: f64 = 0.7;

impl Likelihood {
    /// Each such pull with the χ² of its one-sided parts at one standard deviation, the largest first.
    pub(super) fn one_sided_pulls(&self, typical: &[f64]) -> Vec<(usize, f64)> {
        let (events, numbers) = (self.events_at(typical, self.unit), &self.doubles);
        let mut squares = vec![0.0; self.variables.len()];
        for (cell, &[weight, own]) in self.cells.iter().zip(events.cells.as_chunks().0) {
            let is_exponential =
                cell.extra.is_some_and(|it| self.extras.cells[it].shape == Shape::Exponential);
            let (parts, per_shift) =
                (&self.normalisations[cell.normalisation], if is_exponential { own } else { weight });
            let shifts =
                numbers.values[cell.shifts.clone()].iter().map(|it| (it.index, it.odd, it.even, per_shift));
            let logarithms =
                numbers.values[parts.logarithms.clone()].iter().map(|it| (it.index, it.odd, it.even, own));
            let polynomials = numbers.polynomials[parts.polynomials.clone()]
                .iter()
                .map(|it| (it.join, it.odd, it.even, own));
            for (join, odd, even, size) in shifts.chain(logarithms).chain(polynomials) {
                if even.abs() > ONE_SIDED * odd.abs() {
                    squares[self.joins[join as usize].variable] +=
                        (even * size).powi(2) / events.expected[cell.bin].max(1.0);
                }
            }
        }
        let mut found =
            Vec::from_iter(self.asymmetric.iter().map(|&it| (it, squares[it])).filter(|it| it.1 > 1.0));
        found.sort_by(|left, right| right.1.total_cmp(&left.1));
        found
    }

    /// Several of them may have to change sides together, which no restart of one pull finds. These are then all the
    /// asymmetric pulls, if they are few enough for a search from many starts.
    pub(super) fn entangled_pulls(&self, one_sided: &[(usize, f64)]) -> Vec<usize> {
        let shared = (0..self.signal()).filter(|&it| !self.is_local(it)).count();
        if one_sided.len() > 1 && shared <= SMALL_MODEL { self.asymmetric.clone() } else { Vec::new() }
    }

    /// Those of them whose two minima are narrow enough to miss. The higher one matters to limits and integrals, although
    /// the bound of `fit/sides.rs` shows that it is not the lowest.
    pub(super) fn mirrored_pulls(one_sided: &[(usize, f64)]) -> Vec<usize> {
        /// The counts measure such a pull to a third of its own error.
        const NARROW: f64 = 9.0;
        /// Each costs a descent in every fit with s free.
        const MOST: usize = 6;
        one_sided.iter().filter(|it| it.1 > NARROW).take(MOST).map(|it| it.0).collect()
    }
}
