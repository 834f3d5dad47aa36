//! The events that each bin expects, and their derivatives in the variables.

use rarestat_poisson_core::internal::lanes::vectorised;

use super::shaped::ExtraEvents;
use crate::model::{Likelihood, Term};
use crate::vector::Vector;

/// This softness changes the cost by about a hundredth for each corner, so a fit stays near its minimum.
pub(crate) const MOST_SOFTNESS: f64 = 1e-2;

/// What a join's polynomial factors need of its pull θ.
#[derive(Clone, Copy)]
struct PullRegion<V> {
    /// θ between ±1, where the polynomials apply, and 0 beyond.
    inner: V,
    /// 1 between ±1, and 0 beyond.
    is_inner: V,
    /// 0 between ±1, and beyond them θ, 1 and the sign of θ.
    outer: V,
    is_outer: V,
    sign: V,
}

pub(crate) struct Events<V> {
    /// The width over which floors and the corners of formulas are rounded, beyond what the model says.
    pub(crate) softness: f64,
    /// For each join: θ and E(θ).
    pub(crate) joins: Vec<[V; 2]>,
    /// The first two derivatives of E.
    pub(crate) join_slopes: Vec<[V; 2]>,
    sides: Vec<PullRegion<V>>,
    /// For each polynomial factor f: f′/f and f″/f.
    pub(crate) polynomial_slopes: Vec<[V; 2]>,
    pub(crate) normalisations: Vec<V>,
    pub(crate) extras: ExtraEvents<V>,
    /// For each cell: the derivative of its events in its shifts, and then those events.
    pub(crate) cells: Vec<V>,
    /// For each bin. They may be negative.
    pub(crate) expected: Vec<V>,
    /// The derivative of a bin's events in a variable.
    pub(crate) jacobian: Vec<V>,
    /// For each join, the cost's derivative in E.
    pub(crate) even_slopes: Vec<V>,
    /// For each pull, the part of the cost's second derivative that comes from the curvature of its own morphs.
    pub(crate) curvatures: Vec<V>,
    /// For each normalisation, the cost's derivative in its logarithm.
    pub(crate) count_slopes: Vec<V>,
    partial_products: Vec<V>,
}

/// Σ odd × θ + even × E(θ), in two chains of additions that the processor can run side by side.
#[inline(always)]
pub(super) fn sum_of_morphs<V: Vector>(terms: &[Term<V::Scalar>], joins: &[[V; 2]]) -> V {
    let (mut odd, mut even) = (V::zero(), V::zero());
    for term in terms {
        let [pull, bent] = joins[term.index as usize];
        odd += V::splat(term.odd) * pull;
        even += V::splat(term.even) * bent;
    }
    odd + even
}

/// x = θ/width cut off at ±1, and S = x (15 − 10x² + 3x⁴)/8.
#[inline(always)]
pub(crate) fn smooth_step<V: Vector>(pull: V, width: f64) -> [V; 2] {
    let x = (pull * V::of(width.recip())).lesser(V::one()).greater(-V::one());
    [x, x * (V::of(1.875) + x * x * (V::of(0.375) * x * x - V::of(1.25)))]
}

impl<V: Vector> Events<V> {
    pub(crate) fn new(likelihood: &Likelihood) -> Self {
        let (zero, joins) = (V::zero(), likelihood.joins.len());
        let most_factors = likelihood.cells.iter().map(|cell| cell.factors.len()).max().unwrap_or(0);
        Self {
            softness: 0.0,
            joins: vec![[zero; 2]; joins],
            join_slopes: vec![[zero; 2]; joins],
            sides: vec![
                PullRegion { inner: zero, is_inner: zero, outer: zero, is_outer: zero, sign: zero };
                joins
            ],
            polynomial_slopes: vec![[zero; 2]; likelihood.doubles.polynomials.len()],
            normalisations: vec![zero; likelihood.normalisations.len()],
            extras: ExtraEvents::new(likelihood),
            cells: vec![zero; 2 * likelihood.cells.len()],
            expected: vec![zero; likelihood.bins.len()],
            jacobian: vec![zero; likelihood.entry_bins.len()],
            even_slopes: vec![zero; joins],
            curvatures: vec![zero; likelihood.variables.len()],
            count_slopes: vec![zero; likelihood.normalisations.len()],
            partial_products: vec![zero; most_factors],
        }
    }

