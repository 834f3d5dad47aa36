//! The likelihood curve with shared parameters maximised.

use std::sync::{Arc, PoisonError};

use rarestat_binned::{Data, Fit, Fitter, Likelihood, Signal};
use rarestat_poisson_core::internal::curve::{Curve, Outline, Peak, scan_for_maxima};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::{Monitor, Result};

use crate::model::{KnownFits, Model};
use crate::prior::Elimination;

pub(crate) struct ProfileCurve<'a> {
    fitter: Fitter<'a>,
    outline: Outline,
    monitor: &'a Monitor,
    /// Whether the signal can shrink at no cost, which may put a maximum at infinity, out of Newton's reach.
    signal_can_vanish: bool,
    /// Whether all of it can, so that the maximum is at zero or at infinity.
    never_falls: bool,
    known: Arc<KnownFits>,
}

impl<'a> ProfileCurve<'a> {
    pub(crate) fn new(model: &'a Model<'_>, likelihood: &'a Likelihood, data: &Data) -> Self {
        Self {
            fitter: Fitter::new(likelihood, data).thorough_if(data == model.observed()),
            outline: model.outline(data, Elimination::Profile),
            monitor: &model.monitor,
            signal_can_vanish: model.signal_can_vanish(data),
            never_falls: likelihood.never_falls(data),
            known: model.known_fits(data),
        }
    }

    /// The fit with a free signal strength, unless the maxima must be scanned for.
    pub(crate) fn best(&self) -> Result<Option<&Fit>> {
        /// A fit this many times beyond the scale may be on its way to a maximum at infinity.
        const RUNAWAY: f64 = 1e4;
        if self.never_falls {
            return Ok(None);
        } else if let Some(best) = self.known.best.get() {
            return Ok(best.as_ref());
        }
        let fit = match self.signal_can_vanish {
            true => self.survey()?.map(|near| self.fitter.fit(Signal::Free, Some(&near), self.monitor)),
            false => Some(self.fitter.fit(Signal::Free, None, self.monitor)),
        };
        let is_near = |fit: &Fit| fit.signal() < RUNAWAY * self.outline.scale;
        let best = fit.transpose()?.and_then(|it| it.finished().ok()).filter(is_near);
        Ok(self.known.best.get_or_init(|| best).as_ref())
    }

    /// The highest maximum that quick fits find on the way from zero to where the data rule s out for good. `None` if
    /// they never do.
    ///
    /// A rate that nothing measures can begin to explain an excess at any s, but gains no more than the whole cost of the
    /// best fit. So the curve cannot come back from twice that cost and a margin.
    fn survey(&self) -> Result<Option<Fit>> {
        const MARGIN: f64 = 30.0;
        /// The strengths grow by this factor, from this share of the Poisson error to this many times the scale.
        const GROWTH: f64 = 1.6;
        const RANGE: [f64; 2] = [0.1, 30.0];
        let quick = self.fitter.clone().without_restarts();
        let (mut last, mut best) = (quick.fit(Signal::Fixed(0.0), None, self.monitor)?, None::<Fit>);
        let (mut least, mut s) = (last.cost, RANGE[0] * self.outline.step());
        while s < RANGE[1] * self.outline.scale {
            let next = quick.fit(Signal::Fixed(s), Some(&last), self.monitor)?;
            if next.slope >= 0.0 && (last.slope < 0.0 || last.signal() == 0.0) {
                let maximum = quick.fit(Signal::Free, Some(&next), self.monitor)?;
                best = best.filter(|it| it.cost <= maximum.cost).or(Some(maximum));
            }
            least = least.min(next.cost);
            if next.slope > 0.0 && next.cost > 2.0 * least + MARGIN {
                return Ok(best);
            }
            (last, s) = (next, GROWTH * s);
        }
        Ok(None)
    }

    /// The maximum of a curve that never falls.
    fn end_of_rise(&self) -> Result<Peak> {
        /// A smaller rise is the error of the fits.
        const FLAT: f64 = 1e-9;
        let (at_zero, far) = (self.fit_at(0.0)?, self.fit_at(self.outline.horizon())?);
        // The curve nears its limit as 1/s, so what it has still to gain is s times its slope.
        let limit = -far.cost - far.signal() * far.slope;
        Ok(match limit + at_zero.cost > FLAT {
            true => Peak { estimate: f64::INFINITY, value: limit },
            false => Peak { estimate: 0.0, value: -at_zero.cost },
        })
    }

    pub(crate) fn fit_at(&self, s: f64) -> Result<Fit> {
        /// A search for a limit comes back to some of its last few dozen strengths.
        const MOST_KEPT: usize = 64;
        let known = || self.known.fixed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(fit) = known().get(&s.to_bits()) {
            return Ok(fit.clone());
        }
        let from = |near| self.fitter.fit(Signal::Fixed(s), near, self.monitor)?.finished();
        let fit = match self.best()? {
            Some(best) if best.signal() == s => best.clone(),
            Some(best) => from(Some(best)).or_else(|_| from(None))?,
            None => from(None)?,
        };
        let mut known = known();
        if known.len() == MOST_KEPT {
            known.clear();
        }
        known.insert(s.to_bits(), fit.clone());
        Ok(fit)
    }
}

impl Curve for ProfileCurve<'_> {
    fn outline(&self) -> Outline {
        self.outline
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        self.fit_at(s).map(|fit| Points { value: [-fit.cost], slope: [-fit.slope] })
    }

    fn maxima(&self) -> Result<Vec<Peak>> {
        if self.never_falls {
            return self.end_of_rise().map(|it| vec![it]);
        }
        let Some(best) = self.best()? else { return scan_for_maxima(self) };
        let rivals = best.rivals.iter().filter(|it| it.cost > best.cost);
        let mut maxima = Vec::from_iter(rivals.map(|it| Peak { estimate: it.signal, value: -it.cost }));
        maxima.push(Peak { estimate: best.signal(), value: -best.cost });
        maxima.sort_by(|left, right| left.estimate.total_cmp(&right.estimate));
        Ok(maxima)
    }
}
