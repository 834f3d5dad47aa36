//! Tail probabilities, by the cheapest path that applies: a boundary, an exact sum, tables, or plain toys.

use rarestat_nuisance::internal::{Model, Statistic, Truth};
use rarestat_poisson_core::random::subseed;
use rarestat_poisson_core::{Monitor, Precision, Probability, Result, Settings};

use crate::columns::Sources;
use crate::direct::Direct;
use crate::judge::Judge;
use crate::one_channel::OneChannel;
use crate::region::{Observation, Region};
use crate::sampling::{Goal, Run, Sampler};
use crate::table::{Outcomes, Table, TableSampler, Tilts, enumerate};

/// The most questions that one sample answers.
pub const LANES: usize = 8;

/// The most combinations of outcomes to sum exactly: as much work as the toys of the default precision.
const MOST_COMBINATIONS: f64 = 4e5;
/// The most rows in a table, at about 300 bytes each. Beyond it toys are drawn and fitted one by one.
const MOST_ROWS: f64 = 3e6;
/// An exact sum leaves out less than exp(−this) of its result.
const EXACT_MARGIN: f64 = 17.0;
/// Below this probability tilting pays for its set-up.
const RARE: f64 = 0.03;
/// This many extreme toys give the default precision at any significance, with no need to tilt.
const AMPLE_HITS: f64 = 2e4;
/// Times that a sum or table may be deepened. Each at least doubles the depth or reaches the right one.
const MAX_DEEPENINGS: usize = 8;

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
    fn ln(self) -> f64 {
        let (Self::ComparedWith(ln) | Self::Guessed(ln)) = self;
        ln.clamp(-1e15, -1.0)
    }

    /// A better guess, if a result shows that this one did not look far enough.
    fn after(self, ln_found: f64) -> Option<Self> {
        /// Every margin has this much to spare.
        const SLACK: f64 = 2.5;
        let deeper = (ln_found - 1.0).max(4.0 * self.ln() - 40.0);
        (matches!(self, Self::Guessed(_)) && ln_found < self.ln() - SLACK).then_some(Self::Guessed(deeper))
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
                Some(deeper) if !is_silent(self.statistic.model(), &questions[0].truth) => size = deeper,
                _ => return Ok(Some(found.into_iter().map(Probability::exact).collect())),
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
        let outcomes = Outcomes::of_all_channels(
            self.statistic,
            &truths,
            depth,
            self.most_combinations,
            |most, cost| most / cost,
        );
        let Some(outcomes) = outcomes else { return Ok(None) };
        let judge = self.judge(questions);
        let found = enumerate(&Table::new(self.statistic, &judge, outcomes), depth, self.monitor)?;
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
        if are_far_apart(self.statistic.model(), &truths) {
            let (first, second) = questions.split_at(questions.len() / 2);
            return Ok(
                [self.sampled(first, size, goal, seed)?, self.sampled(second, size, goal, seed)?].concat()
            );
        }
        let (judge, middle) = (self.judge(questions), questions.len() / 2);
        let plan = Plan { tails: self, judge: &judge, truths: &truths, goal };
        let mut run = plan.run(size, middle, seed)?;
        run.pursue(goal, middle, self.monitor)?;
        tracing::debug!(
            toys = run.tally.toys,
            extreme = run.tally.hits,
            fitted = run.tally.fitted,
            "sampled"
        );
        let answer = |(lane, it): (usize, &Question)| {
            if it.region.is_everything() { Probability::exact(0.0) } else { run.probability(lane) }
        };
        Ok(questions.iter().enumerate().map(answer).collect())
    }

    fn judge(&self, questions: &[Question]) -> Judge {
        Judge::new(
            self.observed,
            questions.iter().map(|it| it.region).collect(),
            self.statistic.model().channels(),
        )
    }
}

/// The choice of a sampler for one set of questions.
struct Plan<'a> {
    tails: &'a Tails<'a>,
    judge: &'a Judge,
    truths: &'a [&'a Truth],
    goal: Goal,
}

