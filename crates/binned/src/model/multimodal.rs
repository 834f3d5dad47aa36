//! The variables that can give the cost minima which no look from one point reveals.
//!
//! The cost is convex in the bins' events. So it has several minima only through events that are far from linear in the
//! variables, and a pull's own bend is judged in `fit/sides.rs`. What is left is a formula, of which nothing is known,
//! variations so large that they change what other variables do, and products of rates that may well be zero.

use std::collections::BTreeSet;

use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt};
use rarestat_poisson_core::{Constraint, Role};

use super::{Cell, Kind, Likelihood, Shape, Spectra, Term};

/// Up to this many variables that several bins share, a fit from many starts is cheap, and one variable can change the
/// fit beyond recognition. In a larger model each has a small part in it.
pub(crate) const SMALL_MODEL: usize = 24;
/// Beyond this many bins, a variable of one bin cannot lead the others to another minimum.
const FEW_BINS: usize = 4;
/// A shift is large if one standard deviation is this share of its cell, which three would empty.
const LARGE_SHIFT: f64 = 0.3;
/// A floor makes a ridge in the cost, which data in tension with the model reach from further away.
const LARGE_FLOORED_SHIFT: f64 = 0.15;
/// A rate is loose if zero is within this many standard deviations of its measurement.
const LOOSE: f64 = 4.5;
/// A log-normal factor is large if its logarithm reaches this at one standard deviation.
const LARGE_FACTOR: f64 = 0.8;
/// A variation of the background counts if it is this share of its bin's Poisson error.
const NOTICEABLE: f64 = 0.1;

impl Spectra {
    /// The variables of the rates that a search from many starts must vary. Those of shapes have their sweeps.
    pub(super) fn multimodal_rates(&self) -> Vec<usize> {
        let (parts, mut found) = (&self.parts, self.parts.formula_variables());
        found.extend(parts.unconstrained_pulls());
        found.extend(
            parts
                .multimodal
                .iter()
                .filter(|&&it| parts.bins_of(it).iter().any(|&bin| bin < self.plain.len())),
        );
        found.into_iter().filter(|it| !self.free_rates.contains(it)).collect()
    }
}

