//! Markov chains in the space of a toy's normal scores.
//!
//! A move takes u to ρ u + √(1 − ρ²) ξ, with a fresh standard normal ξ, in one score or in all. That leaves the standard
//! Gaussian as it is, so it is accepted whenever the toy stays extreme.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::random::Stream;

use super::{Chains, Mixture, TRIAL_TOYS, resample};

/// Says of each list of scores whether its toy is extreme.
pub(crate) type ExtremeTest<'a> = &'a (dyn Fn(&[Vec<f64>]) -> Result<Vec<bool>> + Sync);

/// Extreme toys, each as its scores and the logarithm of its weight.
pub(crate) type Weighted = Vec<(Vec<f64>, f64)>;

/// The logarithm of the weight of each chain's toy with these scores, if it is extreme.
type Weigh<'a> = Box<dyn Fn(&[Vec<f64>]) -> Result<Vec<Option<f64>>> + 'a>;

pub(crate) struct ScoreChains<'a> {
    pub(super) states: Weighted,
    /// About minus the logarithm of the tail's probability.
    rarity: f64,
    weigh: Weigh<'a>,
}

impl Mixture {
    /// The extreme ones among this many toys.
    pub(super) fn trial(
        &self,
        is_extreme: ExtremeTest<'_>,
        toys: usize,
        rng: &mut Stream,
    ) -> Result<Weighted> {
        let scores = Vec::from_iter((0..toys).map(|_| self.draw(rng)));
        let extreme = is_extreme(&scores)?.into_iter().zip(scores).filter(|it| it.0);
        let weighted = |(_, scores): (bool, Vec<f64>)| {
            let ln_weight = self.ln_weight(&scores);
            (scores, ln_weight)
        };
        Ok(extreme.map(weighted).collect())
    }
}

impl<'a> ScoreChains<'a> {
    /// Starts from a new sample of the mixture.
    pub(crate) fn new(mixture: &'a Mixture, is_extreme: ExtremeTest<'a>, rng: &mut Stream) -> Result<Self> {
        Ok(Self::from_trial(mixture, is_extreme, &mixture.trial(is_extreme, TRIAL_TOYS, rng)?, rng))
    }

    pub(super) fn from_trial(
        mixture: &'a Mixture,
        is_extreme: ExtremeTest<'a>,
        trial: &Weighted,
        rng: &mut Stream,
    ) -> Self {
        let starts = resample(&Vec::from_iter(trial.iter().map(|it| it.1)), rng);
        let weigh = move |scores: &[Vec<f64>]| {
            let verdicts = is_extreme(scores)?.into_iter().zip(scores);
            Ok(verdicts.map(|(is_extreme, it)| is_extreme.then(|| mixture.ln_weight(it))).collect())
        };
        Self::starting_at(starts.into_iter().map(|it| trial[it].clone()).collect(), mixture.rarity, weigh)
    }

    pub(crate) fn starting_at(
        states: Weighted,
        rarity: f64,
        weigh: impl Fn(&[Vec<f64>]) -> Result<Vec<Option<f64>>> + 'a,
    ) -> Self {
        Self { states, rarity, weigh: Box::new(weigh) }
    }
}

impl Chains for ScoreChains<'_> {
    fn step(&mut self, rng: &mut Stream) -> Result<()> {
        // A tail at z is about 1/z thick, and far wider along its boundary. Strides between the two are tried.
        let shortest = (2.0 * self.rarity + 1.0).sqrt().recip();
        let propose = |(state, _): &(Vec<f64>, f64)| {
            let (mut moved, one) = (state.clone(), rng.random_range(0..state.len()));
            let (scores, stride) = match rng.random_bool(0.3) {
                true => (&mut moved[one..=one], shortest.powf(rng.random::<f64>().powi(2))),
                false => (&mut moved[..], shortest.powf(rng.random_range(0.3..1.0))),
            };
            let kept = (1.0 - stride * stride).sqrt();
            scores.iter_mut().for_each(|it| *it = kept * *it + stride * rng.sample::<f64, _>(StandardNormal));
            moved
        };
        let proposals = Vec::from_iter(self.states.iter().map(propose));
        for ((ln_weight, moved), state) in
            (self.weigh)(&proposals)?.into_iter().zip(proposals).zip(&mut self.states)
        {
            if let Some(ln_weight) = ln_weight {
                *state = (moved, ln_weight);
            }
        }
        Ok(())
    }

    fn ln_weights(&self) -> Vec<f64> {
        self.states.iter().map(|it| it.1).collect()
    }
}
