//! A stand-in for the marginal likelihood where the shared parameters are too many to integrate over in each toy.
//!
//! It is ℓ(s) = P(s) + δ(s). P is the profile in which each auxiliary count is replaced by its gamma shape, so it is
//! the posterior's maximum in the logarithms of the rates. δ is the sum over channels of the exact marginal kernel less
//! the profile kernel, with the shared parameters held at their fit to the real data. Thinly measured sources are thus
//! integrated out under the safe priors, shared parameters are maximised over, and as their effects vanish ℓ becomes
//! the exact marginal likelihood. A free rate of a spectrum's background is a count that its events give, and gets the
//! same addition to its shape.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use rarestat_poisson_core::internal::curve::{Curve, Outline, Peak, maxima_on_grid, scan_for_maxima};
use rarestat_poisson_core::internal::kernel::{Measured, Points, Rates, marginal, profile};
use rarestat_poisson_core::internal::lanes::{NODES, vectorised};
use rarestat_poisson_core::internal::solve::Sample;
use rarestat_poisson_core::{Error, Result};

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
    /// What the prior adds to the events of a spectrum's free rate.
    rate_power: f64,
}

impl Correction {
    pub(super) fn new(model: &Model<'_>, prior: Prior) -> Result<Self> {
        let is_thin =
            |&channel: &usize| model.rates(channel).measured.iter().any(|it| it.count < AMPLE_COUNT);
        /// The prior 1/μ adds less than this, which would only slow a fit down.
        const SLIGHT: f64 = 0.05;
        let best = model.best_fit()?;
        Ok(Self {
            prior,
            table: model.rate_reader(best.signal).at(&best.values),
            channels: (0..model.channels()).filter(is_thin).collect(),
            counted: model.counted().collect(),
            rate_power: Some(prior.shape(0.0))
                .filter(|&it| it > SLIGHT && !model.free_rates().is_empty())
                .unwrap_or(0.0),
        })
    }

    pub(super) fn is_zero(&self) -> bool {
        self.channels.is_empty()
    }

    pub(super) fn with_shapes<'d>(&self, data: &'d Data) -> Cow<'d, Data> {
        let mut data = Cow::Borrowed(data);
        if self.rate_power > 0.0 {
            data.to_mut().rate_power = self.rate_power;
        }
        self.counted
            .iter()
            .for_each(|&index| data.to_mut().auxiliary[index] = self.prior.shape(data.auxiliary[index]));
        data
    }

    /// Prepares to give its values and slopes at these s for many data sets.
    pub fn on_nodes<'a>(&'a self, model: &'a Model<'a>, s: [f64; NODES]) -> CorrectionOnNodes<'a> {
        CorrectionOnNodes {
            correction: self,
            auxiliary: &model.observed().auxiliary,
            s,
            terms: RwLock::default(),
        }
    }

    fn at(&self, data: &Data, s: f64) -> Points<1> {
        let mut total = Points::ZERO;
        self.channels.iter().for_each(|&channel| total.add(&self.term(channel, data, &[s])));
        total
    }

    #[inline(always)]
    fn term<const L: usize>(&self, channel: usize, data: &Data, s: &[f64; L]) -> Points<L> {
        let (rates, counts) =
            (self.table.rates(channel), &data.auxiliary[self.table.channels[channel].measured.clone()]);
        let with_shape = |(it, &count): (&Measured, &f64)| Measured { count: self.prior.shape(count), ..*it };
        let measured = Vec::from_iter(rates.measured.iter().zip(counts).map(with_shape));
        let (count, rates) = (data.counts[channel], Rates { measured: &measured, ..rates });
        let (mut term, maximum) = (marginal::at(count, rates, s), profile::at(count, rates, s));
        for i in 0..L {
            term.value[i] -= maximum.value[i];
            term.slope[i] -= maximum.slope[i];
        }
        term
    }

    /// The channels in which a source with a shape below 1 has events to explain. Each can give ℓ a further maximum.
    fn splitting(&self, data: &Data) -> usize {
        let is_empty = |index: usize| self.prior.shape(data.auxiliary[index]) < 1.0;
        let splits =
            |&&it: &&usize| data.counts[it] > 0.0 && self.table.channels[it].measured.clone().any(is_empty);
        self.channels.iter().filter(splits).count()
    }
}

