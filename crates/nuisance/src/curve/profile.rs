//! The likelihood curve with shared parameters maximised.

use std::sync::{Arc, OnceLock};

use rarestat_binned::{Data, Fit, Fitter, Likelihood, Signal};
use rarestat_poisson_core::curve::{Curve, Outline, Peak, scan_for_maxima};
use rarestat_poisson_core::kernel::Points;
use rarestat_poisson_core::{Monitor, Result};

use crate::model::Model;
use crate::prior::Elimination;

pub(crate) struct ProfileCurve<'a> {
    fitter: Fitter<'a>,
    outline: Outline,
    monitor: &'a Monitor,
    /// Whether the signal can shrink at no cost, which may put a maximum at infinity, out of Newton's reach.
    signal_can_vanish: bool,
    /// Every other fit starts here, so that no value depends on which were asked for before it.
    best: Arc<OnceLock<Option<Fit>>>,
}

impl<'a> ProfileCurve<'a> {
    pub(crate) fn new(model: &'a Model<'_>, likelihood: &'a Likelihood, data: &Data) -> Self {
        Self {
            fitter: Fitter::new(likelihood, data),
            outline: model.outline(data, Elimination::Profile),
            monitor: &model.monitor,
            signal_can_vanish: model.signal_can_vanish(data),
            best: if data == model.observed() { Arc::clone(&model.best) } else { Arc::default() },
        }
    }

    /// The fit with a free signal strength, unless the maxima must be scanned for.
    pub(crate) fn best(&self) -> Result<Option<&Fit>> {
        if self.signal_can_vanish {
            return Ok(None);
        } else if let Some(best) = self.best.get() {
            return Ok(best.as_ref());
        }
        let fit = self.fitter.fit(Signal::Free, None, self.monitor)?;
        Ok(self.best.get_or_init(|| fit.finished().ok()).as_ref())
    }

    pub(crate) fn fit_at(&self, s: f64) -> Result<Fit> {
        let from = |near| self.fitter.fit(Signal::Fixed(s), near, self.monitor)?.finished();
        match self.best()? {
            Some(best) if best.signal() == s => Ok(best.clone()),
            Some(best) => from(Some(best)).or_else(|_| from(None)),
            None => from(None),
        }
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
        match self.best()? {
            Some(best) => Ok(vec![Peak { estimate: best.signal(), value: -best.cost }]),
            None => scan_for_maxima(self),
        }
    }
}
