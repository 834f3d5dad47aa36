//! Tail probabilities, by the cheapest path that applies: a boundary, an exact sum, tables, or plain toys.

use rarestat_nuisance::internal::Statistic;
use rarestat_poisson_core::random::stream;
use rarestat_poisson_core::{Precision, Probability, Result, Settings};

use crate::classify::Classifier;
use crate::counts::LikelyOutcomes;
use crate::exact::{OneChannel, PredictiveTail, enumerate};
use crate::question::{Goal, MAX_DEEPENINGS, Observation, Question, Size, distinct_truths, is_silent};
use crate::sample::{PlainSampler, Plan, Spread};
use crate::table::Table;

/// The most combinations of outcomes to sum exactly: as much work as the toys of the default precision.
const MOST_COMBINATIONS: f64 = 4e5;
/// An exact sum leaves out less than exp(−this) of its result.
const EXACT_MARGIN: f64 = 17.0;
/// Answers questions about one statistic. Up to `MAX_QUESTIONS` are asked at once; their regions may differ in the tested
/// strength, and their truths in the signal and in fixed values.
pub struct Tails<'a> {
    statistic: &'a Statistic<'a>,
    observed: &'a Observation<'a>,
    settings: &'a Settings,
    most_combinations: f64,
    one_channel: OneChannel,
    predictive: PredictiveTail,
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
            settings,
            most_combinations,
            one_channel: OneChannel::default(),
            predictive: PredictiveTail::new(),
        }
    }

    /// The probabilities without toys, or `None` if the outcomes are too many.
    pub fn exact(&mut self, questions: &[Question], mut size: Size) -> Result<Option<Vec<Probability>>> {
        if questions.iter().all(|it| it.region.is_everything()) {
            return Ok(Some(vec![Probability::exact(0.0); questions.len()]));
        }
        if PredictiveTail::applies(self.statistic, &questions[0]) {
            return questions
                .iter()
                .map(|it| self.predictive.probability(self.statistic, it, size, self.settings))
                .collect();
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
                false => {
                    self.one_channel.ln_probability(self.statistic, question, depth, &self.settings.monitor)
                }
            };
            return questions.iter().map(one).collect();
        }
        let truths = distinct_truths(questions);
        let likely =
            LikelyOutcomes::new(self.statistic, &truths, depth, self.most_combinations, |most, cost| {
                most / cost
            });
        let Some(LikelyOutcomes { outcomes, ln_probabilities }) = likely else { return Ok(None) };
        let classifier = self.classifier(questions);
        let found = enumerate(
            &Table::new(self.statistic, &classifier, outcomes),
            &ln_probabilities,
            depth,
            &self.settings.monitor,
        )?;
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
        let (classifier, middle) = (self.classifier(questions), questions.len() / 2);
        let plan = Plan {
            statistic: self.statistic,
            monitor: &self.settings.monitor,
            classifier: &classifier,
            truths: &truths,
            spread,
            goal,
        };
        let mut run = plan.run(size, middle, seed)?;
        run.pursue(goal, middle, &self.settings.monitor)?;
        run.check(middle)?;
        run.audit(middle)?;
        tracing::debug!(
            toys = run.tally.toys,
            extreme = run.tally.hits,
            fitted = run.tally.fitted,
            classified = run.tally.classified,
            evaluations = run.tally.evaluations,
            "sampled"
        );
        let answer = |(question, it): (usize, &Question)| {
            if it.region.is_everything() { Probability::exact(0.0) } else { run.probability(question) }
        };
        Ok(questions.iter().enumerate().map(answer).collect())
    }

    /// How many of so many plain toys the full fit would judge otherwise than the quick path does.
    pub(crate) fn disagreements(&self, questions: &[Question], toys: u64, seed: u64) -> Result<usize> {
        let classifier = self.classifier(questions);
        PlainSampler::new(self.statistic, &classifier, &distinct_truths(questions), &self.settings.monitor)
            .disagreements(&mut stream(seed, 0), toys)
    }

    fn classifier(&self, questions: &[Question]) -> Classifier {
        Classifier::new(self.statistic, self.observed, questions.iter().map(|it| it.region).collect())
    }
}
