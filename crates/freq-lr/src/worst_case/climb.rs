//! The true nuisance values that make a p-value largest, found for one source at a time.
//!
//! Channels are independent, so the sources' best values depend little on each other. Values are always compared on
//! the same toys, either reweighted or redrawn in the one channel alone. That makes the p-value a smooth function of
//! each source, free of the false maxima that separate samples would give.
//!
//! A lone source is scanned with exact p-values. After a search by toys, a fresh sample gives the result at the values
//! found.

use rarestat_neyman::internal::{ExpectedTail, Goal, MAX_QUESTIONS, Question, Test};
use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::Hypothesis;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{Probability, Result, Settings};

use super::bounds::Bounds;

/// For a lone source exact p-values are cheap, and bumpy at small counts: this many values across the whole range, then
/// this many rounds that each close in on the best 3.5 times.
const EXACT_GRID: usize = 8 * MAX_QUESTIONS;
const EXACT_ZOOMS: usize = 4;
/// The sweeps by toys: the half-width of each in the logarithm of the value, or `None` for the whole range.
const SWEEPS: [Option<f64>; 5] = [None, Some(0.9), None, Some(0.6), Some(0.35)];
/// Where the sweeps start once an earlier climb has explored.
const REFINING: usize = 2;
/// Toys for one source in one sweep, at the default precision.
const TOYS: f64 = 65_536.0;
/// Up to this many sources each matter enough to hold the others in a local maximum, so several starts are tried.
const FEW_SOURCES: usize = 8;
/// With more sources than this, one's gain is small beside the noise of reweighting to distant values.
const MOST_REWEIGHTED: usize = 4;
/// Above this p-value toys are not tilted, so samples with one seed share every channel but the one that differs.
const LN_COMMON: f64 = -3.0;
/// Values are spaced evenly in ln(value + this), since the chance of a zero count changes on this scale.
const OFFSET: f64 = 0.3;

pub(super) struct Climber<'a> {
    redraw: Redraw,
    settings: &'a Settings,
    /// Whether toys have searched the whole range, after which later climbs only refine.
    pub(super) has_explored: bool,
    samples: u64,
}

fn grid(low: f64, high: f64, points: usize) -> Vec<f64> {
    let ratio = (high + OFFSET) / (low + OFFSET);
    (0..points)
        .map(|it| ((low + OFFSET) * ratio.powf(it as f64 / (points - 1) as f64) - OFFSET).clamp(low, high))
        .collect()
}

fn best(found: &[Probability]) -> usize {
    (0..found.len()).fold(0, |best, index| if found[index].ln > found[best].ln { index } else { best })
}

/// One source's p-value as a function of its true value.
struct Slice<'a> {
    question: &'a Question,
    values: &'a [f64],
    source: usize,
}

impl Slice<'_> {
    fn questions(&self, candidates: &[f64]) -> Vec<Question> {
        let question = |&candidate: &f64| {
            let (mut values, hypothesis) = (self.values.to_vec(), &self.question.hypothesis);
            values[self.source] = candidate;
            Question {
                region: self.question.region,
                hypothesis: Hypothesis::fixed(hypothesis.signal, &values, hypothesis.redraw),
            }
        };
        candidates.iter().map(question).collect()
    }
}

impl<'a> Climber<'a> {
    pub(super) fn new(redraw: Redraw, settings: &'a Settings) -> Self {
        Self { redraw, settings, has_explored: false, samples: 0 }
    }

    /// Whether this many sources are searched with exact p-values, where those can be had.
    pub(super) fn is_exact(&self, sources: usize) -> bool {
        sources == 1 && self.settings.precision.toys().is_none()
    }

    /// Starting from `values`, the values at which the p-value of `signal` is largest.
    pub(super) fn climb(
        &mut self,
        test: &mut Test<'_>,
        signal: f64,
        bounds: &Bounds,
        values: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let question = Question {
            region: test.region(signal)?,
            hypothesis: Hypothesis::fixed(signal, &values, self.redraw),
        };
        if values.is_empty() || question.region.is_everything() || question.region.ratio.is_none() {
            return Ok(values);
        }
        // The worst case is about as likely as the asymptotic one, which large backgrounds approach, or more so.
        let ln_guess = test.ln_asymptotic(signal)? - 0.5;
        if self.is_exact(values.len()) {
            let slice = Slice { question: &question, values: &values, source: 0 };
            if let Some(best) = exact_best(test, &slice, bounds.0[0], ExpectedTail::ComparedWith(ln_guess))? {
                return Ok(vec![best]);
            }
        }
        if std::mem::replace(&mut self.has_explored, true) {
            return Ok(self.sweep(test, &question, bounds, values, ln_guess, &SWEEPS[REFINING..])?.0);
        }
        let mut best = self.sweep(test, &question, bounds, values.clone(), ln_guess, &SWEEPS)?;
        // A large true rate drowns its channel, which changes what is worst for the others.
        for drowned in (0..values.len()).filter(|_| (2..=FEW_SOURCES).contains(&values.len())) {
            let mut start = values.clone();
            start[drowned] = bounds.0[drowned][1];
            let found = self.sweep_from(test, &question, bounds, start, drowned, ln_guess)?;
            best = if found.1 > best.1 { found } else { best };
        }
        Ok(best.0)
    }

