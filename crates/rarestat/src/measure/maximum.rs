//! The best fit of a measurement, and the profile of each parameter of interest around it.

use rarestat_binned::{Fit, Fitter, Signal};
use rarestat_nuisance::internal::{Fitted, Model, summarise_at};
use rarestat_poisson_core::internal::names::unknown;
use rarestat_poisson_core::internal::{ExperimentExt, Warning, json};
use rarestat_poisson_core::{Error, Monitor, Result};
use rayon::prelude::*;

use super::line::{Axis, Line, Sample, rise};
use super::words::point;
use crate::fit::best::Best;
use crate::report::{self, FittedNuisance};

/// A rise or fall of −2 ln L below this is within the fits' errors.
const FLAT: f64 = 1e-5;
/// Each round finds a higher maximum than the last, and a second one is rare.
const MOST_ROUNDS: usize = 12;

pub(super) struct Maximum<'a> {
    pub(super) best: Best<'a>,
    pub(super) parameters: Vec<FittedNuisance>,
    /// Why their errors cannot be trusted.
    pub(super) defects: Vec<Warning>,
    /// Each parameter of interest, with the samples of its profile.
    pub(super) profiles: Vec<(Axis, Vec<Sample>)>,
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
    /// Each profile is followed up to a rise of `reach`. One that finds a higher maximum starts all anew from there.
    pub(super) fn new(
        model: &'a Model<'a>,
        interest: &[String],
        reach: f64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let likelihood = model.any_likelihood();
        let fit = Fitter::new(&likelihood, model.observed())
            .thorough_if(true)
            .fit(Signal::Free, None, monitor)?
            .finished()?;
        let (parameters, defects, profiles) = Default::default();
        let mut this = Self { best: Best { model, likelihood, fit, monitor }, parameters, defects, profiles };
        for _ in 0..MOST_ROUNDS {
            this.summarise()?;
            for name in interest {
                let axis = this.axis("poi", name)?;
                if this.line(&axis).is_void(&this.best.fit) {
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
                return Ok(this);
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

    pub(super) fn line<'s>(&'s self, axis: &'s Axis) -> Line<'s> {
        let Best { model, likelihood, fit, monitor } = &self.best;
        Line { likelihood, data: model.observed(), axis, least: fit.cost, calibration: None, monitor }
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
        let (Best { model, likelihood, fit, monitor }, mut axes, mut held) =
            (&self.best, Vec::new(), Vec::new());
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
        let (fit, statistic) = rise(&likelihood.holding(held), model.observed(), (fit, fit.cost), monitor)?;
        let is_void = axes.iter().any(|it| self.line(it).is_void(&fit));
        Ok(Held { axes, fit, statistic: if is_void { f64::INFINITY } else { statistic } })
    }
}