impl Likelihood {
    /// The arguments of the formulas that do more than multiply and divide rates.
    pub(super) fn formula_variables(&self) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        for (index, indirect) in self.extras.indirect.iter().enumerate() {
            let arguments = self.extras.variables(index);
            let is_rate = |&it: &usize| self.variables[it].lowest >= 0.0;
            if matches!(&indirect.kind, Kind::Formula(it) if !(it.is_product() && arguments.iter().all(is_rate)))
            {
                found.extend(arguments);
            }
        }
        found
    }

    /// Whether the events are so far from linear in a variable that its profile may have any shape.
    pub fn is_bent(&self, variable: usize) -> bool {
        let is_signed =
            |it: usize| self.variables[it].lowest < 0.0 && self.variables[it].constraint == Constraint::Free;
        let is_product = |factors: Vec<usize>| {
            factors.contains(&variable) && factors.iter().any(|&it| it != variable && is_signed(it))
        };
        self.formula_variables().contains(&variable)
            || !self.places_of_peak(variable).is_empty()
            || self.unconstrained_pulls().any(|it| it == variable)
            || self.proportional_factors().any(|it| is_product(it.1.collect()))
    }

    /// The pulls that no constraint holds, so that the slightest bend in their effect can give another minimum.
    fn unconstrained_pulls(&self) -> impl Iterator<Item = usize> {
        let is_uniform =
            |&index: &usize| matches!(self.variables[index].constraint, Constraint::Uniform { .. });
        self.asymmetric.iter().copied().filter(is_uniform)
    }

    /// Lists the variables that a search from many starts must vary. A rate of a single bin just follows the others.
    pub(super) fn multimodal_variables(&self, typical: &[f64]) -> Vec<usize> {
        let (arguments, mut loose) = (self.formula_variables(), self.loose_factors());
        loose.extend(self.unconstrained_pulls());
        let leads = |it: &usize| {
            !self.is_local(*it)
                || self.variables[*it].lowest < 0.0
                || arguments.contains(it)
                || loose.contains(it)
        };
        let leading = Vec::from_iter((0..self.signal()).filter(leads).take(SMALL_MODEL + 1));
        let is_multimodal = leading.len() <= SMALL_MODEL
            && (!arguments.is_empty()
                || loose.iter().any(|&it| self.can_lead_elsewhere(it))
                || self.has_large_variation(typical));
        match is_multimodal {
            true => leading
                .into_iter()
                .filter(|it| self.can_lead_elsewhere(*it) || arguments.contains(it))
                .collect(),
            false => Vec::from_iter(arguments),
        }
    }

    /// Whether a variable can take the others to another minimum.
    fn can_lead_elsewhere(&self, variable: usize) -> bool {
        !self.is_local(variable) || self.bins.len() <= FEW_BINS
    }

    /// The counted rate that multiplies all signal, if nothing else changes the signal and the rate does nothing else. The events
    /// are then linear in it at a fixed s, and otherwise in its product with s.
    fn lone_signal_factor(&self) -> Option<usize> {
        let mut cells = self.cells.iter().zip(self.proportional_factors());
        let rate = cells.find(|it| it.0.role == Role::Signal)?.1.1.next()?;
        let is_linear = |(cell, (role, mut factors)): (&Cell, (Role, _))| {
            let parts = &self.normalisations[cell.normalisation];
            let is_bare = cell.extra.is_none()
                && cell.shifts.is_empty()
                && parts.logarithms.is_empty()
                && parts.polynomials.is_empty();
            match role {
                Role::Signal => is_bare && Iterator::eq(factors, [rate]),
                Role::Background => Iterator::all(&mut factors, |it: usize| it != rate),
            }
        };
        let is_lone = matches!(self.variables[rate].constraint, Constraint::Count { count } if count > 0.0)
            && self.formula_arguments().flatten().all(|it| it != rate)
            && self.cells.iter().zip(self.proportional_factors()).all(is_linear);
        is_lone.then_some(rate)
    }

    /// The loose rates that multiply the signal, each other or themselves.
    fn loose_factors(&self) -> BTreeSet<usize> {
        let is_loose = |&index: &usize| match self.variables[index].constraint {
            Constraint::Normal { .. } => false,
            Constraint::Count { count } => 2.0 * count < LOOSE * LOOSE,
            other => other.sigmas().is_none_or(|[below, _]| other.nominal() < LOOSE * below),
        };
        let (mut found, lone) = (BTreeSet::new(), self.lone_signal_factor());
        let is_loose = |index: &usize| Some(*index) != lone && is_loose(index);
        for ((role, factors), arguments) in self.proportional_factors().zip(self.formula_arguments()) {
            // A formula may hold its argument twice.
            let loose = Vec::from_iter(factors.chain(arguments.flat_map(|it| [it; 2])).filter(is_loose));
            if role == Role::Signal || loose.iter().filter(|&&it| self.can_lead_elsewhere(it)).count() > 1 {
                found.extend(loose);
            }
        }
        found
    }

    fn has_large_variation(&self, typical: &[f64]) -> bool {
        let (events, numbers) = (self.events_at(typical, self.unit), &self.doubles);
        self.cells.iter().zip(events.cells.as_chunks().0).any(|(cell, &[weight, own])| {
            let is_signal = self.factors[cell.factors.clone()].iter().any(|it| it.variable == self.signal());
            let least = NOTICEABLE * if is_signal { 1.0 } else { events.expected[cell.bin].abs().sqrt() };
            let shape = cell.extra.map_or(Shape::Sum, |it| self.extras.cells[it].shape);
            let parts = &self.normalisations[cell.normalisation];
            let is_plain = shape == Shape::Sum
                && cell.factors.is_empty()
                && parts.logarithms.is_empty()
                && parts.polynomials.is_empty();
            let is_large_factor = |size: f64| size > LARGE_FACTOR && own.abs() * (2.0 * size).exp() > least;
            let large = if matches!(shape, Shape::Floor(_)) { LARGE_FLOORED_SHIFT } else { LARGE_SHIFT };
            let is_large_shift = |term: Term<f64>| {
                let size = term.odd.abs() + term.even.abs();
                match shape {
                    Shape::Exponential => is_large_factor(size),
                    _ if is_plain && term.even == 0.0 => false,
                    _ => size > large * cell.nominal.abs() && (weight == 0.0 || size * weight.abs() > least),
                }
            };
            let logarithms =
                numbers.values[parts.logarithms.clone()].iter().map(|it| it.odd.abs() + it.even.abs());
            let polynomials =
                numbers.polynomials[parts.polynomials.clone()].iter().map(|it| it.odd.abs() + it.even.abs());
            let error = cell.extra.map_or(0.0, |it| self.extras.cells[it].error);
            let errors = [Term { index: 0, odd: error, even: 0.0 }]
                .into_iter()
                .filter(|_| error > 0.0 && self.bins.len() <= FEW_BINS);
            numbers.values[cell.shifts.clone()].iter().copied().chain(errors).any(is_large_shift)
                || logarithms.chain(polynomials).any(is_large_factor)
        })
    }
}
