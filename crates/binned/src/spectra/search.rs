//! The lowest minimum of a model with spectra: each choice of shapes in turn, and each place that a peak can have.

use rarestat_poisson_core::{Monitor, Result};

use super::cost::LEAST_SOFTNESS;
use super::descent::{Forecast, SpectraFit};
use crate::model::Sweep;

/// The steps of one descent. It takes about ten, and one more for each factor of two that a rate starts too low.
const MOST_STEPS: usize = 300;
/// A descent that promises less than this has ended well enough, if rounding errors let it get no further.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
/// The same for one that a density of zero stops. That floor is found on a grid, whose points make it as rough as this.
const ON_FLOOR: f64 = 2e-3;
const POLISHING_STEPS: usize = 12;
/// Along a sweep, each fit is followed until it promises less than this.
const ROUGH: f64 = 1e-2;
/// The best places of a peak that are let go. One that lies half a step off loses up to a quarter of its gain.
const RELEASED: usize = 3;
/// So are all that cost at most this much more than the best, since two minima may lie within a step.
const CLOSE: f64 = 1.0;
/// Where corners stop a descent, it starts again with them rounded over so many events, and then ever fewer.
const MOST_SOFTNESS: f64 = 1e-1;

/// How far a search looks beyond the minimum nearest to its start. It tries every shape of a list in any case.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Depth {
    Nearest,
    /// Every place of a peak.
    Peaks,
    /// Other starts for the variables of smooth shapes, too.
    Thorough,
}

/// A minimum, and where it is.
type Found = (Forecast, Vec<f64>);

fn keep_lower(best: &mut Option<Found>, found: Option<Found>) {
    let lowest = |it: &Found| it.0.cost - it.0.gain.min(ROUGH);
    if found
        .as_ref()
        .is_some_and(|new| best.as_ref().is_none_or(|old| lowest(new) < lowest(old) - new.0.rounding))
    {
        *best = found;
    }
}

