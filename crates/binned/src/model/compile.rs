//! From an experiment to the arrays. Whatever has no effect is dropped.

use std::collections::HashMap;
use std::sync::OnceLock;

use rarestat_poisson_core::log_normal::LogNormal;
use rarestat_poisson_core::morph::Morph;
use rarestat_poisson_core::{
    Constraint, Effect, Experiment, Interpolation, Rate, Response, Role, Shift, Source,
};

use super::{
    Bin, Cell, Coefficients, Derivative, Factor, Join, Layout, Likelihood, Normalisation, Polynomial, Term,
    Variable,
};

/// pyhf's polynomials apply between pulls of plus and minus this.
const POLYNOMIAL_WIDTH: f64 = 1.0;

fn real_effects(source: &Source) -> impl Iterator<Item = &Effect> {
    source.effects.iter().filter(|it| !matches!(it.response, Response::LogNormal { down: 1.0, up: 1.0, .. }))
}

fn real_shifts(source: &Source) -> impl Iterator<Item = &Shift> {
    source.shifts.iter().filter(|it| it.down != 0.0 || it.up != 0.0)
}

/// A log-normal factor: its parameter, the bits of its two sides, and whether it is pyhf's.
type FactorKey = (usize, u64, u64, bool);

/// A source, with parameters' positions in the experiment in place of their names.
struct Resolved<'a> {
    bin: usize,
    source: &'a Source,
    proportional: Vec<usize>,
    shifts: Vec<(usize, Morph)>,
    normalisation: usize,
}

