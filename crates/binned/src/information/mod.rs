//! The cost's exact second derivatives at one point, and the variables' errors that follow from them.
//! Variables of one bin are eliminated in that bin.

mod bin;
mod defects;
mod spectra;

use std::collections::{BTreeSet, HashMap};

use nalgebra::{Cholesky, DMatrix};
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{Constraint, Error, Result};

use crate::evaluate::{Cost, Events, Measurements};
use crate::model::{Data, Likelihood};

pub use defects::Defects;

/// Stands for a factor of zero, so that G = 1/x stays finite and F G is still the derivative.
const ZERO: f64 = 1e-80;

/// The second derivatives of the cost.
pub struct Information<'a> {
    likelihood: &'a Likelihood,
    point: Vec<f64>,
    events: Events<f64>,
    cost: Cost<f64>,
    /// The curvature of each variable's constraint.
    own: Vec<f64>,
    /// Whether each variable sits at a bound, and would rather be beyond it.
    is_pinned: Vec<bool>,
    /// For each bin, its variables and their entries of the Jacobian.
    by_bin: Vec<Vec<(usize, usize)>>,
    /// For each variable of an indirect factor f, and each slope of all such factors: f″/f in the two.
    indirect: HashMap<usize, Vec<f64>>,
    /// The variables that lie on a corner of a formula, or at the end of its domain.
    cornered: BTreeSet<usize>,
    /// With spectra: the whole matrix, and the part of its diagonal that is never negative.
    dense: Option<(DMatrix<f64>, Vec<f64>)>,
    /// The variables of shapes that are not chosen. They count as pinned, and have no error.
    idle: Vec<usize>,
}

/// The variables that were eliminated in one bin.
struct Block {
    variables: Vec<usize>,
    /// Their variances if the others are held still.
    variances: Vec<f64>,
    /// The rows of the others that act on the bin, and how far these variables follow each of them, with the sign turned.
    rows: Vec<usize>,
    response: DMatrix<f64>,
}

impl<'a> Information<'a> {
    pub(crate) fn new(likelihood: &'a Likelihood, (data, free_power): (&Data, f64), point: &[f64]) -> Self {
        let point: Vec<f64> = point.iter().map(|&value| if value == 0.0 { ZERO } else { value }).collect();
        let (mut events, mut cost) = (Events::new(likelihood), Cost::new(likelihood));
        let mut measurements = Measurements::new(likelihood);
        measurements.load(likelihood, 0, data, free_power);
        events.evaluate(likelihood, &point);
        for ((ratio, count), mean) in
            cost.bin_ratios.iter_mut().zip(&measurements.counts).zip(&events.expected)
        {
            *ratio = if *mean > 0.0 { count / mean } else { 1.0 };
        }
        cost.evaluate(likelihood, &measurements, &point, &mut events);
        let (mut own, mut by_bin) = (Vec::new(), vec![Vec::new(); likelihood.bins.len()]);
        for (index, variable) in likelihood.variables.iter().enumerate() {
            own.push(match (variable.constraint.sigmas(), variable.constraint) {
                (Some(sigmas), _) => {
                    sigmas[usize::from(point[index] >= measurements.auxiliary[index])].powi(-2)
                }
                (None, Constraint::Uniform { .. }) => 0.0,
                (None, _) => measurements.auxiliary[index] / point[index].powi(2),
            });
            variable
                .entries
                .clone()
                .for_each(|entry| by_bin[likelihood.entry_bins[entry]].push((index, entry)));
        }
        let mut idle = Vec::new();
        let dense = likelihood.spectra.as_deref().map(|model| {
            let found = spectra::derivatives((likelihood, model), (data, free_power), &point);
            (cost.gradient, idle) = (found.gradient, found.idle);
            (found.matrix, found.alone)
        });
        let mut is_pinned =
            Vec::from_iter(likelihood.variables.iter().enumerate().map(|(index, variable)| {
                // At an estimate of zero the slope in s can be a rounding error of either sign.
                let (value, slope) =
                    (point[index], if index == likelihood.signal() { 0.0 } else { cost.gradient[index] });
                (value <= variable.lowest + ZERO && slope >= 0.0)
                    || (value >= variable.highest && slope <= 0.0)
            }));
        idle.iter().for_each(|&it| is_pinned[it] = true);
        let (indirect, cornered) = bin::indirect_curvatures(likelihood, &point, &events);
        Self { likelihood, point, events, cost, own, is_pinned, by_bin, indirect, cornered, dense, idle }
    }