/// δ at fixed signal strengths. Toys that keep the real auxiliary counts share each channel's term for one count.
pub struct CorrectionOnNodes<'a> {
    correction: &'a Correction,
    auxiliary: &'a [f64],
    s: [f64; NODES],
    terms: RwLock<HashMap<(usize, u64), Points<NODES>>>,
}

impl CorrectionOnNodes<'_> {
    /// Terms beyond this many, at 300 bytes each, are computed afresh each time, which changes no result.
    const MOST_TERMS: usize = 100_000;

    /// Its values and slopes for one data set.
    pub fn of(&self, data: &Data) -> Points<NODES> {
        let (mut total, mut new) = (Points::ZERO, Vec::new());
        let known = self.terms.read().unwrap_or_else(PoisonError::into_inner);
        for &channel in &self.correction.channels {
            let measured = self.correction.table.channels[channel].measured.clone();
            let is_usual = data.auxiliary[measured.clone()] == self.auxiliary[measured];
            let key = (channel, data.counts[channel] as u64);
            if let Some(term) = known.get(&key).filter(|_| is_usual) {
                total.add(term);
                continue;
            }
            let term = vectorised(
                #[inline(always)]
                || self.correction.term(channel, data, &self.s),
            );
            total.add(&term);
            new.extend((is_usual && known.len() < Self::MOST_TERMS).then_some((key, term)));
        }
        drop(known);
        if !new.is_empty() {
            self.terms.write().unwrap_or_else(PoisonError::into_inner).extend(new);
        }
        total
    }
}

pub(super) struct CorrectedCurve<'a> {
    profile: Box<dyn Curve + 'a>,
    correction: Arc<Correction>,
    data: Data,
    /// A maximum may then lie anywhere, or at infinity.
    signal_can_vanish: bool,
}

impl<'a> CorrectedCurve<'a> {
    pub(super) fn new(model: &'a Model<'_>, correction: Arc<Correction>, data: &Data) -> Self {
        let shapes = correction.with_shapes(data);
        let signal_can_vanish = model.signal_can_vanish(data);
        Self { profile: model.profile(&shapes), correction, data: data.clone(), signal_can_vanish }
    }
}

impl Curve for CorrectedCurve<'_> {
    fn outline(&self) -> Outline {
        self.profile.outline()
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        let mut point = self.profile.at(s)?;
        point.add(&self.correction.at(&self.data, s));
        Ok(point)
    }

    /// They lie near the profile's, so no fit is needed at strengths that the data rule out by far.
    fn maxima(&self) -> Result<Vec<Peak>> {
        /// An empty sample changes δ by up to about this as it starts or stops explaining events.
        const SPLIT: f64 = 12.0;
        /// Cells in which to look for several maxima.
        const CELLS: u32 = 24;
        /// The first step, as a share of the Poisson error.
        const STEP: f64 = 0.1;
        /// A maximum is placed as well as the fits allow.
        const TOLERANCE: f64 = 1e-9;
        if self.signal_can_vanish {
            return scan_for_maxima(self);
        }
        let (outline, top, splitting) =
            (self.outline(), self.profile.peak()?, self.correction.splitting(&self.data));
        // Walks from the profile's maximum until ℓ falls outwards, and the profile has fallen beyond what δ can make up.
        let edge = |direction: f64| {
            let (mut at, mut step) = (top.estimate.min(outline.horizon()), STEP * outline.step());
            loop {
                let profile = self.profile.at(at)?;
                let value = outline.rise(at, profile.slope[0] + self.correction.at(&self.data, at).slope[0]);
                let is_far = splitting == 0 || top.value - profile.value[0] > SPLIT * splitting as f64;
                let is_at_end = if direction > 0.0 { at >= outline.horizon() } else { at == 0.0 };
                if is_at_end || (is_far && (value > 0.0) == (direction < 0.0)) {
                    return Ok::<_, Error>(Sample { at, value });
                }
                (at, step) = ((at + direction * step).max(0.0), 2.0 * step);
            }
        };
        let (low, high) = (edge(-1.0)?, edge(1.0)?);
        if high.value > 0.0 {
            return scan_for_maxima(self);
        }
        let mut grid = vec![low];
        for share in (1..CELLS).filter(|_| splitting > 0).map(|it| f64::from(it) / f64::from(CELLS)) {
            let at = low.at + (high.at - low.at) * share * share;
            grid.push(Sample { at, value: outline.rise(at, self.slope(at)?) });
        }
        grid.push(high);
        maxima_on_grid(self, &grid, TOLERANCE)
    }
}
