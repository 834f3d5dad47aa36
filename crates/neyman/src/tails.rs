//! Tail probabilities, by the cheapest path that applies: a boundary, an exact sum, tables, or plain toys.

use rarestat_nuisance::internal::{Model, Statistic, Truth};
use rarestat_poisson_core::random::stream;
use rarestat_poisson_core::{Monitor, Precision, Probability, Result, Settings};

use crate::direct::Direct;
use crate::judge::Judge;
use crate::one_channel::OneChannel;
use crate::plan::{Plan, Spread};
use crate::region::{Observation, Region};
use crate::sampling::Goal;
use crate::table::{Likely, Table, enumerate};

/// The most questions that one sample answers.
pub const LANES: usize = 8;

/// The most combinations of outcomes to sum exactly: as much work as the toys of the default precision.
const MOST_COMBINATIONS: f64 = 4e5;
/// An exact sum leaves out less than exp(−this) of its result.
const EXACT_MARGIN: f64 = 17.0;
/// Times that a sum or table may be deepened. Each at least doubles the depth or reaches the right one.
pub(crate) const MAX_DEEPENINGS: usize = 8;

/// The probability of a region under an ensemble.
#[derive(Debug, Clone)]
pub struct Question {
    /// The extreme toys.
    pub region: Region,
    /// Where toys come from.
    pub truth: Truth,
}

/// What is known about a probability beforehand, as its logarithm. It sets how far into the tails to look.
#[derive(Debug, Clone, Copy)]
pub enum Size {
    /// It is to be compared with this, and need not be precise if it is much smaller.
    ComparedWith(f64),
    /// It is probably near this, and must be precise whatever it is.
    Guessed(f64),
}

impl Size {
    /// Every margin has this much to spare for a guess that was too large.
    pub(crate) const SLACK: f64 = 2.5;

    pub(crate) fn ln(self) -> f64 {
        let (Self::ComparedWith(ln) | Self::Guessed(ln)) = self;
        ln.clamp(-1e15, -1.0)
    }

    /// A better guess, if a result shows that this one did not look far enough.
    pub(crate) fn after(self, ln_found: f64) -> Option<Self> {
        let deeper = (ln_found - 1.0).max(4.0 * self.ln() - 40.0);
        (matches!(self, Self::Guessed(_)) && ln_found < self.ln() - Self::SLACK)
            .then_some(Self::Guessed(deeper))
    }
}

/// Answers questions about one statistic. Up to [`LANES`] are asked at once; their regions may differ in the tested
/// strength, and their truths in the signal and in fixed values.
pub struct Tails<'a> {
    statistic: &'a Statistic<'a>,
    observed: &'a Observation<'a>,
    monitor: &'a Monitor,
    most_combinations: f64,
    one_channel: OneChannel,
}

