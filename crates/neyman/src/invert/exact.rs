//! The limit from exact p-values.
//!
//! With a likelihood-ratio ordering, outcomes enter and leave the extreme region as s moves, so p(s) is a
//! sawtooth, and a tooth beyond the first crossing may be accepted again.

use rarestat_poisson_core::internal::solve::{Sample, root};
use rarestat_poisson_core::{Error, Limit, Result};
use rarestat_toys::MAX_QUESTIONS;

use super::{LimitSearch, STEEPEST, TALLEST_TOOTH};
use crate::test::{Effort, Test};

/// The limit, and any tooth, is found to this share of a standard deviation, which is a report's last digit but one.
const TOLERANCE: f64 = 1e-8;

/// `None` if the outcomes are too many to sum.
pub(super) fn limit(test: &mut Test<'_>, search: LimitSearch) -> Result<Option<Limit>> {
    let mut inversion = Inversion { test, search, is_exact: true, error: 0.0 };
    match inversion.limit().and_then(|it| inversion.with_error(it)) {
        Err(_) if !inversion.is_exact => Ok(None),
        found => found.map(Some),
    }
}

struct Inversion<'a, 'b> {
    test: &'a mut Test<'b>,
    search: LimitSearch,
    is_exact: bool,
    /// The relative error of the last p-value, which only an integral over shared parameters has.
    error: f64,
}

impl Inversion<'_, '_> {
    /// The logarithm of the p-value over α at each signal: positive where the test accepts.
    fn margins(&mut self, signals: &[f64]) -> Result<Vec<Sample>> {
        let mut samples = Vec::with_capacity(signals.len());
        for signals in signals.chunks(MAX_QUESTIONS) {
            let found = self.test.p_values(signals, Effort::Exact)?;
            self.is_exact = found.is_some();
            let found = found.ok_or_else(|| Error::unfinished("an exact sum", "it has too many terms"))?;
            self.error = found[0].relative_error;
            let ln_alpha = self.test.alpha().ln();
            samples.extend(
                signals.iter().zip(found).map(|(&at, p)| Sample { at, value: (p.ln - ln_alpha).max(-30.0) }),
            );
        }
        Ok(samples)
    }

    fn margin(&mut self, signal: f64) -> Result<Sample> {
        Ok(self.margins(&[signal])?[0])
    }

    /// Walks in growing steps until `arrived`, or to the edge of the range. Gives the last two samples.
    fn walk(&mut self, from: Sample, direction: f64, arrived: impl Fn(f64) -> bool) -> Result<[Sample; 2]> {
        let (mut pair, mut step) = ([from; 2], 0.4 * self.search.step);
        while !arrived(pair[1].value) && pair[1].at != self.search.edge(direction) {
            let next = (pair[1].at + direction * step).clamp(self.search.lowest, self.search.highest);
            pair = [pair[1], self.margin(next)?];
            step *= 2.0;
        }
        Ok(pair)
    }

    fn crossing(&mut self, pair: [Sample; 2]) -> Result<f64> {
        if (pair[0].value > 0.0) == (pair[1].value > 0.0) {
            return Ok(pair[1].at);
        }
        // Where the p-values have errors, the second order of those is fine enough.
        let tolerance = TOLERANCE.max(self.error.powi(2)) * self.search.step;
        root(|signal| Ok(self.margin(signal)?.value), pair, tolerance)
    }

    fn with_error(&mut self, limit: f64) -> Result<Limit> {
        let is_inside = limit > self.search.lowest && limit < self.search.highest;
        if !is_inside || self.test.statistic.model().abilities().factorises {
            return Ok(Limit::exact(limit));
        }
        let further = self.margin(limit + 0.05 * self.search.step)?;
        let slope = (further.value - self.margin(limit)?.value) / (further.at - limit);
        Ok(Limit::new(
            limit,
            if self.error > 0.0 { (self.error / slope.abs()).min(self.search.step) } else { 0.0 },
        ))
    }

    fn limit(&mut self) -> Result<f64> {
        let outward = self.search.outward;
        let start = self.margin(self.search.start)?;
        let pair = match start.value > 0.0 {
            true => self.walk(start, outward, |margin| margin <= 0.0)?,
            false => self.walk(start, -outward, |margin| margin > 0.0)?,
        };
        let first = self.crossing(pair)?;
        // A one-sided test of one channel has the same extreme counts at every s, so its p-value has no jumps to look for.
        let is_smooth =
            !self.test.statistic.model().abilities().factorises && !self.test.ordering.is_two_sided();
        if first == self.search.edge(outward)
            || is_smooth
            || self.test.region(self.search.start.max(first))?.ratio.is_none()
        {
            return Ok(first);
        }
        let [_, far] =
            self.walk(Sample { at: first, value: 0.0 }, outward, |margin| margin < -TALLEST_TOOTH)?;
        // Teeth shrink as the counts grow. Small ones can only matter near the crossing, so the points crowd there.
        let events: f64 = self.test.statistic.model().observed().counts.iter().sum();
        let (points, power) = if events > 1e4 { (MAX_QUESTIONS, 4) } else { (6 * MAX_QUESTIONS, 2) };
        let signals: Vec<f64> = (1..=points)
            .map(|it| first + (far.at - first) * (it as f64 / points as f64).powi(power))
            .collect();
        let samples = self.margins(&signals)?;
        Ok(self.outermost(&samples)?.unwrap_or(first))
    }

    /// The outermost crossing among samples in outward order, looking closer at any peak that nearly reaches it.
    fn outermost(&mut self, samples: &[Sample]) -> Result<Option<f64>> {
        for index in (0..samples.len()).rev() {
            let [before, here, after] =
                [index.saturating_sub(1), index, (index + 1).min(samples.len() - 1)].map(|it| samples[it]);
            if here.value > 0.0 {
                return self.crossing([here, after]).map(Some);
            }
            // Each look narrows the gap 4.5 times, so there are at most a dozen.
            let gap = (after.at - before.at).abs() / self.search.step;
            if gap > TOLERANCE
                && here.value + STEEPEST * gap > 0.0
                && here.value > before.value
                && here.value >= after.value
            {
                let between = (1..=MAX_QUESTIONS)
                    .map(|it| before.at + (after.at - before.at) * it as f64 / (MAX_QUESTIONS + 1) as f64);
                let closer =
                    [vec![before], self.margins(&between.collect::<Vec<_>>())?, vec![after]].concat();
                if let Some(found) = self.outermost(&closer)? {
                    return Ok(Some(found));
                }
            }
        }
        Ok(None)
    }
}
