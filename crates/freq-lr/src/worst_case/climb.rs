//! The true nuisance values that make a p-value largest, found for one source at a time.
//!
//! Channels are independent, so the sources' best values hardly depend on each other. One sample is reweighted
//! to several values of a source, which makes the p-value a smooth function of it, free of the false maxima that
//! separate samples would give.

use rarestat_neyman::internal::{Goal, LANES, Question, Size, Test};
use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::Truth;
use rarestat_poisson_core::random::subseed;
use rarestat_poisson_core::{Probability, Result, Settings};

use super::bounds::Bounds;

/// For a lone source exact p-values are cheap, and bumpy at small counts: this many values across the whole range, then this many
/// rounds that each close in on the best 3.5 times.
const EXACT_GRID: usize = 8 * LANES;
const EXACT_ZOOMS: usize = 4;
/// The half-width, in the logarithm of the value, of each sweep by toys after the first over the whole range.
const SAMPLED_REACH: [f64; 3] = [0.9, 0.6, 0.35];
/// Toys for one source in one sweep, at the default precision.
const TOYS: f64 = 65_536.0;
/// Values are spaced evenly in ln(value + this), since the chance of a zero count changes on this scale.
const OFFSET: f64 = 0.3;

pub(super) struct Climber<'a> {
    redraw: Redraw,
    settings: &'a Settings,

    /// Whether toys have searched the whole range, after which later climbs only refine.
    has_explored: bool,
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
            let (mut values, truth) = (self.values.to_vec(), &self.question.truth);
            values[self.source] = candidate;
            Question {
                region: self.question.region,
                truth: Truth::fixed(truth.signal, &values, truth.redraw),
            }
        };
        candidates.iter().map(question).collect()
    }
}

impl<'a> Climber<'a> {
    pub(super) fn new(redraw: Redraw, settings: &'a Settings) -> Self {
        Self { redraw, settings, has_explored: false, samples: 0 }
    }

    /// Starting from `values`, the values at which the p-value of `signal` is largest.
    pub(super) fn climb(
        &mut self,
        test: &mut Test<'_>,
        signal: f64,
        bounds: &Bounds,
        mut values: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let question =
            Question { region: test.region(signal)?, truth: Truth::fixed(signal, &values, self.redraw) };
        if question.region.is_everything()
            || (question.region.ratio.is_none() && question.region.estimate.is_none())
        {
            return Ok(values);
        }
        // The worst case is at least as likely as the asymptotic one, which large backgrounds approach.
        let mut size = Size::ComparedWith(test.ln_asymptotic(signal)? - 1.0);
        if values.len() == 1 && self.settings.precision.toys().is_none() {
            let slice = Slice { question: &question, values: &values, source: 0 };
            if let Some(best) = exact_best(test, &slice, bounds.0[0], size)? {
                return Ok(vec![best]);
            }
        }
        let default_toys = TOYS * (0.005 / self.settings.precision.significance_error()).powi(2);
        // Few sources leave time to look more closely at each.
        let toys = self
            .settings
            .precision
            .toys()
            .unwrap_or((default_toys * (8.0 / values.len() as f64).max(1.0)) as u64 + 1024);
        let reaches = [None, Some(0), None, Some(1), Some(2)].map(|it| it.map(|it: usize| SAMPLED_REACH[it]));
        let reaches = &reaches[if self.has_explored { 2 } else { 0 }..];
        self.has_explored = true;
        for (sweep, reach) in reaches.iter().enumerate() {
            for source in 0..values.len() {
                self.settings.monitor.report(
                    "worst-case steps",
                    (sweep * values.len() + source) as u64,
                    (reaches.len() * values.len()) as u64,
                )?;
                let ([low, high], current) = (bounds.0[source], values[source]);
                let near = |direction: f64| {
                    reach.map(|it| ((current + OFFSET) * (direction * it).exp() - OFFSET).clamp(low, high))
                };
                let mut candidates = grid(near(-1.0).unwrap_or(low), near(1.0).unwrap_or(high), LANES - 1);
                candidates.insert(LANES / 2, current);
                self.samples += 1;
                let questions = Slice { question: &question, values: &values, source }.questions(&candidates);
                let found = test.tails.sampled(
                    &questions,
                    size,
                    Goal::Toys(toys),
                    subseed(!self.settings.seed, self.samples),
                )?;
                let (top, held) = (best(&found), found[LANES / 2]);
                // Distant values share few toys, so a leap must gain more than the noise.
                let noise =
                    if reach.is_none() { found[top].relative_error.hypot(held.relative_error) } else { 0.0 };
                if found[top].ln > held.ln + 2.0 * noise {
                    values[source] = candidates[top];
                }
                if found[top].ln.is_finite() {
                    size = Size::ComparedWith(found[top].ln);
                }
            }
        }
        Ok(values)
    }
}

/// The best value of a lone source, if p-values can be summed exactly.
fn exact_best(
    test: &mut Test<'_>,
    slice: &Slice<'_>,
    [low, high]: [f64; 2],
    size: Size,
) -> Result<Option<f64>> {
    let (mut candidates, mut top) =
        (grid(low, high, EXACT_GRID), (slice.values[slice.source], f64::NEG_INFINITY));
    candidates.insert(candidates.partition_point(|&it| it < top.0), top.0);
    for _ in 0..=EXACT_ZOOMS {
        let mut found = Vec::with_capacity(candidates.len());
        for chunk in candidates.chunks(LANES) {
            let Some(answers) = test.tails.exact(&slice.questions(chunk), size)? else { return Ok(None) };
            found.extend(answers);
        }
        let index = best(&found);
        if found[index].ln > top.1 {
            top = (candidates[index], found[index].ln);
        }
        candidates =
            grid(candidates[index.saturating_sub(1)], candidates[(index + 1).min(found.len() - 1)], LANES);
    }
    Ok(Some(top.0))
}
