//! The choice of a sampler for one set of questions.

use std::f64::consts::TAU;

use rarestat_nuisance::internal::{Hypothesis, Model, Statistic};
use rarestat_poisson_core::internal::PrecisionExt;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{End, Monitor, Result};

use super::full::FullSampler;
use super::run::{FIRST_LOOK, RARE, Run, Sampler};
use super::scores::ScoreSampler;
use super::sparse::SparseSampler;
use crate::classify::{Classifier, Verdicts};
use crate::counts::{LikelyOutcomes, LnProbabilities, Sources};
use crate::question::{ExpectedTail, Goal, MAX_DEEPENINGS};
use crate::rare::Tilts;
use crate::simulation::{BinnedToys, Simulation};
use crate::table::{MOST_ROWS, Table};

/// Below this probability a tilt of a table saves more toys than its search costs.
const RARE_IN_TABLE: f64 = 0.03;
/// Computing one row of a full table costs as much as drawing this many toys for a sparse one.
const TOYS_A_ROW: f64 = 8.0;
/// Drawing and fitting one channel of a toy costs as much as this many rows.
const ROWS_A_FIT: f64 = 4.0;
/// Toys without a tilt cannot measure a tail that fewer of them reach.
const FEWEST_HITS: f64 = 10.0;

/// How far the first hypothesis is from the last, for one sample that is reweighted to both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Separation {
    /// A few standard deviations in all, so each count may be drawn from a mean over the hypotheses of its own.
    Narrow,
    /// Wide in one channel alone. Weights stay bounded if that whole channel is drawn from the mean of the hypotheses.
    WideInOne,
    /// Over many channels the weights' variance grows as the exponential of a quarter of the summed squared distance.
    TooWide,
}

impl Separation {
    pub(crate) fn of(model: &Model<'_>, hypotheses: &[&Hypothesis]) -> Self {
        /// Within this squared distance, in standard deviations, each hypothesis's toys are common under their mean.
        const NARROW: f64 = 16.0;
        /// Beyond this one, reweighting the other channels would cost more than a second sample.
        const WIDEST_OF_THE_OTHERS: f64 = 5.0;
        let [first, .., last] = hypotheses else { return Self::Narrow };
        if !model.abilities().factorises {
            return Self::WideInOne;
        }
        let squared = |channel: usize| {
            let auxiliary = &model.observed().auxiliary[model.measured_in(channel)];
            let [a, b] = [first, last].map(|hypothesis| {
                Sources::new(model, channel, hypothesis, auxiliary).distribution(hypothesis.signal)
            });
            let moved = |index: usize| {
                4.0 * (first.distributions[index].centre().sqrt() - last.distributions[index].centre().sqrt())
                    .powi(2)
            };
            let variance = 0.5 * (a.variance() + b.variance()) + f64::MIN_POSITIVE;
            (a.mean() - b.mean()).powi(2) / variance + model.measured_in(channel).map(moved).sum::<f64>()
        };
        let (sum, largest) = (0..model.channels())
            .map(squared)
            .fold((0.0, 0.0), |(sum, largest), it| (sum + it, it.max(largest)));
        if sum - largest > WIDEST_OF_THE_OTHERS {
            Self::TooWide
        } else if sum > NARROW {
            Self::WideInOne
        } else {
            Self::Narrow
        }
    }
}

/// Stratified toys, or tilted ones if the first of those show that the tail is rare.
pub(crate) fn stratified_or_tilted<'a, S: Simulation + 'a>(
    scores: impl Fn() -> Result<ScoreSampler<'a, S>>,
    (goal, expected): (Goal, ExpectedTail),
    question: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Run<'a>> {
    let (mut run, toys) = (Run::new(Box::new(scores()?), seed), goal.toys());
    let ln = match expected {
        ExpectedTail::ComparedWith(ln) => {
            run.least_of_interest = 0.5 * ln.exp();
            ln
        }
        ExpectedTail::Guessed(ln) => {
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), question, monitor)?;
            Some(run.probability(question).ln).filter(|&it| it > RARE.ln()).unwrap_or(ln.min(RARE.ln() - 1.0))
        }
    };
    let resolved = match (toys, expected) {
        (Some(toys), ExpectedTail::Guessed(_)) => (FEWEST_HITS / toys as f64).min(10.0 * RARE),
        _ => 0.0,
    };
    if ln.exp() >= RARE.max(resolved) {
        return Ok(run);
    }
    // The toys of equal weight that the result must be worth. The relative error of a tail is z times that of z.
    let z = (-2.0 * ln).sqrt();
    let wanted = match goal {
        Goal::Toys(toys) => 0.1 * toys as f64,
        Goal::Relative(error) => error.powi(-2),
        Goal::Significance(precision) => {
            let work = 20.0 * run.work_of_a_toy / (z * precision.significance_error()).powi(2);
            (z * precision.affordable_significance_error(z, work)).powi(-2)
        }
    };
    Ok(Run::new(Box::new(scores()?.tilted(ln, wanted, subseed(seed, u64::MAX))?), subseed(seed, 1)))
}

