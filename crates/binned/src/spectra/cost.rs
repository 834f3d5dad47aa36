//! The cost of one data set of a model with spectra, with its gradient and a curvature for Newton steps.
//!
//! The curvature is that of the logarithms alone, Σ ∇f ∇fᵀ/f², as in the method of Gauss and Newton. It is never
//! negative, and is exact if the density is linear in the variables.

use rarestat_poisson_core::internal::shape::{node_widths, nodes};
use rarestat_poisson_core::{Constraint, Role};

use super::points::{Points, Scratch};
use crate::evaluate::{Cost, Events, counted, ramp};
use crate::model::{Data, Event, Likelihood, Spectra};

/// An event has no saturated likelihood. It is measured against a bin of exp(−this) of the range, so no cost is negative.
const LN_RESOLUTION: f64 = 20.0;
/// What the lanes' exponential and the shapes' integrals leave uncertain in the cost of each event.
const ROUNDING_OF_AN_EVENT: f64 = 2e-11;
/// The corners of the channels beside the spectra are rounded over so many events.
pub(super) const LEAST_SOFTNESS: f64 = 1e-7;

pub(crate) struct SpectraCost<'a> {
    pub(super) model: &'a Spectra,
    /// The counts of the channels beside the spectra, and each variable's measurement or the power of its prior.
    counts: Vec<f64>,
    pub(super) auxiliary: Vec<f64>,
    /// The cost of the events in the saturated model, with its sign turned.
    reference: f64,
    pub(super) rounding: f64,
    blocks: Vec<Points>,
    /// For each block, a grid on which to find a sum below zero. It is made when a yield is first negative.
    grids: Vec<Option<Points>>,
    scratch: Scratch,
    events: Events<f64>,
    parts: Cost<f64>,
    /// The variables and derivatives of each column of one block, one column after another, and where each ends.
    chain: (Vec<(usize, f64)>, Vec<usize>),
    /// The shapes that are taken from lists.
    pub(super) combination: usize,
    pub(super) softness: f64,
    /// Whether a density was below zero at the last point.
    pub(super) is_on_floor: bool,
    pub(crate) gradient: Vec<f64>,
    /// Row by row.
    pub(crate) curvature: Vec<f64>,
}

impl<'a> SpectraCost<'a> {
    pub(crate) fn new(model: &'a Spectra) -> Self {
        let (size, (counts, auxiliary, scratch, chain)) = (model.parts.variables.len(), Default::default());
        Self {
            model,
            counts,
            auxiliary,
            reference: 0.0,
            rounding: 0.0,
            blocks: model.blocks.iter().map(|_| Points::default()).collect(),
            grids: model.blocks.iter().map(|_| None).collect(),
            scratch,
            events: Events::new(&model.parts),
            parts: Cost::new(&model.parts),
            chain,
            combination: 0,
            softness: LEAST_SOFTNESS,
            is_on_floor: false,
            gradient: vec![0.0; size],
            curvature: vec![0.0; size * size],
        }
    }

    /// `free_power` is the power of each free variable that multiplies the likelihood, if it cannot be negative.
    pub(crate) fn load(&mut self, data: &Data, free_power: f64) {
        let model = self.model;
        self.counts.clear();
        self.counts.extend(model.plain.iter().map(|&bin| data.counts[bin]));
        self.auxiliary.clear();
        self.auxiliary.extend(model.parts.variables.iter().zip(&data.auxiliary).map(|(variable, &value)| {
            match variable.constraint {
                Constraint::Free if variable.lowest < 0.0 => 0.0,
                Constraint::Free => free_power,
                _ => value,
            }
        }));
        self.auxiliary.push(0.0);
        model.free_rates.iter().for_each(|&it| self.auxiliary[it] = free_power.max(data.rate_power));
        self.load_events(&data.events);
        self.rounding += 1e-15 * self.counts.iter().sum::<f64>();
    }

