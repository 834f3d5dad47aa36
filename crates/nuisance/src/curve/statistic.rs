//! The choice of a curve: nuisance parameters profiled or marginalised, shared or not.

use std::sync::Arc;

use rarestat_poisson_core::curve::{Curve, Shape};
use rarestat_poisson_core::kernel::Points;
use rarestat_poisson_core::lanes::NODES;
use rarestat_poisson_core::{End, Experiment, Result, Settings};

use super::independent::Independent;
use super::marginal::{MarginalCurve, RowCache};
use super::profile::ProfileCurve;
use super::quadrature::QuadratureNodes;
use crate::model::{Data, Model};
use crate::prior::{Elimination, Priors, Treatment};

impl Treatment {
    /// The paper's point estimate: the profile's maximum, or the mean of the maxima under the two ends' priors.
    pub fn estimate(self, experiment: &Experiment, priors: Priors, settings: &Settings) -> Result<f64> {
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let [lower, upper] = [End::Lower, End::Upper].map(|end| self.under(priors.at(end)));
        let maximum = |elimination| Ok(model.curve(elimination, settings)?.peak()?.estimate);
        if lower == upper { maximum(lower) } else { Ok(0.5 * (maximum(lower)? + maximum(upper)?)) }
    }
}

impl Model<'_> {
    /// The profile curve of any data set.
    pub fn profile(&self, data: &Data) -> Box<dyn Curve + '_> {
        match &self.shared {
            None => Box::new(Independent::new(self, data, Elimination::Profile)),
            Some(likelihood) => Box::new(ProfileCurve::new(self, likelihood, data)),
        }
    }

    /// The curve of the real data, as exactly as it can be had.
    pub fn curve(&self, elimination: Elimination, settings: &Settings) -> Result<Box<dyn Curve + '_>> {
        Ok(self.curve_and_replicas(elimination, settings)?.swap_remove(0))
    }

    /// [`Self::curve`] first. Where it is a quasi-random integral, the independent parts that it is the mean of
    /// follow, and their spread measures its error.
    pub fn curve_and_replicas(
        &self,
        elimination: Elimination,
        settings: &Settings,
    ) -> Result<Vec<Box<dyn Curve + '_>>> {
        let (Some(likelihood), Elimination::Marginal(prior)) = (&self.shared, elimination) else {
            return Ok(vec![
                Statistic { model: self, elimination, quadrature: None }.curve(self.observed())?,
            ]);
        };
        let quadrature = Arc::new(QuadratureNodes::around_posterior(self, likelihood, prior, settings)?);
        let curve =
            |nodes| Box::new(MarginalCurve::new(self, self.observed(), Arc::clone(&quadrature), nodes)) as _;
        Ok(std::iter::once(0..quadrature.len()).chain(quadrature.replicas()).map(curve).collect())
    }

    /// The function from data to curve that a toy test applies to real and simulated data alike.
    pub fn statistic(&self, elimination: Elimination) -> Result<Statistic<'_>> {
        let quadrature = match (&self.shared, elimination) {
            (Some(likelihood), Elimination::Marginal(prior)) => {
                Some(Arc::new(QuadratureNodes::for_toys(self, likelihood, prior)?))
            }
            _ => None,
        };
        Ok(Statistic { model: self, elimination, quadrature })
    }
}

/// Turns any data set into its curve.
///
/// Shared parameters are marginalised on a few hundred fixed nodes. That curve is rougher than the true one, but
/// a test stays exact whatever its statistic, as long as data and toys share it.
pub struct Statistic<'a> {
    model: &'a Model<'a>,
    elimination: Elimination,
    quadrature: Option<Arc<QuadratureNodes>>,
}

impl<'a> Statistic<'a> {
    /// The model.
    pub fn model(&self) -> &'a Model<'a> {
        self.model
    }

    /// The elimination.
    pub fn elimination(&self) -> Elimination {
        self.elimination
    }

    /// Whether nuisance parameters are maximised over.
    pub fn is_profile(&self) -> bool {
        self.elimination == Elimination::Profile
    }

    /// Whether the curve of every data set is concave, even with all its auxiliary counts at zero.
    pub fn is_always_concave(&self) -> bool {
        let emptied = Data { counts: Vec::new(), auxiliary: vec![0.0; self.model.nuisances().len()] };
        self.model.outline(&emptied, self.elimination).shape == Shape::Concave
    }

    /// What the user should know if the nodes are too few for the real data.
    pub fn warning(&self) -> Option<String> {
        self.quadrature.as_ref().and_then(|quadrature| quadrature.warning())
    }

    /// The curve of one data set.
    pub fn curve(&self, data: &Data) -> Result<Box<dyn Curve + 'a>> {
        Ok(match (&self.quadrature, self.elimination) {
            (_, Elimination::Profile) => self.model.profile(data),
            (None, _) => Box::new(Independent::new(self.model, data, self.elimination)),
            (Some(quadrature), _) => {
                let same = data.auxiliary == self.model.observed().auxiliary;
                let quadrature = if same {
                    Arc::clone(quadrature)
                } else {
                    Arc::new(quadrature.moved_to(self.model, data))
                };
                Box::new(MarginalCurve::new(self.model, data, Arc::clone(&quadrature), 0..quadrature.len()))
            }
        })
    }

    /// Prepares to evaluate many data sets at the same signal strengths. `None` where each strength would take a
    /// fit of its own, so that finding the maximum directly is cheaper.
    pub fn on_nodes(&self, nodes: [f64; NODES]) -> Option<OnNodes<'_>> {
        let fits = self.model.has_shared_parameters() && self.elimination == Elimination::Profile;
        let cache = self.quadrature.as_deref().map(|quadrature| RowCache::new(quadrature, nodes));
        (!fits).then_some(OnNodes { statistic: self, nodes, cache })
    }
}

/// A [`Statistic`] at fixed signal strengths.
pub struct OnNodes<'a> {
    statistic: &'a Statistic<'a>,
    nodes: [f64; NODES],
    cache: Option<RowCache<'a>>,
}

impl OnNodes<'_> {
    /// The curve of one data set there.
    pub fn row(&self, data: &Data) -> Result<Points<NODES>> {
        match &self.cache {
            Some(cache) if data.auxiliary == self.statistic.model.observed().auxiliary => {
                Ok(cache.row(&data.counts))
            }
            _ => self.statistic.curve(data)?.at_nodes(&self.nodes),
        }
    }
}
