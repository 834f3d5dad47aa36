//! The limit from toys.
//!
//! One sample, reweighted, gives the p-values across a window of signal strengths. The search starts at the asymptotic
//! limit, and goes through the [stages](Stage) in order.

use rarestat_poisson_core::internal::{PrecisionExt, ProbabilityExt, Warned, Warning};
use rarestat_poisson_core::{End, Error, Limit, Probability, Result};
use rarestat_toys::Goal;

use super::LimitSearch;
use super::window::{Crossing, Window};
use crate::test::{Effort, Test, hazard};

/// Windows tried in all. One that grows fourfold each time reaches the horizon in under twenty.
const MAX_WINDOWS: u64 = 100;
/// After this many samples that were each meant to be the last, the search settles for the error that it has reached. A
/// smooth crossing takes one or two, and a jump up to five.
const MAX_MEASUREMENTS: u32 = 8;
/// Where toys are fitted, one sample lowers the error at most this many times. A window is as wide as the error before
/// it, and in a much wider one the p-value would not be straight enough.
const MOST_NARROWING: f64 = 8.0;
/// A jump lies in one half of a window of three points, so the next window needs only this share of its width.
const AT_A_JUMP: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Small samples move the window until it holds the crossing.
    Locating,
    /// A larger one, with this goal, narrows it.
    Narrowing(Goal),
    /// A sample with this goal is to meet the precision. It counts the samples that have been meant to.
    Measuring(Goal, u32),
}

/// Where the next sample is drawn, and what earlier ones have shown.
struct WindowSearch {
    search: LimitSearch,
    /// Whether every point of a window costs each toy a fit or a sum of its own.
    is_fitted: bool,
    stage: Stage,
    centre: f64,
    half_width: f64,
    /// The change in s that moves the p-value by one standard deviation.
    step: f64,
    /// The nearest strengths that were clearly accepted and clearly rejected.
    accepted: Option<f64>,
    rejected: Option<f64>,
    /// The crossing as all samples so far give it.
    known: Option<Crossing>,
}

/// What one window has shown.
enum Finding {
    Crossing(Crossing),
    /// The crossing lies elsewhere, and the window has been moved.
    Moved,
    /// The limit is this end of the range.
    Edge(f64),
}

pub(super) fn limit(test: &mut Test<'_>, search: LimitSearch, upper: Option<f64>) -> Result<Limit> {
    let mut windows = WindowSearch::new(test, search);
    for pass in 0..MAX_WINDOWS {
        let (signals, work_before) = (windows.signals(test), test.tails.work());
        let p_values = test.p_values(&signals, Effort::Sampled(windows.goal(), pass))?.unwrap_or_default();
        let window = Window::new(signals, &p_values, test.alpha());
        tracing::trace!(?window.signals, ?window.excess, ?window.errors, "tested a window");
        if windows.is_fitted && test.end == End::Upper && accepts_for_good(test, &window)? {
            return Ok(Limit::exact(search.highest));
        }
        match windows.read(&window) {
            Finding::Moved => {}
            Finding::Edge(signal) => return Ok(Limit::exact(signal)),
            Finding::Crossing(found) => {
                let work = test.tails.work() - work_before;
                if let Some(limit) = windows.conclude(test, found, upper, work) {
                    return Ok(limit.warned(p_values[p_values.len() / 2].doubts()));
                }
            }
        }
    }
    Err(Error::unfinished(
        "the search for a limit",
        format!("no crossing was found in {MAX_WINDOWS} samples"),
    ))
}

