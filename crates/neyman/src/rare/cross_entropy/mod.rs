//! Finding tilts that take plain toys into a rare tail, by the cross-entropy method.
//!
//! Toys that merely look like the data are not enough. The likeliest way to be as extreme can be quite another, such
//! as a thinly measured background that is truly large, and a sample that misses it understates both the probability
//! and its error. So each first guess climbs: its extreme toys are weighted back to the ensemble, and the tilt moves
//! towards the heavy ones, until the probability that it finds has stopped growing. Then trial samples of all tilts
//! together are searched for heavy toys, which show a part of the tail that none covers, and get a tilt of their own.

mod guesses;

use std::ops::Range;

use rarestat_nuisance::internal::{Generator, Statistic, Tilt, Toy, Truth};
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::random::{stream, subseed};
use rarestat_poisson_core::{Error, Result};
use rayon::prelude::*;

use super::Mixture;
use crate::classify::{Classifier, Toys};
use crate::question::{Tally, Verdict};

/// Toys in one trial of a first guess's strength, and in one step of its climb.
const TRIAL_TOYS: usize = 48;
const STEP_TOYS: usize = 256;
/// Enough to grow a strength a thousandfold and then bisect to one part in a thousand.
const MAX_TRIALS: u64 = 36;
/// A step covers about one standard deviation, and no double-precision probability is this many away.
const MAX_STEPS: u64 = 100;
/// Weights are evened out until they are worth this many toys. Where they are already, the climb has arrived.
const EFFECTIVE_TOYS: f64 = 32.0;
/// It has also arrived after this many steps that did not raise the logarithm of the probability by this much.
const PATIENCE: u32 = 4;
const PROGRESS: f64 = 0.7;
/// A guess is not made stronger once its toys have this many times the events that were seen or expected.
const MOST_EVENTS: f64 = 10.0;
/// Nor once it multiplies some mean by the exponential of this.
const STRONGEST: f64 = 12.0;
/// A climb that ends this far below the best, in the logarithm, has found nothing that matters.
const NEGLIGIBLE_CLIMB: f64 = 9.0;
const UNTILTED_SHARE: f64 = 0.05;
/// Trial samples of the mixture: their toys, their greatest number, and the rarity from which they are needed.
const AUDIT_TOYS: usize = 2048;
const MAX_AUDITS: u64 = 8;
const AUDITED_RARITY: f64 = 7.0;
/// A trial is passed if its weights are worth this share of its toys.
const EFFICIENT: f64 = 0.05;
/// Otherwise a tilt towards about this many of the heaviest gets this share of the toys.
const HEAVY_TOYS: f64 = 12.0;
const PATCH_SHARE: f64 = 0.2;

/// Some of the toys of a trial, of which the extreme ones are kept, each with the logarithm of its weight.
struct Trial<'a> {
    generator: &'a Generator<'a>,
    mixture: &'a Mixture,
    seed: u64,
    indices: Range<usize>,
    question: usize,
    extreme: Vec<(Toy, f64)>,
}

impl Toys for Trial<'_> {
    fn draw(&mut self, toy: &mut Toy) -> Result<Option<f64>> {
        let Some(index) = self.indices.next() else { return Ok(None) };
        let rng = &mut stream(self.seed, index as u64);
        self.generator.draw(0, self.mixture.pick(rng), rng, toy)?;
        Ok(Some(self.generator.truths()[0].signal))
    }

    fn record(&mut self, toy: &Toy, verdict: Verdict) {
        if verdict >> self.question & 1 == 1 {
            let mut densities = Vec::new();
            self.generator.ln_densities(toy, &mut densities);
            self.extreme.push((toy.clone(), densities[0] - self.mixture.ln_density(&densities)));
        }
    }
}

pub(crate) struct CrossEntropySearch<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    /// Toys are steered to the middle one of its regions.
    pub(crate) classifier: &'a Classifier,
    pub(crate) ln_guess: f64,
    /// The toys that the tilts are for. Trial samples take no more than half as many.
    pub(crate) toys: f64,
    pub(crate) truth: &'a Truth,
    pub(crate) classify_toys: &'a (dyn Fn(&mut dyn Toys) -> Result<Tally> + Sync),
}