    pub(super) fn load_events(&mut self, events: &[Event]) {
        let model = self.model;
        for (points, block) in self.blocks.iter_mut().zip(&model.blocks) {
            let spectrum = &model.spectra[block.spectra[0]];
            if spectrum.is_binned && points.length > 0 {
                points.recount(&[]);
                continue;
            }
            points.clear(block);
            if spectrum.is_binned {
                points.add(model, spectrum, &[], &mut self.scratch);
            }
        }
        for events in events.chunk_by(|left, right| left.spectrum == right.spectrum) {
            let spectrum = &model.spectra[events[0].spectrum as usize];
            match spectrum.is_binned {
                true => self.blocks[spectrum.block].recount(events),
                false => self.blocks[spectrum.block].add(model, spectrum, events, &mut self.scratch),
            }
        }
        self.blocks.iter_mut().zip(&model.blocks).for_each(|(points, block)| points.pad(block));
        let saturated =
            |it: &Event| if it.width > 0.0 { (it.weight / it.width).ln() - 1.0 } else { LN_RESOLUTION };
        let add = |[reference, total]: [f64; 2], it: &Event| {
            [reference + it.weight * saturated(it), total + it.weight]
        };
        let [reference, total] = events.iter().fold([0.0, 1.0], add);
        (self.reference, self.rounding) = (reference, ROUNDING_OF_AN_EVENT * total);
    }

    /// The cost at one point, which is infinite where a shape cannot be normalised. It sets the derivatives too.
    pub(crate) fn evaluate(&mut self, point: &[f64]) -> f64 {
        let (model, size) = (self.model, point.len());
        self.events.evaluate(&model.parts, point);
        let mut total = self.reference + model.penalty(self.combination) + self.cost_of_channels();
        let Some(of_spectra) = self.cost_of_spectra(point) else { return f64::INFINITY };
        self.events.differentiate(&model.parts, &self.parts.deficits);
        for ((ratio, measured), value) in
            self.parts.variable_ratios.iter_mut().zip(&self.auxiliary).zip(point)
        {
            *ratio = measured / value.max(f64::MIN_POSITIVE);
        }
        self.parts.total = 0.0;
        self.parts.add_variables(&model.parts, &self.auxiliary, point, &self.events);
        total += of_spectra + self.parts.total;
        self.gradient.copy_from_slice(&self.parts.gradient);
        self.curvature.fill(0.0);
        (0..size).for_each(|it| self.curvature[it * size + it] = self.parts.curvatures[it]);
        for (slopes, &weight) in model.slopes.iter().zip(&self.parts.weights).take(model.plain.len()) {
            for &(row, entry) in slopes {
                let scale = weight * self.events.jacobian[entry];
                slopes.iter().for_each(|&(column, it)| {
                    self.curvature[row * size + column] += scale * self.events.jacobian[it]
                });
            }
        }
        for index in 0..model.blocks.len() {
            self.add_derivatives(index, false);
            if self.is_signed(index) {
                self.add_derivatives(index, true);
            }
        }
        if total.is_finite() && self.gradient.iter().all(|it| it.is_finite()) { total } else { f64::INFINITY }
    }

    fn cost_of_channels(&mut self) -> f64 {
        let mut total = 0.0;
        for (bin, &count) in self.counts.iter().enumerate() {
            let mean = self.events.expected[bin];
            let [cost, slope, curvature] = match (count > 0.0, self.model.parts.bins[bin].is_signed) {
                (true, _) => counted(count, mean, self.softness),
                (false, true) => ramp(mean, self.softness),
                (false, false) => [mean, 1.0, 0.0],
            };
            (total, self.parts.deficits[bin], self.parts.weights[bin]) = (total + cost, slope, curvature);
        }
        total
    }

    /// Whether a descent may have met the corner of a channel, or a density of zero.
    pub(super) fn has_corners(&self) -> bool {
        !self.model.plain.is_empty() || self.grids.iter().any(Option::is_some)
    }

