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
use super::screen::{Example, Screen};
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
    screen: Option<Screen>,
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
            screen: None,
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

    /// Learns from a few thousand toys how to fit fewer, which pays for tens of thousands: by a control variate unless the
    /// tail is rare, and by a screen.
    pub(crate) fn trained(mut self, seed: u64) -> Result<Self> {
        /// It takes this many toys for each score, and at least and at most this many.
        const TOYS_EACH: usize = 40;
        const TOYS: [usize; 2] = [2048, 8192];
        /// No toy counts for more than this many in the control variate.
        const HEAVIEST: f64 = 20.0;
        /// A full fit costs about as much as this many evaluations in a batch.
        const FULL_FIT: u64 = 300;
        let count = (TOYS_EACH * self.generator.dimensions()).max(TOYS[0]);
        let (is_controlled, is_screened) = (self.mixture.rarity < MILD, self.classifier.counts_its_work());
        if count > 2 * TOYS[1] || !(is_controlled || is_screened) {
            return Ok(self);
        }
        let rng = &mut stream(seed, 1);
        let scores = Vec::from_iter((0..count.min(TOYS[1])).map(|_| self.mixture.draw(rng)));
        let (toys, tally) = self.try_toys(&scores)?;
        let questions = self.classifier.classifier.regions.len() as f64;
        let verdicts = Vec::from_iter(toys.iter().map(|it| f64::from(it.1.count_ones()) / questions));
        if is_controlled {
            let importance = Vec::from_iter(scores.iter().map(|it| self.weight(it).min(HEAVIEST)));
            self.control = Some(ControlVariate::fit(&scores, &verdicts, &importance));
        }
        if is_screened {
            let example = |index: usize| Example {
                features: self.generator.features(&toys[index].0),
                verdict: verdicts[index],
                weight: self.weight(&scores[index]),
                control: self.control.as_ref().map_or(0.0, |it| it.at(&scores[index])),
            };
            let evaluations = (tally.evaluations + FULL_FIT * tally.fitted) as f64 / toys.len() as f64;
            self.screen = Screen::fit(&Vec::from_iter((0..toys.len()).map(example)), evaluations);
        }
        Ok(self)
    }

    /// A toy's weight, magnified.
    fn weight(&self, scores: &[f64]) -> f64 {
        (self.mixture.ln_weight(scores) + self.mixture.rarity).exp()
    }

    /// Whether each of these toys is extreme in the middle question.
    fn is_extreme(&self, scores: &[Vec<f64>]) -> Result<Vec<bool>> {
        let question = self.classifier.classifier.regions.len() / 2;
        Ok(self.try_toys(scores)?.0.into_iter().map(|it| it.1 >> question & 1 == 1).collect())
    }

    /// The middle truth's toys with these scores, their verdicts, and the work. One whose fit fails is not extreme.
    fn try_toys(&self, scores: &[Vec<f64>]) -> Result<(Vec<(Toy, Verdict)>, Tally)> {
        /// About as many as a search takes, for the sake of a progress bar.
        const USUAL_TRIALS: u64 = 20_000;
        let piece = |scores: &[Vec<f64>]| {
            let draws = Vec::from_iter(scores.iter().map(|it| (self.generator.truths() / 2, &it[..])));
            let mut tally = Tally::default();
            self.classify(&draws, &mut tally).map(|found| (found, tally))
        };
        let size =
            scores.len().div_ceil(rayon::current_num_threads()).clamp(32, self.classifier.block_size());
        let (mut all, mut total) = (Vec::new(), Tally::default());
        // Collected first so that the error is the first in order, whichever thread met it.
        for found in Vec::from_par_iter(scores.par_chunks(size).map(piece)) {
            let ((toys, verdicts), tally) = found?;
            all.extend(toys.into_iter().zip(verdicts.into_iter().map(Option::unwrap_or_default)));
            total.merge(&tally);
        }
        let done = self.trials.fetch_add(scores.len() as u64, Ordering::Relaxed) + scores.len() as u64;
        self.classifier.monitor.report("trial toys", done, done.next_multiple_of(USUAL_TRIALS))?;
        Ok((all, total))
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
        // A screen leaves fewer toys to fill the lanes.
        self.classifier.block_size() as u64 * if self.screen.is_some() { 4 } else { 1 }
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

    fn unsettled(&self, rng: &mut Stream, toys: u64) -> Result<Vec<f64>> {
        let draws = self.draw(toys, rng);
        let toys = self.generator.toys(&Vec::from_iter(draws.iter().map(|it| (it.0, &it.1[..]))));
        let differ = self.classifier.depend_on_starts(&Vec::from_iter(toys.iter().map(|it| &it.data)))?;
        Ok(differ
            .into_iter()
            .zip(&draws)
            .filter(|it| it.0)
            .map(|(_, (_, scores))| self.weight(scores))
            .collect())
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let (mut tally, draws) = (Tally { toys, ..Tally::default() }, self.draw(toys, rng));
        let toys = self.generator.toys(&Vec::from_iter(draws.iter().map(|it| (it.0, &it.1[..]))));
        // Each toy's weight, the guess at its verdict, and the probability with which it is fitted, if it is.
        let plans = Vec::from_iter(toys.iter().zip(&draws).map(|(toy, (_, scores))| {
            let weight = self.weight(scores);
            let Some(screen) = &self.screen else { return (weight, 0.0, Some(1.0)) };
            let guess = screen.guess(&self.generator.features(toy));
            (weight, guess, Some(screen.share(guess, weight)).filter(|&share| rng.random::<f64>() < share))
        }));
        let chosen = toys.iter().zip(&plans).filter_map(|(toy, plan)| plan.2.map(|_| &toy.data));
        let mut verdicts = self.classifier.classify(&Vec::from_iter(chosen), &mut tally)?.into_iter();
        let (truths, everywhere) = (self.generator.truths(), self.classifier.classifier.everywhere);
        let known = self.control.as_ref().map_or(0.0, |it| it.mean() * self.mixture.rarity.exp());
        for ((toy, (weight, guess, share)), (_, scores)) in toys.iter().zip(plans).zip(&draws) {
            let (verdict, boost) = share.map_or((Some(0), 0.0), |it| (verdicts.next().flatten(), it.recip()));
            // A toy whose fit fails is counted, and taken as extreme.
            let (extreme, mut odds) = (verdict.unwrap_or(everywhere), [0.0; MAX_QUESTIONS]);
            if extreme != 0 || guess > 0.0 {
                self.generator.odds(toy, &mut odds);
            } else if self.control.is_none() {
                continue;
            }
            let predicted = self.control.as_ref().map_or(0.0, |it| it.at(scores));
            let term = |question: usize| {
                let verdict = guess + boost * (f64::from(extreme >> question & 1) - guess);
                known + weight * (verdict * odds[question.min(truths - 1)] - predicted)
            };
            tally.record(everywhere, &std::array::from_fn(term));
            if verdict.is_none() {
                (tally.failed, tally.failed_weight) =
                    (tally.failed + 1, tally.failed_weight + boost * weight);
            }
        }
        Ok(tally)
    }
}