    /// Computes the events, and their derivatives in the proportional factors.
    pub(crate) fn evaluate(&mut self, likelihood: &Likelihood, point: &[V]) {
        vectorised(
            #[inline(always)]
            || self.evaluate_joins(likelihood, point),
        );
        vectorised(
            #[inline(always)]
            || self.evaluate_normalisations(likelihood),
        );
        if !likelihood.extras.cells.is_empty() {
            self.evaluate_formulas(likelihood, point);
            vectorised(
                #[inline(always)]
                || self.evaluate_extras(likelihood, point),
            );
        }
        vectorised(
            #[inline(always)]
            || self.evaluate_cells(likelihood, point),
        );
    }

    /// Adds the derivatives in the pulls. `deficits` are the cost's derivatives in each bin's events.
    pub(crate) fn differentiate(&mut self, likelihood: &Likelihood, deficits: &[V]) {
        vectorised(
            #[inline(always)]
            || self.differentiate_morphs(likelihood, deficits),
        );
        if !likelihood.extras.cells.is_empty() {
            vectorised(
                #[inline(always)]
                || self.differentiate_extras(likelihood, deficits),
            );
        }
        if !(self.polynomial_slopes.is_empty() && likelihood.steep.is_empty()) {
            vectorised(
                #[inline(always)]
                || self.differentiate_polynomials(likelihood, deficits),
            );
        }
    }

    /// E′ = S + x S′, where S′ = 15 (1 − x²)²/8.
    #[inline(always)]
    fn evaluate_joins(&mut self, likelihood: &Likelihood, point: &[V]) {
        let (zero, one) = (V::zero(), V::one());
        for (index, join) in likelihood.joins.iter().enumerate() {
            let (pull, per_width) = (point[join.variable], V::of(join.width.recip()));
            let [x, step] = smooth_step(pull, join.width);
            let (square, rest) = (x * x, one - x * x);
            self.joins[index] = [pull, pull * step];
            self.join_slopes[index] = [
                step + V::of(1.875) * x * rest * rest,
                V::of(3.75) * per_width * rest * (one - V::of(3.0) * square),
            ];
            if join.has_polynomials {
                let is_inner = rest.if_positive(one, zero);
                let (inner, is_outer) = (pull * is_inner, one - is_inner);
                self.sides[index] =
                    PullRegion { inner, is_inner, outer: pull - inner, is_outer, sign: x * is_outer };
            }
        }
    }

    #[inline(always)]
    fn evaluate_normalisations(&mut self, likelihood: &Likelihood) {
        let (numbers, one) = (V::coefficients(likelihood), V::one());
        let tiny = V::of(V::TOLERANCES.tiny);
        for (normalisation, result) in likelihood.normalisations.iter().zip(&mut self.normalisations) {
            let mut logarithm = sum_of_morphs(&numbers.values[normalisation.logarithms.clone()], &self.joins);
            let (mut product, range) = (one, normalisation.polynomials.clone());
            for (factor, slopes) in
                numbers.polynomials[range.clone()].iter().zip(&mut self.polynomial_slopes[range])
            {
                let sides = &self.sides[factor.join as usize];
                // Horner's rule, for the value, its derivative and half of its second.
                let (x, highest) = (sides.inner, V::splat(factor.powers[5]));
                let mut value = highest * x + V::splat(factor.powers[4]);
                let (mut first, mut second) = (highest * x + value, highest);
                value = value * x + V::splat(factor.powers[3]);
                for power in
                    [V::splat(factor.powers[2]), V::splat(factor.powers[1]), V::splat(factor.powers[0]), one]
                {
                    (value, first, second) = (value * x + power, first * x + value, second * x + first);
                }
                // An extreme factor passes through zero, where the derivatives of the product must not be lost.
                value = value.abs().if_below(tiny, tiny, value);
                let inverse = sides.is_inner / value;
                let outer_slope = V::splat(factor.odd) * sides.is_outer + V::splat(factor.even) * sides.sign;
                *slopes =
                    [first * inverse + outer_slope, (second + second) * inverse + outer_slope * outer_slope];
                logarithm += outer_slope * sides.outer;
                product = product * value;
            }
            *result = product * logarithm.exp();
        }
    }

