//! What Combine's cards add to a cell: floors and exponentials, renormalisation, formulas, and errors in quadrature.
//!
//! A renormalisation and a formula are both *indirect* factors: one number that many cells share, with a slope in each of
//! several variables.

use std::ops::Range;

use rarestat_poisson_core::Formula;

/// What a cell makes of its nominal rate and the sum of its shifts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Sum,
    /// Their sum, stopped at zero by a parabola between plus and minus this.
    Floor(f64),
    /// The rate, if positive, times the exponential of the shifts.
    Exponential,
}

/// A cell that has any of these things.
#[derive(Debug, Clone)]
pub(crate) struct Extra {
    pub(crate) cell: usize,
    pub(crate) shape: Shape,
    /// Takes the cell's numbers back to the source's rate.
    pub(crate) per_scale: f64,
    /// The simulation error, or 0.
    pub(crate) error: f64,
    /// Its indirect factors, each with the Jacobian's entry for every variable of that factor.
    pub(crate) indirect: Vec<(usize, Vec<u32>)>,
}

#[derive(Debug, Clone)]
pub(crate) struct Indirect {
    pub(crate) kind: Kind,
    /// In [`Extras::slope_variables`].
    pub(crate) slopes: Range<usize>,
}

#[derive(Debug, Clone)]
pub(crate) enum Kind {
    /// Its variables are its arguments.
    Formula(Formula),
    /// Its variables are the pulls that shift these extras.
    Renormalisation { members: Vec<usize>, total: f64 },
}

/// The extras of one bin whose errors share a pull.
#[derive(Debug, Clone)]
pub(crate) struct Quadrature {
    pub(crate) variable: usize,
    pub(crate) entry: usize,
    pub(crate) members: Vec<usize>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Extras {
    pub(crate) cells: Vec<Extra>,
    pub(crate) indirect: Vec<Indirect>,
    pub(crate) slope_variables: Vec<usize>,
    /// In order of their bins.
    pub(crate) quadratures: Vec<Quadrature>,
    /// Each extra's place among those.
    pub(crate) quadrature_of: Vec<Option<usize>>,
}

impl Extras {
    pub(super) fn add_indirect(&mut self, kind: Kind, variables: impl IntoIterator<Item = usize>) -> usize {
        let first = self.slope_variables.len();
        self.slope_variables.extend(variables);
        self.indirect.push(Indirect { kind, slopes: first..self.slope_variables.len() });
        self.indirect.len() - 1
    }

    pub(crate) fn variables(&self, indirect: usize) -> &[usize] {
        &self.slope_variables[self.indirect[indirect].slopes.clone()]
    }

    /// The variables that act on a cell through its extra.
    pub(super) fn variables_of(&self, extra: usize) -> impl Iterator<Item = usize> {
        let indirect = self.cells[extra].indirect.iter().flat_map(|it| self.variables(it.0)).copied();
        indirect.chain(self.quadrature_of[extra].map(|it| self.quadratures[it].variable))
    }

    /// The arguments of an extra's formulas.
    pub(super) fn arguments_of(&self, extra: usize) -> impl Iterator<Item = usize> {
        let formulas = self.cells[extra]
            .indirect
            .iter()
            .filter(|it| matches!(self.indirect[it.0].kind, Kind::Formula(_)));
        formulas.flat_map(|it| self.variables(it.0)).copied()
    }
}
