//! The function from data to curve that a toy test applies to real and simulated data alike.
//!
//! A test stays exact whatever its statistic, as long as data and toys share it. So where shared parameters are to be
//! marginalised, a statistic may be rougher than the true integral. It is a sum over fixed nodes where a few hundred
//! describe the model, and otherwise a [corrected profile](super::corrected).
//!
//! A curve is concave only with a known signal and no gamma shape below 1. Any other is scanned for several maxima.

use std::borrow::Cow;
use std::sync::Arc;

use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::internal::curve::{Curve, Shape};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::lanes::NODES;
use rarestat_poisson_core::{Constraint, Result};

use super::corrected::{CorrectedCurve, Correction};
use super::independent::Independent;
use super::marginal::{MarginalCurve, RowCache};
use super::quadrature::{MOST_PARAMETERS, QuadratureNodes, WANTED_EFFECTIVE_NODES};
use crate::model::{Data, Model};
use crate::prior::{Elimination, Redraw};

/// Up to this many shared parameters and channels, a sum over nodes costs a toy no more than a few fits.
const SMALL_MODEL: [usize; 2] = [6, 8];
/// Where fewer than this share of the nodes matter, the counts measure the parameters far better than their priors do.
/// The sum is then a comb of one narrow peak for each node, and the maximum describes the integral well.
const LOOSE_SHARE: f64 = 0.1;
/// With more events, a channel's marginal kernel is too slow to take at every node, and its maximum is as good.
const MANY_EVENTS: f64 = 300.0;
/// Below this count the posterior of a shared rate is too skewed for its maximum to stand for it.
const NEAR_ZERO: f64 = 3.0;

/// What becomes of the shared parameters.
enum SharedTreatment {
    /// There are none, or they are maximised over like all else.
    Maximised,
    Summed(Arc<QuadratureNodes>),
    Corrected(Arc<Correction>),
}

/// Turns any data set into its curve.
pub struct Statistic<'a> {
    model: &'a Model<'a>,
    elimination: Elimination,
    shared: SharedTreatment,
}

