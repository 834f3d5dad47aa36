//! The lowest minimum for one data set, to the precision of a double.

use rarestat_poisson_core::{Constraint, Error, Monitor, Result};

use super::descent::{Descent, Point, Signal, Standing};
use super::sides::Restart;
use crate::information::Information;
use crate::model::{Data, Likelihood};

/// A descent ends when a step promises less than this. That step is still taken, and leaves the variables within about
/// 1e-8 of their errors from the minimum.
const CONVERGED: f64 = 1e-14;
/// Rounding errors can keep it from getting there. It also ends after this many steps that promised less than this.
const NEARLY_CONVERGED: f64 = 1e-9;
const POLISHING_STEPS: u32 = 12;
/// A restart is only followed this far, unless it ends lower.
const ROUGH: f64 = 1e-4;
/// Evaluations in one descent. Published models take about ten, and some hundreds at a significance of hundreds.
const MAX_EVALUATIONS: u32 = 2_000;
/// A pull is restarted if its other side is at most this much worse than its bound says, which is not exact for factors.
const SLACK: f64 = 0.4;
/// An estimate below this share of the spread of s is what rounding left of zero.
const ROUNDED_ZERO: f64 = 1e-11;
/// Times that a restart may find a lower minimum.
const MAX_IMPROVEMENTS: usize = 200;

/// Why a fit ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    /// At a minimum.
    Converged,
    /// No step lowered the cost, although the last one promised this gain.
    Stalled(f64),
    /// At the cap on evaluations or restarts, when the next step promised this gain.
    Capped(f64),
}

/// Another minimum than the lowest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rival {
    /// A pull that is on its other side there.
    pub variable: usize,
    /// The signal strength there.
    pub signal: f64,
    /// The cost there.
    pub cost: f64,
}

/// A minimum of the cost.
#[derive(Debug, Clone)]
pub struct Fit {
    point: Vec<f64>,
    /// The cost there.
    pub cost: f64,
    /// Its derivative in s.
    pub slope: f64,
    /// Why the descent ended.
    pub stop: Stop,
    /// The lowest of the other minima that were found.
    pub rival: Option<Rival>,
}

impl Fit {
    /// The fit, unless it ended too far from a minimum.
    pub fn finished(self) -> Result<Self> {
        /// A fit that stops with less than this still to gain is within a thousandth of a standard deviation of its end.
        const NEGLIGIBLE_GAIN: f64 = 1e-6;
        let (how, gain) = match self.stop {
            Stop::Stalled(gain) if gain > NEGLIGIBLE_GAIN => ("no step improves it", gain),
            Stop::Capped(gain) if gain > NEGLIGIBLE_GAIN => ("it reached its cap on steps", gain),
            _ => return Ok(self),
        };
        Err(Error::unfinished(
            format!("the fit of the shared parameters at a signal strength of {:.4e}", self.signal()),
            format!("it does not converge: {how}, with about {gain:.1e} of the log-likelihood still to gain"),
        ))
    }

    /// The values of the variables but s.
    pub fn values(&self) -> &[f64] {
        &self.point[..self.point.len() - 1]
    }

    /// The signal strength.
    pub fn signal(&self) -> f64 {
        self.point[self.point.len() - 1]
    }
}

/// How far a descent goes.
#[derive(Clone, Copy)]
enum Until<'a> {
    Converged,
    /// Until it is clear whether this restart beats this fit.
    Compared(Restart, &'a Fit),
}

/// Fits one data set.
#[derive(Debug, Clone)]
pub struct Fitter<'a> {
    likelihood: &'a Likelihood,
    data: Data,
    free_power: f64,
    restarts: bool,
}

impl<'a> Fitter<'a> {
    /// The fitter of these data.
    pub fn new(likelihood: &'a Likelihood, data: &Data) -> Self {
        Self { likelihood, data: data.clone(), free_power: 0.0, restarts: true }
    }

    /// Multiplies the likelihood by each free parameter, which keeps them all away from zero.
    #[must_use]
    pub fn weighted_by_free_parameters(self) -> Self {
        Self { free_power: 1.0, ..self }
    }

    /// Takes the minimum nearest to the start, without looking for others.
    #[must_use]
    pub fn without_restarts(self) -> Self {
        Self { restarts: false, ..self }
    }

