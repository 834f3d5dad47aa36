//! The best fit of a measurement, and the profile of each parameter of interest around it.

use std::borrow::Cow;

use rarestat_binned::{Fit, Fitter, Likelihood, Signal};
use rarestat_nuisance::internal::{Fitted, Model, summarise_at};
use rarestat_poisson_core::internal::names::unknown;
use rarestat_poisson_core::internal::{ExperimentExt, Warning, json};
use rarestat_poisson_core::{Error, Monitor, Result};
use rayon::prelude::*;

use super::landscape::{Landscape, Sample};
use super::line::{Axis, Line, dips};
use super::words::point;
use crate::fit::best::Best;
use crate::report::{self, FittedNuisance};

/// A rise or fall of −2 ln L below this is within the fits' errors.
const FLAT: f64 = 1e-5;
/// Each round finds a higher maximum than the last, and a second one is rare.
const MOST_ROUNDS: usize = 24;
/// Two couplings that enter quadratically have at most nine minima.
const MOST_VALLEYS: usize = 10;

pub(super) struct Maximum<'a> {
    pub(super) best: Best<'a>,
    pub(super) parameters: Vec<FittedNuisance>,
    /// Why their errors cannot be trusted.
    pub(super) defects: Vec<Warning>,
    /// Each parameter of interest, with the samples of its profile.
    pub(super) profiles: Vec<(Axis, Vec<Sample>)>,
    /// The other minima that they have shown.
    valleys: Vec<Fit>,
}

/// A point that has been fitted.
pub(super) struct Held {
    pub(super) axes: Vec<Axis>,
    pub(super) fit: Fit,
    pub(super) statistic: f64,
}

pub(super) fn as_fitted(fit: &Fit) -> Fitted {
    Fitted { signal: 0.0, values: fit.values().to_vec(), is_doubtful: fit.is_doubtful }
}

impl<'a> Maximum<'a> {
    /// Each profile is followed up to a rise of `reach`. All start anew if one finds a higher maximum, or another valley.
    pub(super) fn new(
        (model, likelihood): (&'a Model<'a>, Cow<'a, Likelihood>),
        interest: &[String],
        reach: f64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let fit = Fitter::new(&likelihood, model.observed())
            .thorough_if(true)
            .fit(Signal::Free, None, monitor)?
            .finished()?;
        let (parameters, defects, profiles, valleys) = Default::default();
        let mut this =
            Self { best: Best { model, likelihood, fit, monitor }, parameters, defects, profiles, valleys };
        for _ in 0..MOST_ROUNDS {
            this.summarise()?;
            for name in interest {
                let axis = this.axis("poi", name)?;
                if this.best.likelihood.is_void(this.best.fit.values(), axis.index) {
                    this.best.fit.leave_void(&this.best.likelihood, axis.index);
                    this.summarise()?;
                }
            }
            let survey = |name: &String| {
                let axis = this.axis("poi", name)?;
                this.require_determined(&axis)?;
                this.line(&axis).survey(&this.best.fit, reach).map(|samples| (axis, samples))
            };
            this.profiles =
                Vec::from_par_iter(interest.par_iter().map(survey)).into_iter().collect::<Result<_>>()?;
            let samples = this.profiles.iter().flat_map(|it| &it.1);
            let Some(lower) =
                samples.min_by(|a, b| a.statistic.total_cmp(&b.statistic)).filter(|it| it.statistic < -FLAT)
            else {
                match this.add_valleys(reach) {
                    true => continue,
                    false => return Ok(this),
                }
            };
            let freed = Fitter::new(&this.best.likelihood, model.observed()).fit(
                Signal::Free,
                Some(&lower.fit),
                monitor,
            )?;
            this.best.fit = if freed.cost <= lower.fit.cost { freed } else { lower.fit.clone() };
        }
        Err(Error::unfinished(
            "the best fit",
            "each profile finds a higher maximum; the likelihood may rise without end",
        ))
    }

    /// Takes in the profiles' dips that are new, where several parameters are bent and a fit could miss them. Returns
    /// whether there were any.
    fn add_valleys(&mut self, reach: f64) -> bool {
        let (known, likelihood) = (self.valleys.len(), &self.best.likelihood);
        let bent = Vec::from_iter((0..self.parameters.len()).filter(|&it| likelihood.is_bent(it)));
        let found = self
            .profiles
            .iter()
            .flat_map(|it| dips(&it.1))
            .filter(|it| bent.len() > 1 && it.statistic < 2.0 * reach);
        for fit in found.map(|it| &it.fit) {
            let is_apart = |other: &Fit| {
                let width = |it: usize| self.parameters[it].error.min(0.1 * (1.0 + other.value(it).abs()));
                bent.iter().any(|&it| (fit.value(it) - other.value(it)).abs() > width(it))
            };
            if self.valleys.len() < MOST_VALLEYS && self.valleys.iter().all(is_apart) {
                self.valleys.push(fit.clone());
            }
        }
        self.valleys.len() > known.max(1)
    }

    fn summarise(&mut self) -> Result<()> {
        let (summary, defects) = summarise_at(self.best.model, &as_fitted(&self.best.fit))?;
        (self.parameters, self.defects) = (report::Fit::new(summary).nuisances, defects);
        Ok(())
    }

    /// The parameter of this name, which `option` has given.
    pub(super) fn axis(&self, option: &str, name: &str) -> Result<Axis> {
        let Some(index) = self.parameters.iter().position(|it| it.label() == name) else {
            let is_declared = self.best.model.experiment().parameters().iter().any(|it| it.name == name);
            let problem = match is_declared {
                true => {
                    format!("the data cannot determine {name}, since it acts on no channel that is fitted")
                }
                false => format!(
                    "names {}",
                    unknown(name, "parameter", self.parameters.iter().map(FittedNuisance::label))
                ),
            };
            return Err(Error::invalid(option, problem));
        };
        let target = self.best.model.nuisances()[index].target;
        let unit = self
            .best
            .model
            .experiment()
            .originals()
            .iter()
            .find(|it| it.target == target)
            .map_or(1.0, |it| it.unit);
        Ok(Axis { name: name.into(), index, unit, error: self.parameters[index].error })
    }

    pub(super) fn landscape(&self) -> Landscape<'_> {
        let Best { model, likelihood, fit, monitor } = &self.best;
        Landscape { likelihood, data: model.observed(), least: fit.cost, valleys: &self.valleys, monitor }
    }