    fn is_signed(&self, block: usize) -> bool {
        self.model.blocks[block].rates.iter().any(|&it| self.events.expected[it] < 0.0)
    }

    /// The integrals less the events' logarithms, at the yields that have been evaluated. It sets the slope in each yield.
    fn cost_of_spectra(&mut self, point: &[f64]) -> Option<f64> {
        let (model, first) = (self.model, self.model.plain.len());
        let mut total: f64 = self.events.expected[first..].iter().sum();
        self.parts.deficits[first..].fill(1.0);
        self.is_on_floor = false;
        for (index, block) in model.blocks.iter().enumerate() {
            let (is_signed, yields, points) =
                (self.is_signed(index), &self.events.expected, &mut self.blocks[index]);
            points.reshape((model, block), (point, self.combination), &mut self.scratch).then_some(())?;
            total += points.cost_of_events(block, yields);
            block
                .rates
                .iter()
                .zip(&points.slopes)
                .for_each(|(&rate, slope)| self.parts.deficits[rate] += slope);
            if is_signed {
                let grid = self.grids[index].get_or_insert_with(|| grid(model, index, &mut self.scratch));
                grid.reshape((model, block), (point, self.combination), &mut self.scratch).then_some(())?;
                let of_floor = grid.cost_below_zero(block, yields, self.softness);
                (total, self.is_on_floor) = (total + of_floor, self.is_on_floor || of_floor > 0.0);
                block
                    .rates
                    .iter()
                    .zip(&grid.slopes)
                    .for_each(|(&rate, slope)| self.parts.deficits[rate] += slope);
            }
        }
        Some(total)
    }

    /// Takes the sums over one block's events, or over its grid, from its columns to the variables.
    fn add_derivatives(&mut self, index: usize, is_grid: bool) {
        let (block, size, (chain, ends)) = (&self.model.blocks[index], self.gradient.len(), &mut self.chain);
        let points = self.grids[index].as_ref().filter(|_| is_grid).unwrap_or(&self.blocks[index]);
        chain.clear();
        ends.clear();
        ends.push(0);
        for &rate in &block.rates {
            chain.extend(
                self.model.slopes[rate]
                    .iter()
                    .map(|&(variable, entry)| (variable, self.events.jacobian[entry])),
            );
            ends.push(chain.len());
        }
        for (argument, slope) in
            points.arguments[..points.varying].iter().zip(&points.slopes[block.rates.len()..])
        {
            for &(variable, derivative) in &argument.slopes {
                let derivative = derivative * self.events.expected[argument.rate];
                self.gradient[variable] += slope * derivative;
                chain.push((variable, derivative));
            }
            ends.push(chain.len());
        }
        let mut curvatures = points.curvatures.iter();
        for (one, rows) in ends.windows(2).enumerate() {
            for ((other, columns), &curvature) in ends[..one + 2].windows(2).enumerate().zip(&mut curvatures)
            {
                for &(row, left) in &chain[rows[0]..rows[1]] {
                    for &(column, right) in &chain[columns[0]..columns[1]] {
                        self.curvature[row * size + column] += curvature * left * right;
                        if other < one {
                            self.curvature[column * size + row] += curvature * left * right;
                        }
                    }
                }
            }
        }
    }

    /// The logarithm of the density of the loaded counts and events at one point, up to a constant.
    pub(super) fn ln_density(&mut self, point: &[f64]) -> f64 {
        self.events.evaluate(&self.model.parts, point);
        -(self.cost_of_channels() + self.cost_of_spectra(point).unwrap_or(f64::INFINITY))
    }

    /// Takes the shapes that cost least at this point, and returns that cost.
    pub(crate) fn choose(&mut self, point: &[f64]) -> f64 {
        let mut least = (f64::INFINITY, 0);
        for combination in (0..self.model.combinations).filter(|_| self.model.combinations > 1) {
            self.combination = combination;
            let cost = self.evaluate(point);
            least = if cost < least.0 { (cost, combination) } else { least };
        }
        self.combination = least.1;
        self.evaluate(point)
    }