    /// The second derivatives of the cost at these values of the variables.
    pub fn information(&self, values: &[f64], signal: f64) -> Information<'a> {
        Information::new(self.likelihood, (&self.data, self.free_power), &[values, &[signal]].concat())
    }

    /// The lowest minimum that is found from the measurements, or from an earlier fit. It fails only if `monitor`
    /// cancels it.
    pub fn fit(&self, signal: Signal, near: Option<&Fit>, monitor: &Monitor) -> Result<Fit> {
        let descent = &mut Descent::new(self.likelihood);
        descent.load(0, &self.data, self.free_power);
        let (mut best, mut restarts) =
            self.descend(descent, signal, &self.start(near), Until::Converged, monitor)?;
        let mut improvements = 0;
        while let Some(restart @ Restart { variable, pull, .. }) = restarts.pop().filter(|_| self.restarts) {
            let mut start = self.start(Some(&best));
            start[variable] = pull;
            let mut other =
                self.descend(descent, signal, &start, Until::Compared(restart, &best), monitor)?.0;
            if restart.is_back(other.point[variable], &best.point) && other.cost > best.cost - ROUGH {
                continue;
            }
            if other.cost < best.cost + ROUGH {
                let next;
                (other, next) = self.descend(descent, signal, &other.point, Until::Converged, monitor)?;
                if other.cost < best.cost - NEARLY_CONVERGED {
                    (other.rival, restarts, improvements) = (best.rival, next, improvements + 1);
                    std::mem::swap(&mut best, &mut other);
                }
            }
            if other.stop == Stop::Converged && best.rival.is_none_or(|rival| other.cost < rival.cost) {
                best.rival = Some(Rival { variable, signal: other.signal(), cost: other.cost });
            }
            if improvements == MAX_IMPROVEMENTS {
                return Ok(Fit { stop: Stop::Capped(other.cost - best.cost), ..best });
            }
        }
        Ok(best)
    }

    /// The signal strength whose events are one standard deviation of the total count.
    fn spread(&self) -> f64 {
        self.likelihood.variables[self.likelihood.signal()].size
            * (self.data.counts.iter().sum::<f64>() + 1.0).sqrt()
    }

    /// No rate starts at zero, where it would hide the effect of every other factor on its sources.
    fn start(&self, near: Option<&Fit>) -> Vec<f64> {
        /// As a share of the rate's typical size.
        const SMALL: f64 = 0.1;
        let value = |index: usize| {
            let variable = &self.likelihood.variables[index];
            let value = match (near, variable.constraint) {
                (Some(near), _) => near.point[index],
                _ if index == self.likelihood.signal() => self.spread(),
                (None, Constraint::Free) => 1.0,
                (None, Constraint::Normal { measured }) => {
                    self.data.auxiliary[index].clamp(measured - variable.reach, measured + variable.reach)
                }
                (None, _) => self.data.auxiliary[index],
            };
            if value <= 0.0 && variable.lowest >= 0.0 { SMALL * variable.size } else { value }
        };
        (0..self.likelihood.variables.len()).map(value).collect()
    }

    /// The nearest minimum, and the restarts that it calls for, the most promising last.
    fn descend(
        &self,
        descent: &mut Descent<'_, f64>,
        signal: Signal,
        start: &[f64],
        until: Until<'_>,
        monitor: &Monitor,
    ) -> Result<(Fit, Vec<Restart>)> {
        descent.start(0, signal, |index| start[index]);
        let (mut lowest, mut polished, mut restarts) = (None::<Point>, 0, Vec::new());
        let mut unfinished: fn(f64) -> Stop = Stop::Capped;
        for _ in 0..MAX_EVALUATIONS {
            monitor.check()?;
            descent.evaluate();
            match descent.standing(0) {
                Standing::Lower(point) => {
                    if self.restarts {
                        descent.look_at_other_sides();
                        descent.list_restarts(0, SLACK, &mut restarts);
                    }
                    (lowest, polished) = (Some(point), polished + u32::from(point.gain < NEARLY_CONVERGED));
                    descent.advance();
                    let is_enough = match until {
                        Until::Converged => point.gain < CONVERGED && point.misprediction < ROUGH,
                        Until::Compared(restart, best) => {
                            let is_back = restart.is_back(descent.value(0, restart.variable), &best.point);
                            point.gain < ROUGH
                                || (is_back
                                    && point.gain < SLACK
                                    && point.cost - point.gain > best.cost - ROUGH)
                        }
                    };
                    if is_enough || (point.gain < NEARLY_CONVERGED && polished > POLISHING_STEPS) {
                        if self.restarts && matches!(until, Until::Converged) {
                            restarts.splice(..0, descent.restarts_beyond_floors());
                        }
                        let mut end = descent.trial(0);
                        let estimate = &mut end[self.likelihood.signal()];
                        if signal == Signal::Free && *estimate < ROUNDED_ZERO * self.spread() {
                            *estimate = 0.0;
                        }
                        let slope = point.slope + point.curvature * (end[end.len() - 1] - point.signal);
                        let cost = point.cost - point.gain;
                        return Ok((
                            Fit { point: end, cost, slope, stop: Stop::Converged, rival: None },
                            restarts,
                        ));
                    }
                }
                Standing::Retreating => descent.advance(),
                Standing::Stalled => {
                    unfinished = Stop::Stalled;
                    break;
                }
            }
        }
        let (point, [cost, slope, gain]) = match lowest {
            Some(lowest) => (descent.base(0), [lowest.cost, lowest.slope, lowest.gain]),
            None => (descent.trial(0), [f64::INFINITY, 0.0, f64::INFINITY]),
        };
        let stop = if gain < NEARLY_CONVERGED { Stop::Converged } else { unfinished(gain) };
        Ok((Fit { point, cost, slope, stop, rival: None }, restarts))
    }
}