pub(crate) struct Plan<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    pub(crate) monitor: &'a Monitor,
    pub(crate) classifier: &'a Classifier,
    pub(crate) hypotheses: &'a [&'a Hypothesis],
    pub(crate) separation: Separation,
    pub(crate) goal: Goal,
}

impl<'a> Plan<'a> {
    /// A sample whose first toys have reached the tail.
    pub(crate) fn run(&self, mut expected: ExpectedTail, question: usize, seed: u64) -> Result<Run<'a>> {
        if !self.statistic.model().abilities().factorises {
            return self.without_table(expected, question, seed);
        }
        let toys = self.goal.toys();
        let first_look = |run: &mut Run<'_>| {
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), question, self.monitor)
        };
        if expected.ln().exp() >= RARE_IN_TABLE {
            let Some(sampler) = self.untilted_table(expected) else {
                return self.without_table(expected, question, seed);
            };
            let mut run = Run::new(sampler, seed);
            if let ExpectedTail::ComparedWith(_) = expected {
                // A sparse table is cheapest in one piece.
                if toys.is_none() {
                    run.extend_to(
                        (self.likely_toys(expected) as u64).min(self.sparse_block() as u64),
                        question,
                        self.monitor,
                    )?;
                }
                return Ok(run);
            }
            first_look(&mut run)?;
            let is_common = run.strata.total().hits as f64 >= RARE_IN_TABLE * run.toys() as f64;
            match expected.after(run.probability(question).ln.max(-(run.toys() as f64).ln())) {
                None if is_common => return Ok(run),
                Some(deeper) if is_common => return self.run(deeper, question, seed),
                deeper => expected = deeper.unwrap_or(expected),
            }
        }
        for _ in 0..MAX_DEEPENINGS {
            // A table must not cost more than the toys without one that would meet the goal and reach the tail.
            let instead = self.likely_toys(expected).max(FEWEST_HITS / expected.ln().exp());
            let rows = ROWS_A_FIT * instead * self.statistic.model().channels() as f64;
            let Some((table, ln_probabilities)) = self.full_table(expected, rows) else { break };
            let ln_base = ln_probabilities.ln_base();
            let tilts = Tilts::new(&table, &ln_base, expected.ln());
            // Chernoff's bound exceeds a Gaussian tail by a factor of z√(2π), and z² is twice the rarity.
            if let Some(deeper) = expected.after(-tilts.rarity - 0.5 * (2.0 * TAU * tilts.rarity).ln_1p()) {
                expected = deeper;
                continue;
            }
            tracing::debug!(rows = ln_base.len(), rarity = tilts.rarity, "tilted the table");
            let mut run =
                Run::new(Box::new(FullSampler::new(table, &ln_probabilities, &ln_base, &tilts)), seed);
            first_look(&mut run)?;
            // Where the tail is far from Gaussian, only toys can show that the table is too shallow.
            match Some(run.probability(question).ln)
                .filter(|it| it.is_finite())
                .and_then(|it| expected.after(it))
            {
                Some(deeper) => expected = deeper,
                None => return Ok(run),
            }
        }
        self.without_table(expected, question, seed)
    }

    fn without_table(&self, expected: ExpectedTail, question: usize, seed: u64) -> Result<Run<'a>> {
        stratified_or_tilted(|| self.scores(), (self.goal, expected), question, seed, self.monitor)
    }

    /// Toys without a table or a tilt.
    pub(crate) fn scores(&self) -> Result<ScoreSampler<'a, BinnedToys<'a, Verdicts<'a>>>> {
        let (classifier, hypothesis) = (self.classifier, self.hypotheses[self.hypotheses.len() / 2]);
        let (region, estimate) =
            (classifier.regions[classifier.regions.len() / 2], classifier.nodes[classifier.estimate_node]);
        let verdicts = Verdicts::new(self.statistic, classifier, hypothesis, self.monitor)?;
        // The boundary of the tail lies near the observed estimate. Under background alone it is where the test is.
        let apart = (estimate - hypothesis.signal).abs().max(classifier.unit);
        let (other, is_tested) = match region.end {
            End::Lower => (hypothesis.signal + apart, false),
            End::Upper if hypothesis.signal > 0.0 => ((hypothesis.signal - apart).max(0.0), false),
            End::Upper => (region.signal.max(classifier.unit), true),
        };
        let toys = BinnedToys::new(self.statistic.model(), self.hypotheses, verdicts, self.monitor);
        Ok(ScoreSampler::new(toys.with_efficient_score(other, is_tested)?, self.monitor))
    }

    /// The toys in a block of a sparse table. Even if no two of them share a row, they fill only a third of a table.
    fn sparse_block(&self) -> usize {
        (MOST_ROWS / 3.0 / self.statistic.model().channels().max(16) as f64) as usize
    }

    /// A full table if the toys are many beside its rows, and otherwise a sparse one. `None` if toys without a table are
    /// cheaper than either.
    fn untilted_table(&self, expected: ExpectedTail) -> Option<Box<dyn Sampler + 'a>> {
        let (channels, toys) = (self.statistic.model().channels() as f64, self.likely_toys(expected));
        let full = |rows_a_channel: f64| -> Option<Box<dyn Sampler>> {
            let (table, ln_probabilities) = self.full_table(expected, rows_a_channel * channels)?;
            let ln_base = ln_probabilities.ln_base();
            Some(Box::new(FullSampler::new(table, &ln_probabilities, &ln_base, &Tilts::none())))
        };
        let sparse = || -> Option<Box<dyn Sampler>> {
            (self.separation == Separation::Narrow).then_some(())?;
            let (depth, block) = (self.depth(expected), self.sparse_block());
            Some(Box::new(SparseSampler::new(
                self.statistic,
                self.classifier,
                self.hypotheses,
                depth,
                toys,
                block,
            )?))
        };
        full(toys / TOYS_A_ROW).or_else(sparse).or_else(|| full(ROWS_A_FIT * toys))
    }

    /// About how many untilted toys the goal takes.
    fn likely_toys(&self, expected: ExpectedTail) -> f64 {
        let (ExpectedTail::ComparedWith(ln) | ExpectedTail::Guessed(ln)) = expected;
        match self.goal {
            Goal::Toys(toys) => toys as f64,
            // Reweighting and chance add about a tenth.
            Goal::Relative(error) => (1.1 * (-ln).exp_m1() / error.powi(2)).max(FIRST_LOOK as f64),
            // The variance of z from one toy is π/2 at z = 0, and 6 where the tail turns rare.
            Goal::Significance(precision) => {
                (3.0 / precision.significance_error().powi(2)).max(FIRST_LOOK as f64)
            }
        }
    }

    /// A table may leave out exp(−this) of the probability: below a twentieth of the error, even after the slack in
    /// a guess is used up.
    fn depth(&self, expected: ExpectedTail) -> f64 {
        let slack = if let ExpectedTail::Guessed(_) = expected { ExpectedTail::SLACK } else { 0.0 };
        let relative_error = match self.goal {
            Goal::Toys(toys) => (toys as f64).powf(-0.5),
            Goal::Relative(error) => error.min(0.05),
            Goal::Significance(precision) => precision.significance_error().min(0.05),
        };
        slack - expected.ln() - (0.05 * relative_error).ln()
    }

    fn full_table(&self, expected: ExpectedTail, most_rows: f64) -> Option<(Table<'a>, LnProbabilities)> {
        let (depth, most) = (self.depth(expected), most_rows.min(MOST_ROWS));
        let likely =
            LikelyOutcomes::new(self.statistic, self.hypotheses, depth, most, |most, cost| most - cost)?;
        Some((Table::new(self.statistic, self.classifier, likely.outcomes), likely.ln_probabilities))
    }
}
