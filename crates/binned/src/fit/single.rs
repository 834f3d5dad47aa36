//! The lowest minimum for one data set: the one nearest to a start, and then restarts wherever a lower one could lie.

use rarestat_poisson_core::{Constraint, Error, Monitor, Result, Role};

use super::descent::Signal;
use super::flats::starts_past_edges;
use super::local::{LocalFit, Minimum, ROUGH, Stop, Until, furthest, is_apart};
use super::multistart::{Known, Multistart, SAME_COST};
use super::sides::Restart;
use crate::information::Information;
use crate::model::{Data, Likelihood};
use crate::spectra::Depth;

/// A minimum must be this much lower than another to take its place, which is above the rounding error of either.
const LOWER: f64 = 1e-9;
/// Restarts in one fit. A search that they do not finish is doubtful.
const MAX_RESTARTS: usize = 20_000;
const MAX_STARTS: usize = 1_000;

/// Another minimum than the lowest.
#[derive(Debug, Clone, PartialEq)]
pub struct Rival {
    /// The values of the variables but s.
    pub values: Vec<f64>,
    /// The variable that lies furthest from its value at the lowest, in units of its size.
    pub variable: usize,
    /// The signal strength there.
    pub signal: f64,
    /// The cost there.
    pub cost: f64,
}

impl Rival {
    /// For other fits to start from.
    pub fn as_start(&self) -> Fit {
        let point = [&self.values[..], &[self.signal]].concat();
        Fit {
            point,
            cost: self.cost,
            slope: 0.0,
            stop: Stop::Converged,
            rivals: Vec::new(),
            is_doubtful: false,
        }
    }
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
    /// The other minima that were found, the lowest first.
    pub rivals: Vec<Rival>,
    /// Whether the search gave up while a lower minimum was still likely, or with a bin that has events and expects none.
    pub is_doubtful: bool,
}

impl Fit {
    /// The fit, unless it ended too far from a minimum.
    pub fn finished(self) -> Result<Self> {
        let Stop::Unfinished(gain) = self.stop else { return Ok(self) };
        let reason = match self.cost.is_finite() {
            true => {
                format!("it does not converge, with about {gain:.1e} of the log-likelihood still to gain")
            }
            false => "the expected events have no finite value there".into(),
        };
        Err(Error::unfinished(
            format!("the fit of the shared parameters at a signal strength of {:.4e}", self.signal()),
            reason,
        ))
    }

    /// The values of the variables but s.
    pub fn values(&self) -> &[f64] {
        &self.point[..self.point.len() - 1]
    }

    /// See [`Likelihood::leave_void`].
    pub fn leave_void(&mut self, likelihood: &Likelihood, variable: usize) {
        likelihood.leave_void(&mut self.point[..likelihood.signal()], variable);
    }

    /// The value of any variable.
    pub fn value(&self, variable: usize) -> f64 {
        self.point[variable]
    }

    /// The signal strength.
    pub fn signal(&self) -> f64 {
        self.point[self.point.len() - 1]
    }
}

/// Fits one data set.
#[derive(Debug, Clone)]
pub struct Fitter<'a> {
    likelihood: &'a Likelihood,
    data: Data,
    free_power: f64,
    restarts: bool,
    is_thorough: bool,
}

/// The minima that a search has found.
struct Minima {
    best: Minimum,
    others: Vec<Minimum>,
}

impl Minima {
    /// Takes in where a restart ended. Returns how far above the lowest minimum before it that is.
    fn add(&mut self, mut found: Minimum, local: &mut LocalFit<'_>) -> Result<f64> {
        let mut excess = found.excess_over(&self.best);
        if excess < -ROUGH || (excess < ROUGH && found.is_apart) {
            found = local.minimum(&found.point, Until::Converged)?;
            excess = found.excess_over(&self.best);
            found.is_apart = is_apart(local.likelihood, &found.point, &self.best.point);
            if excess < -LOWER {
                std::mem::swap(&mut self.best, &mut found);
                found.is_apart = self.best.is_apart;
            }
        }
        let is_known = |other: &Minimum| (other.cost - found.cost).abs() < SAME_COST;
        if found.is_apart && found.stop == Stop::Converged && !self.others.iter().any(is_known) {
            self.others.push(found);
        }
        Ok(excess)
    }
}

