//! Toys drawn and fitted one at a time: the plain path.
//!
//! It serves where tables cannot: shared parameters, very large counts, and many redrawn counts in one channel.

use rand::RngExt;
use rarestat_nuisance::internal::{Direction, OnNodes, Statistic, Toy, Truth};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::random::{Stream, stream};

use crate::judge::{Judge, Verdict, judge_exactly};
use crate::region::Reference;
use crate::sampling::{Sampler, Tally};
use crate::tails::LANES;

/// Draws from a mixture of every truth at every tilt, and weights each toy back to each truth.
pub(crate) struct Direct<'a> {
    statistic: &'a Statistic<'a>,
    judge: &'a Judge,
    on_nodes: Option<OnNodes<'a>>,
    /// One for each lane, or one for all.
    truths: Vec<&'a Truth>,
    direction: Direction,
    strengths: Vec<f64>,
    /// The share of the toys at each strength.
    shares: Vec<f64>,
    ln_magnification: f64,
}

impl<'a> Direct<'a> {
    pub(crate) fn new(statistic: &'a Statistic<'a>, judge: &'a Judge, truths: Vec<&'a Truth>) -> Self {
        let (on_nodes, direction) = (statistic.on_nodes(judge.nodes), Direction::none(statistic.model()));
        Self {
            statistic,
            judge,
            on_nodes,
            truths,
            direction,
            strengths: vec![0.0],
            shares: vec![1.0],
            ln_magnification: 0.0,
        }
    }

    /// Tilts most toys from the fit at the tested strength towards the best fit, until about half are extreme.
    pub(crate) fn tilted(mut self, seed: u64) -> Result<Self> {
        const TRIAL_TOYS: u32 = 64;
        /// Enough to grow the strength a thousandfold and then bisect to one part in a million.
        const MAX_TRIALS: u64 = 36;
        let (model, lane) = (self.statistic.model(), self.judge.regions.len() / 2);
        let (region, truth) = (self.judge.regions[lane], self.truths[lane.min(self.truths.len() - 1)]);
        self.direction = Direction::between(model, &model.fit_at(region.signal)?, &model.best_fit()?);
        let strongest = 20.0 * self.direction.natural_strength().min(1e3);
        let (mut low, mut high, mut strength, mut ln_weight) = (0.0, f64::INFINITY, strongest.min(1.0), 0.0);
        // If the direction never reaches the tail, the natural strength is the least harmful.
        let mut fallback = None;
        for trial in 0..MAX_TRIALS {
            let (mut rng, mut hits, mut sum) = (stream(seed, trial), 0, 0.0);
            for _ in 0..TRIAL_TOYS {
                let toy = model.draw_tilted(truth, &self.direction, strength, &mut rng)?;
                hits += u32::from(self.verdict(&toy, &mut Tally::default())? >> lane & 1);
                let (plain, tilted) = model.ln_densities(&toy, truth, &self.direction, &[strength]);
                sum += plain - tilted[0];
            }
            ln_weight = sum / f64::from(TRIAL_TOYS);
            let natural = *fallback.get_or_insert((strength, ln_weight));
            match 10 * hits / TRIAL_TOYS {
                ..3 if strength < strongest => low = strength,
                ..3 => {
                    (strength, ln_weight) = natural;
                    break;
                }
                7.. => high = strength,
                _ => break,
            }
            strength = if high.is_finite() { 0.5 * (low + high) } else { (1.6 * strength).min(strongest) };
        }
        // The neighbours lie about one standard deviation of the statistic to either side.
        let spread = strength * (-2.0 * ln_weight).max(9.0).sqrt().recip();
        (self.strengths, self.shares) =
            (vec![0.0, strength - spread, strength, strength + spread], vec![0.1, 0.25, 0.4, 0.25]);
        if region.signal > 0.0 && region.ratio.is_some_and(|it| it.reference == Reference::Maximum) {
            self.strengths.extend([-0.5 * strength, spread - strength, -strength, -1.5 * strength]);
            self.shares = vec![0.1, 0.1, 0.25, 0.1, 0.1, 0.1, 0.15, 0.1];
        }
        self.ln_magnification = -ln_weight;
        Ok(self)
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
        if self.truths.len() == 1 && self.strengths.len() == 1 {
            return [1.0; LANES];
        }
        let (mut plain, mut mixture) = (Vec::with_capacity(LANES), f64::NEG_INFINITY);
        for truth in &self.truths {
            let (own, tilted) =
                self.statistic.model().ln_densities(toy, truth, &self.direction, &self.strengths);
            plain.push(own);
            mixture =
                tilted.iter().zip(&self.shares).map(|(it, share)| it + share.ln()).fold(mixture, ln_add);
        }
        let ln_scale = self.ln_magnification - mixture + (self.truths.len() as f64).ln();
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
        self.ln_magnification
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let mut tally = Tally::default();
        for _ in 0..toys {
            let truth = self.truths[rng.random_range(0..self.truths.len())];
            let strength = self.strengths[pick(&self.shares, rng)];
            let toy = self.statistic.model().draw_tilted(truth, &self.direction, strength, rng)?;
            match self.verdict(&toy, &mut tally)? {
                0 => {}
                verdict => tally.record(verdict, &self.weights(&toy)),
            }
        }
        tally.toys = toys;
        Ok(tally)
    }
}

/// An index, with these probabilities.
pub(crate) fn pick(shares: &[f64], rng: &mut Stream) -> usize {
    let (draw, mut below) = (rng.random::<f64>(), 0.0);
    let passed = shares[..shares.len() - 1].iter().filter(|&share| {
        below += share;
        draw >= below
    });
    passed.count()
}
