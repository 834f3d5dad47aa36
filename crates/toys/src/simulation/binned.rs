//! Toys of a model with channels: its generator, a quick way to read them, and the full fit where that cannot tell.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError, RwLock};

use rarestat_nuisance::internal::{Data, Generator, Hypothesis, Model, Toy};
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use super::{Draw, Outcome, Simulation, WORK_OF_A_SCORE};
use crate::classify::{Reader, Reading};
use crate::question::{MAX_QUESTIONS, Tally};

/// Toys that consist of up to this many counts are often the same.
const REPEATING_COUNTS: usize = 8;
/// The most readings to remember, at about 100 bytes each.
const MOST_REMEMBERED: usize = 300_000;
/// With shared parameters, the hypotheses beside the middle one get this share of the toys in all. That bounds their
/// odds, and adds little noise to the middle question.
const SIDE_SHARE: f64 = 0.25;

type Counts = [u64; REPEATING_COUNTS];

pub(crate) struct BinnedToys<'a, R> {
    generator: Generator<'a>,
    reader: R,
    monitor: &'a Monitor,
    shares: Vec<f64>,
    efficient_score: Option<Vec<f64>>,
    /// The readings of earlier rounds, and those of this one.
    remembered: RwLock<HashMap<Counts, Option<Reading>>>,
    recent: Mutex<Vec<(Counts, Option<Reading>)>>,
}

impl<'a, R: Reader> BinnedToys<'a, R> {
    /// `hypotheses` has one for each question, or one for all.
    pub(crate) fn new(
        model: &'a Model<'a>,
        hypotheses: &[&Hypothesis],
        reader: R,
        monitor: &'a Monitor,
    ) -> Self {
        let count = hypotheses.len() as f64;
        let even = if model.abilities().needs_fits && count > 1.0 {
            SIDE_SHARE / (count - 1.0)
        } else {
            count.recip()
        };
        let mut shares = vec![even; hypotheses.len()];
        shares[hypotheses.len() / 2] = 1.0 - even * (count - 1.0);
        let (remembered, recent) = Default::default();
        Self {
            generator: Generator::new(model, hypotheses),
            reader,
            monitor,
            shares,
            efficient_score: None,
            remembered,
            recent,
        }
    }

    /// Finds the efficient score for toys that are extreme if they look like those of the `other` signal strength, or
    /// unlike them if that is the one which `is_tested`.
    pub(crate) fn with_efficient_score(mut self, other: f64, is_tested: bool) -> Result<Self> {
        self.efficient_score = self.generator.efficient_score(self.shares.len() / 2, other, is_tested)?;
        Ok(self)
    }

    /// Takes as the efficient score the direction in which toys come to look like those of these nuisance values.
    pub(crate) fn with_score_towards(mut self, values: Option<&[f64]>) -> Self {
        self.efficient_score = values.and_then(|it| self.generator.score_towards(it));
        self
    }

    fn toys(&self, draws: &[Draw]) -> Vec<Toy> {
        self.generator.toys(&Vec::from_iter(draws.iter().map(|it| (it.hypothesis, &it.scores[..]))))
    }

    fn counts(&self, data: &Data) -> Option<Counts> {
        let (mut counts, mut key) = (self.generator.counts(data)?, [0; REPEATING_COUNTS]);
        key.iter_mut().zip(&mut counts).for_each(|(key, count)| *key = count as u64);
        counts.next().is_none().then_some(key)
    }

    /// The reading of each toy, or `None` if its fit failed. Toys that are the same share one.
    fn read(&self, toys: &[&Data], tally: &mut Tally) -> Result<Vec<Option<Reading>>> {
        let Some(keys) = toys.iter().map(|it| self.counts(it)).collect::<Option<Vec<_>>>() else {
            return self.read_anew(toys, tally);
        };
        let known = self.remembered.read().unwrap_or_else(PoisonError::into_inner);
        let (mut new, mut places) = (Vec::new(), HashMap::new());
        for (&key, &data) in keys.iter().zip(toys).filter(|it| !known.contains_key(it.0)) {
            places.entry(key).or_insert_with(|| {
                new.push(data);
                new.len() - 1
            });
        }
        let found = self.read_anew(&new, tally)?;
        if known.len() < MOST_REMEMBERED {
            let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
            recent.extend(places.iter().map(|(&key, &place)| (key, found[place])));
        }
        Ok(keys.iter().map(|key| known.get(key).copied().unwrap_or_else(|| found[places[key]])).collect())
    }

    fn read_anew(&self, toys: &[&Data], tally: &mut Tally) -> Result<Vec<Option<Reading>>> {
        self.reader.read_all(self.generator.model(), toys, tally, self.monitor)
    }

    /// How many of these toys the full fit reads otherwise.
    pub(crate) fn disagreements(&self, draws: &[Draw]) -> Result<usize> {
        let toys = self.toys(draws);
        let readings = self.read(&Vec::from_iter(toys.iter().map(|it| &it.data)), &mut Tally::default())?;
        let differs = |(toy, quick): (&Toy, Option<Reading>)| {
            Ok(usize::from(Some(self.reader.in_full(&toy.data)?) != quick))
        };
        toys.par_iter().zip(readings).map(differs).sum()
    }
}

impl<R: Reader> Simulation for BinnedToys<'_, R> {
    fn dimensions(&self) -> usize {
        self.generator.dimensions()
    }

    fn questions(&self) -> usize {
        self.reader.questions()
    }

    fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// Lanes stand idle while the last toys of a batch are fitted.
    fn block_size(&self) -> usize {
        if self.reader.batch().is_some() { 512 } else { 64 }
    }

    fn efficient_score(&self) -> Option<&[f64]> {
        self.efficient_score.as_deref()
    }

    fn outcomes(&self, draws: &[Draw], tally: &mut Tally) -> Result<Vec<Outcome>> {
        let toys = self.toys(draws);
        tally.work += WORK_OF_A_SCORE * (draws.len() * self.dimensions()) as f64;
        let readings = self.read(&Vec::from_iter(toys.iter().map(|it| &it.data)), tally)?;
        let mut fill_odds = self.generator.odds(&self.shares);
        let outcome = |(toy, reading): (&Toy, Option<Reading>)| {
            let mut odds = [1.0; MAX_QUESTIONS];
            if self.shares.len() > 1 && reading != Some(Reading::Verdict(0)) {
                fill_odds(toy, &mut odds);
            }
            Outcome { reading, odds }
        };
        Ok(toys.iter().zip(readings).map(outcome).collect())
    }

    fn readings_from_two_starts(&self, draws: &[Draw]) -> Result<Vec<([Option<Reading>; 2], f64)>> {
        let readings = self.reader.twice(&Vec::from_iter(self.toys(draws).iter().map(|it| &it.data)))?;
        Ok(readings.into_iter().map(|it| (it, 1.0)).collect())
    }

    fn end_round(&self) {
        let recent = std::mem::take(&mut *self.recent.lock().unwrap_or_else(PoisonError::into_inner));
        self.remembered.write().unwrap_or_else(PoisonError::into_inner).extend(recent);
    }
}
