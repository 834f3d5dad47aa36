//! The shape of the linear system behind a Newton step: which unknowns get a row of its dense matrix.
//!
//! The system ties variables to bins and to nothing else, so either kind can be eliminated in closed form. With few
//! bins the matrix has a row for each bin, and for each free variable, which has no curvature of its own to divide by.
//! With many, it has one for each variable that several bins share. A variable of one bin never gets a row, but s
//! always has the last.

use super::Variable;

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
    /// If bins have no rows: for each, the Jacobian's entries of the variables that have one, in order.
    pub(crate) entries_by_bin: Vec<Vec<usize>>,
}

impl Layout {
    pub(super) fn new(variables: &[Variable], entry_bins: &[usize], bins: usize) -> Self {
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
        let by_variable = || constrained.iter().map(|&it| (it, &entry_bins[variables[it].entries.clone()]));
        let by_bin = || rows_by_bin.iter().map(Vec::as_slice).enumerate();
        let local = eliminated.len();
        if operations(bins + free.len(), by_variable()) <= operations(shared.len(), by_bin()) {
            eliminated.extend(&constrained);
            let groups = groups(by_variable());
            Self { bin_rows: bins, dense: free, eliminated, local, groups, entries_by_bin: Vec::new() }
        } else {
            Self { bin_rows: 0, dense: shared, eliminated, local, groups: groups(by_bin()), entries_by_bin }
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.bin_rows + self.dense.len()
    }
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