impl CrossEntropySearch<'_> {
    /// Only the untilted ensemble, if no guess reaches the tail.
    pub(crate) fn mixture(&self, seed: u64) -> Result<Mixture> {
        let mut ends = Vec::new();
        for (index, guess) in (0..).zip(self.guesses()?) {
            if let Some(start) = self.reach(&guess, subseed(seed, 2 * index))? {
                ends.push(self.climb(start, subseed(seed, 2 * index + 1))?);
            }
        }
        let best = ends.iter().map(|it| it.1).fold(f64::NEG_INFINITY, f64::max);
        ends.retain(|it| it.1 > best - NEGLIGIBLE_CLIMB);
        let rarity = if ends.is_empty() { 0.0 } else { (-best).max(0.0) };
        let mut mixture = Mixture { rarity, ..Mixture::of(Tilt::none(self.statistic.model())) };
        // The square root gives the unlikelier ways more toys than their share of the tail, which guards the error.
        let weight = |ln: f64| (0.5 * (ln - best)).exp();
        let scale = (1.0 - UNTILTED_SHARE) / ends.iter().map(|it| weight(it.1)).sum::<f64>();
        // The neighbours lie about one standard deviation of the statistic to either side.
        let spread = (2.0 * rarity).max(9.0).sqrt().recip();
        for (tilt, ln) in &ends {
            mixture.shares[0] = UNTILTED_SHARE;
            mixture.tilts.extend([1.0 - spread, 1.0, 1.0 + spread].map(|strength| tilt.times(strength)));
            mixture.shares.extend([0.25, 0.6, 0.15].map(|share| share * scale * weight(*ln)));
        }
        if let Some((main, _)) = ends.iter().find(|it| it.1 == best).filter(|_| rarity > AUDITED_RARITY) {
            self.patch(&mut mixture, main, subseed(seed, u64::MAX))?;
        }
        Ok(mixture)
    }

    /// Adds tilts like `main` where trial samples have heavy toys.
    fn patch(&self, mixture: &mut Mixture, main: &Tilt, seed: u64) -> Result<()> {
        for audit in 0..MAX_AUDITS.min((0.5 * self.toys) as u64 / AUDIT_TOYS as u64) {
            let toys = self.extreme_toys(mixture, AUDIT_TOYS, subseed(seed, audit))?;
            if evened(&toys, EFFICIENT * AUDIT_TOYS as f64).1 == 1.0 || (toys.len() as f64) < 2.0 * HEAVY_TOYS
            {
                break;
            }
            // Squared weights are what the error is made of.
            let squared: Vec<(Toy, f64)> = toys.into_iter().map(|(toy, ln)| (toy, 2.0 * ln)).collect();
            mixture.tilts.push(main.fitted_to(
                self.statistic.model(),
                self.truth,
                &evened(&squared, HEAVY_TOYS).0,
            ));
            mixture.shares.iter_mut().for_each(|share| *share *= 1.0 - PATCH_SHARE);
            mixture.shares.push(PATCH_SHARE);
        }
        Ok(())
    }

    /// The extreme ones among some tilted toys, each with the logarithm of its weight.
    fn extreme_toys(&self, mixture: &Mixture, toys: usize, seed: u64) -> Result<Vec<(Toy, f64)>> {
        /// Toys for one thread: few enough to share out a step, and enough to keep questions busy.
        const PIECE: usize = 64;
        let generator = &Generator::new(self.statistic.model(), vec![self.truth], mixture.tilts.clone())?;
        let piece = |first: usize| {
            let (indices, question) = (first..toys.min(first + PIECE), self.classifier.regions.len() / 2);
            let mut trial = Trial { generator, mixture, seed, indices, question, extreme: Vec::new() };
            (self.classify_toys)(&mut trial).map(|work| (trial.extreme, work.failed))
        };
        // Collected in two steps so that the error is the first in order, whichever thread met it.
        let found: Vec<Result<_>> = (0..toys).into_par_iter().step_by(PIECE).map(piece).collect();
        let (extreme, failed): (Vec<_>, Vec<u64>) = found.into_iter().collect::<Result<_>>()?;
        if 4 * failed.iter().sum::<u64>() > toys as u64 {
            return Err(Error::unfinished(
                "a tail probability",
                "toys so far out cannot be fitted; use an asymptotic method",
            ));
        }
        Ok(extreme.concat())
    }

    /// A multiple of `guess` under which about half of the toys are extreme, or failing that the most.
    fn reach(&self, guess: &Tilt, seed: u64) -> Result<Option<Tilt>> {
        let strongest = STRONGEST * guess.natural_strength().min(1e3);
        let (mut low, mut high, mut strength) = (0.0, f64::INFINITY, strongest.min(1.0));
        let (mut best, mut most, model) = (None, 0, self.statistic.model());
        let usual =
            Tilt::none(model).events(model, self.truth) + model.observed().counts.iter().sum::<f64>() + 1.0;
        let may_grow = |strength: f64| {
            strength < strongest && guess.times(strength).events(model, self.truth) < MOST_EVENTS * usual
        };
        for trial in 0..MAX_TRIALS {
            let hits = match self.extreme_toys(
                &Mixture::of(guess.times(strength)),
                TRIAL_TOYS,
                subseed(seed, trial),
            ) {
                Ok(toys) => toys.len(),
                // A strength so great that its toys cannot be fitted is of no use, and no toy of it is counted.
                Err(Error::Unfinished { .. }) if trial > 0 => break,
                Err(error) => return Err(error),
            };
            if hits > most || 10 * hits >= 3 * TRIAL_TOYS {
                (best, most) = (Some(strength), hits);
            }
            match 10 * hits / TRIAL_TOYS {
                ..3 if may_grow(strength) => low = strength,
                7.. => high = strength,
                _ => break,
            }
            strength = if high.is_finite() { low.midpoint(high) } else { (1.3 * strength).min(strongest) };
        }
        Ok(best.map(|strength| guess.times(strength)))
    }

    /// The tilt where the climb from `tilt` ends, and the logarithm of the probability that it finds there.
    fn climb(&self, mut tilt: Tilt, seed: u64) -> Result<(Tilt, f64)> {
        let (mut best, mut idle) = (f64::NEG_INFINITY, 0);
        for step in 0..MAX_STEPS {
            let toys = self.extreme_toys(&Mixture::of(tilt.clone()), STEP_TOYS, subseed(seed, step))?;
            let found = toys.iter().map(|it| it.1).fold(f64::NEG_INFINITY, ln_add) - (STEP_TOYS as f64).ln();
            idle = if found > best + PROGRESS { 0 } else { idle + 1 };
            best = best.max(found);
            let (weighted, power) = evened(&toys, EFFECTIVE_TOYS.min(0.5 * toys.len() as f64));
            tilt = tilt.fitted_to(self.statistic.model(), self.truth, &weighted);
            if idle == PATIENCE || (power == 1.0 && idle > 0 && toys.len() as f64 >= 2.0 * EFFECTIVE_TOYS) {
                tracing::trace!(steps = step + 1, ln_probability = best, "climbed");
                return Ok((tilt, best));
            }
        }
        Err(Error::unfinished(
            "a tail probability",
            "the toys could not be steered into so rare a tail; use an asymptotic method",
        ))
    }
}

/// The toys with weights that add up to 1, and the power that those were raised to: the greatest, up to 1, that leaves
/// them worth `effective` toys.
fn evened(toys: &[(Toy, f64)], effective: f64) -> (Vec<(&Toy, f64)>, f64) {
    const SHRINKING: f64 = 0.8;
    let (largest, mut power) = (toys.iter().map(|it| it.1).fold(f64::MIN, f64::max), 1.0);
    // As the power nears 0 the weights become equal, so this ends, at the latest when the power underflows.
    loop {
        let weights: Vec<f64> = toys.iter().map(|(_, ln)| (power * (ln - largest)).exp()).collect();
        let (sum, squares) =
            weights.iter().fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
        if sum * sum >= effective * squares || power < f64::MIN_POSITIVE {
            return (toys.iter().zip(weights).map(|((toy, _), weight)| (toy, weight / sum)).collect(), power);
        }
        power *= SHRINKING;
    }
}
