//! Toys that are drawn and fitted: the plain path.
//!
//! It serves where tables cannot: shared parameters, very large counts, and many redrawn counts in one channel.

use std::sync::atomic::{AtomicU64, Ordering};

use rand::RngExt;
use rarestat_nuisance::internal::{Generator, Statistic, Toy, Truth};
use rarestat_poisson_core::random::{Stream, stream};
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use super::control::ControlVariate;
use super::run::Sampler;
use crate::classify::{Classifier, ToyClassifier, classify_exactly};
use crate::question::{Goal, MAX_QUESTIONS, Tally, Verdict};
use crate::rare::{MILD, Mixture, ScoreChains, ShiftSearch, wander};

/// Draws each toy from one of the truths at random, with scores from a mixture, and weights it back to each truth.
pub(crate) struct PlainSampler<'a> {
    classifier: ToyClassifier<'a>,
    /// It has one truth for each question, or one for all.
    generator: Generator<'a>,
    mixture: Mixture,
    control: Option<ControlVariate>,
    /// The toys that searches and checks have taken.
    trials: AtomicU64,
}

impl<'a> PlainSampler<'a> {
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        truths: &[&Truth],
        monitor: &'a Monitor,
    ) -> Self {
        let generator = Generator::new(statistic.model(), truths);
        Self {
            classifier: ToyClassifier::new(statistic, classifier, truths[truths.len() / 2], monitor),
            mixture: Mixture::standard(generator.dimensions()),
            generator,
            control: None,
            trials: AtomicU64::new(0),
        }
    }

    /// Tilts most toys towards the tail of the middle question.
    pub(crate) fn tilted(self, ln_guess: f64, goal: Goal, seed: u64) -> Result<Self> {
        let (model, regions) = (self.classifier.statistic.model(), &self.classifier.classifier.regions);
        let guess =
            self.generator.direction(&model.fit_at(regions[regions.len() / 2].signal)?, &model.best_fit()?);
        let search =
            ShiftSearch { is_extreme: &|scores| self.is_extreme(scores), guess, rarity: -ln_guess, goal };
        let mixture = search.mixture(&mut stream(seed, 0))?;
        tracing::debug!(toys = self.trials.load(Ordering::Relaxed), mixture.rarity, "searched for shifts");
        Ok(Self { mixture, ..self })
    }

    /// Fits a control variate, which pays for tens of thousands of toys. A rare tail is left to its tilts and their
    /// check.
    pub(crate) fn controlled(self, seed: u64) -> Result<Self> {
        /// The fit takes this many toys for each score, and at least and at most this many.
        const TOYS_EACH: usize = 40;
        const TOYS: [usize; 2] = [2048, 8192];
        /// No toy counts for more than this many in it.
        const HEAVIEST: f64 = 20.0;
        let toys = (TOYS_EACH * self.generator.dimensions()).max(TOYS[0]);
        if self.mixture.rarity >= MILD || toys > 2 * TOYS[1] {
            return Ok(self);
        }
        let rng = &mut stream(seed, 1);
        let scores = Vec::from_iter((0..toys.min(TOYS[1])).map(|_| self.mixture.draw(rng)));
        let weights =
            scores.iter().map(|it| (self.mixture.ln_weight(it) + self.mixture.rarity).exp().min(HEAVIEST));
        let control = ControlVariate::fit(&scores, &self.is_extreme(&scores)?, &Vec::from_iter(weights));
        Ok(Self { control: Some(control), ..self })
    }

    /// Whether each of these toys is extreme in the middle question. One whose fit fails is not.
    fn is_extreme(&self, scores: &[Vec<f64>]) -> Result<Vec<bool>> {
        /// About as many as a search takes, for the sake of a progress bar.
        const USUAL_TRIALS: u64 = 20_000;
        let (truth, question) = (self.generator.truths() / 2, self.classifier.classifier.regions.len() / 2);
        let piece = |scores: &[Vec<f64>]| {
            let draws = Vec::from_iter(scores.iter().map(|it| (truth, &it[..])));
            let (_, verdicts) = self.classify(&draws, &mut Tally::default())?;
            Ok(Vec::from_iter(verdicts.into_iter().map(|it| it.is_some_and(|it| it >> question & 1 == 1))))
        };
        let size =
            scores.len().div_ceil(rayon::current_num_threads()).clamp(32, self.classifier.block_size());
        // Collected in two steps so that the error is the first in order, whichever thread met it.
        let found: Vec<Result<Vec<bool>>> = scores.par_chunks(size).map(piece).collect();
        let done = self.trials.fetch_add(scores.len() as u64, Ordering::Relaxed) + scores.len() as u64;
        self.classifier.monitor.report("trial toys", done, done.next_multiple_of(USUAL_TRIALS))?;
        Ok(found.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    fn classify(
        &self,
        draws: &[(usize, &[f64])],
        tally: &mut Tally,
    ) -> Result<(Vec<Toy>, Vec<Option<Verdict>>)> {
        let toys = self.generator.toys(draws);
        let verdicts = self.classifier.classify(&Vec::from_iter(toys.iter().map(|it| &it.data)), tally)?;
        Ok((toys, verdicts))
    }

    /// Each toy's truth and scores.
    fn draw(&self, toys: u64, rng: &mut Stream) -> Vec<(usize, Vec<f64>)> {
        (0..toys).map(|_| (rng.random_range(0..self.generator.truths()), self.mixture.draw(rng))).collect()
    }

    /// How many of so many toys the full fit would classify otherwise.
    pub(crate) fn disagreements(&self, rng: &mut Stream, toys: u64) -> Result<usize> {
        let (ToyClassifier { statistic, classifier, .. }, draws) = (&self.classifier, self.draw(toys, rng));
        let (toys, verdicts) =
            self.classify(&Vec::from_iter(draws.iter().map(|it| (it.0, &it.1[..]))), &mut Tally::default())?;
        let differs = |(toy, quick): (&Toy, Option<Verdict>)| {
            Ok(usize::from(Some(classify_exactly(statistic, &classifier.regions, &toy.data)?) != quick))
        };
        toys.par_iter().zip(verdicts).map(differs).sum()
    }
}

impl Sampler for PlainSampler<'_> {
    fn block_size(&self) -> u64 {
        self.classifier.block_size() as u64
    }

    fn first_look(&self) -> u64 {
        1024
    }

    fn most_toys(&self) -> u64 {
        20_000_000
    }

    fn ln_magnification(&self) -> f64 {
        self.mixture.rarity
    }

    fn is_search_capped(&self) -> bool {
        self.mixture.is_capped
    }

    fn wander(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        if self.mixture.is_standard() {
            return Ok(Vec::new());
        }
        let is_extreme = |scores: &[Vec<f64>]| self.is_extreme(scores);
        let met = wander(&mut ScoreChains::new(&self.mixture, &is_extreme, rng)?, rng)?;
        Ok(met.into_iter().map(|ln| ln + self.mixture.rarity).collect())
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let (mut tally, draws) = (Tally { toys, ..Tally::default() }, self.draw(toys, rng));
        let (toys, verdicts) =
            self.classify(&Vec::from_iter(draws.iter().map(|it| (it.0, &it.1[..]))), &mut tally)?;
        let (truths, everywhere) = (self.generator.truths(), self.classifier.classifier.everywhere);
        let known = self.control.as_ref().map_or(0.0, |it| it.mean() * self.mixture.rarity.exp());
        for ((toy, verdict), (_, scores)) in toys.iter().zip(verdicts).zip(&draws) {
            // A toy whose fit fails is counted, and taken as extreme.
            let (extreme, mut odds) = (verdict.unwrap_or(everywhere), [0.0; MAX_QUESTIONS]);
            if extreme != 0 {
                self.generator.odds(toy, &mut odds);
            } else if self.control.is_none() {
                continue;
            }
            let weight = (self.mixture.ln_weight(scores) + self.mixture.rarity).exp();
            let predicted = self.control.as_ref().map_or(0.0, |it| it.at(scores));
            let term = |question: usize| {
                known
                    + weight
                        * (f64::from(extreme >> question & 1) * odds[question.min(truths - 1)] - predicted)
            };
            tally.record(everywhere, &std::array::from_fn(term));
            if verdict.is_none() {
                (tally.failed, tally.failed_weight) = (tally.failed + 1, tally.failed_weight + weight);
            }
        }
        Ok(tally)
    }
}