impl Model<'_> {
    /// The statistic for toys that repeat these measurements.
    pub fn statistic(&self, elimination: Elimination, redraw: Redraw) -> Result<Statistic<'_>> {
        let (Some(likelihood), Elimination::Marginal(prior)) = (self.likelihood(), elimination) else {
            return Ok(Statistic { model: self, elimination, shared: SharedTreatment::Maximised });
        };
        // Nodes must be made anew for each toy that has measurements of its own.
        let (parameters, are_reused) = (likelihood.parameters().len(), redraw == Redraw::Nothing);
        let is_crowded =
            |it: usize| !self.measured_in(it).is_empty() && self.observed().counts[it] > MANY_EVENTS;
        let are_reused = are_reused && !(0..self.channels()).any(is_crowded);
        let is_needed = self.count_near_zero().is_some() || (are_reused && self.channels() == 1);
        let is_cheap = are_reused && parameters <= SMALL_MODEL[0] && self.channels() <= SMALL_MODEL[1];
        if (is_needed || is_cheap) && parameters <= MOST_PARAMETERS && !self.abilities().has_spectra {
            let (most, share) = if is_needed { (4096, 0.25) } else { (1024, 1.0) };
            let nodes = QuadratureNodes::for_toys(self, likelihood, prior, most)?;
            let is_smooth =
                self.count_near_zero().is_some() || nodes.effective[1] >= LOOSE_SHARE * nodes.len() as f64;
            if is_smooth && nodes.effective.iter().all(|&it| it >= share * WANTED_EFFECTIVE_NODES) {
                return Ok(Statistic {
                    model: self,
                    elimination,
                    shared: SharedTreatment::Summed(Arc::new(nodes)),
                });
            }
        }
        Ok(Statistic {
            model: self,
            elimination,
            shared: SharedTreatment::Corrected(Arc::new(Correction::new(self, prior)?)),
        })
    }

    /// The position of a shared parameter that next to no events measure.
    fn count_near_zero(&self) -> Option<usize> {
        let is_near_zero =
            |constraint| matches!(constraint, Constraint::Count { count } if count < NEAR_ZERO);
        self.nuisances().iter().position(|it| it.role.is_none() && is_near_zero(it.constraint))
    }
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

    /// Whether it maximises over shared parameters, so that each point of a curve is a fit.
    pub fn is_fitted(&self) -> bool {
        self.model.abilities().needs_fits && !matches!(self.shared, SharedTreatment::Summed(_))
    }

    /// Whether it is the profile likelihood, and each point of that is a fit.
    pub fn is_fitted_profile(&self) -> bool {
        self.is_fitted() && self.elimination == Elimination::Profile
    }

    /// About the nanoseconds that [`OnNodes::row`] takes.
    pub fn work_of_a_row(&self) -> f64 {
        match &self.shared {
            SharedTreatment::Summed(nodes) => {
                let filled =
                    self.model.observed().counts.iter().map(|count| count.min(1.0)).sum::<f64>() + 1.0;
                nodes.len() as f64 * (20.0 + 4.0 * filled)
            }
            _ => 200.0 * (self.model.channels() + self.model.nuisances().len()) as f64,
        }
    }

    /// The data that the profile is fitted to: with gamma shapes for the auxiliary counts, if it is corrected.
    pub fn fitted_data<'d>(&self, data: &'d Data) -> Cow<'d, Data> {
        if let SharedTreatment::Corrected(correction) = &self.shared {
            correction.with_shapes(data)
        } else {
            Cow::Borrowed(data)
        }
    }

    /// The correction that is added to the fitted profile, if there is one.
    pub fn correction(&self) -> Option<&Correction> {
        if let SharedTreatment::Corrected(correction) = &self.shared {
            Some(&**correction).filter(|it| !it.is_zero())
        } else {
            None
        }
    }

    /// Whether the curve of every data set is concave, even with all its auxiliary counts at zero.
    pub fn is_always_concave(&self) -> bool {
        let emptied = Data::new(Vec::new(), vec![0.0; self.model.nuisances().len()]);
        self.model.outline(&emptied, self.elimination).shape == Shape::Concave
    }

    /// What the user should know if it may be far from the marginal likelihood.
    pub fn warning(&self) -> Option<Warning> {
        let index =
            self.model.count_near_zero().filter(|_| matches!(self.shared, SharedTreatment::Corrected(_)))?;
        Some(Warning::MaximisedCount {
            name: self.model.named(&self.model.observed().auxiliary).swap_remove(index).name,
        })
    }

    /// The curve of one data set.
    pub fn curve(&self, data: &Data) -> Result<Box<dyn Curve + 'a>> {
        Ok(match (&self.shared, self.elimination) {
            (_, Elimination::Profile) => self.model.profile(data),
            (SharedTreatment::Maximised, _) => Box::new(Independent::new(self.model, data, self.elimination)),
            (SharedTreatment::Corrected(it), _) if it.is_zero() => self.model.profile(&it.with_shapes(data)),
            (SharedTreatment::Corrected(it), _) => {
                Box::new(CorrectedCurve::new(self.model, Arc::clone(it), data))
            }
            (SharedTreatment::Summed(nodes), _) => {
                let same = data.auxiliary == self.model.observed().auxiliary;
                let nodes = if same { Arc::clone(nodes) } else { Arc::new(nodes.moved_to(self.model, data)) };
                Box::new(MarginalCurve::new(self.model, data, Arc::clone(&nodes), 0..nodes.len()))
            }
        })
    }

    /// Prepares to evaluate many data sets at the same signal strengths. `None` where each strength would take a
    /// fit of its own, so that finding the maximum directly is cheaper.
    pub fn on_nodes(&self, nodes: [f64; NODES]) -> Option<OnNodes<'_>> {
        let cache = if let SharedTreatment::Summed(quadrature) = &self.shared {
            Some(RowCache::new(quadrature, nodes, self.model.channels()))
        } else {
            None
        };
        (!self.is_fitted()).then_some(OnNodes { statistic: self, nodes, cache })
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
