//! How much lower than the first minimum the others lie in a multimodal model, as trial data sets show.
//!
//! Most models with a large variation have one minimum all the same. A search from many starts takes fifty times as long
//! as a descent, so a toy gets one only if a fall of the size seen here could change its verdict.

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::quantile::poisson_quantile;
use rarestat_poisson_core::{Constraint, Monitor, Result};

use super::{Batch, Bracket, Controller, ManyStarts, Next};
use crate::fit::descent::Signal;
use crate::fit::multistart::share;
use crate::model::{Data, Likelihood, SMALL_MODEL};

/// The trial data sets, and the starts for each of their fits. Many data sets with few starts find the most.
const DATA_SETS: usize = 128;
const STARTS: usize = 4;
/// They scatter this many times as far as toys do, and so have further minima more often.
const SCATTER: f64 = 1.5;
/// Each is fitted with s free, and then at this many errors above or below its estimate.
const TESTED: f64 = 2.5;
/// Toys are allowed this many times the largest fall that was seen, and at least this share.
const MARGIN: f64 = 4.0;
const LEAST_SHARE: f64 = 5e-4;

struct Pilot {
    data: Vec<Data>,
    loaded: usize,
    /// For each lane: the side on which it is tested, until it has been, and the cost of its first minimum.
    lanes: [(Option<f64>, Option<f64>); Batch::LANES],
    /// The largest fall, as a share of 1 + the cost.
    largest: f64,
}

/// How far toys are to allow for a lower minimum than their first.
#[derive(Debug, Clone, Copy)]
pub struct HiddenMinima {
    /// As a share of 1 + the cost.
    pub(super) share: f64,
}

impl HiddenMinima {
    /// Any fall at all, so that every toy of a multimodal model gets the search.
    const ANY: Self = Self { share: 1.0 };

    /// From trial data sets around these values of the variables.
    pub fn measure(likelihood: &Likelihood, values: &[f64], signal: f64, monitor: &Monitor) -> Result<Self> {
        // A formula can do anything where no trial data set reaches, and a rare tail may consist of such toys.
        // So where the search is cheap, every toy gets it.
        let is_cheap = likelihood.has_bent_formulas && likelihood.variables.len() <= SMALL_MODEL;
        let is_needed = !likelihood.multimodal.is_empty() && !is_cheap && likelihood.spectra.is_none();
        let Some(batch) = Batch::new(likelihood, values, signal, Self::ANY).filter(|_| is_needed) else {
            return Ok(Self::ANY);
        };
        let data = (0..DATA_SETS).map(|number| batch.trial_data(number)).collect();
        let mut pilot = Pilot { data, loaded: 0, lanes: Default::default(), largest: 0.0 };
        Batch { search: ManyStarts::Pilot(STARTS), ..batch }.run(&mut pilot, monitor)?;
        Ok(Self { share: LEAST_SHARE + MARGIN * pilot.largest })
    }
}

impl Batch<'_> {
    fn trial_data(&self, number: usize) -> Data {
        let variables = &self.likelihood.variables;
        let score = |place: usize| SCATTER * z_of_tail(share(variables.len() + place, number));
        let measurement = |(index, &value): (usize, &f64)| match variables[index].constraint {
            Constraint::Count { .. } => poisson_quantile(value, score(index)),
            other => value + other.sigmas().map_or(0.0, |it| it[0] * score(index)),
        };
        let count = |(bin, mean): (usize, f64)| poisson_quantile(mean.max(0.0), score(variables.len() + bin));
        // Half of them have the events of other true values, as the toys of a predictive ensemble do.
        let (mut auxiliary, mut values) =
            (Vec::from_iter(self.values.iter().enumerate().map(measurement)), self.values.clone());
        if number % 2 == 1 {
            for (index, variable) in variables.iter().enumerate().filter(|it| it.1.constraint.is_measured()) {
                let drawn = auxiliary[index].clamp(variable.lowest, variable.highest);
                auxiliary[index] = std::mem::replace(&mut values[index], drawn);
            }
        }
        let means = self.likelihood.sums(&values, self.signal).into_iter().map(|mean| mean.min(1e12));
        Data::new(means.enumerate().map(count).collect(), auxiliary)
    }
}

impl Controller for Pilot {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        self.lanes[lane] = (Some(if self.loaded % 4 < 2 { 1.0 } else { -1.0 }), None);
        self.loaded += 1;
        Ok(self.data.get(self.loaded - 1).map(|data| (data, Signal::Free)))
    }

    fn decide(&mut self, lane: usize, bracket: &Bracket) -> Result<Next> {
        let ((side, first), [least, cost]) = (&mut self.lanes[lane], bracket.cost);
        if !bracket.is_final {
            *first = Some(least);
            return Ok(Next::Continue);
        }
        self.largest = self.largest.max((first.take().unwrap_or(cost) - cost) / (1.0 + cost));
        let tested = |side: f64| bracket.signal[0] + side * TESTED / bracket.curvature.sqrt();
        Ok(match side.take().map(tested) {
            Some(signal) if signal.is_finite() => Next::Fit(Signal::Fixed(signal.max(0.0))),
            _ => Next::Done,
        })
    }
}
