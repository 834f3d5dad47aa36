//! The expected events written out from the model's definitions, with none of the engine's code.
//!
//! A point lists the measured sources' rates, then the shared parameters, and last the signal strength s.

use std::cell::RefCell;

use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Morphing, Rate, Response, Role, Source};

use super::formulas;

/// The corner of a floor is rounded over this share of the shifts' sum in quadrature.
const FLOOR_ROUNDING: f64 = 0.01;
/// Combine joins the sides of a log-normal factor between pulls of plus and minus this.
const COMBINE_JOIN: f64 = 0.5;

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) constraint: Constraint,
    pub(super) range: [f64; 2],
}

type Factor = Box<dyn Fn(&[f64]) -> f64>;

/// One source in one bin.
struct Cell {
    bin: usize,
    is_signal: bool,
    rate: f64,
    scale: f64,
    morphing: Morphing,
    floor_width: f64,
    /// The variable of each shift, its changes at −1 and +1, and the width of its join.
    shifts: Vec<(usize, [f64; 3])>,
    /// Positions among the model's factors.
    factors: Vec<usize>,
    /// The position of its sample among those that are renormalised.
    sample: Option<usize>,
    /// The position of its sum in quadrature, and its own error.
    error: Option<(usize, f64)>,
}

/// What an evaluation works on, kept so that none allocates.
struct Scratch {
    factors: Vec<f64>,
    rates: Vec<f64>,
    /// The nominal and the shifted total of each renormalised sample.
    totals: Vec<[f64; 2]>,
    /// The sum, the sum of squares and the number of the errors in each sum in quadrature.
    errors: Vec<[f64; 3]>,
}

pub(super) struct Reference {
    pub(super) variables: Vec<Variable>,
    pub(super) bins: usize,
    cells: Vec<Cell>,
    factors: Vec<Factor>,
    /// The bin and the pull of each sum in quadrature.
    quadratures: Vec<(usize, usize)>,
    scratch: RefCell<Scratch>,
}

/// The change that is linear on each side beyond ±`width`, with a polynomial step between the two slopes.
fn interpolated(pull: f64, [down, up, width]: [f64; 3]) -> f64 {
    let y = (pull / width).clamp(-1.0, 1.0);
    let step = y * (15.0 - 10.0 * y * y + 3.0 * y.powi(4)) / 8.0;
    0.5 * pull * (up - down + (up + down) * step)
}

/// pyhf's factor. Between ±1 it is the polynomial that is 1 at 0 and meets the exponentials with two derivatives, here
/// in Newton's form from Hermite's divided differences.
fn histfactory_factor(variable: usize, down: f64, up: f64) -> Factor {
    const NODES: [f64; 7] = [-1.0, -1.0, -1.0, 0.0, 1.0, 1.0, 1.0];
    let (below, above) = (-down.ln(), up.ln());
    let mut differences = [down, down, down, 1.0, up, up, up];
    for order in 1..NODES.len() {
        for last in (order..NODES.len()).rev() {
            let span = NODES[last] - NODES[last - order];
            let (value, slope) = if NODES[last] < 0.0 { (down, below) } else { (up, above) };
            differences[last] = match span {
                0.0 => value * slope.powi(order as i32) / order as f64,
                _ => (differences[last] - differences[last - 1]) / span,
            };
        }
    }
    Box::new(move |point| match point[variable] {
        pull @ 1.0.. => (above * pull).exp(),
        pull @ ..=-1.0 => (below * pull).exp(),
        pull => differences.iter().zip(NODES).rev().fold(0.0, |sum, (it, node)| sum * (pull - node) + it),
    })
}

fn response_factor(variable: usize, response: Response) -> Factor {
    match response {
        Response::LogNormal { down, up, interpolation: Interpolation::HistFactory } => {
            histfactory_factor(variable, down, up)
        }
        Response::LogNormal { down, up, .. } => {
            let logarithms = [down.ln(), up.ln(), COMBINE_JOIN];
            Box::new(move |point| interpolated(point[variable], logarithms).exp())
        }
        _ => Box::new(move |point| point[variable]),
    }
}

/// The position of an item in a list, which gains it if it is new.
fn position<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|it| *it == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