    /// Whether a background whose shape is fitted has so few events here that it can fit them in several ways.
    pub(super) fn is_thin(&mut self, point: &[f64]) -> bool {
        const FEW_EVENTS: f64 = 10.0;
        let model = self.model;
        let changing = model.blocks.iter().flat_map(|block| {
            block.changing.iter().map(|&it| &model.spectra[block.spectra[0]].components[it])
        });
        let mut fitted = changing.filter(|it| it.role == Role::Background).peekable();
        if fitted.peek().is_some() {
            self.events.evaluate(&model.parts, point);
        }
        fitted.any(|it| self.events.expected[it.rate] < FEW_EVENTS)
    }

    /// The variables that only shapes which are not chosen depend on.
    pub(crate) fn idle_variables(&self) -> Vec<usize> {
        self.model.idle_variables(self.combination)
    }
}

/// The points at which a block's densities are integrated, or its bins.
fn grid(model: &Spectra, index: usize, scratch: &mut Scratch) -> Points {
    let (block, mut points) = (&model.blocks[index], Points::default());
    points.clear(block);
    for &place in &block.spectra {
        let (spectrum, number) = (&model.spectra[place], place as u32);
        let events = if spectrum.is_binned {
            Vec::from_iter((0..spectrum.range.len()).map(|bin| Event::in_bin(number, bin, 1.0)))
        } else {
            let shapes = spectrum.components.iter().flat_map(|it| it.shapes.clone());
            let panels = model.panels(place, shapes.map(|it| (it, &model.shapes[it].arguments[..])));
            let node = |(at, width): (f64, f64)| Event {
                spectrum: number,
                at,
                weight: width / spectrum.length,
                width: 0.0,
            };
            panels.into_iter().flat_map(|it| nodes(it).into_iter().zip(node_widths(it))).map(node).collect()
        };
        points.add(model, spectrum, &events, scratch);
    }
    points.pad(block);
    points
}

/// The real events as counts in bins of no width, for callers that integrate over the variables.
pub struct EventRates<'a>(SpectraCost<'a>);

impl<'a> EventRates<'a> {
    /// `None` if the model has no spectra.
    pub fn new(likelihood: &'a Likelihood) -> Option<Self> {
        let mut cost = SpectraCost::new(likelihood.spectra.as_deref()?);
        cost.load_events(&cost.model.observed);
        Some(Self(cost))
    }

    /// The count of each such bin.
    pub fn counts(&self) -> Vec<f64> {
        self.0.blocks.iter().flat_map(|it| &it.weights).copied().filter(|&it| it > 0.0).collect()
    }

    /// For each of them, the signal at s = 1 and the background. They are too small to add to the spectra's totals.
    pub fn at(&mut self, values: &[f64]) -> Vec<[f64; 2]> {
        const WIDTH: f64 = 1e-14;
        let SpectraCost { model, blocks, events, scratch, .. } = &mut self.0;
        let (point, mut rates) = ([&values[..model.parts.signal()], &[1.0]].concat(), Vec::new());
        events.evaluate(&model.parts, &point);
        for (points, block) in blocks.iter_mut().zip(&model.blocks) {
            let is_valid = points.reshape((model, block), (&point, 0), scratch);
            for place in (0..points.length).filter(|&it| points.weights[it] > 0.0) {
                let mut sums = [0.0; 2];
                for (column, &rate) in points.columns.iter().zip(&block.rates).filter(|_| is_valid) {
                    let role = model.parts.cells[model.parts.bins[rate].cells.start].role;
                    sums[usize::from(role == Role::Background)] +=
                        WIDTH * events.expected[rate] * column[place];
                }
                rates.push(sums);
            }
        }
        rates
    }
}
