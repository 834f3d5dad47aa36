//! Toys that are made from normal scores and fitted. They serve where tables cannot: shared parameters, very large
//! counts, and many redrawn counts in one channel.
//!
//! A common tail gets strata along the efficient score d: the toy's scores u are drawn at random, and then moved by
//! d (t − d·u) to the t that its stratum gives it. A rare tail gets scores from a mixture of tilts.

use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_poisson_core::internal::random::{Stream, stream};
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use super::run::{Block, Sampler};
use super::strata::score_in;
use crate::classify::Reading;
use crate::question::{MAX_QUESTIONS, Tally, Verdict};
use crate::rare::{Mixture, ScoreChains, ShiftSearch, dot, pick, run_chains};
use crate::simulation::{Draw, Simulation};

pub(crate) struct ScoreSampler<'a, S> {
    pub(crate) simulation: S,
    monitor: &'a Monitor,
    /// If the toys are not stratified.
    mixture: Mixture,
    /// The toys that searches and checks have taken.
    trials: AtomicU64,
}

impl<'a, S: Simulation> ScoreSampler<'a, S> {
    /// Its toys are stratified if the simulation has an efficient score, and otherwise plain.
    pub(crate) fn new(simulation: S, monitor: &'a Monitor) -> Self {
        Self {
            mixture: Mixture::standard(simulation.dimensions()),
            simulation,
            monitor,
            trials: AtomicU64::new(0),
        }
    }

    /// Tilts most toys towards the tail of the middle question, for a result that is worth `wanted` toys of equal weight.
    pub(crate) fn tilted(self, ln_guess: f64, wanted: f64, seed: u64) -> Result<Self> {
        let guess = self
            .simulation
            .efficient_score()
            .map_or_else(|| vec![0.0; self.simulation.dimensions()], Vec::from);
        let search =
            ShiftSearch { is_extreme: &|scores| self.is_extreme(scores), guess, rarity: -ln_guess, wanted };
        let mixture = search.mixture(&mut stream(seed, 0))?;
        tracing::debug!(toys = self.trials.load(Ordering::Relaxed), mixture.rarity, "searched for shifts");
        Ok(Self { mixture, ..self })
    }

    /// A toy's weight, magnified.
    fn weight(&self, scores: &[f64]) -> f64 {
        if self.mixture.is_standard() {
            1.0
        } else {
            (self.mixture.ln_weight(scores) + self.mixture.rarity).exp()
        }
    }

    /// Whether the middle hypothesis' toy with each of these lists of scores is extreme in the middle question. One
    /// whose fit fails is not.
    fn is_extreme(&self, scores: &[Vec<f64>]) -> Result<Vec<bool>> {
        let (simulation, mut extreme) = (&self.simulation, Vec::new());
        let (hypothesis, question) = (simulation.shares().len() / 2, simulation.questions() / 2);
        let piece = |scores: &[Vec<f64>]| {
            let draws = Vec::from_iter(scores.iter().map(|it| Draw { hypothesis, scores: it.clone() }));
            simulation.outcomes(&draws, &mut Tally::default())
        };
        // How long a slow fit may go on depends on the toys beside it, so the pieces must not depend on the threads.
        let size = scores.len().div_ceil(2).clamp(32, simulation.block_size());
        // Collected first so that the error is the first in order, whichever thread met it.
        for outcomes in Vec::from_par_iter(scores.par_chunks(size).map(piece)) {
            let is_extreme =
                |it| matches!(it, Some(Reading::Verdict(verdict)) if verdict >> question & 1 == 1);
            extreme.extend(outcomes?.into_iter().map(|it| is_extreme(it.reading)));
        }
        simulation.end_round();
        self.trials.fetch_add(scores.len() as u64, Ordering::Relaxed);
        self.monitor.check()?;
        Ok(extreme)
    }

    /// So many toys in each stratum, with their strata.
    pub(crate) fn draw(&self, toys: &[u64], rng: &mut Stream) -> (Vec<usize>, Vec<Draw>) {
        let shares = self.simulation.shares();
        let one = |stratum: usize| {
            let mut scores = self.mixture.draw(rng);
            if let Some(direction) = self.simulation.efficient_score().filter(|_| toys.len() > 1) {
                let change = score_in(stratum, rng) - dot(direction, &scores);
                scores.iter_mut().zip(direction).for_each(|(score, along)| *score += change * along);
            }
            (stratum, Draw { hypothesis: pick(shares, rng), scores })
        };
        toys.iter().enumerate().flat_map(|(stratum, &toys)| (0..toys).map(move |_| stratum)).map(one).unzip()
    }
}

