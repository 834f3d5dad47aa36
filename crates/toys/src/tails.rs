//! Tail probabilities, by the cheapest path that applies: a boundary, an exact sum, tables, or plain toys.

use std::cell::Cell;

use rarestat_nuisance::internal::{Hypothesis, Statistic};
use rarestat_poisson_core::internal::MonitorExt;
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Monitor, Precision, Probability, Result, Settings};

use crate::classify::Classifier;
use crate::counts::LikelyOutcomes;
use crate::exact::{OneChannel, PredictiveTail, enumerate};
use crate::question::{
    ExpectedTail, Goal, MAX_DEEPENINGS, Observation, Question, distinct_hypotheses, has_no_events,
};
use crate::sample::{Plan, Separation};
use crate::table::Table;

/// The most combinations of outcomes to sum exactly: as much work as the toys of the default precision.
const MOST_COMBINATIONS: f64 = 4e5;
/// An exact sum leaves out less than exp(−this) of its result.
const EXACT_MARGIN: f64 = 17.0;
/// Answers questions about one statistic. Up to `MAX_QUESTIONS` are asked at once; their regions may differ in the tested
/// strength, and their hypotheses in the signal and in fixed values.
pub struct Tails<'a> {
    statistic: &'a Statistic<'a>,
    observed: &'a Observation<'a>,
    settings: &'a Settings,
    most_combinations: f64,
    one_channel: OneChannel,
    predictive: PredictiveTail,
    work: Cell<f64>,
    /// About how many times the work of the next sample is still to come after it, for the sake of a forecast.
    pub later: f64,
}

impl<'a> Tails<'a> {
    /// For the real data that were `observed` with this statistic.
    pub fn new(statistic: &'a Statistic<'a>, observed: &'a Observation<'a>, settings: &'a Settings) -> Self {
        let looseness = settings.precision.limit_error() / Precision::default().limit_error();
        let most_combinations = MOST_COMBINATIONS / looseness.max(1.0).powi(2);
        Self {
            statistic,
            observed,
            settings,
            most_combinations,
            one_channel: OneChannel::default(),
            predictive: PredictiveTail::new(),
            work: Cell::new(0.0),
            later: 0.0,
        }
    }

    /// About the nanoseconds that all toys without a table have taken so far. It is counted, and not read from a clock.
    pub fn work(&self) -> f64 {
        self.work.get()
    }

    /// The probabilities without toys, or `None` if the outcomes are too many.
    pub fn exact(
        &mut self,
        questions: &[Question],
        mut expected: ExpectedTail,
    ) -> Result<Option<Vec<Probability>>> {
        if questions.iter().all(|it| it.region.is_everything()) {
            return Ok(Some(vec![Probability::exact(0.0); questions.len()]));
        }
        if PredictiveTail::applies(self.statistic, &questions[0]) {
            return questions
                .iter()
                .map(|it| self.predictive.probability(self.statistic, it, expected, self.settings))
                .collect();
        }
        for _ in 0..MAX_DEEPENINGS {
            let Some(found) = self.sum(questions, EXACT_MARGIN - expected.ln())? else { return Ok(None) };
            match expected.after(found.iter().copied().fold(0.0, f64::min)) {
                // Without events, only a redrawn count can make a toy extreme, and deepening might never end.
                Some(_) if has_no_events(self.statistic.model(), &questions[0].hypothesis) => {
                    let deepest = self.sum(questions, EXACT_MARGIN - f64::MIN_POSITIVE.ln())?;
                    return Ok(Some(deepest.unwrap_or(found).into_iter().map(Probability::exact).collect()));
                }
                Some(deeper) => expected = deeper,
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
        let hypotheses = distinct_hypotheses(questions);
        let likely =
            LikelyOutcomes::new(self.statistic, &hypotheses, depth, self.most_combinations, |most, cost| {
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
        expected: ExpectedTail,
        goal: Goal,
        seed: u64,
    ) -> Result<Vec<Probability>> {
        if questions.iter().all(|it| it.region.is_everything()) {
            return Ok(vec![Probability::exact(0.0); questions.len()]);
        }
        let hypotheses = distinct_hypotheses(questions);
        if Separation::of(self.statistic.model(), &hypotheses) == Separation::TooWide {
            let (first, second) = questions.split_at(questions.len() / 2);
            return Ok([
                self.sampled(first, expected, goal, seed)?,
                self.sampled(second, expected, goal, seed)?,
            ]
            .concat());
        }
        let (classifier, middle) = (self.classifier(questions), questions.len() / 2);
        let monitor = self.settings.monitor.followed_by(self.later);
        let mut run = self.plan(&classifier, &hypotheses, goal, &monitor).run(expected, middle, seed)?;
        run.pursue(goal, middle, &monitor)?;
        run.check(middle)?;
        run.audit(middle)?;
        let tally = run.strata.total();
        self.work.set(self.work.get() + tally.work);
        let (p, error) = (run.probability(middle).value(), run.probability(middle).relative_error);
        tracing::debug!(tally.toys, tally.fitted, tally.evaluations, tally.work, p, error, "sampled");
        let answer = |(question, it): (usize, &Question)| {
            if it.region.is_everything() { Probability::exact(0.0) } else { run.probability(question) }
        };
        Ok(questions.iter().enumerate().map(answer).collect())
    }

    fn plan<'p>(
        &'p self,
        classifier: &'p Classifier,
        hypotheses: &'p [&'p Hypothesis],
        goal: Goal,
        monitor: &'p Monitor,
    ) -> Plan<'p> {
        let separation = Separation::of(self.statistic.model(), hypotheses);
        Plan { statistic: self.statistic, monitor, classifier, hypotheses, separation, goal }
    }

    /// How many of so many plain toys the full fit would judge otherwise than the quick path does.
    pub fn disagreements(&self, questions: &[Question], toys: u64, seed: u64) -> Result<usize> {
        let (classifier, hypotheses) = (self.classifier(questions), distinct_hypotheses(questions));
        let sampler =
            self.plan(&classifier, &hypotheses, Goal::Toys(toys), &self.settings.monitor).scores()?;
        sampler.simulation.disagreements(&sampler.draw(&[toys], &mut stream(seed, 0)).1)
    }

    fn classifier(&self, questions: &[Question]) -> Classifier {
        Classifier::new(self.statistic, self.observed, questions.iter().map(|it| it.region).collect())
    }
}