    /// The first derivative of the cost in each variable.
    pub fn gradient(&self) -> &[f64] {
        &self.cost.gradient
    }

    /// [`Self::errors_and_defects`] for a point that is known to be a proper minimum.
    pub fn errors(self) -> Result<Vec<f64>> {
        Ok(self.errors_and_defects()?.0)
    }

    /// Each variable's error. For one that is pinned to a bound, it is where the cost's tangent has risen by ½, unless
    /// the slope is so slight that the curvature sets a smaller one.
    pub fn errors_and_defects(mut self) -> Result<(Vec<f64>, Defects)> {
        let mut defects = Defects::default();
        let mut errors = Vec::from_iter(self.variances(&mut defects)?.into_iter().map(f64::sqrt));
        let mut loose = Vec::new();
        for index in
            (0..self.likelihood.signal()).filter(|index| self.is_pinned[*index] && !self.idle.contains(index))
        {
            let variable = &self.likelihood.variables[index];
            errors[index] = (0.5 / self.cost.gradient[index].abs()).min(variable.highest - variable.lowest);
            loose.extend((errors[index] * self.curvature_alone(index).sqrt() > 1.0).then_some(index));
        }
        if !loose.is_empty() {
            loose.iter().for_each(|&index| self.is_pinned[index] = false);
            let mut released = Defects::default();
            let variances = self.variances(&mut released)?;
            loose.retain(|&index| variances[index].sqrt() < errors[index]);
            loose.iter().for_each(|&index| errors[index] = variances[index].sqrt());
            // The curvature need not be positive across a bound, so that matters only if an error was taken from it.
            if !loose.is_empty() {
                defects.not_positive.extend(released.not_positive);
                defects.undetermined.extend(released.undetermined);
            }
        }
        self.add_other_defects(&errors, &mut defects);
        Ok((errors, defects))
    }

    /// The covariance of the `kept` variables. The other variables of one bin follow them, unless they are pinned, and
    /// s and any others are held still. It may be damped, so it serves to propose points and not to state errors.
    pub fn covariance(&self, kept: &[usize]) -> Result<DMatrix<f64>> {
        Ok(self.damped_inverse(&self.reduce(kept, &mut Defects::default())?.0, kept)?.0)
    }

    /// The covariance of all variables, row by row. That of one which is pinned to a bound is zero.
    pub fn full_covariance(&self) -> Result<(Vec<Vec<f64>>, Defects)> {
        let kept = Vec::from_iter((0..self.point.len()).filter(|&index| !self.is_pinned[index]));
        let (mut rows, mut defects) =
            (vec![vec![0.0; self.point.len()]; self.point.len()], Defects::default());
        let matrix = self.invert(&self.reduce(&kept, &mut defects)?.0, &kept, &mut defects)?;
        for (i, &row) in kept.iter().enumerate() {
            kept.iter().enumerate().for_each(|(j, &column)| rows[row][column] = matrix[(j, i)]);
        }
        self.add_other_defects(&Vec::from_iter((0..rows.len()).map(|it| rows[it][it].sqrt())), &mut defects);
        Ok((rows, defects))
    }

    /// The curvature in one variable if all others are held still and the events are linear in it. It is never negative.
    fn curvature_alone(&self, index: usize) -> f64 {
        if let Some((_, alone)) = &self.dense {
            return alone[index];
        }
        let of_bin = |entry: usize| {
            self.cost.weights[self.likelihood.entry_bins[entry]] * self.events.jacobian[entry].powi(2)
        };
        self.own[index] + self.likelihood.variables[index].entries.clone().map(of_bin).sum::<f64>()
    }

    /// A change of a variable that is as large as the variable itself. It is never zero.
    fn scale(&self, index: usize) -> f64 {
        self.likelihood.variables[index].size + self.point[index].abs()
    }

    /// The variance of each variable; zero for one that is pinned.
    fn variances(&self, defects: &mut Defects) -> Result<Vec<f64>> {
        let (likelihood, all) = (self.likelihood, 0..self.point.len());
        let is_shared = |index: usize| index == likelihood.signal() || !likelihood.is_local(index);
        let kept: Vec<usize> = all.filter(|&index| is_shared(index) && !self.is_pinned[index]).collect();
        let (matrix, blocks) = self.reduce(&kept, defects)?;
        let (covariance, mut variances) =
            (self.invert(&matrix, &kept, defects)?, vec![0.0; self.point.len()]);
        kept.iter().enumerate().for_each(|(row, &index)| variances[index] = covariance[(row, row)]);
        for Block { variables, variances: within, rows, response } in blocks {
            for (local, &index) in variables.iter().enumerate() {
                let pairs = (0..rows.len()).flat_map(|i| (0..rows.len()).map(move |j| (i, j)));
                let term =
                    |(i, j)| response[(local, i)] * covariance[(rows[i], rows[j])] * response[(local, j)];
                variances[index] = within[local] + pairs.map(term).sum::<f64>();
            }
        }
        Ok(variances)
    }

