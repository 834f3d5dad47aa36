//! The second derivatives of a model with spectra, from differences of its exact gradient.

use nalgebra::DMatrix;

use crate::model::{Data, Likelihood, Spectra};
use crate::spectra::SpectraCost;

/// As a share of a variable's error if all others are held. The gradient is good to about ten digits, which leaves six.
const STEP: f64 = 1e-3;

pub(super) struct Derivatives {
    pub(super) gradient: Vec<f64>,
    pub(super) matrix: DMatrix<f64>,
    /// The curvature in each variable if the densities were linear in it.
    pub(super) alone: Vec<f64>,
    /// The variables of the shapes that are not chosen.
    pub(super) idle: Vec<usize>,
}

pub(super) fn derivatives(
    (likelihood, model): (&Likelihood, &Spectra),
    (data, free_power): (&Data, f64),
    point: &[f64],
) -> Derivatives {
    let (mut cost, size) = (SpectraCost::new(model), point.len());
    cost.load(data, free_power);
    cost.choose(point);
    let (gradient, idle) = (cost.gradient.clone(), cost.idle_variables());
    let alone = Vec::from_iter((0..size).map(|it| cost.curvature[it * (size + 1)]));
    let mut matrix = DMatrix::zeros(size, size);
    for (index, variable) in likelihood.variables.iter().enumerate() {
        let step = STEP * alone[index].sqrt().recip().min(variable.size + point[index].abs());
        let [below, above] = [-step, step].map(|step| {
            let mut moved = point.to_vec();
            moved[index] += step;
            // On a bound, or at the end of a shape's domain, the difference is taken on one side.
            match (moved[index] >= variable.lowest || variable.lowest == variable.highest)
                && cost.evaluate(&moved).is_finite()
            {
                true => (step, cost.gradient.clone()),
                false => (0.0, gradient.clone()),
            }
        });
        for row in (0..size).filter(|_| above.0 > below.0) {
            let half = 0.5 * (above.1[row] - below.1[row]) / (above.0 - below.0);
            matrix[(row, index)] += half;
            matrix[(index, row)] += half;
        }
    }
    Derivatives { gradient, matrix, alone, idle }
}
