//! Tests, intervals and regions by Feldman and Cousins' construction, with toys from the fit at each tested point.

use std::sync::{Mutex, PoisonError};

use rarestat_binned::Fit;
use rarestat_poisson_core::internal::solve::{self, root};
use rarestat_poisson_core::internal::{ProbabilityExt, Warning};
use rarestat_poisson_core::{Probability, Result, Settings};
use rarestat_toys::{ExpectedTail, Goal, PointToys};

use super::landscape::Sample;
use super::line::{Axis, nearest, sort};
use super::maximum::{Held, Maximum};
use super::region::{OUTSIDE, Outline, level, outlines};

/// The relative error of a p-value that is reported or that sets the end of an interval.
const PRECISE: f64 = 0.015;
/// That of a first look at one, and that of the p-values on an outline, of which several are averaged.
const ROUGH: f64 = 0.08;
const ON_OUTLINE: f64 = 0.03;
/// Toys are first drawn where the rise of −2 ln L is the square of each of these. Beyond the last, all is rejected.
const SIGMAS: [f64; 6] = [0.4, 0.85, 1.3, 1.75, 2.4, 3.2];
pub(super) const REACH: f64 = 16.0;
/// The points of a region's outline at which toys are drawn.
const NODES: usize = 14;

pub(super) struct Construction<'a> {
    maximum: &'a Maximum<'a>,
    pub(super) toys: PointToys<'a>,
    settings: &'a Settings,
    warnings: Mutex<Vec<Warning>>,
}

/// Wilks' p-value for so many parameters.
pub(super) fn asymptotic_p(statistic: f64, parameters: usize) -> f64 {
    match statistic {
        ..=0.0 => 1.0,
        f64::INFINITY => 0.0,
        _ => statrs::function::gamma::gamma_ur(0.5 * parameters as f64, 0.5 * statistic),
    }
}

impl<'a> Construction<'a> {
    pub(super) fn new(maximum: &'a Maximum<'a>, settings: &'a Settings) -> Result<Self> {
        let best = &maximum.best;
        let toys = PointToys::new(best.model, &best.likelihood, best.fit.values(), &settings.monitor)?;
        Ok(Self { maximum, toys, settings, warnings: Mutex::default() })
    }

    /// One of each kind that the toys have given.
    pub(super) fn warnings(&self) -> Vec<Warning> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn p_value(
        &self,
        (fit, statistic): (&Fit, f64),
        tested: &[usize],
        error: f64,
        expected: ExpectedTail,
    ) -> Result<Probability> {
        /// Every toy ties with a rise below this.
        const TIED: f64 = 2e-6;
        if statistic < TIED || statistic.is_infinite() {
            return Ok(Probability::exact(if statistic < TIED { 0.0 } else { f64::NEG_INFINITY }));
        }
        let goal = self.settings.precision.toys().map_or(Goal::Relative(error), Goal::Toys);
        let towards = Some(self.maximum.best.fit.values());
        let found = self.toys.p_value(
            (fit.values(), towards),
            (tested, statistic),
            (goal, expected),
            self.settings.seed,
        )?;
        let mut known = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let is_moot =
            |it: &Warning| *it == Warning::NoExtremeToy && matches!(expected, ExpectedTail::ComparedWith(_));
        for warning in found.warnings().into_iter().filter(|it| !is_moot(it)) {
            if known.iter().all(|it| it.code() != warning.code()) {
                known.push(warning);
            }
        }
        Ok(found)
    }

    pub(super) fn test(&self, held: &Held) -> Result<Probability> {
        /// As in an analysis, toys do not go beyond ten standard deviations.
        const SIGMAS: f64 = 10.0;
        let (tested, guess) = (
            Vec::from_iter(held.axes.iter().map(|it| it.index)),
            asymptotic_p(held.statistic, held.axes.len()),
        );
        if held.statistic.is_finite() && guess < asymptotic_p(SIGMAS * SIGMAS, 1) {
            self.warnings
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(Warning::Asymptotic { sigmas: SIGMAS });
            return Ok(Probability::exact(guess.ln()));
        }
        self.p_value((&held.fit, held.statistic), &tested, PRECISE, ExpectedTail::Guessed(guess.ln()))
    }

    /// The logarithm of a sample's p-value over the probability `outside`, and its error. It is precise only if it is near zero.
    fn margin(&self, axis: &Axis, sample: &Sample, outside: f64) -> Result<[f64; 2]> {
        /// A p-value that is so much smaller in its logarithm need not be known.
        const LEAST: f64 = -4.0;
        let expected = ExpectedTail::ComparedWith(outside.ln());
        let margin = |error: f64| {
            let found = self.p_value((&sample.fit, sample.statistic), &[axis.index], error, expected)?;
            Ok([(found.ln - outside.ln()).max(LEAST), found.relative_error])
        };
        match margin(ROUGH)? {
            [value, _] if value.abs() < 3.0 * ROUGH && self.settings.precision.toys().is_none() => {
                margin(PRECISE)
            }
            rough => Ok(rough),
        }
    }

