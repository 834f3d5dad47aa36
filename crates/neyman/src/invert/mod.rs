//! From p-values to a limit: the outermost signal strength that the test accepts. No range is needed.

mod exact;
mod sampled;
mod teeth;
mod window;

use rarestat_poisson_core::internal::curve::crossing;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::{Warned, Warning};
use rarestat_poisson_core::{End, Limit, Result};
use rarestat_toys::{FEW_CHANNELS, Goal};

use crate::rule::Rule;
use crate::test::{Effort, Test};

/// Between its jumps, the logarithm of the p-value changes by less than this in a standard deviation.
const STEEPEST: f64 = 3.0;
/// At a jump it rises by less than this, so from further below α it cannot return to α.
const TALLEST_TOOTH: f64 = 1.2;

/// Where the search starts, and the range that it may cover.
#[derive(Debug, Clone, Copy)]
struct LimitSearch {
    start: f64,
    /// The change in s that moves the p-value by about one standard deviation.
    step: f64,
    /// +1 for the upper limit, and −1 for the lower.
    outward: f64,
    lowest: f64,
    highest: f64,
    /// Whether the likelihood at the far end of the range is worth a look. With shared parameters that is a long fit.
    may_reach_edge: bool,
}

impl LimitSearch {
    fn new(test: &Test<'_>) -> Result<Self> {
        let (curve, peak) = (&*test.observed.curve, test.observed.peak);
        let (outline, z) = (curve.outline(), z_of_tail(test.settings.level.tail()));
        let outward = if test.end == End::Upper { 1.0 } else { -1.0 };
        let mut start = crossing(curve, &[peak], 0.5 * z * z, test.end)?;
        let model = test.statistic.model();
        let may_reach_edge = test.end == End::Lower
            || start >= outline.horizon()
            || !model.abilities().needs_fits
            || model.signal_can_vanish(model.observed());
        if start >= outline.horizon() {
            start = peak.estimate.min(outline.horizon()) + outline.scale;
        }
        let mut step = z / curve.at(start)?.slope[0].abs();
        if !(step > 0.0 && step < 3.0 * (test.observed.width + start)) || start == 0.0 {
            step = test.observed.width;
        }
        // Discreteness usually puts the limit of a toy test a little further out than the likelihood's.
        start += outward * (0.1 * step + 0.4 * outline.unit.min(step));
        let (mut lowest, mut highest) = (0.0, outline.horizon());
        if test.ordering.is_two_sided() {
            // Such a test also rejects on the far side of the estimate, where the other limit lies.
            *(if test.end == End::Upper { &mut lowest } else { &mut highest }) =
                peak.estimate.min(outline.horizon());
        }
        Ok(Self {
            start: start.clamp(lowest, highest),
            step: step.max(0.5 * outline.unit),
            outward,
            lowest,
            highest,
            may_reach_edge,
        })
    }

    /// The end of the range in a direction, +1 or −1.
    fn edge(&self, direction: f64) -> f64 {
        if direction > 0.0 { self.highest } else { self.lowest }
    }
}

impl Test<'_> {
    /// Whether single outcomes can be likely enough to make the p-value jump.
    fn has_few_outcomes(&self) -> bool {
        /// With more events than this, no one outcome has the probability to make a noticeable jump.
        const MOST_EVENTS: f64 = 200.0;
        let model = self.statistic.model();
        model.channels() <= FEW_CHANNELS && model.observed().counts.iter().sum::<f64>() <= MOST_EVENTS
    }

    /// Whether the p-value can be a staircase although its toys are fitted: a two-sided ordering takes in the counts on
    /// the far side one by one, and small errors hardly round those steps.
    fn may_have_steps(&self) -> bool {
        self.has_few_outcomes()
            && self.ordering.is_two_sided()
            && !self.statistic.model().abilities().has_spectra
    }

    /// Whether a few toys show that the test accepts even the horizon. Where the acceptance may well be zero it
    /// usually does, and a search would spend its time on astronomical counts on the way there.
    fn accepts_any_strength(&mut self, horizon: f64) -> Result<bool> {
        if self.end == End::Lower || self.statistic.model().signal_shape(self.prior) >= 1.0 {
            return Ok(false);
        }
        let found = self
            .p_values(&[horizon], Effort::Sampled(Goal::Toys(256), u64::from(u32::MAX)))?
            .unwrap_or_default();
        Ok(found.iter().any(|p| p.value() * (1.0 - 5.0 * p.relative_error) > self.alpha()))
    }

    /// The limit at this test's end. The allowed error is a fraction of `upper`, or else of the limit itself.
    pub fn limit(&mut self, upper: Option<f64>) -> Result<Limit> {
        let horizon = self.observed.curve.outline().horizon();
        let edge = if self.end == End::Upper { horizon } else { 0.0 };
        let search = LimitSearch::new(self)?;
        let mut limit = if (search.may_reach_edge && self.region(edge)?.is_everything())
            || self.accepts_any_strength(horizon)?
        {
            Limit::exact(edge)
        } else {
            let exact =
                if self.settings.precision.toys().is_none() { exact::limit(self, search)? } else { None };
            match exact {
                Some(limit) => limit,
                None => {
                    let limit = sampled::limit(self, search, upper)?;
                    let teeth = teeth::warning(self, search, &limit)?;
                    limit.warned(teeth)
                }
            }
        };
        tracing::debug!(end = ?self.end, limit.value, limit.error, "inverted the test");
        // CL_s is 1 without a signal, as a two-sided p-value is at the estimate, so their limits are positive.
        let may_reject_all = self.rule == Rule::Plain && !self.ordering.is_two_sided();
        let noise = if may_reject_all { 3.0 * limit.error } else { 0.0 };
        if limit.value >= horizon {
            limit = Limit::exact(f64::INFINITY);
        } else if self.end == End::Upper && limit.value < (1e-6 * search.step).max(noise) {
            limit = Limit::new(0.0, limit.error).warned([Warning::AllRejected]);
        }
        let failed = (self.failed_fits > 0).then_some(Warning::FailedFits { toys: self.failed_fits });
        Ok(limit.warned(self.statistic.warning()).warned(failed))
    }
}