fn variables(experiment: &Experiment) -> Vec<Variable> {
    let variable = |name: &str, constraint, bounds: Option<[f64; 2]>| {
        let range = bounds.unwrap_or(match constraint {
            Constraint::Normal { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Constraint::Uniform { lowest, highest } => [lowest, highest],
            _ => [0.0, f64::INFINITY],
        });
        Variable { name: name.into(), constraint, range }
    };
    let mut all = Vec::new();
    for source in experiment.channels().iter().flat_map(|it| &it.sources) {
        if let Rate::Measured(count) = source.rate {
            all.push(variable(&format!("rate{}", all.len()), Constraint::Count { count }, None));
        }
    }
    all.extend(experiment.parameters().iter().map(|it| variable(&it.name, it.constraint, it.bounds)));
    all.push(variable("s", Constraint::Free, None));
    all
}

impl Reference {
    /// The experiment must be one histogram, in which every source contributes and every parameter has an effect.
    pub(super) fn new(experiment: &Experiment) -> Self {
        #[derive(PartialEq)]
        enum Key<'a> {
            Response(usize, Response),
            Formula(&'a rarestat_poisson_core::Formula),
        }
        let variables = variables(experiment);
        let place = |name: &str| variables.iter().position(|it| it.name == name).expect("it is declared");
        let (mut keys, mut samples, mut quadratures, mut cells) = (vec![], vec![], vec![], vec![]);
        let mut measured_rates = 0..;
        for (bin, channel) in experiment.channels().iter().enumerate() {
            for source @ Source { shifts, morphing, simulation_error, .. } in &channel.sources {
                let (rate, measured) = match source.rate {
                    Rate::Known(rate) => (rate, None),
                    Rate::Measured(_) => (1.0, measured_rates.next()),
                };
                let factors =
                    (source.effects.iter().map(|it| Key::Response(place(&it.parameter), it.response)))
                        .chain(measured.map(|variable| Key::Response(variable, Response::Proportional)))
                        .chain(source.formulas.iter().map(Key::Formula));
                let spread = shifts.iter().map(|it| it.down.abs().max(it.up.abs())).fold(0.0, f64::hypot);
                let shifts =
                    shifts.iter().map(|it| (place(&it.parameter), [it.down, it.up, it.smooth_within]));
                cells.push(Cell {
                    bin,
                    is_signal: source.role == Role::Signal,
                    rate,
                    scale: source.scale,
                    morphing: *morphing,
                    floor_width: FLOOR_ROUNDING * spread,
                    shifts: shifts.collect(),
                    factors: factors.map(|key| position(&mut keys, key)).collect(),
                    sample: matches!(morphing, Morphing::Renormalised | Morphing::Logarithmic)
                        .then(|| position(&mut samples, &source.name)),
                    error: (simulation_error.as_ref())
                        .map(|it| (position(&mut quadratures, (bin, place(&it.parameter))), it.size)),
                });
            }
        }
        let factors = Vec::from_iter(keys.into_iter().map(|key| match key {
            Key::Response(variable, response) => response_factor(variable, response),
            Key::Formula(formula) => {
                let (function, names) = (formulas::entry(formula).1, formula.arguments());
                let (first, last) = (place(&names[0]), place(&names[names.len() - 1]));
                Box::new(move |point: &[f64]| function(point[first], point[last]))
            }
        }));
        let scratch = RefCell::new(Scratch {
            factors: vec![0.0; factors.len()],
            rates: vec![0.0; cells.len()],
            totals: vec![[0.0; 2]; samples.len()],
            errors: vec![[0.0; 3]; quadratures.len()],
        });
        Self { variables, bins: experiment.channels().len(), cells, factors, quadratures, scratch }
    }

    /// The position of s in a point.
    pub(super) fn signal(&self) -> usize {
        self.variables.len() - 1
    }

    /// Writes the sum of each bin's sources, which may be negative, and is not finite if a formula is not.
    pub(super) fn sums(&self, point: &[f64], sums: &mut [f64]) {
        let Scratch { factors, rates, totals, errors } = &mut *self.scratch.borrow_mut();
        factors.iter_mut().zip(&self.factors).for_each(|(value, factor)| *value = factor(point));
        totals.fill([0.0; 2]);
        errors.fill([0.0; 3]);
        sums.fill(0.0);
        for (cell, rate) in self.cells.iter().zip(&mut *rates) {
            let shift: f64 = cell.shifts.iter().map(|&(pull, sides)| interpolated(point[pull], sides)).sum();
            let (sum, width) = (cell.rate + shift, cell.floor_width);
            *rate = match cell.morphing {
                Morphing::Additive => sum,
                Morphing::Logarithmic => cell.rate.max(0.0) * shift.exp(),
                _ if sum.abs() < width => (sum + width).powi(2) / (4.0 * width),
                _ => sum.max(0.0),
            };
            if let Some(sample) = cell.sample {
                totals[sample] = [totals[sample][0] + cell.rate, totals[sample][1] + *rate];
            }
        }
        for (cell, rate) in self.cells.iter().zip(&*rates) {
            let multiplier = cell.factors.iter().fold(cell.scale, |product, &it| product * factors[it])
                * if cell.is_signal { point[self.signal()] } else { 1.0 }
                * cell.sample.map_or(1.0, |it| totals[it][0] / totals[it][1]);
            sums[cell.bin] += multiplier * rate;
            if let Some((quadrature, size)) = cell.error {
                let ([sum, squares, number], error) = (errors[quadrature], size * multiplier);
                errors[quadrature] = [sum + error, squares + error * error, number + 1.0];
            }
        }
        // An error that is alone keeps the sign of its source's factors.
        for (&(bin, pull), &[sum, squares, number]) in self.quadratures.iter().zip(&*errors) {
            sums[bin] += point[pull] * if number == 1.0 { sum } else { squares.sqrt() };
        }
    }
}