    /// The intervals at both levels, and the largest error of their ends.
    pub(super) fn intervals(&self, axis: &Axis, samples: &[Sample]) -> Result<([Vec<[f64; 2]>; 2], f64)> {
        let line = self.maximum.line(axis);
        let is_turn = |it: usize| match (it.checked_sub(1), samples.get(it + 1)) {
            (Some(before), Some(after)) => {
                let [before, own, after] =
                    [samples[before].statistic, samples[it].statistic, after.statistic];
                own < REACH && ((own <= before) == (own < after))
            }
            _ => true,
        };
        let mut nodes =
            Vec::from_iter((0..samples.len()).filter(|&it| is_turn(it)).map(|it| samples[it].clone()));
        for level in SIGMAS.map(|it| it * it).into_iter().chain([REACH]) {
            for at in line.intervals(samples, level)?.into_flattened().into_iter().filter(|it| it.is_finite())
            {
                nodes.push(line.sample(at, &nearest(samples, at).fit)?);
            }
        }
        sort(&mut nodes);
        let (mut found, mut largest) = ([Vec::new(), Vec::new()], 0.0_f64);
        for (intervals, outside) in found.iter_mut().zip(OUTSIDE) {
            let margin = |it: &Sample| match it.statistic < 0.99 * REACH {
                true => self.margin(axis, it, outside),
                false => Ok([asymptotic_p(REACH, 1).ln() - outside.ln(), 0.0]),
            };
            let margins = nodes.iter().map(margin).collect::<Result<Vec<_>>>()?;
            let end = |inside: usize, beyond: usize| {
                let ends =
                    [inside, beyond].map(|it| solve::Sample { at: nodes[it].at, value: margins[it][0] });
                let (width, mut error) = ((ends[1].at - ends[0].at).abs(), PRECISE);
                // Toys cannot tell a margin within its error from zero.
                let resolved = |at: f64| {
                    let value;
                    [value, error] = margin(&line.sample(at, &nodes[inside].fit)?)?;
                    Ok(if value.abs() < 0.5 * error { 0.0 } else { value })
                };
                let at = root(resolved, ends, 0.004 * width)?;
                let error = if self.settings.precision.toys().is_some() { error } else { PRECISE };
                largest = largest.max(width * (error / (ends[0].value - ends[1].value)).clamp(0.004, 1.0));
                Ok(at)
            };
            *intervals = line.runs(&nodes, &Vec::from_iter(margins.iter().map(|it| it[0] > 0.0)), end)?;
        }
        Ok((found, largest))
    }

    /// The region that leaves this probability outside. Toys on its outline show by what factor Wilks' level is wrong
    /// there. That is interpolated to give a better outline, on which they are drawn again.
    pub(super) fn region(&self, outside: f64) -> Result<Vec<Outline>> {
        let (best, tested) = (&self.maximum.best, [0, 1].map(|it| self.maximum.profiles[it].0.index));
        let mut found = outlines(self.maximum, level(outside), None)?;
        for error in [ROUGH, ON_OUTLINE] {
            let points = found.concat();
            let size = [0, 1].map(|axis| {
                let values = || points.iter().map(|it| it[axis]);
                values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
            });
            let mut factors = Vec::new();
            for &point in points.iter().step_by(points.len().div_ceil(NODES * found.len().max(1)).max(1)) {
                let Sample { fit, statistic, .. } =
                    self.maximum.landscape().sample(&[0, 1].map(|it| (tested[it], point[it])), &best.fit)?;
                let p = self.p_value(
                    (&fit, statistic),
                    &tested,
                    error,
                    ExpectedTail::ComparedWith(outside.ln()),
                )?;
                // Where an outline follows a bound, it may lie too deep inside to say anything of the level.
                factors.extend(
                    (statistic > 0.2 * level(outside) && p.ln < 0.0 && p.ln.is_finite())
                        .then(|| (point, statistic / (-2.0 * p.ln))),
                );
            }
            let calibration = |fit: &Fit| {
                let weight = |point: [f64; 2]| {
                    let distance = |axis: usize| (fit.value(tested[axis]) - point[axis]) / size[axis];
                    (distance(0).powi(2) + distance(1).powi(2) + 0.003).powi(-3)
                };
                let (sum, total) = factors.iter().fold((1e-30, 1e-30), |(sum, total), it| {
                    (sum + weight(it.0) * it.1, total + weight(it.0))
                });
                sum / total
            };
            found = outlines(self.maximum, level(outside), Some(&calibration))?;
        }
        Ok(found)
    }
}
