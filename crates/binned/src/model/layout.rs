//! The shape of the linear system behind a Newton step: which unknowns get a row of its dense matrix.
//!
//! The system ties variables to bins and to nothing else, so either kind can be eliminated in closed form. With few
//! bins the matrix has a row for each bin, and for each free variable, which has no curvature of its own to divide by.
//! With many, it has one for each variable that several bins share. A variable of one bin never gets a row, but s
//! always has the last.

use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::lanes::vectorised;

use super::{Likelihood, Normalisation, Variable};

/// Neighbouring rows of the matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) first: usize,
    pub(crate) length: usize,
}

/// Eliminated unknowns that touch the same rows.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub(crate) runs: Vec<Run>,
    /// Variables if the bins have rows, and otherwise bins.
    pub(crate) members: Vec<usize>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Layout {
    /// The rows that bins have: all of them, or none.
    pub(crate) bin_rows: usize,
    /// The variables of the rows after those.
    pub(crate) dense: Vec<usize>,
    /// The other variables. Those of one bin come first.
    pub(crate) eliminated: Vec<usize>,
    pub(crate) local: usize,
    pub(crate) groups: Vec<Group>,
    /// If bins have rows: the upper triangle of what the pulls whose slopes never change add to the matrix, row by row.
    /// Those are in no group. It is empty if there are none.
    pub(crate) constant: Vec<f64>,
    /// If bins have no rows: for each, the Jacobian's entries of the variables that have one, in order.
    pub(crate) entries_by_bin: Vec<Vec<usize>>,
    /// The additions and multiplications that it takes to make the matrix and to factorise it.
    pub(crate) operations: f64,
}