/// Whether a window accepts a strength at which the likelihood has levelled off, because the fit lets the signal's
/// efficiency vanish. The p-value then changes no more, but much further out the fits could not resolve that efficiency.
fn accepts_for_good(test: &Test<'_>, window: &Window) -> Result<bool> {
    /// The likelihood is looked at from this many times the scale on.
    const FAR: f64 = 30.0;
    /// It nears its limit as 1/s, so it has s times its slope still to fall. This much moves z by about 0.02.
    const LEVEL: f64 = 0.05;
    let curve = &test.observed.curve;
    match window.outermost_accepted().map(|it| window.signals[it]) {
        Some(signal) if signal > FAR * curve.outline().scale => {
            Ok((signal * curve.slope(signal)?).abs() < LEVEL)
        }
        _ => Ok(false),
    }
}

impl WindowSearch {
    fn new(test: &Test<'_>, search: LimitSearch) -> Self {
        let mut windows = Self {
            search,
            is_fitted: test.statistic.model().abilities().needs_fits,
            stage: Stage::Locating,
            centre: search.start,
            half_width: 0.9 * search.step,
            step: search.step,
            accepted: None,
            rejected: None,
            known: None,
        };
        // So few toys are the first sample and the last.
        if let Some(toys) = test.settings.precision.toys().filter(|&it| it <= windows.first_toys()) {
            windows.stage = Stage::Measuring(Goal::Toys(toys), 0);
        }
        windows
    }

    fn first_toys(&self) -> u64 {
        if self.is_fitted { 192 } else { 4096 }
    }

    fn goal(&self) -> Goal {
        match self.stage {
            Stage::Locating => Goal::Toys(self.first_toys()),
            Stage::Narrowing(goal) | Stage::Measuring(goal, _) => goal,
        }
    }

    /// The next window, in outward order.
    fn signals(&mut self, test: &Test<'_>) -> Vec<f64> {
        let (LimitSearch { outward, lowest, highest, .. }, estimate) =
            (self.search, test.observed.peak.estimate);
        // In a table each point takes a node from those that locate a toy's maximum, so a narrow window has fewer.
        let points = match (self.is_fitted, self.known) {
            // Three points can lie on a line across two steps.
            (true, Some(_)) if test.may_have_steps() => 7,
            (true, _) => 3,
            (false, None) => 7,
            (false, Some(_)) => 5,
        };
        // The p-value jumps to 1 at the estimate, which three points could not tell from a jump at the crossing.
        let room = outward * (self.centre - estimate);
        if self.is_fitted && self.known.is_some() && room > 0.1 * self.half_width && estimate > 0.0 {
            self.half_width = self.half_width.min(0.8 * room);
        }
        let low = (self.centre - self.half_width).min(highest - self.half_width).max(lowest);
        let high = (self.centre + self.half_width).max(lowest + self.half_width).min(highest);
        let (inner, outer) = if outward > 0.0 { (low, high) } else { (high, low) };
        let place = |it: usize| {
            if it + 1 == points { outer } else { inner + (outer - inner) * it as f64 / (points - 1) as f64 }
        };
        (0..points).map(place).collect()
    }

    fn read(&mut self, window: &Window) -> Finding {
        let outermost_accepted = window.outermost_accepted();
        if let Some(inner) = outermost_accepted.filter(|&it| it < window.last()) {
            self.step = window.step_after(inner, window.step().unwrap_or(self.step));
            return Finding::Crossing(window.crossing(inner, self.step));
        }
        let is_accepted = outermost_accepted.is_some();
        let (direction, end) =
            if is_accepted { (self.search.outward, window.last()) } else { (-self.search.outward, 0) };
        let (signal, miss, error) =
            (window.signals[end], window.excess[end].abs(), window.errors[end].min(1.0));
        let is_clear = miss > 3.0 * error;
        if signal == self.search.edge(direction) {
            self.step = window.step().unwrap_or(self.step);
            let unclear = Crossing { signal, noise: self.step * error, blur: 0.0 };
            return if is_clear || signal > 0.0 { Finding::Edge(signal) } else { Finding::Crossing(unclear) };
        }
        let (same, opposite) = match is_accepted {
            true => (&mut self.accepted, &mut self.rejected),
            false => (&mut self.rejected, &mut self.accepted),
        };
        *same = if is_clear { Some(signal) } else { *same };
        // An earlier, smaller sample that this one contradicts no longer bounds the search.
        *opposite = opposite.filter(|&other: &f64| (other - signal) * direction > 0.0);
        let distance = window.step().map_or(f64::INFINITY, |step| miss * step).min(8.0 * self.half_width);
        (self.centre, self.half_width) = (signal + direction * distance, self.half_width.max(0.5 * distance));
        if let (Some(a), Some(b)) = (self.accepted, self.rejected)
            && (self.centre - a) * (self.centre - b) >= 0.0
        {
            (self.centre, self.half_width) = (a.midpoint(b), self.half_width.min(0.55 * (a - b).abs()));
        }
        Finding::Moved
    }

