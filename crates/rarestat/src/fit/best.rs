//! The best fit on the engine, and fits near it with some parameters held.

use std::borrow::Cow;
use std::sync::OnceLock;

use rarestat_binned::{Fit, Fitter, Likelihood, Signal};
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::internal::curve::{Curve, Outline, Peak, crossing};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::{End, Error, Monitor, Result};

/// Beyond this many parameters, a fit that holds some takes the maximum that the best one turns into, and seeks no other.
const MOST_RESTARTED: usize = 40;
/// A dense covariance matrix of more parameters takes too long.
const MOST_CORRELATED: usize = 3_000;

/// A model, and its best fit once any check has needed that.
pub(super) struct Fits<'a> {
    pub(super) model: &'a Model<'a>,
    monitor: &'a Monitor,
    best: OnceLock<Result<Best<'a>>>,
}

impl<'a> Fits<'a> {
    pub(super) fn new(model: &'a Model<'a>, monitor: &'a Monitor) -> Self {
        Self { model, monitor, best: OnceLock::new() }
    }

    pub(super) fn best(&self) -> Result<&Best<'a>> {
        self.best.get_or_init(|| Best::new(self.model, self.monitor)).as_ref().map_err(Error::clone)
    }
}

pub(crate) struct Best<'a> {
    pub(crate) model: &'a Model<'a>,
    pub(crate) likelihood: Cow<'a, Likelihood>,
    pub(crate) fit: Fit,
    pub(crate) monitor: &'a Monitor,
}

impl<'a> Best<'a> {
    fn new(model: &'a Model<'a>, monitor: &'a Monitor) -> Result<Self> {
        let (likelihood, estimate) =
            (model.any_likelihood(), model.profile(model.observed()).peak()?.estimate);
        if estimate.is_infinite() {
            return Err(Error::invalid(
                "experiment",
                "its estimate is infinite, so there is no best fit to look at",
            ));
        }
        let fitter = Fitter::new(&likelihood, model.observed()).thorough_if(true);
        let fits = [Signal::Free, Signal::Fixed(estimate)]
            .map(|signal| fitter.fit(signal, None, monitor)?.finished());
        let fit = match fits {
            [Ok(free), Ok(fixed)] if free.cost <= fixed.cost + 1e-9 => free,
            [Ok(only), Err(_)] | [_, Ok(only)] => only,
            [Err(error), Err(_)] => return Err(error),
        };
        Ok(Self { model, likelihood, fit, monitor })
    }

    pub(super) fn refit(&self, likelihood: &Likelihood, signal: Signal) -> Result<Fit> {
        let fitter = Fitter::new(likelihood, self.model.observed());
        let fitter =
            if self.fit.values().len() > MOST_RESTARTED { fitter.without_restarts() } else { fitter };
        fitter.fit(signal, Some(&self.fit), self.monitor)?.finished()
    }

    /// The fit with one parameter held at this value.
    pub(super) fn holding(&self, index: usize, value: f64) -> Result<Fit> {
        self.refit(&self.likelihood.holding([(index, value)]), Signal::Free)
    }

    /// The interval of the signal if these parameters stay at their fit.
    pub(super) fn interval(&self, held: &[usize]) -> Result<[f64; 2]> {
        let likelihood = self.likelihood.holding(held.iter().map(|&index| (index, self.fit.values()[index])));
        let (curve, peak) =
            (Held { best: self, likelihood }, Peak { estimate: self.fit.signal(), value: -self.fit.cost });
        Ok([crossing(&curve, &[peak], 0.5, End::Lower)?, crossing(&curve, &[peak], 0.5, End::Upper)?])
    }

    /// Of the nuisance parameters, and then the signal. `warnings` gains any reason not to trust it.
    pub(crate) fn covariance(&self, warnings: &mut Vec<Warning>) -> Result<Vec<Vec<f64>>> {
        let (values, fitter) = (self.fit.values(), Fitter::new(&self.likelihood, self.model.observed()));
        if values.len() > MOST_CORRELATED {
            let problem = format!(
                "has {} nuisance parameters; the limit for correlations and yields is {MOST_CORRELATED}",
                values.len()
            );
            return Err(Error::invalid("experiment", problem));
        }
        let (covariance, defects) = fitter.information(values, self.fit.signal()).full_covariance()?;
        warnings.extend(self.model.warnings_of(&defects));
        Ok(covariance)
    }
}

struct Held<'a> {
    best: &'a Best<'a>,
    likelihood: Likelihood,
}

impl Curve for Held<'_> {
    fn outline(&self) -> Outline {
        self.best.model.profile(self.best.model.observed()).outline()
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        self.best
            .refit(&self.likelihood, Signal::Fixed(s))
            .map(|fit| Points { value: [-fit.cost], slope: [-fit.slope] })
    }
}