impl<'a> Fitter<'a> {
    /// The fitter of these data.
    pub fn new(likelihood: &'a Likelihood, data: &Data) -> Self {
        Self { likelihood, data: data.clone(), free_power: 0.0, restarts: true, is_thorough: false }
    }

    /// Multiplies the likelihood by each free parameter, which keeps them all away from zero.
    #[must_use]
    pub fn weighted_by_free_parameters(self) -> Self {
        Self { free_power: 1.0, ..self }
    }

    /// Also looks for minima at which several one-sided pulls have changed sides. That is too slow for toys, whose audit
    /// shows whether it would matter.
    #[must_use]
    pub fn thorough_if(self, is_thorough: bool) -> Self {
        Self { is_thorough, ..self }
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
        let (likelihood, is_free) = (self.likelihood, signal == Signal::Free);
        let signal = signal.within(likelihood);
        let mut local = LocalFit::new(likelihood, (&self.data, self.free_power), signal, monitor);
        (local.lists_restarts, local.unfillable) = (self.restarts, self.unfillable(signal));
        local.depth = match (self.restarts, self.is_thorough) {
            (false, _) => Depth::Nearest,
            (true, false) => Depth::Peaks,
            (true, true) => Depth::Thorough,
        };
        let best = local.minimum(&self.start(near.map(|it| &it.point[..])), Until::Converged)?;
        let (mut minima, mut multistart) = (Minima { best, others: Vec::new() }, Multistart::default());
        if near.is_some() && !minima.best.is_sound() {
            minima.add(local.minimum(&self.start(None), Until::Converged)?, &mut local)?;
        }
        let mut varied = match (self.restarts, self.is_thorough && likelihood.multimodal.is_empty()) {
            (false, _) => Vec::new(),
            (true, true) if likelihood.spectra.is_some() => Vec::new(),
            (true, true) => likelihood.entangled.clone(),
            (true, false) => likelihood.multimodal.clone(),
        };
        let mut is_doubtful = true;
        if !minima.best.is_sound() {
            varied = self.variables_to_mend(&minima.best, varied);
        }
        if self.restarts && is_free {
            let mirror = |&it: &usize| Restart::mirror(it, minima.best.point[it]);
            let mirrors = Vec::from_iter(likelihood.mirrored.iter().map(mirror));
            minima.best.restarts.extend(mirrors);
        }
        for _ in 0..MAX_RESTARTS {
            if let Some(restart) = minima.best.restarts.pop() {
                let restart = restart.within_reach(likelihood, &minima.best.point);
                let mut start = self.start(Some(&minima.best.point));
                start[restart.variable] = restart.pull;
                minima
                    .add(local.minimum(&start, Until::Compared(&minima.best, Some(restart)))?, &mut local)?;
            } else if multistart.is_convinced(varied.len(), minima.best.cost) {
                let spectra = likelihood.spectra.as_ref().filter(|_| self.is_thorough);
                is_doubtful = minima.best.unexplained_bins > 0
                    || spectra.is_some_and(|it| it.is_beyond_scans(&minima.best.point));
                break;
            } else if multistart.tried() < MAX_STARTS {
                let known = Known {
                    likelihood,
                    varied: &varied,
                    best: &minima.best.point,
                    cost: minima.best.cost,
                    signal,
                };
                let mut start = multistart.next(&known, &self.data.auxiliary, self.start(None));
                if signal == Signal::Free && multistart.holds_signal() {
                    start = local.with_signal_held(&start, &minima.best)?;
                }
                let found = local.minimum(&start, Until::Compared(&minima.best, None))?;
                multistart.record(minima.add(found, &mut local)?);
            } else {
                break;
            }
        }
        let edges = if !varied.is_empty() {
            starts_past_edges(likelihood, &minima.best.point, signal)
        } else {
            vec![]
        };
        for (start, held) in edges {
            // Until the rest has followed, the first step would go back over the edge.
            let held = likelihood.holding([(held, start[held])]);
            let mut along_edge = LocalFit::new(&held, (&self.data, self.free_power), signal, monitor);
            let mut found = along_edge.minimum(&start, Until::Converged)?;
            if found.excess_over(&minima.best) < 0.0 {
                let released = local.minimum(&found.point, Until::Converged)?;
                found = if released.excess_over(&found) < 0.0 { released } else { found };
                minima.others.push(std::mem::replace(&mut minima.best, found));
            }
        }
        let Minima { mut best, mut others } = minima;
        // A least cost that lies at infinity, or at the end of a formula's domain, is never reached. Many starts that all
        // come to it show it as well.
        if !varied.is_empty() && best.cost.is_finite() {
            best.stop = Stop::Converged;
        }
        others.retain(|it| {
            it.excess_over(&best).is_finite() && is_apart(local.likelihood, &it.point, &best.point)
        });
        others.sort_by(|left, right| left.cost.total_cmp(&right.cost));
        let rival = |other: &Minimum| Rival {
            values: other.point[..likelihood.signal()].to_vec(),
            variable: furthest(likelihood, &other.point, &best.point).0,
            signal: other.point[likelihood.signal()],
            cost: other.cost,
        };
        let rivals = others.iter().map(rival).collect();
        Ok(Fit {
            point: best.point,
            cost: best.cost,
            slope: best.slope,
            stop: best.stop,
            rivals,
            is_doubtful,
        })
    }

