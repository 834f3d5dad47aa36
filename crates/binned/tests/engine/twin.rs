//! The likelihood written out from the definitions, and minimised one variable at a time.

use nalgebra::{Matrix6, Vector6};
use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat_binned::{Data, Likelihood, Signal};
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::internal::{ConstraintExt, MorphingExt, ParameterExt, SourceEvents};
use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Morphing, Rate, Response, Role, Source};

type Function = Box<dyn Fn(f64) -> f64>;

/// A source: its rate, and the variable and function of each shift and each factor.
struct Term {
    rate: f64,
    shifts: Vec<(usize, Function)>,
    factors: Vec<(usize, Function)>,
    source: Source,
    /// The variables of its formula, which is always [`FORMULA`], and of its error.
    arguments: Vec<usize>,
    error: Option<usize>,
}

impl Term {
    /// The rate with its shifts, and what its morphing makes of that.
    fn shaped(&self, point: &[f64]) -> [f64; 2] {
        let shift: f64 = self.shifts.iter().map(|(index, function)| function(point[*index])).sum();
        let (sum, width) = (self.rate + shift, self.source.scale * self.source.floor_width());
        let shaped = match self.source.morphing {
            Morphing::Additive => sum,
            Morphing::Logarithmic => self.rate.max(0.0) * (shift / self.source.scale).exp(),
            _ if sum.abs() < width => (sum + width).powi(2) / (4.0 * width),
            _ => sum.max(0.0),
        };
        [self.rate, shaped]
    }
}

pub(crate) const FORMULA: &str = "sqrt(@0)*exp(0.2*@1)/(1+0.1*@1*@1)";

pub(crate) struct Twin {
    pub(crate) likelihood: Likelihood,
    counts: Vec<f64>,
    bins: Vec<Vec<Term>>,
    /// The constraint and the bounds of each variable.
    variables: Vec<(Constraint, [f64; 2])>,
}

fn morph(x: f64, down: f64, up: f64, width: f64) -> f64 {
    let y = x / width;
    let step = if y.abs() < 1.0 { y * (15.0 - 10.0 * y.powi(2) + 3.0 * y.powi(4)) / 8.0 } else { y.signum() };
    x / 2.0 * ((up - down) + (up + down) * step)
}

/// The polynomial comes from solving its six conditions.
fn pyhf_factor(down: f64, up: f64) -> Function {
    let derivative = |order: usize, power: usize, x: f64| {
        (0..order).map(|it| power as f64 - it as f64).product::<f64>() * x.powi(power as i32 - order as i32)
    };
    let conditions =
        Matrix6::from_fn(|row, column| derivative(row % 3, column + 1, if row < 3 { 1.0 } else { -1.0 }));
    let (a, b) = (up.ln(), -down.ln());
    let powers = conditions
        .lu()
        .solve(&Vector6::new(up - 1.0, up * a, up * a * a, down - 1.0, down * b, down * b * b))
        .unwrap();
    Box::new(move |x| match x {
        1.0.. => up.powf(x),
        ..=-1.0 => down.powf(-x),
        _ => 1.0 + (0..6).map(|it| powers[it] * x.powi(it as i32 + 1)).sum::<f64>(),
    })
}

fn deviance(count: f64, mean: f64) -> f64 {
    match (count > 0.0, mean > 0.0) {
        (false, _) => mean.max(0.0),
        (true, true) => mean - count - count * (mean / count).ln(),
        (true, false) => f64::INFINITY,
    }
}