    /// Lets the other sources settle around the one that is `held`, and then frees it too.
    fn sweep_from(
        &mut self,
        test: &Test<'_>,
        question: &Question,
        bounds: &Bounds,
        start: Vec<f64>,
        held: usize,
        ln_guess: f64,
    ) -> Result<(Vec<f64>, f64)> {
        let mut pinned = Bounds(bounds.0.clone());
        pinned.0[held] = [start[held]; 2];
        let (settled, ln) = self.sweep(test, question, &pinned, start, ln_guess, &SWEEPS[..REFINING])?;
        self.sweep(test, question, bounds, settled, ln, &SWEEPS[REFINING..])
    }

    /// The values after these sweeps, and the logarithm of the p-value there.
    fn sweep(
        &mut self,
        test: &Test<'_>,
        question: &Question,
        bounds: &Bounds,
        mut values: Vec<f64>,
        mut ln: f64,
        sweeps: &[Option<f64>],
    ) -> Result<(Vec<f64>, f64)> {
        let (settings, sources) = (self.settings, values.len());
        // Few sources leave time to look more closely at each.
        let default_toys = TOYS
            * (0.005 / settings.precision.significance_error()).powi(2)
            * (8.0 / sources as f64).max(1.0);
        let goal = Goal::Toys(settings.precision.toys().unwrap_or(default_toys as u64 + 1024));
        for (sweep, reach) in sweeps.iter().enumerate() {
            for source in (0..sources).filter(|&it| bounds.0[it][0] < bounds.0[it][1]) {
                settings.monitor.report(
                    "worst-case steps",
                    (sweep * sources + source) as u64,
                    (sweeps.len() * sources) as u64,
                )?;
                let ([low, high], current) = (bounds.0[source], values[source]);
                let near = |direction: f64| {
                    reach.map(|it| ((current + OFFSET) * (direction * it).exp() - OFFSET).clamp(low, high))
                };
                let mut candidates =
                    grid(near(-1.0).unwrap_or(low), near(1.0).unwrap_or(high), MAX_QUESTIONS - 1);
                candidates.insert(MAX_QUESTIONS / 2, current);
                self.samples += 1;
                let questions = Slice { question, values: &values, source }.questions(&candidates);
                // Distant values share few reweighted toys. Among many sources each one's gain would drown in that
                // noise, so each value gets a sample of its own, from the same random numbers.
                let is_paired = reach.is_none() && sources > MOST_REWEIGHTED && ln > LN_COMMON;
                let sample = |questions| {
                    test.tails.sampled(
                        questions,
                        ExpectedTail::ComparedWith(ln),
                        goal,
                        subseed(!settings.seed, self.samples),
                    )
                };
                let found = questions
                    .chunks(if is_paired { 1 } else { MAX_QUESTIONS })
                    .map(sample)
                    .collect::<Result<Vec<_>>>()?
                    .concat();
                let (top, held) = (best(&found), found[MAX_QUESTIONS / 2]);
                let noise = if reach.is_none() && !is_paired {
                    found[top].relative_error.hypot(held.relative_error)
                } else {
                    0.0
                };
                let chosen = if found[top].ln > held.ln + 2.0 * noise { top } else { MAX_QUESTIONS / 2 };
                values[source] = candidates[chosen];
                ln = if found[chosen].ln.is_finite() { found[chosen].ln } else { ln };
            }
        }
        Ok((values, ln))
    }
}

/// The best value of a lone source, if p-values can be summed exactly.
fn exact_best(
    test: &mut Test<'_>,
    slice: &Slice<'_>,
    [low, high]: [f64; 2],
    expected: ExpectedTail,
) -> Result<Option<f64>> {
    let (mut candidates, mut top) =
        (grid(low, high, EXACT_GRID), (slice.values[slice.source], f64::NEG_INFINITY));
    candidates.insert(candidates.partition_point(|&it| it < top.0), top.0);
    for _ in 0..=EXACT_ZOOMS {
        let mut found = Vec::with_capacity(candidates.len());
        for chunk in candidates.chunks(MAX_QUESTIONS) {
            let Some(answers) = test.tails.exact(&slice.questions(chunk), expected)? else { return Ok(None) };
            found.extend(answers);
        }
        let index = best(&found);
        if found[index].ln > top.1 {
            top = (candidates[index], found[index].ln);
        }
        candidates = grid(
            candidates[index.saturating_sub(1)],
            candidates[(index + 1).min(found.len() - 1)],
            MAX_QUESTIONS,
        );
    }
    Ok(Some(top.0))
}
