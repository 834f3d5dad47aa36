//! The minimum nearest to one start, for one data set and to the precision of a double.
//!
//! The quick descent goes first. Where it stalls, creeps, or leaves a bin that has events without an expectation, the
//! [continuation](super::continuation) takes over.

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{Monitor, Result};

use super::continuation::Continuation;
use super::descent::{Descent, Point, Progress, Signal};
use super::sides::Restart;
use crate::model::{Data, Likelihood};
use crate::spectra::{Depth, SpectraFit};

/// A descent ends when a step promises less than this. That step is still taken, and leaves the variables within about
/// 1e-8 of their errors from the minimum.
const CONVERGED: f64 = 1e-14;
/// Rounding errors can keep it from getting there. It also ends after this many steps that promised less than this.
const NEARLY_CONVERGED: f64 = 1e-9;
const POLISHING_STEPS: u32 = 12;
/// A restart is only followed this far, unless it ends lower.
pub(super) const ROUGH: f64 = 1e-4;
/// Evaluations in one quick descent. Published models take about ten, and the continuation costs about this many.
const MAX_EVALUATIONS: u32 = 150;
/// The continuation ends at this softness, which is about the error that it leaves in the cost. Below it, differences
/// of the first derivatives would be lost in rounding errors.
const LAST_SOFTNESS: f64 = 1e-9;
/// A continuation that runs out of steps with less than this still to gain is within a hundredth of a standard
/// deviation of its end.
const NEGLIGIBLE_GAIN: f64 = 5e-5;
/// A pull is restarted if its other side is at most this much worse than its bound says, which is not exact for factors.
const SLACK: f64 = 0.4;
/// An estimate below this share of the spread of s is what rounding left of zero.
const ROUNDED_ZERO: f64 = 1e-11;
/// Two minima are apart if some variable differs by this share of its size and value.
const APART: f64 = 0.1;

/// Why a fit ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    /// At a minimum.
    Converged,
    /// At the cap on steps, when the next one promised this gain.
    Unfinished(f64),
}

/// Where a descent ended.
pub(super) struct Minimum {
    pub(super) point: Vec<f64>,
    pub(super) cost: f64,
    /// The cost's derivative in s.
    pub(super) slope: f64,
    pub(super) stop: Stop,
    /// The bins that have events and expect none, although some value of the variables may fill them.
    pub(super) unexplained_bins: usize,
    /// Whether it is another minimum than the one that it was compared with.
    pub(super) is_apart: bool,
    /// The restarts that it calls for, the most promising last.
    pub(super) restarts: Vec<Restart>,
}

impl Minimum {
    pub(super) fn is_sound(&self) -> bool {
        self.unexplained_bins == 0 && self.stop == Stop::Converged
    }

    /// The difference of the costs. A bin that has events and expects none costs infinitely much.
    pub(super) fn excess_over(&self, other: &Self) -> f64 {
        match self.unexplained_bins.cmp(&other.unexplained_bins) {
            _ if !self.cost.is_finite() => f64::INFINITY,
            std::cmp::Ordering::Less => f64::NEG_INFINITY,
            std::cmp::Ordering::Equal => self.cost - other.cost,
            std::cmp::Ordering::Greater => f64::INFINITY,
        }
    }
}

/// How far a descent goes.
#[derive(Clone, Copy)]
pub(super) enum Until<'a> {
    Converged,
    /// Until it is clear whether it beats this minimum, of which it may be a restart along one pull.
    Compared(&'a Minimum, Option<Restart>),
}

pub(super) struct LocalFit<'a> {
    pub(super) likelihood: &'a Likelihood,
    descent: Descent<'a, f64>,
    /// It takes the descent's place if the model has spectra.
    spectra: Option<SpectraFit<'a>>,
    pub(super) depth: Depth,
    signal: Signal,
    spread: f64,
    monitor: &'a Monitor,
    pub(super) lists_restarts: bool,
    /// The bins that have events, and that no value of the variables can fill.
    pub(super) unfillable: usize,
}

impl<'a> LocalFit<'a> {
    pub(super) fn new(
        likelihood: &'a Likelihood,
        (data, free_power): (&Data, f64),
        signal: Signal,
        monitor: &'a Monitor,
    ) -> Self {
        let (mut descent, spread) = (Descent::new(likelihood), likelihood.signal_spread(data));
        descent.load(0, data, free_power);
        let mut spectra = likelihood.spectra.as_deref().map(|it| SpectraFit::new(likelihood, it));
        spectra.iter_mut().for_each(|it| it.load(data, free_power));
        let depth = Depth::Nearest;
        Self {
            likelihood,
            descent,
            spectra,
            depth,
            signal,
            spread,
            monitor,
            lists_restarts: false,
            unfillable: 0,
        }
    }