/// The sources, and each distinct product of log-normal factors.
fn resolve<'a>(experiment: &'a Experiment, channels: &[usize]) -> (Vec<Resolved<'a>>, Vec<Vec<FactorKey>>) {
    let places: HashMap<&str, usize> = experiment.parameters().iter().map(|it| &*it.name).zip(0..).collect();
    let (mut sources, mut products, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for (bin, &channel) in channels.iter().enumerate() {
        for source in experiment.channels()[channel].sources.iter().filter(|it| it.can_contribute()) {
            let (mut proportional, mut product) = (Vec::new(), Vec::new());
            for effect in real_effects(source) {
                let place = places[&*effect.parameter];
                if let Response::LogNormal { down, up, interpolation } = effect.response {
                    product.push((
                        place,
                        down.to_bits(),
                        up.to_bits(),
                        interpolation == Interpolation::HistFactory,
                    ));
                } else {
                    proportional.push(place);
                }
            }
            let normalisation = *known.entry(product).or_insert_with_key(|product| {
                products.push(product.clone());
                products.len() - 1
            });
            let shifts = real_shifts(source).map(|it| (places[&*it.parameter], it.morph())).collect();
            sources.push(Resolved { bin, source, proportional, shifts, normalisation });
        }
    }
    (sources, products)
}

fn log_normal(&(_, down, up, is_polynomial): &FactorKey) -> LogNormal {
    let interpolation = if is_polynomial { Interpolation::HistFactory } else { Interpolation::Combine };
    LogNormal::new(f64::from_bits(down), f64::from_bits(up), interpolation)
}

impl Variable {
    fn new(constraint: Constraint, bounds: Option<[f64; 2]>) -> Self {
        let is_pull = matches!(constraint, Constraint::Normal { .. });
        let [lowest, highest] =
            bounds.unwrap_or([if is_pull { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY]);
        let size = if is_pull { 1.0 } else { constraint.typical() };
        Self { constraint, lowest, highest, size, reach: f64::INFINITY, entries: 0..0, joins: 0..0 }
    }
}

impl Likelihood {
    /// Whether a shared parameter can change this source's events.
    pub fn is_affected(source: &Source) -> bool {
        source.can_contribute()
            && (real_effects(source).next().is_some() || real_shifts(source).next().is_some())
    }

    /// The likelihood of the channels at these positions.
    pub fn new(experiment: &Experiment, channels: &[usize]) -> Self {
        let (sources, products) = resolve(experiment, channels);
        let mut likelihood = Self {
            variables: Vec::new(),
            joins: Vec::new(),
            bins: vec![Bin { cells: 0..0, is_signed: false }; channels.len()],
            cells: Vec::new(),
            factors: Vec::new(),
            normalisations: Vec::new(),
            derivatives: Vec::new(),
            polynomial_entries: Vec::new(),
            entry_bins: Vec::new(),
            lopsided: Vec::new(),
            steep: Vec::new(),
            layout: Layout::default(),
            doubles: Coefficients::default(),
            singles: OnceLock::new(),
            parameters: Vec::new(),
            unit: 1.0,
        };
        let variable_of = likelihood.declare_variables(experiment, &sources, &products);
        likelihood.add_normalisations(&products, &variable_of);
        likelihood.add_cells(&sources, &variable_of);
        likelihood.place_entries();
        likelihood.find_steep_pulls();
        likelihood.lopsided = likelihood.lopsided_pulls();
        likelihood.layout = Layout::new(&likelihood.variables, &likelihood.entry_bins, channels.len());
        let typical: Vec<f64> = likelihood.variables.iter().map(|it| it.constraint.typical()).collect();
        let signal: f64 = likelihood.cell_signals(&typical).iter().map(|events| events.abs()).sum();
        likelihood.unit = signal.recip();
        likelihood.variables[typical.len() - 1].size = likelihood.unit;
        likelihood.set_reaches(&typical);
        likelihood
    }

    /// Makes the variables and the joins. Returns the variable of each parameter that has one.
    fn declare_variables(
        &mut self,
        experiment: &Experiment,
        sources: &[Resolved<'_>],
        products: &[Vec<FactorKey>],
    ) -> Vec<usize> {
        let declared = experiment.parameters();
        let (mut is_used, mut widths) = (vec![false; declared.len()], vec![Vec::new(); declared.len()]);
        let mut join = |parameter: usize, width: f64| {
            if !widths[parameter].contains(&width) {
                widths[parameter].push(width);
            }
        };
        for resolved in sources {
            if let Rate::Measured(count) = resolved.source.rate {
                self.variables.push(Variable::new(Constraint::Count { count }, None));
            }
            resolved.proportional.iter().for_each(|&parameter| is_used[parameter] = true);
            resolved.shifts.iter().for_each(|(parameter, morph)| join(*parameter, morph.width));
        }
        for key in products.iter().flatten() {
            join(key.0, if key.3 { POLYNOMIAL_WIDTH } else { LogNormal::COMBINE_JOIN });
        }
        let mut variable_of = vec![usize::MAX; declared.len()];
        for (index, mut widths) in
            widths.into_iter().enumerate().filter(|it| is_used[it.0] || !it.1.is_empty())
        {
            let (variable, first) = (self.variables.len(), self.joins.len());
            widths.sort_by(f64::total_cmp);
            self.joins.extend(widths.into_iter().map(|width| Join {
                variable,
                width,
                has_polynomials: false,
            }));
            let joins = first..self.joins.len();
            self.variables.push(Variable {
                joins,
                ..Variable::new(declared[index].constraint, declared[index].bounds)
            });
            self.parameters.push(index);
            variable_of[index] = variable;
        }
        self.variables.push(Variable::new(Constraint::Free, None));
        variable_of
    }

    fn join(&self, variable: usize, width: f64) -> u32 {
        let joins = self.variables[variable].joins.clone();
        (joins.start + self.joins[joins].partition_point(|join| join.width < width)) as u32
    }

    fn add_value_term(&mut self, variable: usize, morph: Morph, scale: f64) {
        let index = self.join(variable, morph.width);
        self.doubles.values.push(Term { index, odd: scale * morph.odd, even: scale * morph.even });
    }

    fn add_normalisations(&mut self, products: &[Vec<FactorKey>], variable_of: &[usize]) {
        for product in products {
            let first = (self.doubles.values.len(), self.doubles.polynomials.len());
            for key in product {
                let (variable, LogNormal { logarithm, polynomial }) = (variable_of[key.0], log_normal(key));
                let Some(powers) = polynomial else {
                    self.add_value_term(variable, logarithm, 1.0);
                    continue;
                };
                let (join, Morph { odd, even, .. }) = (self.join(variable, POLYNOMIAL_WIDTH), logarithm);
                let bend = f64::from_bits(key.1).midpoint(f64::from_bits(key.2)) - 1.0;
                self.joins[join as usize].has_polynomials = true;
                self.doubles.polynomials.push(Polynomial { join, powers, odd, even, bend });
            }
            self.normalisations.push(Normalisation {
                logarithms: first.0..self.doubles.values.len(),
                polynomials: first.1..self.doubles.polynomials.len(),
            });
        }
    }

    fn add_cells(&mut self, sources: &[Resolved<'_>], variable_of: &[usize]) {
        let (mut measured_sources, signal) = (0.., self.signal());
        for Resolved { bin, source, proportional, shifts, normalisation } in sources {
            let (nominal, measured) = match source.rate {
                Rate::Known(rate) => (rate * source.scale, None),
                Rate::Measured(_) => (source.scale, measured_sources.next()),
            };
            let first = (self.doubles.values.len(), self.factors.len());
            for &(parameter, morph) in shifts {
                self.add_value_term(variable_of[parameter], morph, source.scale);
            }
            let shared = proportional.iter().map(|&parameter| variable_of[parameter]);
            let variables = shared.chain(measured).chain((source.role == Role::Signal).then_some(signal));
            self.factors.extend(variables.map(|variable| Factor { variable, entry: 0 }));
            let turns_sign =
                self.factors[first.1..].iter().any(|it| self.variables[it.variable].lowest < 0.0);
            let Bin { cells, is_signed } = &mut self.bins[*bin];
            *is_signed |= nominal < 0.0 || !shifts.is_empty() || turns_sign;
            *cells =
                if cells.start == cells.end { self.cells.len() } else { cells.start }..self.cells.len() + 1;
            self.cells.push(Cell {
                bin: *bin,
                role: source.role,
                measured,
                nominal,
                shifts: first.0..self.doubles.values.len(),
                normalisation: *normalisation,
                factors: first.1..self.factors.len(),
                polynomial_entries: 0..0,
            });
        }
    }

    fn lopsided_pulls(&self) -> Vec<usize> {
        let mut is_bent = Vec::from_iter(self.joins.iter().map(|join| join.has_polynomials));
        self.doubles.values.iter().for_each(|term| is_bent[term.index as usize] |= term.even != 0.0);
        (0..self.variables.len())
            .filter(|&index| is_bent[self.variables[index].joins.clone()].contains(&true))
            .collect()
    }

    /// The variables that act on a cell, some perhaps twice.
    fn variables_of(&self, cell: &Cell) -> impl Iterator<Item = usize> {
        let (normalisation, numbers) = (&self.normalisations[cell.normalisation], &self.doubles);
        let terms = numbers.values[cell.shifts.clone()]
            .iter()
            .chain(&numbers.values[normalisation.logarithms.clone()]);
        let joins = numbers.polynomials[normalisation.polynomials.clone()].iter().map(|it| it.join);
        let pulls = terms.map(|term| term.index).chain(joins).map(|join| self.joins[join as usize].variable);
        pulls.chain(self.factors[cell.factors.clone()].iter().map(|factor| factor.variable))
    }

    /// Gives the Jacobian an entry for each variable and bin that meet, and sends every derivative to its entry.
    fn place_entries(&mut self) {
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
