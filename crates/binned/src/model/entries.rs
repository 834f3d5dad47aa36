//! The Jacobian's sparse entries, and the way of every derivative to its entry.

use super::{Cell, Derivative, Extra, Extras, Likelihood, Normalisation, Term};

impl Likelihood {
    /// The variables that act on a cell, some perhaps twice.
    fn variables_of(&self, cell: &Cell) -> impl Iterator<Item = usize> {
        let (normalisation, numbers) = (&self.normalisations[cell.normalisation], &self.doubles);
        let terms = numbers.values[cell.shifts.clone()]
            .iter()
            .chain(&numbers.values[normalisation.logarithms.clone()]);
        let joins = numbers.polynomials[normalisation.polynomials.clone()].iter().map(|it| it.join);
        let pulls = terms.map(|term| term.index).chain(joins).map(|join| self.joins[join as usize].variable);
        let extras = cell.extra.into_iter().flat_map(|extra| self.extras.variables_of(extra));
        pulls.chain(self.factors[cell.factors.clone()].iter().map(|factor| factor.variable)).chain(extras)
    }

    /// Gives the Jacobian an entry for each variable and bin that meet, and sends every derivative to its entry.
    pub(super) fn place_entries(&mut self) {
        let mut bins_of = vec![Vec::new(); self.variables.len()];
        for cell in &self.cells {
            for variable in self.variables_of(cell) {
                if bins_of[variable].last() != Some(&cell.bin) {
                    bins_of[variable].push(cell.bin);
                }
            }
        }
        for (variable, bins) in self.variables.iter_mut().zip(&bins_of) {
            variable.entries = self.entry_bins.len()..self.entry_bins.len() + bins.len();
            self.entry_bins.extend(bins);
        }
        let entry = |variable: usize, bin: usize| {
            self.variables[variable].entries.start + bins_of[variable].partition_point(|&other| other < bin)
        };
        let Extras { cells: extras, indirect, slope_variables, quadratures, .. } = &mut self.extras;
        for Extra { cell, indirect: factors, .. } in extras.iter_mut() {
            for (factor, entries) in factors {
                let variables = &slope_variables[indirect[*factor].slopes.clone()];
                entries
                    .extend(variables.iter().map(|&variable| entry(variable, self.cells[*cell].bin) as u32));
            }
        }
        quadratures
            .iter_mut()
            .for_each(|it| it.entry = entry(it.variable, self.cells[extras[it.members[0]].cell].bin));
        let mut by_join = vec![Vec::new(); self.joins.len()];
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let Normalisation { logarithms, polynomials } = self.normalisations[cell.normalisation].clone();
            self.factors[cell.factors.clone()]
                .iter_mut()
                .for_each(|it| it.entry = entry(it.variable, cell.bin));
            let first = self.polynomial_entries.len();
            let pulls =
                self.doubles.polynomials[polynomials].iter().map(|it| self.joins[it.join as usize].variable);
            self.polynomial_entries.extend(pulls.map(|variable| entry(variable, cell.bin) as u32));
            cell.polynomial_entries = first..self.polynomial_entries.len();
            for (weight, terms) in (2 * index as u32..).zip([cell.shifts.clone(), logarithms]) {
                for term in &self.doubles.values[terms] {
                    by_join[term.index as usize].push((cell.bin, Term { index: weight, ..*term }));
                }
            }
        }
        for (join, terms) in by_join.iter().enumerate() {
            for in_bin in terms.chunk_by(|left, right| left.0 == right.0) {
                let (bin, variable) = (in_bin[0].0, self.joins[join].variable);
                let [join, entry, bin, terms] =
                    [join, entry(variable, bin), bin, in_bin.len()].map(|it| it as u32);
                self.derivatives.push(Derivative { join, entry, bin, terms });
                self.doubles.derivatives.extend(in_bin.iter().map(|it| it.1));
            }
        }
    }
}
