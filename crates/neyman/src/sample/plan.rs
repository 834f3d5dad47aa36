//! The choice of a sampler for one set of questions.

use std::f64::consts::TAU;

use rarestat_nuisance::internal::{Model, Statistic, Truth};
use rarestat_poisson_core::random::subseed;
use rarestat_poisson_core::{Monitor, Result};

use super::forecast::Forecast;
use super::full::FullSampler;
use super::plain::PlainSampler;
use super::run::{FIRST_LOOK, Run, Sampler};
use super::sparse::SparseSampler;
use crate::classify::Classifier;
use crate::counts::{LikelyOutcomes, LnProbabilities, Sources};
use crate::question::{Goal, MAX_DEEPENINGS, Size};
use crate::rare::Tilts;
use crate::table::Table;

/// The most rows in a table, at about 300 bytes each. Beyond it a table must be sparse, or toys plain.
const MOST_ROWS: f64 = 3e6;
/// Below this probability tilting pays for its set-up.
const RARE: f64 = 0.03;
/// Where toys are fitted, and would be more than this many, it pays below this one.
const MANY_FITS: f64 = 2e4;
const RARE_FOR_MANY: f64 = 0.25;
/// This many extreme toys give the default precision at any significance, with no need to tilt.
const AMPLE_HITS: f64 = 2e4;
/// The most toys to draw on the strength of a forecast alone.
const LARGEST_START: u64 = 65_536;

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
        let toys = self.goal.toys();
        if self.statistic.model().has_shared_parameters() && toys.is_none() {
            return self.fitted_run(size, question, seed);
        }
        let is_common =
            |share: f64| share >= RARE || toys.is_some_and(|toys| toys as f64 * share >= AMPLE_HITS);
        if is_common(size.ln().exp()) {
            let mut run = Run::new(self.untilted(size), seed);
            if let Size::ComparedWith(_) = size {
                // A sparse table is cheapest in one piece. Plain toys are dear, and may turn out not to be needed.
                if toys.is_none() && run.first_look() == FIRST_LOOK {
                    run.extend_to((self.likely_toys(size) as u64).min(LARGEST_START), self.monitor)?;
                }
                return Ok(run);
            }
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), self.monitor)?;
            let share = run.tally.hits as f64 / run.tally.toys as f64;
            let deeper = size.after(run.probability(question).ln.max(-(run.tally.toys as f64).ln()));
            match deeper {
                None if is_common(share) => return Ok(run),
                Some(deeper) if is_common(share) => return self.run(deeper, question, seed),
                _ => size = deeper.unwrap_or(size),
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
            run.extend_to(run.first_look().min(toys.unwrap_or(u64::MAX)), self.monitor)?;
            // Where the tail is far from Gaussian, only toys can show that the table is too shallow.
            match Some(run.probability(question).ln).filter(|it| it.is_finite()).and_then(|it| size.after(it))
            {
                Some(deeper) => size = deeper,
                None => return Ok(run),
            }
        }
        Ok(Run::new(Box::new(self.plain().tilted(size.ln(), self.goal, subseed(seed, u64::MAX))?), seed))
    }

    /// Fitted toys are dear, so where many are wanted it pays to tilt even a common tail, and to learn how to fit fewer.
    fn fitted_run(&self, mut size: Size, question: usize, seed: u64) -> Result<Run<'a>> {
        let mut run = Run::new(Box::new(self.plain()), seed);
        if matches!(size, Size::Guessed(_)) && size.ln() > RARE.ln() {
            run.extend_to(run.first_look(), self.monitor)?;
            size = Size::Guessed(run.probability(question).ln.max(-(run.tally.toys as f64).ln()));
        }
        let (Size::ComparedWith(ln) | Size::Guessed(ln)) = size;
        // A p-value near 1 has a significance of 0, whatever its error.
        let are_many =
            self.likely_toys(size) > MANY_FITS && !(matches!(self.goal, Goal::Significance(_)) && ln > -0.1);
        let (mut sampler, search_seed) = (self.plain(), subseed(seed, u64::MAX));
        if ln.exp() < if are_many { RARE_FOR_MANY } else { RARE } {
            sampler = sampler.tilted(size.ln(), self.goal, search_seed)?;
        } else if !are_many {
            return Ok(run);
        }
        let sampler = if are_many { sampler.trained(search_seed)? } else { sampler };
        Ok(Run::new(Box::new(sampler), subseed(seed, 1)))
    }

    /// The cheapest of a sparse table, a full one and plain toys.
    fn untilted(&self, size: Size) -> Box<dyn Sampler + 'a> {
        let (model, toys, depth) = (self.statistic.model(), self.likely_toys(size), self.depth(size));
        if model.has_shared_parameters() {
            return Box::new(self.plain());
        }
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
        let sampler = match forecast.favours_sparse(MOST_ROWS) {
            true => sparse().or_else(full),
            false => full().or_else(sparse),
        };
        sampler.unwrap_or_else(|| Box::new(self.plain()))
    }

    fn plain(&self) -> PlainSampler<'a> {
        PlainSampler::new(self.statistic, self.classifier, self.truths, self.monitor)
    }

    /// About how many untilted toys the goal takes.
    fn likely_toys(&self, size: Size) -> f64 {
        let (Size::ComparedWith(ln) | Size::Guessed(ln)) = size;
        match self.goal {
            Goal::Toys(toys) => toys as f64,
            // Reweighting and chance add about a tenth.
            Goal::Relative(error) => (1.1 * (-ln).exp_m1() / error.powi(2)).max(FIRST_LOOK as f64),
            // The variance of z from one toy is π/2 at z = 0, and 6 where the tail turns rare.
            Goal::Significance(error) => (3.0 / error.powi(2)).max(FIRST_LOOK as f64),
        }
    }

    /// A table may leave out exp(−this) of the probability: below a twentieth of the error, even after the slack in
    /// a guess is used up.
    fn depth(&self, size: Size) -> f64 {
        let slack = if let Size::Guessed(_) = size { Size::SLACK } else { 0.0 };
        let relative_error = match self.goal {
            Goal::Toys(toys) => (toys as f64).powf(-0.5),
            Goal::Relative(error) | Goal::Significance(error) => error.min(0.05),
        };
        slack - size.ln() - (0.05 * relative_error).ln()
    }

    fn full_table(&self, size: Size, most_rows: f64) -> Option<(Table<'a>, LnProbabilities)> {
        let (depth, most) = (self.depth(size), most_rows.min(MOST_ROWS));
        let likely = LikelyOutcomes::new(self.statistic, self.truths, depth, most, |most, cost| most - cost)?;
        Some((Table::new(self.statistic, self.classifier, likely.outcomes), likely.ln_probabilities))
    }
}