impl Twin {
    pub(crate) fn new(experiment: Experiment) -> Self {
        let likelihood = Likelihood::new(&experiment, &Vec::from_iter(0..experiment.channels().len()));
        let (positive, mut variables) = ([0.0, f64::INFINITY], Vec::new());
        for source in experiment.channels().iter().flat_map(|it| &it.sources) {
            if let Rate::Measured(count) = source.rate {
                variables.push((Constraint::Count { count }, positive));
            }
        }
        let (first, parameters) =
            (variables.len(), likelihood.parameters().iter().map(|&it| &experiment.parameters()[it]));
        for it in parameters.clone() {
            let is_pull = it.constraint.is_pull();
            variables.push((
                it.constraint,
                it.range().unwrap_or(if is_pull { [-f64::INFINITY, f64::INFINITY] } else { positive }),
            ));
        }
        variables.push((Constraint::Free, positive));
        let place = |name: &str| first + parameters.clone().position(|it| it.name == name).unwrap();
        let (mut bins, mut measured) = (Vec::new(), 0..);
        for channel in experiment.channels() {
            let mut terms = Vec::new();
            for source in channel.sources.iter().filter(|it| it.can_contribute()) {
                let arguments =
                    source.formulas.iter().flat_map(|it| it.arguments()).map(|it| place(it)).collect();
                let error = source.simulation_error.as_ref().map(|it| place(&it.parameter));
                let (mut term, scale) = (
                    Term {
                        rate: source.scale,
                        shifts: vec![],
                        factors: vec![],
                        source: source.clone(),
                        arguments,
                        error,
                    },
                    source.scale,
                );
                match source.rate {
                    Rate::Known(rate) => term.rate *= rate,
                    Rate::Measured(_) => term.factors.push((measured.next().unwrap(), Box::new(|x| x))),
                }
                if source.role == Role::Signal {
                    term.factors.push((variables.len() - 1, Box::new(|x| x)));
                }
                for it in source.shifts.iter().cloned() {
                    term.shifts.push((
                        place(&it.parameter),
                        Box::new(move |x| scale * morph(x, it.down, it.up, it.smooth_within)),
                    ));
                }
                for effect in &source.effects {
                    let function: Function = match effect.response {
                        Response::LogNormal { down, up, interpolation: Interpolation::HistFactory } => {
                            pyhf_factor(down, up)
                        }
                        Response::LogNormal { down, up, .. } => {
                            Box::new(move |x| morph(x, down.ln(), up.ln(), 0.5).exp())
                        }
                        _ => Box::new(|x| x),
                    };
                    term.factors.push((place(&effect.parameter), function));
                }
                terms.push(term);
            }
            bins.push(terms);
        }
        let counts = experiment.channels().iter().filter_map(|it| it.observed).collect();
        Self { likelihood, counts, bins, variables }
    }

    pub(crate) fn nominal(&self) -> Vec<f64> {
        self.variables.iter().map(|it| it.0.nominal()).collect()
    }

    pub(crate) fn observed(&self) -> Data {
        Data::new(self.counts.clone(), self.nominal()[..self.variables.len() - 1].to_vec())
    }

    pub(crate) fn random_point(&self, seed: u64) -> Vec<f64> {
        let rng = &mut stream(6, seed);
        let value = |&(constraint, [lowest, highest]): &(Constraint, [f64; 2])| match constraint {
            Constraint::Normal { .. } | Constraint::Uniform { .. } => {
                rng.random_range(f64::max(lowest, -1.6)..f64::min(highest, 1.6))
            }
            other => other.nominal().max(0.5) * rng.random_range(0.7..1.3),
        };
        self.variables.iter().map(value).collect()
    }

    /// Data drawn at the nominal values.
    pub(crate) fn toy(&self, seed: u64) -> Data {
        let rng = &mut stream(7, seed);
        let noise = Vec::from_iter(self.variables.iter().map(|_| rng.sample::<f64, _>(StandardNormal)));
        let mut count = |mean: f64| Poisson::new(mean).map_or(0.0, |law| law.sample(rng));
        let counts = self.sums(&self.nominal()).into_iter().map(&mut count).collect();
        let measurement = |(&(constraint, _), noise): (&(Constraint, _), f64)| match constraint {
            Constraint::Normal { measured } => measured + noise,
            Constraint::Gaussian { measured, sigma } => measured + sigma * noise,
            Constraint::TwoSided { measured, above, .. } => measured + above * noise,
            Constraint::Count { count: mean } => count(mean),
            _ => 1.0,
        };
        Data::new(
            counts,
            self.variables[..self.variables.len() - 1].iter().zip(noise).map(measurement).collect(),
        )
    }

    pub(crate) fn sums(&self, point: &[f64]) -> Vec<f64> {
        let at = |(index, function): &(usize, Function)| function(point[*index]);
        let renormalisation = |term: &Term| {
            let sample = self.bins.iter().flatten().filter(|it| it.source.name == term.source.name);
            let [before, after] =
                [0, 1].map(|side| sample.clone().map(|it| it.shaped(point)[side]).sum::<f64>());
            before / after
        };
        let factor = |it: &Term| {
            let formula = match it.arguments[..] {
                [a, b] => point[a].sqrt() * (0.2 * point[b]).exp() / (1.0 + 0.1 * point[b].powi(2)),
                _ => 1.0,
            };
            let whole = if it.source.morphing.is_renormalised() { renormalisation(it) } else { 1.0 };
            whole * formula * it.factors.iter().map(at).product::<f64>()
        };
        let error = |it: &Term| {
            it.source.simulation_error.as_ref().map_or(0.0, |error| error.size * it.source.scale * factor(it))
        };
        let events = |terms: &Vec<Term>| {
            let fluctuation = terms
                .iter()
                .find_map(|it| it.error)
                .map_or(0.0, |pull| point[pull] * terms.iter().map(error).fold(0.0, f64::hypot));
            fluctuation + terms.iter().map(|it| it.shaped(point)[1] * factor(it)).sum::<f64>()
        };
        self.bins.iter().map(events).collect()
    }

