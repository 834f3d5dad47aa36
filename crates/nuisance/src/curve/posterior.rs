//! The real data's posterior under a flat prior of s: by a quadrature, or by chains where the parameters are many.

use std::sync::{Arc, PoisonError};

use rarestat_poisson_core::internal::curve::Curve;
use rarestat_poisson_core::internal::{LimitExt, PrecisionExt};
use rarestat_poisson_core::{Constraint, Limit, Precision, Result, Settings};

use super::chains::sample;
use super::joint::Joint;
use super::quadrature::{MOST_PARAMETERS, QuadratureNodes};
use crate::model::{Data, Model};
use crate::prior::{Elimination, Prior};
use crate::tabulated::Tabulated;

/// Chains serve beyond this many shared parameters, if less than this share of a quadrature's nodes would count.
const FEW_PARAMETERS: usize = 24;
const EVEN_SHARE: f64 = 0.25;
/// A gamma distribution of a smaller shape spreads over more decades than a chain can cross.
const LEAST_SHAPE: f64 = 0.05;
/// The draws of each chain, in the order in which they are tried.
const DRAWS: [u64; 3] = [200, 800, 3200];
/// An error from eight chains can be too small by chance, and stopping at the first small one would favour that.
const CAUTION: f64 = 0.7;
/// A draw and its density take about as long as this many evaluations in a batch.
const EVALUATIONS_A_DRAW: f64 = 8.0 * 150.0;

impl Model<'_> {
    /// The positions of the nuisance parameters that a count measures.
    pub(crate) fn counted(&self) -> impl Iterator<Item = usize> {
        (0..self.nuisances().len())
            .filter(|&it| matches!(self.nuisances()[it].constraint, Constraint::Count { .. }))
    }

    /// The real data, with a gamma shape in the place of each auxiliary count.
    pub(super) fn with_shapes(&self, prior: Prior) -> Data {
        let mut data = self.observed().clone();
        self.counted().for_each(|it| data.auxiliary[it] = prior.shape(data.auxiliary[it]));
        data
    }

    /// The posterior from all chains, and then from each. `None` if a quadrature must serve.
    fn sampled(&self, prior: Prior, draws: u64, settings: &Settings) -> Result<Option<Arc<[Tabulated]>>> {
        let Some((likelihood, known)) = self.likelihood().zip(self.known_posteriors()) else {
            return Ok(None);
        };
        let shapes = self.with_shapes(prior).auxiliary;
        if likelihood.parameters().len() <= FEW_PARAMETERS
            || shapes.len() > MOST_PARAMETERS
            || self.counted().any(|it| shapes[it] < LEAST_SHAPE)
            || self.signal_can_vanish(self.observed())
            || self.abilities().has_spectra
        {
            return Ok(None);
        }
        let key = Vec::from_iter(shapes.iter().map(|it| it.to_bits()).chain([draws, settings.seed]));
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known().get(&key) {
            return Ok(found.clone());
        }
        let nodes = QuadratureNodes::around_posterior(self, likelihood, prior, 4, settings.seed)?;
        let found = match nodes.effective_share(self) < EVEN_SHARE {
            true => Some(
                sample(&Joint::new(self, likelihood, prior)?, draws, settings.seed, &settings.monitor)?
                    .into(),
            ),
            false => None,
        };
        Ok(known().entry(key).or_insert(found).clone())
    }

    /// The logarithm of the posterior, up to a constant. Unlike [`Self::curve`], it need not be right far from its peak.
    pub fn posterior(&self, prior: Prior, settings: &Settings) -> Result<Box<dyn Curve + '_>> {
        match self.sampled(prior, DRAWS[0], settings)? {
            Some(found) => Ok(Box::new(found[0].clone())),
            None => self.curve(Elimination::Marginal(prior), settings),
        }
    }

    /// Its highest maximum.
    pub fn mode(&self, prior: Prior, settings: &Settings) -> Result<f64> {
        match self.sampled(prior, DRAWS[0], settings)? {
            Some(found) => Ok(found[0].peak()?.estimate),
            None => self.estimate(Elimination::Marginal(prior), settings),
        }
    }

    /// A limit that `read` takes from the posterior, with its error. The precision is a share of the limit's `scale`.
    pub fn read_posterior(
        &self,
        prior: Prior,
        settings: &Settings,
        scale: impl Fn(f64) -> f64,
        read: impl for<'c> Fn(Box<dyn Curve + 'c>) -> Result<f64>,
    ) -> Result<Limit> {
        let (precision, mut limit) = (settings.precision, None);
        let is_rough =
            precision.toys().is_some() || precision.limit_error() > 5.0 * Precision::default().limit_error();
        for draws in DRAWS {
            let Some(found) = self.sampled(prior, draws, settings)? else { break };
            let values = found.iter().map(|it| read(Box::new(it.clone()))).collect::<Result<Vec<_>>>()?;
            // One chain that finds no end to the posterior leaves its limit in doubt.
            let found = match values.iter().all(|it| it.is_finite()) {
                true => Limit::from_replicas(&values),
                false => Limit::new(values[0], values[0]),
            };
            let relative = found.error / scale(found.value);
            let work = EVALUATIONS_A_DRAW * draws as f64 * self.likelihood().map_or(0.0, |it| it.work());
            let allowed =
                precision.affordable_limit_error(work * (relative / precision.limit_error()).powi(2));
            limit = Some(found);
            if is_rough || relative <= CAUTION * allowed || relative.is_nan() {
                break;
            }
        }
        let allowed = |limit| precision.limit_error() * scale(limit);
        limit.map_or_else(|| self.read_curve(Elimination::Marginal(prior), settings, allowed, read), Ok)
    }
}
