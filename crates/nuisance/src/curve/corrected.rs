//! A stand-in for the marginal likelihood where the shared parameters are too many to integrate over in each toy.
//!
//! It is ℓ(s) = P(s) + δ(s). P is the profile in which each auxiliary count is replaced by its gamma shape, so it is
//! the posterior's maximum in the logarithms of the rates. δ is the sum over channels of the exact marginal kernel less
//! the profile kernel, with the shared parameters held at their fit to the real data. Thinly measured sources are thus
//! integrated out under the safe priors, shared parameters are maximised over, and as their effects vanish ℓ becomes
//! the exact marginal likelihood.

use std::borrow::Cow;
use std::sync::Arc;

use rarestat_poisson_core::curve::{Curve, Outline, Peak, scan_for_maxima};
use rarestat_poisson_core::kernel::{Measured, Points, Rates, marginal, profile};
use rarestat_poisson_core::lanes::{NODES, vectorised};
use rarestat_poisson_core::solve::{Sample, root};
use rarestat_poisson_core::{Constraint, Result};

use crate::model::{Data, Model, RateTable};
use crate::prior::Prior;

/// If every source of a channel has this count, δ changes its slope as half an event in those counts would: by under a
/// twentieth of what their errors do. It is left out.
const AMPLE_COUNT: f64 = 100.0;

/// δ, for any data set.
pub struct Correction {
    prior: Prior,
    table: RateTable,
    /// Those with a thinly measured source.
    channels: Vec<usize>,
    /// The positions of all auxiliary counts.
    counted: Vec<usize>,
}

impl Correction {
    pub(super) fn new(model: &Model<'_>, prior: Prior) -> Result<Self> {
        let is_thin =
            |&channel: &usize| model.rates(channel).measured.iter().any(|it| it.count < AMPLE_COUNT);
        let is_count =
            |&index: &usize| matches!(model.nuisances()[index].constraint, Constraint::Count { .. });
        Ok(Self {
            prior,
            table: model.rates_at(&model.best_fit()?.values),
            channels: (0..model.channels()).filter(is_thin).collect(),
            counted: (0..model.nuisances().len()).filter(is_count).collect(),
        })
    }

    pub(super) fn is_zero(&self) -> bool {
        self.channels.is_empty()
    }

    pub(super) fn with_shapes<'d>(&self, data: &'d Data) -> Cow<'d, Data> {
        let mut data = Cow::Borrowed(data);
        self.counted
            .iter()
            .for_each(|&index| data.to_mut().auxiliary[index] = self.prior.shape(data.auxiliary[index]));
        data
    }

    /// Its values and slopes at many s.
    pub fn at_nodes(&self, data: &Data, s: &[f64; NODES]) -> Points<NODES> {
        vectorised(
            #[inline(always)]
            || self.at(data, s),
        )
    }

    #[inline(always)]
    fn at<const L: usize>(&self, data: &Data, s: &[f64; L]) -> Points<L> {
        let (mut total, mut measured) = (Points::ZERO, Vec::new());
        for &channel in &self.channels {
            let (rates, counts) =
                (self.table.rates(channel), &data.auxiliary[self.table.channels[channel].measured.clone()]);
            measured.clear();
            measured.extend(
                rates
                    .measured
                    .iter()
                    .zip(counts)
                    .map(|(it, &count)| Measured { count: self.prior.shape(count), ..*it }),
            );
            let (count, rates) = (data.counts[channel], Rates { measured: &measured, ..rates });
            let (integral, maximum) = (marginal::at(count, rates, s), profile::at(count, rates, s));
            for i in 0..L {
                total.value[i] += integral.value[i] - maximum.value[i];
                total.slope[i] += integral.slope[i] - maximum.slope[i];
            }
        }
        total
    }

    /// Whether a source with a shape below 1 has events to explain, which can give ℓ a second maximum.
    fn can_split(&self, data: &Data) -> bool {
        let is_empty = |index: usize| self.prior.shape(data.auxiliary[index]) < 1.0;
        self.channels
            .iter()
            .any(|&it| data.counts[it] > 0.0 && self.table.channels[it].measured.clone().any(is_empty))
    }
}

pub(super) struct CorrectedCurve<'a> {
    profile: Box<dyn Curve + 'a>,
    correction: Arc<Correction>,
    data: Data,
    must_scan: bool,
}

impl<'a> CorrectedCurve<'a> {
    pub(super) fn new(model: &'a Model<'_>, correction: Arc<Correction>, data: &Data) -> Self {
        let shapes = correction.with_shapes(data);
        let must_scan = correction.can_split(data) || model.signal_can_vanish(data);
        Self { profile: model.profile(&shapes), correction, data: data.clone(), must_scan }
    }
}

impl Curve for CorrectedCurve<'_> {
    fn outline(&self) -> Outline {
        self.profile.outline()
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        let mut point = self.profile.at(s)?;
        point.add(&self.correction.at(&self.data, &[s]));
        Ok(point)
    }

    /// A lone maximum is found by walking uphill from the profile's.
    fn maxima(&self) -> Result<Vec<Peak>> {
        /// The first step and the tolerance, as shares of the Poisson error.
        const STEP: f64 = 0.2;
        const TOLERANCE: f64 = 1e-8;
        if self.must_scan {
            return scan_for_maxima(self);
        }
        let (outline, sample) = (self.outline(), |at| Ok(Sample { at, value: self.slope(at)? }));
        let mut near = sample(self.profile.peak()?.estimate.min(outline.horizon()))?;
        let mut step = if near.value > 0.0 { STEP } else { -STEP } * outline.step();
        // The steps triple, so zero or the horizon ends this.
        let estimate = loop {
            if near.at == 0.0 && step < 0.0 {
                break 0.0;
            } else if near.at >= outline.horizon() {
                return scan_for_maxima(self);
            }
            let far = sample((near.at + step).max(0.0))?;
            if (far.value > 0.0) != (near.value > 0.0) {
                break root(|s| self.slope(s), [near, far], TOLERANCE * outline.step())?;
            }
            (near, step) = (far, 3.0 * step);
        };
        Ok(vec![Peak { estimate, value: self.value(estimate)? }])
    }
}