    #[inline(always)]
    fn evaluate_cells(&mut self, likelihood: &Likelihood, point: &[V]) {
        let numbers = V::coefficients(likelihood);
        self.jacobian.fill(V::zero());
        self.expected.fill(V::zero());
        for (cell, results) in likelihood.cells.iter().zip(self.cells.as_chunks_mut::<2>().0) {
            let shaped = cell.extra.map(|extra| &mut self.extras.cells[extra]);
            let (shifted, mut product) = match &shaped {
                Some(shaped) => (shaped.rate, shaped.factor),
                None => (
                    V::of(cell.nominal) + sum_of_morphs(&numbers.values[cell.shifts.clone()], &self.joins),
                    self.normalisations[cell.normalisation],
                ),
            };
            let factors = &likelihood.factors[cell.factors.clone()];
            // A factor may be zero, so its derivative is the product of those before it and of those after.
            for (factor, before) in factors.iter().zip(&mut self.partial_products) {
                (*before, product) = (product, product * point[factor.variable]);
            }
            let mut after = shifted;
            for (factor, &before) in factors.iter().zip(&self.partial_products[..factors.len()]).rev() {
                self.jacobian[factor.entry] += before * after;
                after = after * point[factor.variable];
            }
            *results = [product, product * shifted];
            if let Some(shaped) = shaped {
                (results[0], shaped.multiplier) = (product * shaped.slope, product);
            }
            self.expected[cell.bin] += product * shifted;
        }
    }

    #[inline(always)]
    fn differentiate_morphs(&mut self, likelihood: &Likelihood, deficits: &[V]) {
        let mut rest = V::coefficients(likelihood).derivatives.as_slice();
        self.even_slopes.fill(V::zero());
        self.curvatures.fill(V::zero());
        for derivative in &likelihood.derivatives {
            let (terms, join);
            ((terms, rest), join) = (rest.split_at(derivative.terms as usize), derivative.join as usize);
            let (mut odd, mut even) = (V::zero(), V::zero());
            for term in terms {
                let weight = self.cells[term.index as usize];
                odd += V::splat(term.odd) * weight;
                even += V::splat(term.even) * weight;
            }
            self.jacobian[derivative.entry as usize] += odd + even * self.join_slopes[join][0];
            self.even_slopes[join] += even * deficits[derivative.bin as usize];
        }
        for ((join, &bend), slopes) in likelihood.joins.iter().zip(&self.even_slopes).zip(&self.join_slopes) {
            self.curvatures[join.variable] += bend * slopes[1];
        }
    }

    #[inline(always)]
    fn differentiate_polynomials(&mut self, likelihood: &Likelihood, deficits: &[V]) {
        self.count_slopes.fill(V::zero());
        for (cell, &[_, events]) in likelihood.cells.iter().zip(self.cells.as_chunks::<2>().0) {
            let slopes =
                &self.polynomial_slopes[likelihood.normalisations[cell.normalisation].polynomials.clone()];
            for (&entry, slopes) in
                likelihood.polynomial_entries[cell.polynomial_entries.clone()].iter().zip(slopes)
            {
                self.jacobian[entry as usize] += events * slopes[0];
            }
            self.count_slopes[cell.normalisation] += events * deficits[cell.bin];
        }
        for (normalisation, &count_slope) in likelihood.normalisations.iter().zip(&self.count_slopes) {
            let range = normalisation.polynomials.clone();
            let factors = &V::coefficients(likelihood).polynomials[range.clone()];
            for (factor, slopes) in factors.iter().zip(&self.polynomial_slopes[range]) {
                let join = factor.join as usize;
                self.curvatures[likelihood.joins[join].variable] += count_slope * slopes[1];
                self.even_slopes[join] += count_slope * V::splat(factor.bend);
            }
        }
    }
}