    fn minimum_of_spectra(&mut self, start: &[f64], until: Until<'_>) -> Result<Option<Minimum>> {
        let Some(fit) = &mut self.spectra else { return Ok(None) };
        let goal = if let Until::Converged = until {
            (CONVERGED, self.depth)
        } else {
            (0.1 * ROUGH, Depth::Nearest)
        };
        let found = fit.search((start, self.signal.value()), goal, self.monitor)?;
        let (point, [cost, slope, gain]) = match found {
            Some(it) => (fit.point.clone(), [it.cost - it.gain.min(NEGLIGIBLE_GAIN), it.slope, it.gain]),
            None => (start.to_vec(), [f64::INFINITY, 0.0, f64::INFINITY]),
        };
        let bent =
            self.likelihood.asymmetric.iter().filter(|_| self.lists_restarts && goal.1 == Depth::Thorough);
        Ok(Some(Minimum {
            restarts: bent.map(|&it| Restart::mirror(it, point[it])).collect(),
            is_apart: !matches!(until, Until::Compared(best, _) if !is_apart(self.likelihood, &point, &best.point)),
            stop: if gain < NEGLIGIBLE_GAIN { Stop::Converged } else { Stop::Unfinished(gain) },
            point,
            cost,
            slope,
            unexplained_bins: 0,
        }))
    }

    pub(super) fn minimum(&mut self, start: &[f64], until: Until<'_>) -> Result<Minimum> {
        if let Some(found) = self.minimum_of_spectra(start, until)? {
            return Ok(found);
        }
        let mut found = self.descend(start, until, MAX_EVALUATIONS)?;
        if !found.is_sound() && found.cost.is_finite() {
            // A descent that leaves events unexplained has often taken a factor of the whole bin to zero, which hides the way out.
            let from = if found.unexplained_bins > 0 { start } else { &found.point };
            let careful = self.follow(from, until)?;
            if careful.excess_over(&found) < ROUGH {
                found = careful;
            }
        }
        if let Until::Compared(best, _) = until {
            found.is_apart &= is_apart(self.likelihood, &found.point, &best.point);
        }
        Ok(found)
    }

    /// Where a descent ends that holds s at its start.
    pub(super) fn with_signal_held(&mut self, start: &[f64], best: &Minimum) -> Result<Vec<f64>> {
        let own = std::mem::replace(&mut self.signal, Signal::Fixed(start[self.likelihood.signal()]));
        let found = self.minimum(start, Until::Compared(best, None));
        self.signal = own;
        Ok(found?.point)
    }

    /// Sets an estimate below `rounding` to zero, unless that changes the expected events.
    fn round_to_zero(&self, point: &mut [f64], rounding: f64) {
        let signal = self.likelihood.signal();
        if self.signal == Signal::Free && point[signal] > 0.0 && point[signal] < rounding * self.spread {
            let without = [&point[..signal], &[0.0]].concat();
            if has_same_events(self.likelihood, point, &without) {
                point[signal] = 0.0;
            }
        }
    }

    fn follow(&mut self, start: &[f64], until: Until<'_>) -> Result<Minimum> {
        /// Evaluations of the quick descent afterwards. It puts variables onto the bounds that they are next to.
        const FINISHING: u32 = 12;
        let (last, mut start) =
            (if let Until::Converged = until { LAST_SOFTNESS } else { ROUGH }, start.to_vec());
        if let Signal::Fixed(signal) = self.signal {
            start[self.likelihood.signal()] = signal;
        }
        let continuation = Continuation::new(self.likelihood, self.descent.data(), self.signal);
        let followed = continuation.follow(&start, last, self.monitor)?;
        let mut found = self.descend(&followed.point, until, FINISHING)?;
        if found.stop != Stop::Converged && found.cost.is_finite() {
            // At a corner the cost itself has no slope, and no step shows that it is a minimum.
            let gain = followed.unfinished.filter(|&gain| gain > NEGLIGIBLE_GAIN);
            (found.slope, found.stop) = (followed.slope, gain.map_or(Stop::Converged, Stop::Unfinished));
            self.round_to_zero(&mut found.point, last.sqrt());
        }
        Ok(found)
    }

