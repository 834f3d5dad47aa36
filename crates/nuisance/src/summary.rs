//! The best fit, with each nuisance parameter's error and pull.

use nalgebra::DMatrix;
use rarestat_poisson_core::kernel::Measured;
use rarestat_poisson_core::kernel::profile::Fit;
use rarestat_poisson_core::{Constraint, Experiment, Result};

use crate::draw::sigma;
use crate::model::{Fitted, Model};
use crate::shared::{Fitter, Terms};

/// One nuisance parameter at the best fit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FittedNuisance {
    /// The channel and source, or the shared parameter.
    pub name: String,
    /// Its auxiliary measurement; `None` for a free normalisation.
    pub measured: Option<f64>,
    /// Its fitted value.
    pub value: f64,
    /// From the curvature of the likelihood; at a value of zero, where the likelihood's tangent has fallen by 1/2.
    pub error: f64,
    /// The shift from the measurement, in units of the measurement's error; `None` if that has no error.
    pub pull: Option<f64>,
}

/// The maximum of the likelihood over the signal strength and all nuisance parameters.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FitSummary {
    /// The fitted signal strength.
    pub signal: f64,
    /// Measured sources in the experiment's order, then shared parameters. Those that cannot affect s are left out.
    pub nuisances: Vec<FittedNuisance>,
}

impl FitSummary {
    /// Fits the experiment.
    pub fn new(experiment: &Experiment) -> Result<Self> {
        let model = Model::new(experiment)?;
        let best = model.best_fit()?;
        let errors = errors(&model, &best)?;
        let rows = model.named(&best.values).into_iter().zip(model.nuisances()).zip(errors);
        let nuisances = rows.map(|((named, nuisance), error)| {
            let measured = (nuisance.constraint != Constraint::Free).then(|| nuisance.constraint.nominal());
            let pull =
                measured.map(|it| (named.value - it) / sigma(nuisance.constraint).unwrap_or(it.sqrt()));
            FittedNuisance {
                name: named.name,
                measured,
                value: named.value,
                error,
                pull: pull.filter(|it| it.is_finite()),
            }
        });
        Ok(Self { signal: model.profile(model.observed()).peak()?.estimate, nuisances: nuisances.collect() })
    }
}

fn errors(model: &Model<'_>, best: &Fitted) -> Result<Vec<f64>> {
    /// A step of this many standard deviations differentiates the measured sources' fits.
    const STEP: f64 = 1e-4;
    let terms = Terms::new(model.experiment, &model.kept);
    let fitter = Fitter::new(model, &terms, model.observed());
    let fit = fitter.at_fixed_signal(best.signal, None)?;
    let (local, shared) = (model.table.measured.len(), fit.parameters().len());
    let moving: Vec<usize> = (0..=shared).filter(|&index| !fitter.is_pinned(&fit, index)).collect();
    let mut variances = variances_within_channels(model, best);
    variances.extend(
        (0..shared).map(|it| if moving.contains(&it) { 0.0 } else { (0.5 / fit.gradient[it]).powi(2) }),
    );
    // The columns of this matrix are independent one-sigma shifts of s and the shared parameters.
    let identity = DMatrix::identity(moving.len(), moving.len());
    let shifts = fitter.factorise(&fit, &moving)?.l().tr_solve_lower_triangular_unchecked(&identity);
    for shift in shifts.column_iter() {
        let mut moved = best.clone();
        for (&index, change) in moving.iter().zip(&shift) {
            *(if index == shared { &mut moved.signal } else { &mut moved.values[local + index] }) +=
                STEP * change;
        }
        model.fit_measured_sources(moved.signal.max(0.0), &mut moved.values);
        for (variance, (after, before)) in variances.iter_mut().zip(moved.values.iter().zip(&best.values)) {
            *variance += ((after - before) / STEP).powi(2);
        }
    }
    Ok(variances.into_iter().map(f64::sqrt).collect())
}

/// The variance of each measured source with s and the shared parameters held still.
fn variances_within_channels(model: &Model<'_>, best: &Fitted) -> Vec<f64> {
    let table = model.rates_at(&best.values).with_counts(model.observed().auxiliary.iter().copied());
    let mut variances = Vec::new();
    for (channel, &count) in model.observed().counts.iter().enumerate() {
        let (rates, s) = (table.rates(channel), best.signal);
        let fit = Fit::new(count, rates, s);
        // The variance μ²/m of each source's own measurement, in events.
        let own = |it: &Measured| {
            if fit.mean(it) > 0.0 { (fit.mean(it) * it.scale_at(s)).powi(2) / it.count } else { 0.0 }
        };
        for (index, source) in rates.measured.iter().enumerate() {
            let (mean, scale) = (fit.mean(source), source.scale_at(s));
            let others = rates.measured.iter().enumerate().filter(|it| it.0 != index).map(|it| own(it.1));
            let through_channel = scale * scale / (fit.expected.powi(2) / count + others.sum::<f64>());
            variances.push(match mean > 0.0 {
                true => 1.0 / (source.count / (mean * mean) + through_channel),
                false => (0.5 / (1.0 + scale * fit.deficit)).powi(2),
            });
        }
    }
    variances
}