    /// The limit, if this crossing ends the search. Otherwise it plans the next sample. `work` is what the last one took.
    fn conclude(
        &mut self,
        test: &mut Test<'_>,
        last: Crossing,
        upper: Option<f64>,
        work: f64,
    ) -> Option<Limit> {
        let (precision, search) = (test.settings.precision, self.search);
        // Earlier samples are pooled with this one, unless the number of toys is fixed or they only located the crossing.
        let may_pool = precision.toys().is_none() && self.stage != Stage::Locating;
        let found = self.known.filter(|_| may_pool).map_or(last, |known| last.pooled_with(known));
        let scale = upper
            .filter(|it| it.is_finite() && *it > found.signal)
            .unwrap_or(found.signal)
            .max(0.05 * search.step);
        let usual_work = work * (last.noise / (precision.limit_error() * scale)).powi(2);
        let allowed = precision.affordable_limit_error(usual_work) * scale;
        let is_precise = match precision.toys() {
            Some(toys) => found.blur <= found.noise.max(search.step / (toys as f64).sqrt()),
            None => found.error() <= allowed,
        };
        let (limit, is_jump) =
            (Limit::new(found.signal, found.error()), self.known.is_some() && found.blur > found.noise);
        let measurements = match self.stage {
            Stage::Locating => 0,
            _ if is_precise => return Some(limit),
            Stage::Narrowing(_) => 0,
            Stage::Measuring(_, count) if count + 1 == MAX_MEASUREMENTS => {
                return Some(limit.warned([Warning::ImpreciseLimit]));
            }
            Stage::Measuring(_, count) => count + 1,
        };
        // The inverse variance that the next sample must add to reach 95% of the allowed error.
        let lacking =
            (0.95 * allowed).powi(-2) - if found.is_smooth() { found.error().powi(-2) } else { 0.0 };
        let last_error = lacking.max((3.0 * allowed).powi(-2)).powf(-0.5);
        let is_far = self.is_fitted && found.error() > MOST_NARROWING * last_error;
        let error = if is_far { 2.0 * found.error() / MOST_NARROWING } else { last_error };
        // Near a jump the step shrinks with the window, so the one from the likelihood sets a floor.
        let per_z = hazard(Probability::exact(test.alpha().ln()));
        let relative =
            (error / self.step.max(0.5 * search.step) * per_z).min(if self.is_fitted { 0.15 } else { 0.03 });
        self.stage = match precision.toys() {
            Some(toys) => Stage::Measuring(Goal::Toys(toys), measurements),
            None if is_far => Stage::Narrowing(Goal::Relative(relative)),
            None => Stage::Measuring(Goal::Relative(relative), measurements),
        };
        test.later = (error / last_error).powi(2) - 1.0;
        let least_width = if measurements > 0 { 2.0 } else { 5.0 } * allowed;
        (self.centre, self.known) = (found.signal, Some(found));
        let widest = self.half_width * if is_jump { AT_A_JUMP } else { 1.0 };
        self.half_width = (3.5 * found.error()).min(widest).max(least_width).min(self.half_width);
        None
    }
}
