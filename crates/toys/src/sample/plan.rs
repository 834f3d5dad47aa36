//! The choice of a sampler for one set of questions.

use std::f64::consts::TAU;

use rarestat_nuisance::internal::{Model, Statistic, Truth};
use rarestat_poisson_core::random::subseed;
use rarestat_poisson_core::{End, Monitor, Result};

use super::forecast::{Forecast, LARGEST_BLOCK};
use super::full::FullSampler;
use super::run::{FIRST_LOOK, Run, Sampler};
use super::scores::ScoreSampler;
use super::sparse::SparseSampler;
use crate::classify::{Classifier, Verdicts};
use crate::counts::{LikelyOutcomes, LnProbabilities, Sources};
use crate::question::{Goal, MAX_DEEPENINGS, Size};
use crate::rare::Tilts;
use crate::simulation::BinnedToys;
use crate::table::Table;

/// The most rows in a table, at about 300 bytes each. Beyond it a table must be sparse, or toys plain.
const MOST_ROWS: f64 = 3e6;
/// Below this probability it pays to tilt a table, and to tilt toys that are fitted. Those have strata above it, whose
/// cost grows as one over the probability.
const RARE: [f64; 2] = [0.03, 1e-3];

/// How far the first truth is from the last, for one sample that is reweighted to both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spread {
    /// A few standard deviations in all, so each count may be drawn from a mean over the truths of its own.
    Narrow,
    /// Wide in one channel alone. Weights stay bounded if that whole channel is drawn from the mean of the truths.
    WideInOne,
    /// Over many channels the weights' variance grows as the exponential of a quarter of the summed squared distance.
    TooWide,
}

