//! Toys that are drawn and fitted: the plain path.
//!
//! It serves where tables cannot: shared parameters, very large counts, and many redrawn counts in one channel.

use rand::RngExt;
use rarestat_nuisance::internal::{Generator, OnNodes, Statistic, Tilt, Toy, Truth};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use crate::fitted::{BatchFits, Toys, judge_or_count};
use crate::judge::{Judge, Verdict, judge_exactly};
use crate::sampling::{Sampler, Tally};
use crate::steering::{Mixture, Steering};
use crate::tails::LANES;

/// Judges toys in the quickest way that the statistic allows.
struct Verdicts<'a> {
    statistic: &'a Statistic<'a>,
    judge: &'a Judge,
    on_nodes: Option<OnNodes<'a>>,
    batch: Option<BatchFits<'a>>,
    monitor: &'a Monitor,
}

impl Verdicts<'_> {
    /// Returns the counts of the work that it took.
    fn judge(&self, toys: &mut dyn Toys) -> Result<Tally> {
        if let Some(batch) = &self.batch {
            return batch.judge(toys, self.monitor);
        }
        let (mut toy, mut tally) = (Toy::default(), Tally::default());
        while toys.draw(&mut toy)?.is_some() {
            self.monitor.check()?;
            let verdict = match self.on_nodes(&toy)? {
                Some(verdict) => verdict,
                None => judge_or_count(self.statistic, &self.judge.regions, &toy.data, &mut tally)?,
            };
            toys.record(&toy, verdict);
        }
        Ok(tally)
    }

    fn on_nodes(&self, toy: &Toy) -> Result<Option<Verdict>> {
        let Some(on_nodes) = &self.on_nodes else { return Ok(None) };
        let [values, slopes] = self.judge.lines(&on_nodes.row(&toy.data)?);
        Ok(self.judge.summit(&values, &slopes).and_then(|it| self.judge.verdict(it, &values, &slopes)))
    }
}

/// Draws from a mixture of every truth at every tilt, and weights each toy back to each truth.
pub(crate) struct Direct<'a> {
    verdicts: Verdicts<'a>,
    /// It has one truth for each lane, or one for all.
    generator: Generator<'a>,
    mixture: Mixture,
}

impl<'a> Direct<'a> {
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        judge: &'a Judge,
        truths: Vec<&'a Truth>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        /// Few toys' estimates lie more than this many standard deviations above every tested strength.
        const REACH: f64 = 5.0;
        let truth = truths[truths.len() / 2];
        let reach = judge.regions.iter().map(|it| it.signal).fold(judge.nodes[judge.estimate_node], f64::max);
        let batch = BatchFits::new(
            statistic,
            &judge.regions,
            (&truth.centres(), truth.signal),
            reach + REACH * judge.unit,
        );
        let verdicts =
            Verdicts { statistic, judge, on_nodes: statistic.on_nodes(judge.nodes), batch, monitor };
        let mixture = Mixture::of(Tilt::none(statistic.model()));
        Ok(Self {
            verdicts,
            generator: Generator::new(statistic.model(), truths, mixture.tilts.clone())?,
            mixture,
        })
    }

    /// Tilts most toys towards the middle one of the judge's regions.
    pub(crate) fn tilted(self, ln_guess: f64, toys: f64, seed: u64) -> Result<Self> {
        let Verdicts { statistic, judge, .. } = self.verdicts;
        let truths = self.generator.truths().to_vec();
        let truth = truths[(judge.regions.len() / 2).min(truths.len() - 1)];
        let judge_toys = &|toys: &mut dyn Toys| self.verdicts.judge(toys);
        let mixture = Steering { statistic, judge, ln_guess, toys, truth, judge_toys }.mixture(seed)?;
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

impl Direct<'_> {
    /// How many of so many toys the full fit would judge otherwise.
    pub(crate) fn disagreements(&self, rng: &mut Stream, toys: u64) -> Result<usize> {
        let Verdicts { statistic, judge, .. } = self.verdicts;
        let block = Block { direct: self, rng, left: toys, densities: Vec::new(), tally: Tally::default() };
        let mut audit = Audit { block, verdicts: Vec::new() };
        self.verdicts.judge(&mut audit)?;
        let differs = |(toy, quick): &(Toy, Verdict)| {
            Ok(usize::from(judge_exactly(statistic, &judge.regions, &toy.data)? != *quick))
        };
        audit.verdicts.par_iter().map(differs).sum()
    }
}

/// One block of toys on its way through the fits.
struct Block<'a> {
    direct: &'a Direct<'a>,
    rng: &'a mut Stream,
    left: u64,
    densities: Vec<f64>,
    tally: Tally,
}

impl Toys for Block<'_> {
    fn draw(&mut self, toy: &mut Toy) -> Result<Option<f64>> {
        let (Direct { generator, mixture, .. }, Some(left)) = (self.direct, self.left.checked_sub(1)) else {
            return Ok(None);
        };
        let truth = self.rng.random_range(0..generator.truths().len());
        generator.draw(truth, mixture.pick(self.rng), self.rng, toy)?;
        self.left = left;
        Ok(Some(generator.truths()[truth].signal))
    }

    fn record(&mut self, toy: &Toy, verdict: Verdict) {
        let Direct { generator, mixture, .. } = self.direct;
        let (truths, tilts) = (generator.truths().len(), mixture.tilts.len());
        let mut weights = [1.0; LANES];
        if verdict == 0 {
            return;
        } else if truths > 1 || tilts > 1 {
            generator.ln_densities(toy, &mut self.densities);
            let ln_scale = mixture.rarity - mixture.ln_density(&self.densities);
            for (lane, weight) in weights.iter_mut().enumerate().take(truths) {
                *weight = (self.densities[lane * (tilts + 1)] + ln_scale).exp();
            }
            let last = weights[truths - 1];
            weights[truths..].fill(last);
        }
        self.tally.record(verdict, &weights);
    }
}

impl Sampler for Direct<'_> {
    fn block_size(&self) -> u64 {
        // Lanes stand idle while the last toys of a block are fitted.
        if self.verdicts.batch.is_some() { 512 } else { 64 }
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
        let mut block = Block { direct: self, rng, left: toys, densities: Vec::new(), tally };
        let work = self.verdicts.judge(&mut block)?;
        block.tally.merge(&work);
        block.tally.toys = toys;
        Ok(block.tally)
    }
}
