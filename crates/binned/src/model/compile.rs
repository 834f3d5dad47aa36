//! From an experiment to the arrays. Whatever has no effect is dropped.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use rarestat_poisson_core::internal::log_normal::LogNormal;
use rarestat_poisson_core::internal::morph::Morph;
use rarestat_poisson_core::internal::{
    ConstraintExt, ParameterExt, ShapeExt, ShiftExt, SourceEvents, renormalised_samples,
};
use rarestat_poisson_core::{
    Channel, Constraint, Effect, Experiment, Interpolation, Morphing, Parameter, Rate, Response, Role, Shift,
    Source,
};

use super::{
    Bin, Cell, Coefficients, Extra, Extras, Factor, Join, Kind, Layout, Likelihood, Normalisation,
    Polynomial, Quadrature, Shape, Spectra, Term, Variable,
};

/// pyhf's polynomials apply between pulls of plus and minus this.
const POLYNOMIAL_WIDTH: f64 = 1.0;

fn real_effects(source: &Source) -> impl Iterator<Item = &Effect> {
    source.effects.iter().filter(|it| !matches!(it.response, Response::LogNormal { down: 1.0, up: 1.0, .. }))
}

fn real_shifts(source: &Source) -> impl Iterator<Item = &Shift> {
    source.shifts.iter().filter(|it| it.down != 0.0 || it.up != 0.0)
}

fn has_extras(source: &Source) -> bool {
    source.morphing != Morphing::Additive || !source.formulas.is_empty() || source.simulation_error.is_some()
}

/// A log-normal factor: its parameter, the bits of its two sides, and whether it is pyhf's.
type FactorKey = (usize, u64, u64, bool);

/// A source, with parameters' positions in the experiment in place of their names.
struct Resolved<'a> {
    bin: usize,
    /// Among its channel's sources.
    position: usize,
    source: &'a Source,
    /// Those of each formula.
    arguments: Vec<Vec<usize>>,
    /// The pull of its simulation error.
    error: Option<usize>,
    proportional: Vec<usize>,
    shifts: Vec<(usize, Morph)>,
    normalisation: usize,
}

