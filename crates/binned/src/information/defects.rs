//! The variables in which the second derivatives cannot give errors.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, SymmetricEigen};

use super::Information;

/// In units of the variables' own curvatures, a fit's tolerance can leave a flat direction this much of either sign.
const FLAT: f64 = 1e-6;
/// A variable is named if it has this share of the leading variable's part in the directions at fault.
const NAMED_SHARE: f64 = 0.1;
/// The QR algorithm needs two or three steps for each eigenvalue.
const MAX_STEPS_EACH: usize = 100;
/// An error of this many times a factor's own size says nothing about the factor.
const VAST_ERROR: f64 = 100.0;
/// An error of this many times that of its measurement means that the counts have cancelled 99% of that curvature.
const LOOSENED: f64 = 10.0;

/// Why errors and correlations cannot be trusted. The sets hold positions of variables, and are usually empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Defects {
    /// The cost curves downwards in a combination of these, so the matrix was damped before it was inverted.
    pub not_positive: BTreeSet<usize>,
    /// The cost is flat in each of these, or in a combination of them.
    pub undetermined: BTreeSet<usize>,
    /// Each of these lies on a corner of a formula, where the cost has no second derivative.
    pub cornered: BTreeSet<usize>,
}

impl Information<'_> {
    /// Finds the directions that keep the second derivatives in these variables from being positive definite. It always
    /// names a variable.
    pub(super) fn add_cause_of_damping(
        &self,
        matrix: &DMatrix<f64>,
        variables: &[usize],
        defects: &mut Defects,
    ) {
        let size = variables.len();
        let unit = |&index: &usize| (self.curvature_alone(index) + self.scale(index).powi(-2)).sqrt();
        let units = Vec::from_iter(variables.iter().map(unit));
        let scaled = DMatrix::from_fn(size, size, |i, j| matrix[(i, j)] / units[i] / units[j]);
        let found = SymmetricEigen::try_new(scaled, f64::EPSILON, MAX_STEPS_EACH * size);
        let Some(SymmetricEigen { eigenvalues, eigenvectors }) =
            found.filter(|it| it.eigenvalues.iter().all(|value| value.is_finite()))
        else {
            return defects.not_positive.extend(variables);
        };
        let lowest = eigenvalues.min();
        let (highest_at_fault, named) = match lowest < -FLAT {
            true => (-FLAT, &mut defects.not_positive),
            false => (FLAT.max(lowest), &mut defects.undetermined),
        };
        let directions = Vec::from_iter((0..size).filter(|&it| eigenvalues[it] <= highest_at_fault));
        let part = |row: usize| directions.iter().map(|&it| eigenvectors[(row, it)].powi(2)).sum::<f64>();
        let parts = Vec::from_iter((0..size).map(part));
        let least = NAMED_SHARE * parts.iter().copied().fold(0.0, f64::max);
        named.extend((0..size).filter(|&row| parts[row] >= least).map(|row| variables[row]));
    }

    /// Adds the variables whose errors show that nothing determines them, and those on a corner.
    pub(super) fn add_other_defects(&self, errors: &[f64], defects: &mut Defects) {
        // The other variables can make up for all but a vanishing part of such a variable's effect.
        let is_degenerate = |index: usize| FLAT * errors[index].powi(2) * self.curvature_alone(index) > 1.0;
        let is_undetermined = |&index: &usize| {
            let (variable, error) = (&self.likelihood.variables[index], errors[index]);
            if self.own[index] > 0.0 {
                error * self.own[index].sqrt() > LOOSENED
            } else {
                error > (VAST_ERROR * self.scale(index)).min(variable.highest - variable.lowest)
                    || (error > self.scale(index) && is_degenerate(index))
            }
        };
        let signal = self.likelihood.signal();
        defects.cornered.extend(self.cornered.iter().filter(|&&it| !self.is_pinned[it]));
        defects.undetermined.extend((0..signal).filter(is_undetermined));
        // The signal strength has no size of its own, and at vast counts a sound systematic error makes it look degenerate.
        if !defects.undetermined.is_empty() && is_degenerate(signal) {
            defects.undetermined.insert(signal);
        }
    }
}