impl<'a> Tails<'a> {
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        observed: &'a Observation<'a>,
        settings: &'a Settings,
    ) -> Self {
        let looseness = settings.precision.limit_error() / Precision::default().limit_error();
        let most_combinations = MOST_COMBINATIONS / looseness.max(1.0).powi(2);
        Self {
            statistic,
            observed,
            monitor: &settings.monitor,
            most_combinations,
            one_channel: OneChannel::default(),
        }
    }

    /// The probabilities without Monte Carlo error, or `None` if the outcomes are too many.
    pub fn exact(&mut self, questions: &[Question], mut size: Size) -> Result<Option<Vec<Probability>>> {
        if questions.iter().all(|it| it.region.is_everything()) {
            return Ok(Some(vec![Probability::exact(0.0); questions.len()]));
        }
        for _ in 0..MAX_DEEPENINGS {
            let Some(found) = self.sum(questions, EXACT_MARGIN - size.ln())? else { return Ok(None) };
            match size.after(found.iter().copied().fold(0.0, f64::min)) {
                // Without events, only a redrawn count can make a toy extreme, and deepening might never end.
                Some(_) if is_silent(self.statistic.model(), &questions[0].truth) => {
                    let deepest = self.sum(questions, EXACT_MARGIN - f64::MIN_POSITIVE.ln())?;
                    return Ok(Some(deepest.unwrap_or(found).into_iter().map(Probability::exact).collect()));
                }
                Some(deeper) => size = deeper,
                None => return Ok(Some(found.into_iter().map(Probability::exact).collect())),
            }
        }
        Ok(None)
    }

    fn sum(&mut self, questions: &[Question], depth: f64) -> Result<Option<Vec<f64>>> {
        if OneChannel::applies(self.statistic, &questions[0].region) {
            let one = |question: &Question| match question.region.is_everything() {
                true => Ok(Some(0.0)),
                false => self.one_channel.ln_probability(self.statistic, question, depth, self.monitor),
            };
            return questions.iter().map(one).collect();
        }
        let truths = distinct_truths(questions);
        let likely =
            Likely::new(self.statistic, &truths, depth, self.most_combinations, |most, cost| most / cost);
        let Some(Likely { outcomes, chances }) = likely else { return Ok(None) };
        let judge = self.judge(questions);
        let found = enumerate(&Table::new(self.statistic, &judge, outcomes), &chances, depth, self.monitor)?;
        Ok(Some(
            questions
                .iter()
                .zip(found)
                .map(|(it, ln)| if it.region.is_everything() { 0.0 } else { ln })
                .collect(),
        ))
    }

    /// The probabilities from toys.
    pub fn sampled(
        &self,
        questions: &[Question],
        size: Size,
        goal: Goal,
        seed: u64,
    ) -> Result<Vec<Probability>> {
        if questions.iter().all(|it| it.region.is_everything()) {
            return Ok(vec![Probability::exact(0.0); questions.len()]);
        }
        let truths = distinct_truths(questions);
        let spread = Spread::of(self.statistic.model(), &truths);
        if spread == Spread::TooWide {
            let (first, second) = questions.split_at(questions.len() / 2);
            return Ok(
                [self.sampled(first, size, goal, seed)?, self.sampled(second, size, goal, seed)?].concat()
            );
        }
        let (judge, middle) = (self.judge(questions), questions.len() / 2);
        let plan = Plan {
            statistic: self.statistic,
            monitor: self.monitor,
            judge: &judge,
            truths: &truths,
            spread,
            goal,
        };
        let mut run = plan.run(size, middle, seed)?;
        run.pursue(goal, middle, self.monitor)?;
        tracing::debug!(
            toys = run.tally.toys,
            extreme = run.tally.hits,
            fitted = run.tally.fitted,
            evaluations = run.tally.evaluations,
            "sampled"
        );
        let answer = |(lane, it): (usize, &Question)| {
            if it.region.is_everything() { Probability::exact(0.0) } else { run.probability(lane) }
        };
        Ok(questions.iter().enumerate().map(answer).collect())
    }

    /// How many of so many plain toys the full fit would judge otherwise than the quick path does.
    pub(crate) fn disagreements(&self, questions: &[Question], toys: u64, seed: u64) -> Result<usize> {
        let judge = self.judge(questions);
        Direct::new(self.statistic, &judge, distinct_truths(questions), self.monitor)?
            .disagreements(&mut stream(seed, 0), toys)
    }

    fn judge(&self, questions: &[Question]) -> Judge {
        Judge::new(self.statistic, self.observed, questions.iter().map(|it| it.region).collect())
    }
}

/// One truth for each question, or a single one if all are the same.
fn distinct_truths(questions: &[Question]) -> Vec<&Truth> {
    let same = questions.iter().all(|it| it.truth == questions[0].truth);
    questions.iter().take(if same { 1 } else { LANES }).map(|it| &it.truth).collect()
}

/// Whether no channel can have any events.
pub(crate) fn is_silent(model: &Model<'_>, truth: &Truth) -> bool {
    model.expected(truth.signal, &truth.centres()).iter().all(|&events| events == 0.0)
}