impl SpectraFit<'_> {
    /// Whether one descent is the whole search.
    pub(crate) fn is_one_descent(&self) -> bool {
        self.cost.model.combinations == 1 && !self.cost.model.sweeps.iter().any(|it| it.is_scanned)
    }

    /// Whether a descent has come to where there may be several minima, and a search must take over.
    pub(crate) fn needs_search(&mut self) -> bool {
        self.cost.is_thin(&self.point)
    }

    /// Searches until a step promises less than `tolerance`, and leaves the point at the minimum. `None` if the cost is
    /// nowhere finite. `signal` is the value of s, unless that is free.
    pub(crate) fn search(
        &mut self,
        (start, signal): (&[f64], Option<f64>),
        (tolerance, depth): (f64, Depth),
        monitor: &Monitor,
    ) -> Result<Option<Forecast>> {
        let (model, mut carried, mut best) = (self.cost.model, start.to_vec(), None::<(Found, usize)>);
        for combination in 0..model.combinations {
            self.cost.combination = combination;
            let (idle, mut lowest) =
                (model.idle_variables(combination), self.descend(&carried, signal, tolerance));
            if lowest.is_none() {
                // A measurement far out can leave a shape without a value.
                let typical = Vec::from_iter(self.likelihood.variables.iter().map(|it| it.typical));
                lowest = self.descend(&typical, signal, tolerance);
            }
            let is_thin =
                depth > Depth::Nearest && lowest.as_ref().is_some_and(|it| self.cost.is_thin(&it.1));
            let is_needed = |it: &&Sweep| {
                let [lowest, highest] = self.likelihood.range(it.variable);
                depth >= if it.is_scanned || is_thin { Depth::Peaks } else { Depth::Thorough }
                    && !(lowest == highest
                        || idle.contains(&it.variable)
                        || it.is_of_signal && signal == Some(0.0))
            };
            // What one variable finds can open a better place for another, so a thorough search goes round twice.
            let sweeps = Vec::from_iter(model.sweeps.iter().filter(is_needed));
            let is_twice =
                depth == Depth::Thorough && sweeps.iter().filter(|it| !it.values.is_empty()).count() > 1;
            for sweep in sweeps.repeat(1 + usize::from(is_twice)) {
                monitor.check()?;
                let from = lowest.as_ref().map_or(&carried, |it| &it.1).clone();
                for start in self.starts_along(sweep, from, signal) {
                    keep_lower(&mut lowest, self.descend(&start, signal, tolerance));
                }
            }
            let Some(found) = lowest else { continue };
            carried.clone_from(&found.1);
            if best.as_ref().is_none_or(|it| found.0.cost < it.0.0.cost) {
                best = Some((found, combination));
            }
        }
        let Some(((forecast, mut point), combination)) = best else { return Ok(None) };
        // The shapes that were not chosen keep their own fits, for later ones to start from.
        model.idle_variables(combination).into_iter().for_each(|it| point[it] = carried[it]);
        (self.point, self.cost.combination) = (point, combination);
        Ok(Some(forecast))
    }

    /// Where to start along one variable. A peak is first held at each of its places, and the best of those are taken.
    fn starts_along(&mut self, sweep: &Sweep, from: Vec<f64>, signal: Option<f64>) -> Vec<Vec<f64>> {
        let (index, [lowest, highest]) = (sweep.variable, self.likelihood.range(sweep.variable));
        let values = sweep.values.iter().copied().filter(|it| (lowest..=highest).contains(it));
        let moved = |from: &[f64], value: f64| [&from[..index], &[value], &from[index + 1..]].concat();
        if !sweep.is_scanned {
            return values.map(|it| moved(&from, it)).collect();
        }
        let (mut scan, mut last) = (Vec::<(f64, Vec<f64>)>::new(), from);
        for value in values {
            self.bounds[index] = [value; 2];
            if let Some((forecast, point)) = self.descend(&moved(&last, value), signal, ROUGH) {
                last.clone_from(&point);
                scan.push((forecast.cost - forecast.gain, point));
            }
        }
        self.bounds[index] = [lowest, highest];
        let is_low = |&it: &usize| {
            scan[it.saturating_sub(1)..scan.len().min(it + 2)].iter().all(|near| near.0 >= scan[it].0)
        };
        let mut lows = Vec::from_iter((0..scan.len()).filter(is_low));
        lows.sort_by(|&left, &right| scan[left].0.total_cmp(&scan[right].0));
        lows.truncate(RELEASED);
        let least = lows.first().map_or(f64::NEG_INFINITY, |&it| scan[it].0);
        let released =
            scan.into_iter().enumerate().filter(|(it, own)| own.0 < least + CLOSE || lows.contains(it));
        released.map(|it| it.1.1).collect()
    }

    /// The minimum nearest to a start.
    fn descend(&mut self, start: &[f64], signal: Option<f64>, tolerance: f64) -> Option<Found> {
        let mut found = self.steps(start, signal, tolerance)?;
        if found.0.gain > tolerance.max(NEGLIGIBLE_GAIN) && self.cost.has_corners() {
            self.cost.softness = 10.0 * MOST_SOFTNESS;
            while self.cost.softness > LEAST_SOFTNESS {
                self.cost.softness = LEAST_SOFTNESS.max(0.1 * self.cost.softness);
                found = self.steps(&found.1, signal, tolerance).unwrap_or(found);
            }
        }
        Some(found)
    }

    fn steps(&mut self, start: &[f64], signal: Option<f64>, tolerance: f64) -> Option<Found> {
        let (mut forecast, mut polished) = (self.start(|it| start[it], signal)?, 0);
        for _ in 0..MOST_STEPS {
            polished +=
                usize::from(forecast.gain < if self.cost.is_on_floor { ON_FLOOR } else { NEGLIGIBLE_GAIN });
            if forecast.gain < tolerance || polished > POLISHING_STEPS {
                break;
            }
            let Some(next) = self.advance() else { break };
            forecast = next;
        }
        if self.cost.is_on_floor && forecast.gain < ON_FLOOR {
            forecast.gain = 0.0;
        }
        Some((forecast, self.point.clone()))
    }
}
