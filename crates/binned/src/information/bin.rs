//! One bin's second derivatives.
//!
//! A bin with the slope u and curvature W in its events ν adds W ∇ν ∇νᵀ + u ∇∇ν. For a cell with the shifted rate T, the
//! shape g, the product of factors F, and G = ∇ ln F,
//!
//! ```text
//! ∇∇(F g) = F [ g (G Gᵀ + ∇G) + g′ (∇T Gᵀ + G ∇Tᵀ + ∇∇T) + g″ ∇T ∇Tᵀ ],
//! ```
//!
//! where ∇∇T is diagonal, and so is ∇G but for indirect factors.

use std::collections::{BTreeSet, HashMap};

use nalgebra::{DMatrix, DVector};

use super::Information;
use crate::evaluate::Events;
use crate::model::{Cell, Likelihood, Quadrature, Shape};

/// The slope of one factor f on a cell in one of its variables.
struct FactorSlope {
    variable: usize,
    /// f′/f.
    first: f64,
    second: Second,
}

enum Second {
    /// f″/f, where f has this variable alone.
    Own(f64),
    /// The indirect factor, and the slope's place among those of all.
    Indirect(usize, usize),
}

/// Central differences of the indirect factors' first derivatives, and the variables in which those jump or end. Such a
/// variable's differences measure only the step, so they are left out.
pub(super) fn indirect_curvatures(
    likelihood: &Likelihood,
    point: &[f64],
    here: &Events<f64>,
) -> (HashMap<usize, Vec<f64>>, BTreeSet<usize>) {
    /// As a share of the variable's size.
    const STEP: f64 = 1e-6;
    /// Across a corner, the slopes differ by as much over a step that is this many times wider.
    const WIDER: f64 = 8.0;
    /// A smaller jump of a factor's relative slope, times the variable's size, is rounding.
    const LEAST_JUMP: f64 = 1e-4;
    let (extras, mut found, mut cornered) = (&likelihood.extras, HashMap::new(), BTreeSet::new());
    let (mut events, deficits) = (Events::new(likelihood), vec![0.0; likelihood.bins.len()]);
    let owners = Vec::from_iter(
        extras.indirect.iter().enumerate().flat_map(|(index, it)| it.slopes.clone().map(move |_| index)),
    );
    for &index in &extras.slope_variables {
        let (variable, value) = (&likelihood.variables[index], point[index]);
        let size = variable.size + value.abs();
        let mut differences = |step: f64| -> Vec<f64> {
            let places = [(value - step).max(variable.lowest), value + step];
            let [below, above] = places.map(|moved| {
                events.evaluate(likelihood, &[&point[..index], &[moved], &point[index + 1..]].concat());
                events.keep_slopes_of_floors(likelihood, here);
                events.differentiate(likelihood, &deficits);
                let relative = |owner: usize| events.extras.indirect[owner] / here.extras.indirect[owner];
                Vec::from_iter(
                    events.extras.slopes.iter().zip(&owners).map(|(slope, &owner)| slope * relative(owner)),
                )
            });
            below.iter().zip(above).map(|(below, above)| (above - below) / (places[1] - places[0])).collect()
        };
        found.entry(index).or_insert_with(|| {
            let mut near = differences(STEP * size);
            let far =
                if likelihood.has_bent_formulas { differences(WIDER * STEP * size) } else { near.clone() };
            let is_smooth = |(near, far): (&f64, f64)| {
                near.abs() * STEP * size * size < LEAST_JUMP
                    || (near.is_finite() && near.abs() < 0.5 * WIDER * far.abs())
            };
            if !near.iter().zip(far).all(is_smooth) {
                cornered.insert(index);
                near.fill(0.0);
            }
            near
        });
    }
    (found, cornered)
}

