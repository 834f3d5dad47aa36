//! Toys that are drawn and fitted: the plain path.
//!
//! It serves where tables cannot: shared parameters, very large counts, and many redrawn counts in one channel.

use rand::RngExt;
use rarestat_nuisance::internal::{Generator, Statistic, Tilt, Toy, Truth};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use super::run::Sampler;
use crate::classify::{Classifier, ToyClassifier, Toys, classify_exactly};
use crate::question::{MAX_QUESTIONS, Tally, Verdict};
use crate::rare::{CrossEntropySearch, Mixture};

/// Draws from a mixture of every truth at every tilt, and weights each toy back to each truth.
pub(crate) struct PlainSampler<'a> {
    verdicts: ToyClassifier<'a>,
    /// It has one truth for each question, or one for all.
    generator: Generator<'a>,
    mixture: Mixture,
}

impl<'a> PlainSampler<'a> {
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        truths: Vec<&'a Truth>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let verdicts = ToyClassifier::new(statistic, classifier, truths[truths.len() / 2], monitor);
        let mixture = Mixture::of(Tilt::none(statistic.model()));
        Ok(Self {
            verdicts,
            generator: Generator::new(statistic.model(), truths, mixture.tilts.clone())?,
            mixture,
        })
    }

    /// Tilts most toys towards the middle one of the classifier's regions.
    pub(crate) fn tilted(self, ln_guess: f64, toys: f64, seed: u64) -> Result<Self> {
        let ToyClassifier { statistic, classifier, .. } = self.verdicts;
        let truths = self.generator.truths().to_vec();
        let truth = truths[(classifier.regions.len() / 2).min(truths.len() - 1)];
        let classify_toys = &|toys: &mut dyn Toys| self.verdicts.classify(toys);
        let mixture = CrossEntropySearch { statistic, classifier, ln_guess, toys, truth, classify_toys }
            .mixture(seed)?;
        Ok(Self {
            generator: Generator::new(statistic.model(), truths, mixture.tilts.clone())?,
            mixture,
            ..self
        })
    }
}

/// Toys that are judged twice.
struct Audit<'a> {
    block: Block<'a>,
    verdicts: Vec<(Toy, Verdict)>,
}

impl Toys for Audit<'_> {
    fn draw(&mut self, toy: &mut Toy) -> Result<Option<f64>> {
        self.block.draw(toy)
    }

    fn record(&mut self, toy: &Toy, verdict: Verdict) {
        self.verdicts.push((toy.clone(), verdict));
    }
}

impl PlainSampler<'_> {
    /// How many of so many toys the full fit would judge otherwise.
    pub(crate) fn disagreements(&self, rng: &mut Stream, toys: u64) -> Result<usize> {
        let ToyClassifier { statistic, classifier, .. } = self.verdicts;
        let block = Block { plain: self, rng, left: toys, densities: Vec::new(), tally: Tally::default() };
        let mut audit = Audit { block, verdicts: Vec::new() };
        self.verdicts.classify(&mut audit)?;
        let differs = |(toy, quick): &(Toy, Verdict)| {
            Ok(usize::from(classify_exactly(statistic, &classifier.regions, &toy.data)? != *quick))
        };
        audit.verdicts.par_iter().map(differs).sum()
    }
}

/// One block of toys on its way through the fits.
struct Block<'a> {
    plain: &'a PlainSampler<'a>,
    rng: &'a mut Stream,
    left: u64,
    densities: Vec<f64>,
    tally: Tally,
}

impl Toys for Block<'_> {
    fn draw(&mut self, toy: &mut Toy) -> Result<Option<f64>> {
        let (PlainSampler { generator, mixture, .. }, Some(left)) = (self.plain, self.left.checked_sub(1))
        else {
            return Ok(None);
        };
        let truth = self.rng.random_range(0..generator.truths().len());
        generator.draw(truth, mixture.pick(self.rng), self.rng, toy)?;
        self.left = left;
        Ok(Some(generator.truths()[truth].signal))
    }

    fn record(&mut self, toy: &Toy, verdict: Verdict) {
        let PlainSampler { generator, mixture, .. } = self.plain;
        let (truths, tilts) = (generator.truths().len(), mixture.tilts.len());
        let mut weights = [1.0; MAX_QUESTIONS];
        if verdict == 0 {
            return;
        } else if truths > 1 || tilts > 1 {
            generator.ln_densities(toy, &mut self.densities);
            let ln_scale = mixture.rarity - mixture.ln_density(&self.densities);
            for (question, weight) in weights.iter_mut().enumerate().take(truths) {
                *weight = (self.densities[question * (tilts + 1)] + ln_scale).exp();
            }
            let last = weights[truths - 1];
            weights[truths..].fill(last);
        }
        self.tally.record(verdict, &weights);
    }
}

impl Sampler for PlainSampler<'_> {
    fn block_size(&self) -> u64 {
        // Lanes stand idle while the last toys of a block are fitted.
        if self.verdicts.is_batched() { 512 } else { 64 }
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

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let tally = Tally::default();
        let mut block = Block { plain: self, rng, left: toys, densities: Vec::new(), tally };
        let work = self.verdicts.classify(&mut block)?;
        block.tally.merge(&work);
        block.tally.toys = toys;
        Ok(block.tally)
    }
}