impl Layout {
    pub(super) fn new(likelihood: &Likelihood) -> Self {
        let (Likelihood { variables, entry_bins, .. }, bins) = (likelihood, likelihood.bins.len());
        let signal = variables.len() - 1;
        let (mut eliminated, mut shared): (Vec<usize>, Vec<usize>) =
            (0..signal).partition(|&index| variables[index].entries.len() == 1);
        shared.push(signal);
        let (free, constrained): (Vec<usize>, Vec<usize>) =
            shared.iter().partition(|&&index| !variables[index].constraint.is_measured());
        let (mut rows_by_bin, mut entries_by_bin) = (vec![Vec::new(); bins], vec![Vec::new(); bins]);
        for (row, &index) in shared.iter().enumerate() {
            for entry in variables[index].entries.clone() {
                rows_by_bin[entry_bins[entry]].push(row);
                entries_by_bin[entry_bins[entry]].push(entry);
            }
        }
        let slopes = likelihood.constant_slopes();
        let is_constant =
            |index: usize| slopes[variables[index].entries.clone()].iter().all(|it| !it.is_nan());
        let varying = Vec::from_iter(constrained.iter().copied().filter(|&it| !is_constant(it)));
        let by_variable = || varying.iter().map(|&it| (it, &entry_bins[variables[it].entries.clone()]));
        let by_bin = || rows_by_bin.iter().map(Vec::as_slice).enumerate();
        let local = eliminated.len();
        let (in_bins, in_variables) =
            (operations(bins + free.len(), by_variable()), operations(shared.len(), by_bin()));
        let operations = in_bins.min(in_variables);
        if in_bins <= in_variables {
            eliminated.extend(&constrained);
            let pulls = constrained.iter().filter(|&&it| is_constant(it)).map(|&it| &variables[it]);
            Self {
                bin_rows: bins,
                dense: free,
                eliminated,
                local,
                groups: groups(by_variable()),
                constant: outer_products(likelihood, &slopes, &Vec::from_iter(pulls)),
                entries_by_bin: Vec::new(),
                operations,
            }
        } else {
            let (groups, constant) = (groups(by_bin()), Vec::new());
            Self {
                bin_rows: 0,
                dense: shared,
                eliminated,
                local,
                groups,
                constant,
                entries_by_bin,
                operations,
            }
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.bin_rows + self.dense.len()
    }
}

impl Likelihood {
    /// The Jacobian's entries of the unbounded pulls that only add to the events in proportion, as those of a covariance
    /// matrix do. Any other variable has a NaN among its entries.
    fn constant_slopes(&self) -> Vec<f64> {
        let mut slopes = vec![0.0; self.entry_bins.len()];
        let mut terms = self.doubles.derivatives.iter();
        for derivative in &self.derivatives {
            for term in terms.by_ref().take(derivative.terms as usize) {
                let cell = &self.cells[term.index as usize / 2];
                let Normalisation { logarithms, polynomials } = &self.normalisations[cell.normalisation];
                let is_plain = cell.factors.is_empty() && logarithms.is_empty() && polynomials.is_empty();
                let is_constant = is_plain && cell.extra.is_none() && term.even == 0.0;
                slopes[derivative.entry as usize] += if is_constant { term.odd } else { f64::NAN };
            }
        }
        let indirect = self.extras.cells.iter().flat_map(|it| &it.indirect).flat_map(|it| &it.1);
        let unlike = |it: &&Variable| !matches!(it.constraint, Constraint::Normal { .. }) || it.is_bounded();
        (self.polynomial_entries.iter().chain(indirect).map(|&entry| entry as usize))
            .chain(self.extras.quadratures.iter().map(|it| it.entry))
            .chain(self.factors.iter().map(|it| it.entry))
            .chain(self.variables.iter().filter(unlike).flat_map(|it| it.entries.clone()))
            .for_each(|entry| slopes[entry] = f64::NAN);
        slopes
    }
}

/// The upper triangle of the sum over `pulls` of their slopes' outer products.
fn outer_products(likelihood: &Likelihood, slopes: &[f64], pulls: &[&Variable]) -> Vec<f64> {
    /// Pulls for one pass over the sum. Their slopes stay in the cache meanwhile.
    const AT_ONCE: usize = 32;
    let bins = likelihood.bins.len();
    let mut sum = vec![0.0; if pulls.is_empty() { 0 } else { bins * bins }];
    for some in pulls.chunks(AT_ONCE) {
        let mut columns = vec![vec![0.0; bins]; some.len()];
        for (column, pull) in columns.iter_mut().zip(some) {
            pull.entries.clone().for_each(|entry| column[likelihood.entry_bins[entry]] = slopes[entry]);
        }
        vectorised(
            #[inline(always)]
            || {
                for (bin, row) in sum.chunks_exact_mut(bins).enumerate() {
                    for column in columns.iter().filter(|it| it[bin] != 0.0) {
                        let slope = column[bin];
                        row[bin..].iter_mut().zip(&column[bin..]).for_each(|(sum, it)| *sum += slope * it);
                    }
                }
            },
        );
    }
    sum
}

/// Twice the multiplications that it takes to eliminate unknowns that touch these rows, and to factorise the matrix.
fn operations<'a>(rows: usize, touched: impl Iterator<Item = (usize, &'a [usize])>) -> f64 {
    (rows as f64).powi(3) / 3.0 + touched.map(|it| (it.1.len() as f64).powi(2)).sum::<f64>()
}

fn groups<'a>(touched: impl Iterator<Item = (usize, &'a [usize])>) -> Vec<Group> {
    let mut touched: Vec<_> = touched.filter(|it| !it.1.is_empty()).collect();
    touched.sort_by_key(|it| it.1);
    let group = |alike: &[(usize, &[usize])]| {
        let runs = alike[0].1.chunk_by(|left, right| left + 1 == *right);
        Group {
            runs: runs.map(|rows| Run { first: rows[0], length: rows.len() }).collect(),
            members: alike.iter().map(|it| it.0).collect(),
        }
    };
    touched.chunk_by(|left, right| left.1 == right.1).map(group).collect()
}