    /// The bins that have events although nothing but the signal feeds them, if that is fixed at zero.
    fn unfillable(&self, signal: Signal) -> usize {
        let is_unfillable = |&(bin, &count): &(&crate::model::Bin, &f64)| {
            let gives_nothing =
                |it: &crate::model::Cell| it.role == Role::Signal && signal == Signal::Fixed(0.0);
            count > 0.0 && self.likelihood.cells[bin.cells.clone()].iter().all(gives_nothing)
        };
        self.likelihood.bins.iter().zip(&self.data.counts).filter(is_unfillable).count()
    }

    /// Adds to `varied` the variables of the bins that have events and expect none at this point, or no finite number.
    fn variables_to_mend(&self, minimum: &Minimum, varied: Vec<usize>) -> Vec<usize> {
        let likelihood = self.likelihood;
        let sums = likelihood.sums(&minimum.point, minimum.point[likelihood.signal()]);
        let is_at_fault =
            |&bin: &usize| !sums[bin].is_finite() || (self.data.counts[bin] > 0.0 && sums[bin] < 1e-90);
        let may_mend = |index: &usize| {
            let variable = &likelihood.variables[*index];
            varied.contains(index)
                || (variable.lowest < variable.highest
                    && likelihood.entry_bins[variable.entries.clone()].iter().any(is_at_fault))
        };
        (0..likelihood.signal()).filter(may_mend).collect()
    }

    /// No rate starts at zero, where it would hide the effect of every other factor on its sources.
    fn start(&self, near: Option<&[f64]>) -> Vec<f64> {
        /// As a share of the rate's typical size.
        const SMALL: f64 = 0.1;
        let value = |index: usize| {
            let variable = &self.likelihood.variables[index];
            let value = match (near, variable.constraint) {
                (Some(near), _) => near[index],
                _ if index == self.likelihood.signal() => self.likelihood.signal_spread(&self.data),
                (None, Constraint::Free) => variable.typical,
                (None, Constraint::Normal { measured }) => {
                    self.data.auxiliary[index].clamp(measured - variable.reach, measured + variable.reach)
                }
                (None, _) => self.data.auxiliary[index],
            };
            if value <= 0.0 && variable.lowest >= 0.0 { SMALL * variable.size } else { value }
        };
        (0..self.likelihood.variables.len()).map(value).collect()
    }
}