impl<'a> Plan<'a> {
    /// A run that has shown itself able to reach the tail.
    fn run(&self, mut size: Size, lane: usize, seed: u64) -> Result<Run<'a>> {
        let (monitor, statistic) = (self.tails.monitor, self.tails.statistic);
        let toys = if let Goal::Toys(toys) = self.goal { Some(toys) } else { None };
        let is_common =
            |share: f64| share >= RARE || toys.is_some_and(|toys| toys as f64 * share >= AMPLE_HITS);
        let direct = || Direct::new(statistic, self.judge, self.truths.to_vec());
        if is_common(size.ln().exp()) {
            // A row costs about a quarter of what drawing and judging one channel of a plain toy does.
            let worthwhile = 4.0 * toys.unwrap_or(100_000) as f64 * statistic.model().channels() as f64;
            let sampler: Box<dyn Sampler> = match self.table(size, worthwhile) {
                Some((table, ln_base)) => {
                    Box::new(TableSampler::new(table, self.truths.len(), &ln_base, &Tilts::none()))
                }
                None => Box::new(direct()),
            };
            let mut run = Run::new(sampler, seed);
            if let Size::ComparedWith(_) = size {
                return Ok(run);
            }
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), monitor)?;
            let share = run.tally.hits as f64 / run.tally.toys as f64;
            let deeper = size.after(run.probability(lane).ln.max(-(run.tally.toys as f64).ln()));
            match deeper {
                None if is_common(share) => return Ok(run),
                Some(deeper) if is_common(share) => return self.run(deeper, lane, seed),
                _ => size = deeper.unwrap_or(size),
            }
        }
        for _ in 0..MAX_DEEPENINGS {
            let Some((table, ln_base)) = self.table(size, MOST_ROWS) else { break };
            let tilts = Tilts::new(&table, &ln_base, size.ln());
            // Chernoff's bound exceeds a Gaussian tail by this factor.
            match size.after(-tilts.rarity - 0.5 * (1.0 + 12.6 * tilts.rarity).ln()) {
                Some(deeper) => size = deeper,
                None => {
                    tracing::debug!(rows = ln_base.len(), rarity = tilts.rarity, "tilted the table");
                    return Ok(Run::new(
                        Box::new(TableSampler::new(table, self.truths.len(), &ln_base, &tilts)),
                        seed,
                    ));
                }
            }
        }
        Ok(Run::new(Box::new(direct().tilted(subseed(seed, u64::MAX))?), seed))
    }

    fn table(&self, size: Size, most_rows: f64) -> Option<(Table<'a>, Vec<f64>)> {
        // What is left out stays below a twentieth of the error, even after the slack in the guess is used up.
        let slack = if let Size::Guessed(_) = size { 2.5 } else { 0.0 };
        let relative_error = match self.goal {
            Goal::Toys(toys) => (toys as f64).powf(-0.5),
            Goal::Relative(error) | Goal::Significance(error) => error.min(0.05),
        };
        let depth = slack - size.ln() - (0.05 * relative_error).ln();
        let statistic = self.tails.statistic;
        let outcomes = Outcomes::of_all_channels(
            statistic,
            self.truths,
            depth,
            most_rows.min(MOST_ROWS),
            |most, cost| most - cost,
        )?;
        let table = Table::new(statistic, self.judge, outcomes);
        let ln_base = table.ln_base(self.truths.len());
        Some((table, ln_base))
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

/// Whether the first and last truth differ too much for one table to serve both.
///
/// A table draws each channel from the mean of the truths, so weights stay bounded if only one channel differs. Over
/// many channels their variance grows as the exponential of a quarter of the summed squared distance.
fn are_far_apart(model: &Model<'_>, truths: &[&Truth]) -> bool {
    const FARTHEST_SQUARED: f64 = 5.0;
    let [first, .., last] = truths else { return false };
    if model.has_shared_parameters() {
        return false;
    }
    let squared = |channel: usize| {
        let auxiliary = &model.observed().auxiliary[model.measured_in(channel)];
        let [a, b] =
            [first, last].map(|truth| Sources::new(model, channel, truth, auxiliary).law(truth.signal));
        let moved = |index: usize| {
            4.0 * (first.laws[index].centre().sqrt() - last.laws[index].centre().sqrt()).powi(2)
        };
        let variance = 0.5 * (a.variance() + b.variance()) + f64::MIN_POSITIVE;
        (a.mean() - b.mean()).powi(2) / variance + model.measured_in(channel).map(moved).sum::<f64>()
    };
    let (sum, largest) =
        (0..model.channels()).map(squared).fold((0.0, 0.0), |(sum, largest), it| (sum + it, it.max(largest)));
    sum - largest > FARTHEST_SQUARED
}