/// The sources, and each distinct product of log-normal factors.
fn resolve<'a>(
    parameters: &[Parameter],
    channels: &[&'a Channel],
) -> (Vec<Resolved<'a>>, Vec<Vec<FactorKey>>) {
    let places: HashMap<&str, usize> = parameters.iter().map(|it| &*it.name).zip(0..).collect();
    let (mut sources, mut products, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for (bin, channel) in channels.iter().enumerate() {
        for (position, source) in channel.sources.iter().enumerate().filter(|it| it.1.can_contribute()) {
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
            let arguments = source
                .formulas
                .iter()
                .map(|it| it.arguments().iter().map(|name| places[&**name]).collect())
                .collect();
            let error = source.simulation_error.as_ref().map(|it| places[&*it.parameter]);
            sources.push(Resolved {
                bin,
                position,
                source,
                arguments,
                error,
                proportional,
                shifts,
                normalisation,
            });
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
        let is_pull = constraint.is_pull();
        let [lowest, highest] =
            bounds.unwrap_or([if is_pull { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY]);
        let size = if is_pull { 1.0 } else { constraint.typical() };
        Self {
            constraint,
            lowest,
            highest,
            typical: constraint.typical(),
            size,
            reach: f64::INFINITY,
            entries: 0..0,
            joins: 0..0,
        }
    }
}

impl Likelihood {
    /// Whether a shared parameter can change this source's events.
    pub fn is_affected(source: &Source) -> bool {
        source.can_contribute()
            && (real_effects(source).next().is_some()
                || real_shifts(source).next().is_some()
                || has_extras(source)
                || !source.shapes.is_empty())
    }

    /// The likelihood of the channels at these positions.
    pub fn new(experiment: &Experiment, channels: &[usize]) -> Self {
        let own = Vec::from_iter(channels.iter().map(|&it| &experiment.channels()[it]));
        let sources = own.iter().flat_map(|it| &it.sources).filter(|it| it.can_contribute());
        let in_shapes = BTreeSet::from_iter(sources.flat_map(|it| &it.shapes).flat_map(|it| it.parameters()));
        let all = experiment.parameters();
        let used = Vec::from_iter((0..all.len()).filter(|&it| in_shapes.contains(&*all[it].name)));
        let mut likelihood = Self::of_channels(all, &own, &used);
        if own.iter().any(|it| it.spectrum.is_some()) {
            let spectra = Spectra::new(experiment, channels, &likelihood);
            likelihood.multimodal = spectra.multimodal_rates();
            likelihood.spectra = Some(Arc::new(spectra));
        }
        likelihood
    }

    /// The likelihood of these channels' totals. The parameters at the positions in `used` are variables in any case.
    pub(super) fn of_channels(parameters: &[Parameter], channels: &[&Channel], used: &[usize]) -> Self {
        let (sources, products) = resolve(parameters, channels);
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
            asymmetric: Vec::new(),
            steep: Vec::new(),
            multimodal: Vec::new(),
            entangled: Vec::new(),
            mirrored: Vec::new(),
            scouts: Vec::new(),
            has_bent_formulas: false,
            extras: Extras::default(),
            layout: Layout::default(),
            doubles: Coefficients::default(),
            spectra: None,
            singles: OnceLock::new(),
            parameters: Vec::new(),
            unit: 1.0,
        };
        let variable_of = likelihood.declare_variables((parameters, used), &sources, &products);
        likelihood.add_normalisations(&products, &variable_of);
        likelihood.add_cells(&sources, &variable_of);
        likelihood.add_formulas(&sources, &variable_of);
        likelihood.add_samples(&sources, renormalised_samples(channels.iter().copied()));
        likelihood.add_quadratures(&sources, &variable_of);
        likelihood.place_entries();
        likelihood.find_steep_pulls();
        likelihood.asymmetric = likelihood.asymmetric_pulls();
        likelihood.layout = Layout::new(&likelihood);
        let typical: Vec<f64> = likelihood.variables.iter().map(|it| it.typical).collect();
        let signal: f64 = likelihood.cell_signals(&typical).iter().map(|events| events.abs()).sum();
        // A formula or a floor can take the whole signal to zero there, which leaves only the stand-in for zero.
        let cells = likelihood.cells.iter().filter(|it| it.role == Role::Signal);
        let nominal: f64 = cells.map(|it| it.nominal.abs()).sum();
        likelihood.unit =
            [signal, nominal].into_iter().find(|&it| it > 1e-30 * nominal).map_or(1.0, f64::recip);
        likelihood.variables[typical.len() - 1].size = likelihood.unit;
        likelihood.set_reaches(&typical);
        likelihood.has_bent_formulas = !likelihood.formula_variables().is_empty();
        let one_sided = likelihood.one_sided_pulls(&typical);
        likelihood.multimodal = likelihood.multimodal_variables(&typical);
        likelihood.entangled = likelihood.entangled_pulls(&one_sided);
        (likelihood.mirrored, likelihood.scouts) =
            (Self::mirrored_pulls(&one_sided), likelihood.scouts(&typical));
        likelihood
    }

    /// Makes the variables and the joins. Returns the variable of each parameter that has one.
    fn declare_variables(
        &mut self,
        (declared, used): (&[Parameter], &[usize]),
        sources: &[Resolved<'_>],
        products: &[Vec<FactorKey>],
    ) -> Vec<usize> {
        let (mut is_used, mut widths) = (vec![false; declared.len()], vec![Vec::new(); declared.len()]);
        used.iter().for_each(|&it| is_used[it] = true);
        let mut join = |parameter: usize, width: f64| {
            if !widths[parameter].contains(&width) {
                widths[parameter].push(width);
            }
        };
        for resolved in sources {
            if let Rate::Measured(count) = resolved.source.rate {
                self.variables.push(Variable::new(Constraint::Count { count }, None));
            }
            let direct = resolved
                .proportional
                .iter()
                .chain(resolved.arguments.iter().flatten())
                .chain(&resolved.error);
            direct.for_each(|&parameter| is_used[parameter] = true);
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
            let mut new =
                Variable { joins, ..Variable::new(declared[index].constraint, declared[index].range()) };
            if let Some(start) = declared[index].start {
                (new.typical, new.size) = (start, if start == 0.0 { 1.0 } else { start.abs() });
            } else if used.contains(&index) {
                new.typical = declared[index].typical();
            }
            self.variables.push(new);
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
        for Resolved { bin, source, proportional, shifts, normalisation, .. } in sources {
            let (nominal, measured) = match source.rate {
                Rate::Known(rate) => (rate * source.scale, None),
                Rate::Measured(_) => (source.scale, measured_sources.next()),
            };
            let first = (self.doubles.values.len(), self.factors.len());
            let shape = match source.morphing {
                Morphing::Additive => Shape::Sum,
                Morphing::Logarithmic => Shape::Exponential,
                _ => Shape::Floor(source.scale * source.floor_width()),
            };
            for &(parameter, morph) in shifts {
                self.add_value_term(
                    variable_of[parameter],
                    morph,
                    if shape == Shape::Exponential { 1.0 } else { source.scale },
                );
            }
            let extra = has_extras(source).then_some(self.extras.cells.len());
            self.extras.cells.extend(extra.map(|_| Extra {
                cell: self.cells.len(),
                shape,
                per_scale: source.scale.recip(),
                error: source.simulation_error.as_ref().map_or(0.0, |it| it.size * source.scale),
                indirect: Vec::new(),
            }));
            let shared = proportional.iter().map(|&parameter| variable_of[parameter]);
            let variables = shared.chain(measured).chain((source.role == Role::Signal).then_some(signal));
            self.factors.extend(variables.map(|variable| Factor { variable, entry: 0 }));
            let turns_sign =
                self.factors[first.1..].iter().any(|it| self.variables[it.variable].lowest < 0.0);
            let Bin { cells, is_signed } = &mut self.bins[*bin];
            *is_signed |= (shape == Shape::Sum && (nominal < 0.0 || !shifts.is_empty())) || turns_sign;
            *is_signed |= !source.formulas.is_empty() || source.simulation_error.is_some();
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
                extra,
            });
        }
    }

    fn add_formulas(&mut self, sources: &[Resolved<'_>], variable_of: &[usize]) {
        let mut known = HashMap::new();
        for (resolved, extra) in
            sources.iter().zip(&self.cells).filter_map(|(it, cell)| Some((it, cell.extra?)))
        {
            for (formula, arguments) in resolved.source.formulas.iter().zip(&resolved.arguments) {
                let indirect = *known.entry((formula.expression(), arguments)).or_insert_with(|| {
                    self.extras.add_indirect(
                        Kind::Formula(formula.clone()),
                        arguments.iter().map(|&it| variable_of[it]),
                    )
                });
                self.extras.cells[extra].indirect.push((indirect, Vec::new()));
            }
        }
    }

    /// Each sample is given as the bins and positions of its sources.
    fn add_samples(&mut self, sources: &[Resolved<'_>], samples: Vec<Vec<(usize, usize)>>) {
        for sample in samples {
            let cells = Vec::from_iter(
                sample.iter().map(|place| sources.partition_point(|it| (it.bin, it.position) < *place)),
            );
            let terms = cells.iter().flat_map(|&cell| &self.doubles.values[self.cells[cell].shifts.clone()]);
            let pulls = BTreeSet::from_iter(terms.map(|term| self.joins[term.index as usize].variable));
            let members = Vec::from_iter(cells.iter().filter_map(|&cell| self.cells[cell].extra));
            let total = cells.iter().map(|&cell| sources[cell].source.rate.nominal()).sum();
            let indirect =
                self.extras.add_indirect(Kind::Renormalisation { members: members.clone(), total }, pulls);
            members
                .into_iter()
                .for_each(|extra| self.extras.cells[extra].indirect.push((indirect, Vec::new())));
        }
    }

    fn add_quadratures(&mut self, sources: &[Resolved<'_>], variable_of: &[usize]) {
        let (Extras { quadratures, quadrature_of, .. }, mut known) = (&mut self.extras, HashMap::new());
        for (resolved, extra) in
            sources.iter().zip(&self.cells).filter_map(|(it, cell)| Some((it, cell.extra?)))
        {
            quadrature_of.push(resolved.error.map(|parameter| {
                let place = *known.entry((resolved.bin, parameter)).or_insert_with(|| {
                    quadratures.push(Quadrature {
                        variable: variable_of[parameter],
                        entry: 0,
                        members: Vec::new(),
                    });
                    quadratures.len() - 1
                });
                quadratures[place].members.push(extra);
                place
            }));
        }
    }

    fn asymmetric_pulls(&self) -> Vec<usize> {
        let mut is_bent = Vec::from_iter(self.joins.iter().map(|join| join.has_polynomials));
        self.doubles.values.iter().for_each(|term| is_bent[term.index as usize] |= term.even != 0.0);
        (0..self.variables.len())
            .filter(|&index| is_bent[self.variables[index].joins.clone()].contains(&true))
            .collect()
    }
}
