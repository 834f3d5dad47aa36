//! The posterior's mode in the shared parameters at a fixed s, and the curvature there.
//!
//! It is the mode in the logarithms of the rates, which is never at a rate of zero.

use nalgebra::DMatrix;
use rarestat_binned::{Fit, Fitter, Likelihood, Signal};
use rarestat_poisson_core::{Constraint, Monitor, Result};

use crate::model::Model;
use crate::prior::{Elimination, Prior};

/// The shared parameters at one mode.
pub(super) struct Mode {
    pub(super) values: Vec<f64>,
    pub(super) covariance: DMatrix<f64>,
}

pub(super) struct Modes<'a> {
    fitter: Fitter<'a>,
    monitor: &'a Monitor,
    /// The shared parameters' places among the variables.
    shared: Vec<usize>,
    /// At the estimate of s.
    pub(super) best: Fit,
}

impl<'a> Modes<'a> {
    pub(super) fn new(model: &'a Model<'_>, likelihood: &'a Likelihood, prior: Prior) -> Result<Self> {
        /// A shared rate's mode is sought with at least this gamma shape, where its cube root is nearly Gaussian.
        const LEAST_SHAPE: f64 = 0.5;
        /// An estimate beyond this many times the scale of s says nothing about where the posterior is.
        const FURTHEST: f64 = 10.0;
        let mut data = model.observed().clone();
        for (value, nuisance) in data.auxiliary.iter_mut().zip(model.nuisances()) {
            if let Constraint::Count { count } = nuisance.constraint {
                *value = prior.shape(count).max(if nuisance.role.is_some() { 0.0 } else { LEAST_SHAPE });
            }
        }
        let (fitter, monitor) =
            (Fitter::new(likelihood, &data).weighted_by_free_parameters(), &model.monitor);
        let signal =
            model.best_fit()?.signal.min(FURTHEST * model.outline(&data, Elimination::Profile).scale);
        let best = fitter.fit(Signal::Fixed(signal), None, monitor)?.finished()?;
        Ok(Self {
            fitter,
            monitor,
            shared: (model.table.measured.len()..data.auxiliary.len()).collect(),
            best,
        })
    }

    /// The value of a free rate that gives one event, if the likelihood without that rate is enough to matter under any prior.
    pub(super) fn unit_if_vanishing(
        &self,
        model: &Model<'_>,
        likelihood: &Likelihood,
        rate: usize,
    ) -> Result<Option<f64>> {
        /// The prior 1/μ weighs the lowest rates 700 times, which leaves them 2e-4 of the posterior after this loss.
        const LOSS: f64 = 15.0;
        let held = likelihood.holding([(rate, 0.0)]);
        let without =
            Fitter::new(&held, model.observed()).fit(Signal::Free, Some(&self.best), self.monitor)?;
        let is_allowed = likelihood.range(rate)[0] == 0.0
            && without.cost + model.profile(model.observed()).peak()?.value < LOSS;
        Ok(is_allowed.then(|| model.events_of_a_unit(rate, self.best.values()).recip()))
    }

    pub(super) fn at(&self, signal: f64) -> Result<Mode> {
        self.of(&self.shared, signal)
    }

    /// The same for any of the variables.
    pub(super) fn of(&self, variables: &[usize], signal: f64) -> Result<Mode> {
        let fit = self.fitter.fit(Signal::Fixed(signal), Some(&self.best), self.monitor)?.finished()?;
        Ok(Mode {
            values: variables.iter().map(|&index| fit.values()[index]).collect(),
            covariance: self.fitter.information(fit.values(), signal).covariance(variables)?,
        })
    }
}
