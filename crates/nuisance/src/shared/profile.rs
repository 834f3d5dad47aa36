//! The likelihood curve with shared parameters maximised.

use std::sync::OnceLock;

use rarestat_poisson_core::curve::{Curve, Outline, Peak, scan_for_maxima};
use rarestat_poisson_core::kernel::Points;
use rarestat_poisson_core::{Constraint, Result, Role};

use super::fit::{Expansion, Fitter};
use super::terms::Terms;
use crate::model::{Data, Model};

pub(crate) struct ProfileCurve<'a> {
    fitter: Fitter<'a>,
    /// Whether the signal can shrink at no cost, which may put a maximum at infinity, out of Newton's reach.
    signal_can_vanish: bool,
    /// Every other fit starts here, so that no value depends on which were asked for before it.
    best: OnceLock<Option<Expansion>>,
}

impl<'a> ProfileCurve<'a> {
    pub(crate) fn new(model: &Model<'_>, terms: &'a Terms, data: &Data) -> Self {
        let local = model.table.measured.len();
        let is_loose = |(index, nuisance): (usize, &crate::model::Nuisance)| {
            let unmeasured = match nuisance.constraint {
                Constraint::Count { .. } => data.auxiliary[index] < 1.0,
                constraint => constraint == Constraint::Free,
            };
            unmeasured
                && nuisance
                    .role
                    .map_or_else(|| terms.multiplies(index - local, Role::Signal), |it| it == Role::Signal)
        };
        let signal_can_vanish = model.nuisances().iter().enumerate().any(is_loose);
        Self { fitter: Fitter::new(model, terms, data), signal_can_vanish, best: OnceLock::new() }
    }

    fn best(&self) -> Option<&Expansion> {
        self.best
            .get_or_init(|| if self.signal_can_vanish { None } else { self.fitter.overall().ok() })
            .as_ref()
    }
}

impl Curve for ProfileCurve<'_> {
    fn outline(&self) -> Outline {
        self.fitter.outline
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        let point = |fit: &Expansion| Points { value: [fit.value], slope: [fit.slope()] };
        Ok(match self.best() {
            Some(best) if best.signal() == s => point(best),
            best => point(&self.fitter.at_fixed_signal(s, best)?),
        })
    }

    fn maxima(&self) -> Result<Vec<Peak>> {
        match self.best() {
            Some(best) => Ok(vec![Peak { estimate: best.signal(), value: best.value }]),
            None => scan_for_maxima(self),
        }
    }
}
