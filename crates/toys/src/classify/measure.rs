//! The value of a statistic for each toy, where a verdict is not enough.

use std::borrow::Cow;

use rarestat_binned::{Batch, Bracket, Fit, Fitter, HiddenMinima, Likelihood, Signal};
use rarestat_nuisance::internal::{Data, Hypothesis, Model};
use rarestat_poisson_core::{Monitor, Result};

use super::batch::{Step, Strategy, read_batch};
use super::{Reader, Reading};
use crate::question::Tally;

/// A fit is followed until its cost is known to this.
const PRECISION: f64 = 0.01;
/// At the true strength, −2 ln L exceeds twice the number of bins by this much in under one toy of a thousand.
const RARE_EXCESS: f64 = 12.0;
/// Statistics that agree to this share are tied.
const TIE: f64 = 1e-9;

/// A statistic that has a value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measure {
    /// Twice the cost of the best fit. A list of events has no saturated model, so it is put into bins for this.
    Saturated,
    /// q̃ at this signal strength, or at zero q₀.
    Ratio(f64),
}

/// The value of [`Measure::Saturated`] at the best fit of these data.
pub fn saturated(model: &Model<'_>, data: &Data, best: &Fit) -> f64 {
    if model.abilities().has_spectra {
        model.deviance(data, best.signal(), best.values())
    } else {
        2.0 * best.cost.max(0.0)
    }
}

impl Measure {
    /// Whether an estimate is on the side that the ratio does not test.
    fn is_untested(self, estimate: f64) -> bool {
        matches!(self, Self::Ratio(tested) if if tested > 0.0 { estimate >= tested } else { estimate <= 0.0 })
    }

    /// Its value by full fits. `likelihood` is the model's, also if that has no shared parameters.
    pub fn of(
        self,
        model: &Model<'_>,
        likelihood: &Likelihood,
        data: &Data,
        monitor: &Monitor,
    ) -> Result<f64> {
        let Self::Ratio(tested) = self else {
            let fit = Fitter::new(likelihood, data).fit(Signal::Free, None, monitor)?.finished()?;
            return Ok(saturated(model, data, &fit));
        };
        let curve = model.profile(data);
        let peak = curve.peak()?;
        Ok(if self.is_untested(peak.estimate) {
            0.0
        } else {
            2.0 * (peak.value - curve.value(tested)?).max(0.0)
        })
    }
}

pub(crate) struct Measurer<'a> {
    model: &'a Model<'a>,
    likelihood: &'a Likelihood,
    measure: Measure,
    /// The real data's value. Toys near it are fitted in full, and those that tie with it get exactly that value.
    observed: f64,
    /// A ratio that is sure to be below this may be given as zero.
    pub(crate) floor: f64,
    batch: Option<Batch<'a>>,
    monitor: &'a Monitor,
}

impl<'a> Measurer<'a> {
    pub(crate) fn new(
        (model, likelihood): (&'a Model<'a>, &'a Likelihood),
        (measure, observed): (Measure, f64),
        hypothesis: &Hypothesis,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let values = hypothesis.centres();
        let batch = match measure {
            _ if model.abilities().needs_fits => model.batch(&values, hypothesis.signal)?,
            Measure::Saturated => {
                let hidden = HiddenMinima::measure(likelihood, &values, hypothesis.signal, monitor)?;
                Batch::new(likelihood, &values, hypothesis.signal, hidden)
            }
            // The channels' own kernels are quicker.
            Measure::Ratio(_) => None,
        };
        Ok(Self { model, likelihood, measure, observed, floor: 0.0, batch, monitor })
    }
}

impl Reader for Measurer<'_> {
    fn questions(&self) -> usize {
        1
    }

    fn batch(&self) -> Option<&Batch<'_>> {
        self.batch.as_ref()
    }

    fn quickly(
        &self,
        batch: Option<&Batch<'_>>,
        toys: &[&Data],
        tally: &mut Tally,
    ) -> Result<Vec<Option<Reading>>> {
        let Some(batch) = batch else { return Ok(vec![None; toys.len()]) };
        let fitted = Vec::from_iter(toys.iter().map(|&it| Cow::Borrowed(it)));
        read_batch(batch, self, (toys, &fitted), tally, self.monitor)
    }

    fn in_full(&self, data: &Data) -> Result<Reading> {
        let value = self.measure.of(self.model, self.likelihood, data, self.monitor)?;
        Ok(Reading::Value(if (value - self.observed).abs() > TIE * (1.0 + value) {
            value
        } else {
            self.observed
        }))
    }
}

/// The fit in progress.
pub(crate) enum Stage {
    /// At the tested strength, only to see whether its cost is below the floor. No ratio can exceed that cost.
    Glance,
    Free,
    /// At the tested strength, after this free fit.
    Tested(Bracket),
}

impl Strategy for Measurer<'_> {
    type Knowledge = Stage;
    type Finding = Reading;

    fn at_a_glance(&self, data: &Data) -> Option<Reading> {
        let is_upper = matches!(self.measure, Measure::Ratio(tested) if tested > 0.0);
        (is_upper && self.likelihood.never_falls(data)).then_some(Reading::Value(0.0))
    }

    fn begin(&self, _: usize, data: &Data) -> Option<(Stage, Signal)> {
        let has_spectra = self.model.abilities().has_spectra;
        match self.measure {
            Measure::Saturated if has_spectra => None,
            Measure::Ratio(tested)
                if !has_spectra && self.floor > 2.0 * data.counts.len() as f64 + RARE_EXCESS =>
            {
                Some((Stage::Glance, Signal::Fixed(tested)))
            }
            Measure::Ratio(_) if self.model.signal_can_vanish(data) => None,
            _ => Some((Stage::Free, Signal::Free)),
        }
    }

    fn next(&self, stage: &mut Stage, latest: &Bracket) -> Step {
        let (measure, observed) = (self.measure, self.observed);
        let is_precise = latest.is_final || latest.cost[1] - latest.cost[0] < PRECISION;
        let [low, high] = match (measure, &stage) {
            (_, Stage::Glance) if 2.0 * latest.cost[1] < self.floor => {
                return Step::Done(Some(Reading::Value(0.0)));
            }
            (_, Stage::Glance) if is_precise => return Step::Done(None),
            (_, Stage::Glance) => return Step::Continue,
            (_, Stage::Free) if latest.signal.iter().all(|&it| measure.is_untested(it)) => [0.0; 2],
            _ if !is_precise => return Step::Continue,
            (Measure::Saturated, _) => latest.cost,
            (Measure::Ratio(tested), Stage::Free) => {
                *stage = Stage::Tested(*latest);
                return Step::Fit(Signal::Fixed(tested));
            }
            (_, Stage::Tested(free)) if measure.is_untested(free.signal[0].midpoint(free.signal[1])) => {
                [0.0; 2]
            }
            (_, Stage::Tested(free)) => [latest.cost[0] - free.cost[1], latest.cost[1] - free.cost[0]],
        };
        match observed > 0.0 && (2.0 * low..=2.0 * high).contains(&observed) {
            true if !latest.is_final => Step::Continue,
            true => Step::Done(None),
            false => Step::Done(Some(Reading::Value((low + high).max(0.0)))),
        }
    }
}