    pub(super) fn line<'s>(&'s self, axis: &'s Axis) -> Line<'s> {
        Line { landscape: self.landscape(), axis, calibration: None }
    }

    /// Refuses a parameter whose profile is flat on one side of the fit, so that its estimate is arbitrary.
    fn require_determined(&self, axis: &Axis) -> Result<()> {
        let (value, line) = (self.best.fit.value(axis.index), self.line(axis));
        let size = 1.0 + value.abs();
        for side in [-1.0, 1.0].into_iter().filter(|_| axis.error > size || !self.defects.is_empty()) {
            let is_flat = |distance: f64| {
                let found = line.sample(value + side * distance * size, &self.best.fit)?;
                Ok::<_, Error>(found.statistic.abs() < FLAT && (found.at - value).abs() > 0.01 * size)
            };
            if is_flat(0.37)? && is_flat(1.0)? && is_flat(100.0)? {
                let problem = format!(
                    "the data cannot determine {}: the likelihood is flat in it, since it has no effect or other \
                     parameters make up for it. Freeze one of those, or add a channel that tells them apart",
                    axis.name
                );
                return Err(Error::invalid("poi", problem));
            }
        }
        Ok(())
    }

    /// The fit at the point that `option` gives as text.
    pub(super) fn held_at(&self, option: &str, text: &str) -> Result<Held> {
        let only = if let [(only, _)] = &self.profiles[..] { Some(&*only.name) } else { None };
        let (Best { likelihood, fit, .. }, mut axes, mut held) = (&self.best, Vec::new(), Vec::new());
        for (name, value) in point(option, text, only)? {
            let axis = self.axis(option, &name)?;
            let [lowest, highest] = likelihood.range(axis.index).map(|it| it * axis.unit);
            let rounding = 1e-12 * value.abs();
            if value < lowest - rounding || value > highest + rounding {
                let bound = json::rounded(if value < lowest { lowest } else { highest });
                return Err(Error::invalid(
                    option,
                    format!("{name} = {value} lies beyond its bound of {bound}; see option `bounds`"),
                ));
            }
            held.push((axis.index, value / axis.unit));
            axes.push(axis);
        }
        let Sample { fit, statistic, .. } = self.landscape().sample(&held, fit)?;
        Ok(Held { axes, fit, statistic })
    }
}