impl Information<'_> {
    /// In the bin's own variables.
    pub(super) fn of_bin(&self, bin: usize) -> DMatrix<f64> {
        let (likelihood, members, jacobian) = (self.likelihood, &self.by_bin[bin], &self.events.jacobian);
        let outer =
            |i: usize, j: usize| self.cost.weights[bin] * jacobian[members[i].1] * jacobian[members[j].1];
        let (mut matrix, deficit) =
            (DMatrix::from_fn(members.len(), members.len(), outer), self.cost.deficits[bin]);
        for index in likelihood.bins[bin].cells.clone() {
            let [weight, events] = [0, 1].map(|part| deficit * self.events.cells[2 * index + part]);
            let cell = &likelihood.cells[index];
            let factors =
                Vec::from_iter(self.factor_slopes(cell).map(|it| (self.place(bin, it.variable), it)));
            for (position, (i, one)) in factors.iter().enumerate() {
                for (other_position, (j, other)) in factors.iter().enumerate() {
                    matrix[(*j, *i)] += events
                        * match (&one.second, &other.second) {
                            (Second::Own(second), _) if position == other_position => *second,
                            (Second::Indirect(owner, _), Second::Indirect(other, slope))
                                if owner == other =>
                            {
                                self.indirect[&one.variable][*slope]
                            }
                            _ => one.first * other.first,
                        };
                }
            }
            let shifts = Vec::from_iter(
                self.morph_slopes(cell.shifts.clone()).map(|it| (self.place(bin, it.0), it.1)),
            );
            // The corner of a floor is too narrow to say anything about errors.
            let is_exponential =
                cell.extra.is_some_and(|it| likelihood.extras.cells[it].shape == Shape::Exponential);
            for &(i, [slope, second]) in &shifts {
                matrix[(i, i)] += weight * second;
                for (j, other) in &factors {
                    matrix[(i, *j)] += weight * slope * other.first;
                    matrix[(*j, i)] += weight * slope * other.first;
                }
                for &(j, [other, _]) in shifts.iter().filter(|_| is_exponential) {
                    matrix[(j, i)] += weight * slope * other;
                }
            }
            let quadrature = cell.extra.and_then(|it| likelihood.extras.quadrature_of[it]);
            if let Some(place) =
                quadrature.filter(|&it| cell.extra == Some(likelihood.extras.quadratures[it].members[0]))
            {
                self.add_quadrature(
                    bin,
                    &likelihood.extras.quadratures[place],
                    self.events.extras.errors[place],
                    &mut matrix,
                );
            }
        }
        matrix
    }

    fn place(&self, bin: usize, variable: usize) -> usize {
        self.by_bin[bin].partition_point(|member| member.0 < variable)
    }

    /// What the cells leave out of ∇∇(t E), with E² = Σ y²: ∇t ∇Eᵀ + ∇E ∇tᵀ + t (Σ ∇y ∇yᵀ − ∇E ∇Eᵀ) / E.
    fn add_quadrature(&self, bin: usize, quadrature: &Quadrature, total: f64, matrix: &mut DMatrix<f64>) {
        let (deficit, size, pull) =
            (self.cost.deficits[bin], matrix.nrows(), self.place(bin, quadrature.variable));
        let (per_total, mut of_total) =
            (deficit * self.point[quadrature.variable] / total, DVector::zeros(size));
        let mut add_square = |slopes: &DVector<f64>, weight: f64| {
            let places = || (0..size).filter(|&it| slopes[it] != 0.0);
            places().for_each(|i| places().for_each(|j| matrix[(j, i)] += weight * slopes[i] * slopes[j]));
        };
        for &member in &quadrature.members {
            let (error, mut slopes) = (self.events.extras.cells[member].error, DVector::zeros(size));
            for factor in
                self.factor_slopes(&self.likelihood.cells[self.likelihood.extras.cells[member].cell])
            {
                slopes[self.place(bin, factor.variable)] += error * factor.first;
            }
            add_square(&slopes, per_total);
            of_total += slopes * (error / total);
        }
        add_square(&of_total, -per_total);
        for (place, slope) in of_total.iter().enumerate() {
            matrix[(pull, place)] += deficit * slope;
            matrix[(place, pull)] += deficit * slope;
        }
    }

    /// The variable and the first two derivatives of each of these terms.
    fn morph_slopes(&self, terms: std::ops::Range<usize>) -> impl Iterator<Item = (usize, [f64; 2])> {
        self.likelihood.doubles.values[terms].iter().map(|term| {
            let [slope, second] = self.events.join_slopes[term.index as usize];
            (
                self.likelihood.joins[term.index as usize].variable,
                [term.odd + term.even * slope, term.even * second],
            )
        })
    }

    fn factor_slopes(&self, cell: &Cell) -> impl Iterator<Item = FactorSlope> {
        let (likelihood, normalisation) =
            (self.likelihood, &self.likelihood.normalisations[cell.normalisation]);
        let exponentials = self.morph_slopes(normalisation.logarithms.clone());
        let polynomials = normalisation.polynomials.clone().map(|index| {
            let join = likelihood.doubles.polynomials[index].join as usize;
            (likelihood.joins[join].variable, self.events.polynomial_slopes[index])
        });
        let proportional = likelihood.factors[cell.factors.clone()].iter();
        let direct = (exponentials
            .map(|(variable, [slope, second])| (variable, [slope, slope * slope + second])))
        .chain(polynomials)
        .chain(proportional.map(|factor| (factor.variable, [self.point[factor.variable].recip(), 0.0])))
        .map(|(variable, [first, second])| FactorSlope { variable, first, second: Second::Own(second) });
        let owners =
            cell.extra.into_iter().flat_map(|extra| &likelihood.extras.cells[extra].indirect).map(|it| it.0);
        direct.chain(owners.flat_map(move |owner| {
            likelihood.extras.indirect[owner].slopes.clone().map(move |slope| FactorSlope {
                variable: likelihood.extras.slope_variables[slope],
                first: self.events.extras.slopes[slope],
                second: Second::Indirect(owner, slope),
            })
        }))
    }
}