    /// The second derivatives in the `kept` variables, with the variables of one bin following them.
    fn reduce(&self, kept: &[usize], defects: &mut Defects) -> Result<(DMatrix<f64>, Vec<Block>)> {
        if let Some((whole, _)) = &self.dense {
            return Ok((
                DMatrix::from_fn(kept.len(), kept.len(), |i, j| whole[(kept[i], kept[j])]),
                Vec::new(),
            ));
        }
        let (likelihood, mut row_of) = (self.likelihood, vec![None; self.point.len()]);
        let (mut matrix, mut blocks) = (DMatrix::zeros(kept.len(), kept.len()), Vec::new());
        for (row, &index) in kept.iter().enumerate() {
            (row_of[index], matrix[(row, row)]) = (Some(row), self.own[index]);
        }
        let follows = |index: usize| {
            row_of[index].is_none()
                && index != likelihood.signal()
                && likelihood.is_local(index)
                && !self.is_pinned[index]
        };
        for (bin, members) in self.by_bin.iter().enumerate() {
            let within = self.of_bin(bin);
            let inner: Vec<usize> = (0..members.len()).filter(|&place| follows(members[place].0)).collect();
            let (outer, rows): (Vec<usize>, Vec<usize>) =
                (0..members.len()).filter_map(|place| Some((place, row_of[members[place].0]?))).unzip();
            let variables: Vec<usize> = inner.iter().map(|&place| members[place].0).collect();
            let own = |i: usize, j: usize| {
                within[(inner[i], inner[j])] + if i == j { self.own[variables[i]] } else { 0.0 }
            };
            let inverse =
                self.invert(&DMatrix::from_fn(inner.len(), inner.len(), own), &variables, defects)?;
            // The library's matrix product fuses operations on some processors, so its last bits would vary.
            let response = DMatrix::from_fn(inner.len(), outer.len(), |i, j| {
                (0..inner.len()).map(|k| inverse[(i, k)] * within[(inner[k], outer[j])]).sum::<f64>()
            });
            for (j, i) in (0..outer.len()).flat_map(|j| (0..outer.len()).map(move |i| (j, i))) {
                let absorbed: f64 =
                    (0..inner.len()).map(|k| within[(inner[k], outer[i])] * response[(k, j)]).sum();
                matrix[(rows[i], rows[j])] += within[(outer[i], outer[j])] - absorbed;
            }
            blocks.push(Block { variables, variances: inverse.diagonal().data.into(), rows, response });
        }
        Ok((matrix, blocks))
    }

    /// The inverse of the second derivatives in some variables. If they had to be damped, `defects` gains the reason.
    fn invert(
        &self,
        matrix: &DMatrix<f64>,
        variables: &[usize],
        defects: &mut Defects,
    ) -> Result<DMatrix<f64>> {
        let (inverse, damping) = self.damped_inverse(matrix, variables)?;
        if damping > 0.0 {
            self.add_cause_of_damping(matrix, variables, defects);
        }
        Ok(inverse)
    }

    /// That inverse, damped as little as will make it positive definite, and the damping.
    fn damped_inverse(&self, matrix: &DMatrix<f64>, variables: &[usize]) -> Result<(DMatrix<f64>, f64)> {
        /// The damping grows fourfold each time, from 1e-4 to beyond any curvature.
        const MAX_DAMPINGS: usize = 60;
        /// Gives an undetermined variable a vast error instead of none.
        const LEAST_DAMPING: f64 = 1e-12;
        let mut damping = 0.0;
        for _ in 0..MAX_DAMPINGS {
            let mut damped = matrix.clone();
            for (i, &index) in variables.iter().enumerate() {
                let natural = self.scale(index).powi(-2);
                damped[(i, i)] += damping * (matrix[(i, i)].abs() + natural) + LEAST_DAMPING * natural;
            }
            match Cholesky::new(damped) {
                Some(factor) => return Ok((factor.inverse(), damping)),
                None => damping = f64::max(4.0 * damping, 1e-4),
            }
        }
        Err(Error::unfinished(
            "the errors of the nuisance parameters",
            "the likelihood has no curvature there",
        ))
    }
}