impl Spread {
    pub(crate) fn of(model: &Model<'_>, truths: &[&Truth]) -> Self {
        /// Squared distances, in standard deviations.
        const NARROW: f64 = 16.0;
        const WIDEST_OF_THE_OTHERS: f64 = 5.0;
        let [first, .., last] = truths else { return Self::Narrow };
        if model.has_shared_parameters() {
            return Self::WideInOne;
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

pub(crate) struct Plan<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    pub(crate) monitor: &'a Monitor,
    pub(crate) classifier: &'a Classifier,
    pub(crate) truths: &'a [&'a Truth],
    pub(crate) spread: Spread,
    pub(crate) goal: Goal,
}

impl<'a> Plan<'a> {
    /// A run that has shown itself able to reach the tail.
    pub(crate) fn run(&self, mut size: Size, question: usize, seed: u64) -> Result<Run<'a>> {
        if self.statistic.model().has_shared_parameters() {
            return self.without_table(size, question, seed);
        }
        let toys = self.goal.toys();
        let first_look = |run: &mut Run<'_>| {
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), question, self.monitor)
        };
        if size.ln().exp() >= RARE[0] {
            let Some(sampler) = self.untilted_table(size) else {
                return self.without_table(size, question, seed);
            };
            let mut run = Run::new(sampler, seed);
            if let Size::ComparedWith(_) = size {
                // A sparse table is cheapest in one piece.
                if toys.is_none() {
                    run.extend_to(
                        (self.likely_toys(size) as u64).min(LARGEST_BLOCK),
                        question,
                        self.monitor,
                    )?;
                }
                return Ok(run);
            }
            first_look(&mut run)?;
            let is_common = run.strata.total().hits as f64 >= RARE[0] * run.toys() as f64;
            match size.after(run.probability(question).ln.max(-(run.toys() as f64).ln())) {
                None if is_common => return Ok(run),
                Some(deeper) if is_common => return self.run(deeper, question, seed),
                deeper => size = deeper.unwrap_or(size),
            }
        }
        for _ in 0..MAX_DEEPENINGS {
            let Some((table, ln_probabilities)) = self.full_table(size, MOST_ROWS) else { break };
            let ln_base = ln_probabilities.ln_base();
            let tilts = Tilts::new(&table, &ln_base, size.ln());
            // Chernoff's bound exceeds a Gaussian tail by a factor of z√(2π), and z² is twice the rarity.
            if let Some(deeper) = size.after(-tilts.rarity - 0.5 * (2.0 * TAU * tilts.rarity).ln_1p()) {
                size = deeper;
                continue;
            }
            tracing::debug!(rows = ln_base.len(), rarity = tilts.rarity, "tilted the table");
            let mut run =
                Run::new(Box::new(FullSampler::new(table, &ln_probabilities, &ln_base, &tilts)), seed);
            first_look(&mut run)?;
            // Where the tail is far from Gaussian, only toys can show that the table is too shallow.
            match Some(run.probability(question).ln).filter(|it| it.is_finite()).and_then(|it| size.after(it))
            {
                Some(deeper) => size = deeper,
                None => return Ok(run),
            }
        }
        self.without_table(size, question, seed)
    }

    /// Stratified toys, or tilted ones if the first of those show that the tail is rare.
    fn without_table(&self, size: Size, question: usize, seed: u64) -> Result<Run<'a>> {
        let (mut run, toys) = (Run::new(Box::new(self.scores()?), seed), self.goal.toys());
        let ln = match size {
            Size::ComparedWith(ln) => {
                run.least_of_interest = 0.5 * ln.exp();
                ln
            }
            Size::Guessed(ln) => {
                run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), question, self.monitor)?;
                Some(run.probability(question).ln)
                    .filter(|&it| it > RARE[1].ln())
                    .unwrap_or(ln.min(RARE[1].ln() - 1.0))
            }
        };
        // A fixed number of toys cannot measure a tail that holds only a few of its heaviest.
        let resolved = match (toys, size) {
            (Some(toys), Size::Guessed(_)) => (10.0 / toys as f64).min(10.0 * RARE[1]),
            _ => 0.0,
        };
        if ln.exp() >= RARE[1].max(resolved) {
            return Ok(run);
        }
        // The toys of equal weight that the result must be worth. The relative error of a tail is z times that of z.
        let z = (-2.0 * ln).sqrt();
        let wanted = match self.goal {
            Goal::Toys(toys) => 0.1 * toys as f64,
            Goal::Relative(error) => error.powi(-2),
            Goal::Significance(precision) => {
                let work = 20.0 * run.work_of_a_toy / (z * precision.significance_error()).powi(2);
                (z * precision.affordable_significance_error(z, work)).powi(-2)
            }
        };
        Ok(Run::new(Box::new(self.scores()?.tilted(ln, wanted, subseed(seed, u64::MAX))?), subseed(seed, 1)))
    }

    /// Toys without a table or a tilt.
    pub(crate) fn scores(&self) -> Result<ScoreSampler<'a, BinnedToys<'a, Verdicts<'a>>>> {
        let (classifier, truth) = (self.classifier, self.truths[self.truths.len() / 2]);
        let (region, estimate) =
            (classifier.regions[classifier.regions.len() / 2], classifier.nodes[classifier.estimate_node]);
        let verdicts = Verdicts::new(self.statistic, classifier, truth, self.monitor)?;
        // The boundary of the tail lies near the observed estimate. Under background alone it is where the test is.
        let apart = (estimate - truth.signal).abs().max(classifier.unit);
        let (other, is_tested) = match region.end {
            End::Lower => (truth.signal + apart, false),
            End::Upper if truth.signal > 0.0 => ((truth.signal - apart).max(0.0), false),
            End::Upper => (region.signal.max(classifier.unit), true),
        };
        let toys = BinnedToys::new(self.statistic.model(), self.truths, verdicts, self.monitor);
        Ok(ScoreSampler::new(toys.with_efficient_score(other, is_tested)?, self.monitor))
    }

    /// The cheaper of a sparse table and a full one. `None` if toys without a table are cheaper still.
    fn untilted_table(&self, size: Size) -> Option<Box<dyn Sampler + 'a>> {
        let (model, toys, depth) = (self.statistic.model(), self.likely_toys(size), self.depth(size));
        let forecast = Forecast::new(model, self.truths, depth, toys);
        let sparse = || -> Option<Box<dyn Sampler>> {
            (self.spread == Spread::Narrow).then_some(())?;
            Some(Box::new(SparseSampler::new(
                self.statistic,
                self.classifier,
                self.truths,
                depth,
                toys,
                forecast.block,
            )?))
        };
        let full = || -> Option<Box<dyn Sampler>> {
            // A row costs about a quarter of what drawing and judging one channel of a plain toy does.
            let (table, ln_probabilities) = self.full_table(size, 4.0 * toys * model.channels() as f64)?;
            Some(Box::new(FullSampler::new(
                table,
                &ln_probabilities,
                &ln_probabilities.ln_base(),
                &Tilts::none(),
            )))
        };
        match forecast.favours_sparse(MOST_ROWS) {
            true => sparse().or_else(full),
            false => full().or_else(sparse),
        }
    }

    /// About how many untilted toys the goal takes.
    fn likely_toys(&self, size: Size) -> f64 {
        let (Size::ComparedWith(ln) | Size::Guessed(ln)) = size;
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
    fn depth(&self, size: Size) -> f64 {
        let slack = if let Size::Guessed(_) = size { Size::SLACK } else { 0.0 };
        let relative_error = match self.goal {
            Goal::Toys(toys) => (toys as f64).powf(-0.5),
            Goal::Relative(error) => error.min(0.05),
            Goal::Significance(precision) => precision.significance_error().min(0.05),
        };
        slack - size.ln() - (0.05 * relative_error).ln()
    }

    fn full_table(&self, size: Size, most_rows: f64) -> Option<(Table<'a>, LnProbabilities)> {
        let (depth, most) = (self.depth(size), most_rows.min(MOST_ROWS));
        let likely = LikelyOutcomes::new(self.statistic, self.truths, depth, most, |most, cost| most - cost)?;
        Some((Table::new(self.statistic, self.classifier, likely.outcomes), likely.ln_probabilities))
    }
}
