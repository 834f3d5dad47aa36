//! Toys drawn and fitted one at a time: the plain path.
//!
//! It serves where tables cannot: shared parameters, very large counts, and many redrawn counts in one channel.

use rand::RngExt;
use rarestat_nuisance::internal::{OnNodes, Statistic, Tilt, Toy, Truth};
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Monitor, Result};

use crate::judge::{Judge, Verdict, judge_exactly};
use crate::sampling::{Sampler, Tally};
use crate::steering::{Mixture, Steering};
use crate::tails::LANES;

/// Draws from a mixture of every truth at every tilt, and weights each toy back to each truth.
pub(crate) struct Direct<'a> {
    statistic: &'a Statistic<'a>,
    judge: &'a Judge,
    on_nodes: Option<OnNodes<'a>>,
    /// One for each lane, or one for all.
    truths: Vec<&'a Truth>,
    mixture: Mixture,
}

impl<'a> Direct<'a> {
    pub(crate) fn new(statistic: &'a Statistic<'a>, judge: &'a Judge, truths: Vec<&'a Truth>) -> Self {
        let mixture = Mixture::of(Tilt::none(statistic.model()));
        Self { statistic, judge, on_nodes: statistic.on_nodes(judge.nodes), truths, mixture }
    }

    /// Tilts most toys towards the middle one of the judge's regions.
    pub(crate) fn tilted(self, ln_guess: f64, toys: f64, seed: u64, monitor: &Monitor) -> Result<Self> {
        let lane = self.judge.regions.len() / 2;
        let steering = Steering {
            statistic: self.statistic,
            judge: self.judge,
            ln_guess,
            toys,
            truth: self.truths[lane.min(self.truths.len() - 1)],
            is_extreme: &|toy| Ok(self.verdict(toy, &mut Tally::default())? >> lane & 1 == 1),
            monitor,
        };
        Ok(Self { mixture: steering.mixture(seed)?, ..self })
    }

    fn verdict(&self, toy: &Toy, tally: &mut Tally) -> Result<Verdict> {
        if let Some(on_nodes) = &self.on_nodes {
            let [values, slopes] = self.judge.lines(&on_nodes.row(&toy.data)?);
            let summit = self.judge.summit(&values, &slopes);
            if let Some(verdict) = summit.and_then(|it| self.judge.verdict(it, &values, &slopes)) {
                return Ok(verdict);
            }
        }
        tally.fitted += 1;
        judge_exactly(self.statistic, &self.judge.regions, &toy.data)
    }

    fn weights(&self, toy: &Toy) -> [f64; LANES] {
        let Mixture { tilts, rarity, .. } = &self.mixture;
        if self.truths.len() == 1 && tilts.len() == 1 {
            return [1.0; LANES];
        }
        let (mut plain, mut mixture) = (Vec::with_capacity(LANES), f64::NEG_INFINITY);
        for truth in &self.truths {
            let (own, tilted) = self.statistic.model().ln_densities(toy, truth, tilts);
            plain.push(own);
            mixture = ln_add(mixture, self.mixture.ln_density(&tilted));
        }
        let ln_scale = rarity - mixture + (self.truths.len() as f64).ln();
        std::array::from_fn(|lane| (plain[lane.min(plain.len() - 1)] + ln_scale).exp())
    }
}

impl Sampler for Direct<'_> {
    fn block_size(&self) -> u64 {
        64
    }

    fn most_toys(&self) -> u64 {
        20_000_000
    }

    fn ln_magnification(&self) -> f64 {
        self.mixture.rarity
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let mut tally = Tally::default();
        for _ in 0..toys {
            let truth = self.truths[rng.random_range(0..self.truths.len())];
            let tilt = self.mixture.pick(rng);
            let toy = self.statistic.model().draw_tilted(truth, tilt, rng)?;
            match self.verdict(&toy, &mut tally)? {
                0 => {}
                verdict => tally.record(verdict, &self.weights(&toy)),
            }
        }
        tally.toys = toys;
        Ok(tally)
    }
}
