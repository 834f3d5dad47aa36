//! The kinds of credible interval, as a [`Method`].

use rarestat_nuisance::Priors;
use rarestat_nuisance::internal::{Elimination, Model, Prior, PriorsExt};
use rarestat_poisson_core::internal::curve::{Curve, Outline, Shape, crossing};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::{Warned, Warning};
use rarestat_poisson_core::{End, Error, Experiment, Limit, Method, Quantity, Result, Scan, Settings};

use crate::posterior::Posterior;

/// Which part of the posterior an interval holds. Each end is read from the posterior under its own prior.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Credible {
    /// The central interval, with the lower limit moved down to where the density equals that at the upper limit.
    /// It covers at both ends, and always holds the most probable value.
    #[default]
    ModifiedCentral,
    /// Equal tails at both ends.
    Central,
    /// The shortest interval that leaves out both tails' worth of probability.
    Shortest,
    /// Where the density is above exp(−z²/2) of its maximum.
    Level,
}

/// The prior of the signal strength.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum SignalPrior {
    /// Flat from zero upwards.
    #[default]
    Uniform,
    /// 1/s. The posterior exists only if background alone cannot give the events, and no other is accepted.
    Inverse,
}

/// A Bayesian method. The default is the paper's: modified central, with safe nuisance priors.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Bayes {
    /// The kind of interval.
    pub credible: Credible,
    /// The nuisance priors.
    pub priors: Priors,
    /// The prior of the signal strength.
    pub signal_prior: SignalPrior,
}

/// An integration error above this share of the upper limit is worth a warning.
const ROUGH: f64 = 0.01;

impl Bayes {
    /// This kind of interval under these nuisance priors, with a uniform prior of the signal strength.
    pub fn new(credible: Credible, priors: Priors) -> Self {
        Self { credible, priors, signal_prior: SignalPrior::Uniform }
    }

    /// Refuses a prior of the signal that gives no posterior.
    fn prior(&self, model: &Model<'_>, end: End) -> Result<Prior> {
        let prior = self.priors.at(end);
        if self.signal_prior == SignalPrior::Inverse
            && !model.rules_out_background(Elimination::Marginal(prior))
        {
            return Err(Error::invalid(
                "signal prior",
                "1/s gives no posterior where background alone can explain the events",
            ));
        }
        Ok(prior)
    }

    /// The unnormalised log-posterior.
    fn times_prior<'a>(&self, likelihood: Box<dyn Curve + 'a>) -> Box<dyn Curve + 'a> {
        if self.signal_prior == SignalPrior::Uniform { likelihood } else { Box::new(OverSignal(likelihood)) }
    }

    fn curve<'a>(&self, model: &'a Model<'a>, end: End, settings: &Settings) -> Result<Box<dyn Curve + 'a>> {
        Ok(self.times_prior(model.posterior(self.prior(model, end)?, settings)?))
    }

    /// The allowed error is a fraction of `upper`, or else of the limit itself.
    fn limit(
        &self,
        experiment: &Experiment,
        end: End,
        upper: Option<f64>,
        settings: &Settings,
    ) -> Result<Option<Limit>> {
        experiment.require_whole_counts()?;
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let mut limit = model.read_posterior(
            self.prior(&model, end)?,
            settings,
            |limit| upper.filter(|it| it.is_finite()).unwrap_or(limit),
            |curve| {
                Ok(self.read(&*self.times_prior(curve), settings.level.tail(), end)?.unwrap_or(f64::INFINITY))
            },
        )?;
        if limit.value.is_infinite() {
            return Ok(Some(
                Limit::exact(if end == End::Lower { 0.0 } else { f64::INFINITY })
                    .warned([Warning::NoPosterior]),
            ));
        }
        if end == End::Upper && limit.error > ROUGH * limit.value {
            limit = limit.warned([Warning::RoughIntegral]);
        }
        if end == End::Upper && model.signal_shape(self.priors.at(end)) <= 1.0 {
            // The nodes of a shared count cannot reach far enough towards zero to show the divergence.
            limit = if self.credible == Credible::Level {
                limit
            } else {
                Limit::exact(f64::INFINITY).warned([Warning::NoPosterior])
            };
        }
        Ok(Some(limit))
    }

    fn read(&self, curve: &dyn Curve, tail: f64, end: End) -> Result<Option<f64>> {
        if self.credible == Credible::Level {
            return crossing(curve, &curve.maxima()?, 0.5 * z_of_tail(tail).powi(2), end).map(Some);
        }
        let Some(posterior) = Posterior::new(curve)? else { return Ok(None) };
        Ok(Some(match (self.credible, end) {
            (Credible::Shortest, _) => posterior.shortest(2.0 * tail, end)?,
            (Credible::ModifiedCentral, End::Lower) => posterior
                .level_with(posterior.quantile(tail, End::Upper)?)?
                .min(posterior.quantile(tail, end)?),
            _ => posterior.quantile(tail, end)?,
        }))
    }
}

impl Method for Bayes {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        experiment.require_whole_counts()?;
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let mode = |end| match self.signal_prior {
            SignalPrior::Uniform => model.mode(self.priors.at(end), settings),
            SignalPrior::Inverse => Ok(self.curve(&model, end, settings)?.peak()?.estimate),
        };
        if self.priors.at(End::Lower) == self.priors.at(End::Upper) {
            return mode(End::Lower);
        }
        Ok(0.5 * (mode(End::Lower)? + mode(End::Upper)?))
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        self.limit(experiment, End::Upper, None, settings)
    }

    fn lower_limit(&self, experiment: &Experiment, upper: f64, settings: &Settings) -> Result<Option<Limit>> {
        self.limit(experiment, End::Lower, Some(upper), settings)
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        experiment.require_whole_counts()?;
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let curve = self.curve(&model, end, settings)?;
        let Some(posterior) = Posterior::new(&*curve)? else { return Ok(None) };
        let values = signal.iter().map(|&s| posterior.density(s)).collect::<Result<_>>()?;
        Ok(Some(Scan::new(end, Quantity::Posterior, signal.to_vec(), values)))
    }
}

/// A likelihood divided by s.
struct OverSignal<'a>(Box<dyn Curve + 'a>);

impl Curve for OverSignal<'_> {
    fn outline(&self) -> Outline {
        let outline = self.0.outline();
        Outline {
            shape: if outline.shape == Shape::Concave { Shape::Bounded } else { outline.shape },
            ..outline
        }
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        // The likelihood vanishes at least as fast as s, so the ratio has reached its limit by here.
        let s = s.max(1e-9 * self.0.outline().unit);
        let mut point = self.0.at(s)?;
        point.add(&Points { value: [-s.ln()], slope: [-s.recip()] });
        Ok(point)
    }
}