    fn descend(&mut self, start: &[f64], until: Until<'_>, most_evaluations: u32) -> Result<Minimum> {
        let (descent, signal) = (&mut self.descent, self.likelihood.signal());
        descent.start(0, self.signal, |index| start[index]);
        let (mut lowest, mut polished, mut restarts) = (None::<Point>, 0, Vec::new());
        let lists_restarts = self.lists_restarts && matches!(until, Until::Converged);
        let unexplained_bins = |point: Point| point.impossible.saturating_sub(self.unfillable);
        for _ in 0..most_evaluations {
            self.monitor.check()?;
            descent.evaluate();
            let point = match descent.progress(0) {
                Progress::Lower(point) => point,
                Progress::Retreating => {
                    descent.advance();
                    continue;
                }
                Progress::Stalled => break,
            };
            if lists_restarts {
                descent.look_at_other_sides();
                descent.list_restarts(0, SLACK, &mut restarts);
            }
            (lowest, polished) = (Some(point), polished + u32::from(point.gain < NEARLY_CONVERGED));
            descent.advance();
            let (is_enough, is_back) = match until {
                Until::Converged => (point.gain < CONVERGED && point.misprediction < ROUGH, false),
                Until::Compared(best, restart) => {
                    let is_back = restart
                        .is_some_and(|it| it.is_back(descent.value(0, it.variable), &best.point))
                        && point.gain < SLACK
                        && point.cost - point.gain > best.cost - ROUGH;
                    (is_back || (point.gain < ROUGH && point.misprediction < ROUGH.sqrt()), is_back)
                }
            };
            if is_enough || (point.gain < NEARLY_CONVERGED && polished > POLISHING_STEPS) {
                if lists_restarts {
                    restarts.splice(..0, descent.restarts_beyond_floors());
                }
                // The last step can be long where the cost is flat, and then nothing is known of its end.
                let (mut end, base) = (descent.trial(0), descent.base(0));
                let is_long = is_apart(self.likelihood, &end, &base)
                    || (matches!(until, Until::Converged) && !has_same_events(self.likelihood, &end, &base));
                if !is_back && is_long {
                    end = base;
                }
                self.round_to_zero(&mut end, ROUNDED_ZERO);
                return Ok(Minimum {
                    slope: point.slope + point.curvature * (end[signal] - point.signal),
                    point: end,
                    cost: point.cost - point.gain,
                    stop: Stop::Converged,
                    unexplained_bins: unexplained_bins(point),
                    is_apart: !is_back,
                    restarts,
                });
            }
        }
        let (point, [cost, slope, gain]) = match lowest {
            Some(lowest) => (descent.base(0), [lowest.cost, lowest.slope, lowest.gain]),
            None => (descent.trial(0), [f64::INFINITY, 0.0, f64::INFINITY]),
        };
        let stop = if gain < NEARLY_CONVERGED { Stop::Converged } else { Stop::Unfinished(gain) };
        Ok(Minimum {
            point,
            cost,
            slope,
            stop,
            unexplained_bins: lowest.map_or(usize::MAX, unexplained_bins),
            is_apart: true,
            restarts,
        })
    }
}

/// Whether each bin's events agree at two points, to far less than their Poisson error.
fn has_same_events(likelihood: &Likelihood, left: &[f64], right: &[f64]) -> bool {
    const SAME: f64 = 1e-3;
    let [left, right] = [left, right].map(|point| likelihood.sums(point, point[likelihood.signal()]));
    left.iter().zip(right).all(|(left, right)| (left - right).abs() < SAME * (1.0 + right.abs()).sqrt())
}

/// The variable but s in which two points differ most, and that difference as a share of its error, or else of its size.
pub(super) fn furthest(likelihood: &Likelihood, left: &[f64], right: &[f64]) -> (usize, f64) {
    let distance = |index: usize| {
        let variable = &likelihood.variables[index];
        let unit = variable.constraint.sigmas().map_or(variable.size + right[index].abs(), |it| it[1]);
        (index, (left[index] - right[index]).abs() / unit)
    };
    (0..likelihood.signal()).map(distance).fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a })
}

pub(super) fn is_apart(likelihood: &Likelihood, left: &[f64], right: &[f64]) -> bool {
    furthest(likelihood, left, right).1 > APART
}