    pub(crate) fn cost(&self, data: &Data, point: &[f64]) -> f64 {
        let constraint = |index: usize| match (self.variables[index].0, data.auxiliary[index], point[index]) {
            (Constraint::Normal { .. }, measured, x) => 0.5 * (x - measured).powi(2),
            (Constraint::Gaussian { sigma, .. }, measured, x) => 0.5 * ((x - measured) / sigma).powi(2),
            (Constraint::TwoSided { below, above, .. }, measured, x) => {
                0.5 * ((x - measured) / if x < measured { below } else { above }).powi(2)
            }
            (Constraint::Count { .. }, count, x) => deviance(count, x),
            _ => 0.0,
        };
        let bins = data.counts.iter().zip(self.sums(point)).map(|(&count, mean)| deviance(count, mean));
        bins.chain((0..data.auxiliary.len()).map(constraint)).sum()
    }

    fn moved(point: &[f64], index: usize, step: f64) -> Vec<f64> {
        let mut point = point.to_vec();
        point[index] += step;
        point
    }

    pub(crate) fn slope(&self, data: &Data, point: &[f64], index: usize) -> f64 {
        let [below, above] = [-1e-5, 1e-5].map(|step| self.cost(data, &Self::moved(point, index, step)));
        (above - below) / 2e-5
    }

    pub(crate) fn curvature(&self, data: &Data, point: &[f64], i: usize, j: usize) -> f64 {
        let [below, above] = [-1e-4, 1e-4].map(|step| self.slope(data, &Self::moved(point, i, step), j));
        (above - below) / 2e-4
    }

    /// Whether every variable is clear of its bounds or at none, and every bin and floor clear of its corner.
    pub(crate) fn is_well_inside(&self, point: &[f64]) -> bool {
        let is_clear = |(x, (constraint, [lowest, highest])): (&f64, &(Constraint, [f64; 2]))| {
            let is_at_join =
                matches!(constraint, Constraint::TwoSided { measured, .. } if (x - measured).abs() < 1e-3);
            !is_at_join && (lowest + 0.01..highest - 0.01).contains(x)
        };
        point.iter().zip(&self.variables).all(is_clear)
            && self.sums(point).iter().all(|&sum| sum > 0.01)
            && self.bins.iter().flatten().all(|it| {
                it.source.morphing == Morphing::Additive
                    || !(f64::MIN_POSITIVE..0.03).contains(&it.shaped(point)[1])
            })
    }

    /// The least cost that steps along one variable at a time reach, as they shrink from `step`.
    fn search(&self, data: &Data, mut point: Vec<f64>, signal: Signal, mut step: f64) -> f64 {
        let mut moving = point.len();
        if let Signal::Fixed(signal) = signal {
            moving -= 1;
            point[moving] = signal;
        }
        let mut least = self.cost(data, &point);
        for _ in 0..400 {
            let before = least;
            for (index, step) in (0..moving).flat_map(|index| [(index, step), (index, -step)]) {
                let (value, [lowest, highest]) = (point[index], self.variables[index].1);
                point[index] = (value + step).clamp(lowest, highest);
                match self.cost(data, &point) {
                    cost if cost < least => least = cost,
                    _ => point[index] = value,
                }
            }
            step *= if least < before { 1.0 } else { 0.4 };
            if step < 1e-5 {
                break;
            }
        }
        least
    }

    pub(crate) fn minimum(&self, data: &Data, start: Vec<f64>, signal: Signal) -> f64 {
        self.search(data, start, signal, 0.5)
    }

    /// The least cost close to a point.
    pub(crate) fn nudged(&self, data: &Data, start: Vec<f64>, signal: Signal) -> f64 {
        self.search(data, start, signal, 1e-3)
    }
}