impl<S: Simulation> Sampler for ScoreSampler<'_, S> {
    fn is_stratified(&self) -> bool {
        self.mixture.is_standard() && self.simulation.efficient_score().is_some()
    }

    fn block_size(&self) -> u64 {
        self.simulation.block_size() as u64
    }

    /// Lanes stand idle at the end of each block, so a large round gets longer ones, unless their scores take much memory.
    fn block_size_among(&self, toys: u64) -> u64 {
        let longest = if self.simulation.dimensions() < 1000 { 4 } else { 1 } * self.block_size();
        (toys / 8).clamp(self.block_size(), longest)
    }

    fn first_look(&self) -> u64 {
        if self.is_stratified() { 192 } else { 1024 }
    }

    fn most_toys(&self) -> u64 {
        self.simulation.most_toys()
    }

    fn ln_magnification(&self) -> f64 {
        self.mixture.rarity + self.simulation.ln_magnification()
    }

    fn is_search_capped(&self) -> bool {
        self.mixture.is_capped
    }

    fn run_chains(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        if self.mixture.is_standard() {
            return self.simulation.run_chains(rng);
        }
        let is_extreme = |scores: &[Vec<f64>]| self.is_extreme(scores);
        let met = run_chains(&mut ScoreChains::new(&self.mixture, &is_extreme, rng)?, rng)?;
        Ok(met.into_iter().map(|ln| ln + self.mixture.rarity).collect())
    }

    fn unsettled(&self, rng: &mut Stream, toys: &[u64], threshold: f64) -> Result<Vec<(usize, f64)>> {
        let (strata, draws) = self.draw(toys, rng);
        let verdict = |reading| match reading {
            Reading::Verdict(verdict) => verdict,
            Reading::Value(value) => Verdict::from(value >= threshold),
        };
        let differs = |[one, other]: [Option<Reading>; 2]| {
            one.zip(other).is_some_and(|it| verdict(it.0) != verdict(it.1))
        };
        let readings = self.simulation.readings_from_two_starts(&draws)?.into_iter().enumerate();
        Ok(readings
            .filter(|(_, (both, _))| differs(*both))
            .map(|(toy, (_, odds))| (strata[toy], odds * self.weight(&draws[toy].scores)))
            .collect())
    }

    fn block(&self, rng: &mut Stream, toys: &[u64]) -> Result<Block> {
        let (strata, draws) = self.draw(toys, rng);
        let mut block = Block::from_iter(toys.iter().map(|&toys| Tally { toys, ..Tally::default() }));
        let outcomes = self.simulation.outcomes(&draws, &mut block.tallies[0])?;
        let everywhere = Verdict::MAX >> (MAX_QUESTIONS - self.simulation.questions());
        for ((stratum, draw), outcome) in strata.into_iter().zip(&draws).zip(outcomes) {
            let tally = &mut block.tallies[stratum];
            match outcome.reading {
                Some(Reading::Value(value)) => block.values.push((stratum, value)),
                Some(Reading::Verdict(0)) => {}
                Some(Reading::Verdict(verdict)) => {
                    let weight = self.weight(&draw.scores);
                    tally.record(verdict, &outcome.odds.map(|it| it * weight));
                }
                // A toy whose fit fails is counted, and taken as extreme.
                None => {
                    let weight = self.weight(&draw.scores);
                    tally.record(everywhere, &outcome.odds.map(|it| it * weight));
                    tally.failed += 1;
                    tally.failed_weight += weight * outcome.odds[self.simulation.questions() / 2];
                }
            }
        }
        Ok(block)
    }

    fn end_round(&self) {
        self.simulation.end_round();
    }
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::internal::normal::tail;

    use super::*;
    use crate::question::Goal;
    use crate::sample::Run;
    use crate::simulation::Outcome;

    /// Toys are extreme if the efficient score, plus `scatter` times another, passes `threshold`.
    struct Line {
        scatter: f64,
        threshold: f64,
    }

    impl Simulation for Line {
        fn dimensions(&self) -> usize {
            2
        }

        fn questions(&self) -> usize {
            1
        }

        fn shares(&self) -> &[f64] {
            &[1.0]
        }

        fn block_size(&self) -> usize {
            512
        }

        fn efficient_score(&self) -> Option<&[f64]> {
            Some(&[0.6, 0.8])
        }

        fn outcomes(&self, draws: &[Draw], _: &mut Tally) -> Result<Vec<Outcome>> {
            let outcome = |Draw { scores, .. }: &Draw| {
                let sum = dot(scores, &[0.6, 0.8]) + self.scatter * dot(scores, &[-0.8, 0.6]);
                Outcome {
                    reading: Some(Reading::Verdict((sum > self.threshold).into())),
                    odds: [1.0; MAX_QUESTIONS],
                }
            };
            Ok(draws.iter().map(outcome).collect())
        }
    }

    #[test]
    fn strata_give_the_tail_with_honest_errors_from_a_fraction_of_the_toys() {
        let error = 0.03;
        for (scatter, threshold, least_gain) in
            [(0.3, 1.7, 5.0), (0.3, 2.6, 10.0), (1.5, 3.0, 0.8), (0.3, -0.5, 1.0)]
        {
            let (wanted, monitor) = (tail(threshold / f64::hypot(1.0, scatter)), Monitor::default());
            let one = |seed| {
                let mut run =
                    Run::new(Box::new(ScoreSampler::new(Line { scatter, threshold }, &monitor)), seed);
                run.pursue(Goal::Relative(error), 0, &monitor).unwrap();
                let found = run.probability(0);
                assert!(found.relative_error <= error);
                ((found.value() / wanted - 1.0) / found.relative_error, found.toys as f64)
            };
            let (pulls, toys): (Vec<f64>, Vec<f64>) = (0..200).map(one).unzip();
            let (mean, spread) = (pulls.iter().sum::<f64>() / 200.0, (dot(&pulls, &pulls) / 200.0).sqrt());
            assert!(
                mean.abs() < 0.3 && (0.7..1.2).contains(&spread),
                "{scatter} {threshold}: {mean} {spread}"
            );
            let plain = (1.0 - wanted) / wanted / f64::powi(error, 2);
            let (mean, most) = (toys.iter().sum::<f64>() / 200.0, toys.iter().copied().fold(0.0, f64::max));
            assert!(
                least_gain * mean < plain && most < 3.0 * mean,
                "{scatter} {threshold}: {mean} {most} {plain}"
            );
        }
    }
}
