//! The driver of every sample of toys. It runs blocks until a precision is met, with the same result on any number of
//! threads, and then checks the tilts and audits the fits.

use rarestat_poisson_core::internal::PrecisionExt;
use rarestat_poisson_core::internal::normal::ln_density;
use rarestat_poisson_core::internal::random::{Stream, stream};
use rarestat_poisson_core::{Error, Monitor, Probability, Result};

use super::strata::{Strata, Wanted, apportion};
use crate::question::{Goal, MAX_QUESTIONS, Tally, Verdict, in_order};
use crate::rare::heavy_share;

/// A sample from a table starts with this many toys, which show whether the tail is rare and give a reliable error.
pub(crate) const FIRST_LOOK: u64 = 4096;
/// Above this probability, strata are cheaper than tilts for toys that are fitted, and the untilted share of tilted toys
/// bounds their weights.
pub(super) const RARE: f64 = 1e-3;
/// Without strata, the error is not trusted below this effective sample size.
const FEWEST_EFFECTIVE: f64 = 300.0;
/// Below this effective sample size the importance weights have a heavy tail, and the estimate is probably too low.
const HEAVY_TAIL: f64 = 6.0;
/// While its error is not trusted, or its strata are being learnt, a sample grows at most this many times in a round.
const GROWTH: f64 = 4.0;

/// What one block of toys gave.
#[derive(Default)]
pub(crate) struct Block {
    /// One for each stratum.
    pub(crate) tallies: Vec<Tally>,
    /// The stratum and the value of each toy that has one.
    pub(crate) values: Vec<(usize, f64)>,
}

impl FromIterator<Tally> for Block {
    fn from_iter<I: IntoIterator<Item = Tally>>(tallies: I) -> Self {
        Self { tallies: tallies.into_iter().collect(), values: Vec::new() }
    }
}

/// A source of judged toys.
pub(crate) trait Sampler: Sync {
    fn is_stratified(&self) -> bool {
        false
    }

    /// Toys in a block: enough to outweigh its set-up, and few enough to share out and to cancel between.
    fn block_size(&self) -> u64;

    /// The same in a round of so many toys.
    fn block_size_among(&self, _toys: u64) -> u64 {
        self.block_size()
    }

    /// Enough toys to see whether the tail is rare.
    fn first_look(&self) -> u64 {
        (16 * self.block_size()).min(FIRST_LOOK)
    }

    /// The most toys that a precision may call for: some minutes' worth.
    fn most_toys(&self) -> u64;

    /// The weights were multiplied by the exponential of this, to keep them from underflowing.
    fn ln_magnification(&self) -> f64;

    /// A bound on the weight of an extreme toy, where tilting gives one.
    fn largest_weight(&self) -> f64 {
        0.0
    }

    /// Whether the search for its tilts stopped at a cap.
    fn is_search_capped(&self) -> bool {
        false
    }

    /// If its toys are tilted, the logarithms of the magnified weights that [chains](crate::rare::Chains) meet in the
    /// middle question's tail.
    fn run_chains(&self, _rng: &mut Stream) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The strata and magnified weights of those among so many toys whose verdict depends on where their fits start. A
    /// toy with a value is extreme from `threshold` on.
    fn unsettled(&self, _rng: &mut Stream, _toys: &[u64], _threshold: f64) -> Result<Vec<(usize, f64)>> {
        Ok(Vec::new())
    }

    /// Draws and judges one block, with so many toys in each stratum.
    fn block(&self, rng: &mut Stream, toys: &[u64]) -> Result<Block>;

    /// Called between rounds of blocks.
    fn end_round(&self) {}
}

/// A sample that can grow.
pub(crate) struct Run<'a> {
    sampler: Box<dyn Sampler + 'a>,
    seed: u64,
    blocks: u64,
    pub(crate) strata: Strata,
    /// The stratum and the value of each toy that has one, and the value from which it is extreme in each question.
    pub(crate) values: Vec<(usize, f64)>,
    thresholds: Vec<f64>,
    /// The work of a toy in the last round.
    pub(crate) work_of_a_toy: f64,
    /// A stratified sample measures a smaller probability than this only to the absolute error of this one.
    pub(crate) least_of_interest: f64,
    /// The share of the tail that a check has shown the toys to miss.
    missed: f64,
    /// The share of it that depends on where fits start, if that is more than its error.
    unsettled: f64,
}

impl<'a> Run<'a> {
    pub(crate) fn new(sampler: Box<dyn Sampler + 'a>, seed: u64) -> Self {
        let (strata, (values, thresholds)) = (Strata::new(sampler.is_stratified()), Default::default());
        let [work_of_a_toy, least_of_interest, missed, unsettled] = [0.0; 4];
        Self {
            sampler,
            seed,
            blocks: 0,
            strata,
            values,
            thresholds,
            work_of_a_toy,
            least_of_interest,
            missed,
            unsettled,
        }
    }

    pub(crate) fn first_look(&self) -> u64 {
        self.sampler.first_look()
    }

    pub(crate) fn toys(&self) -> u64 {
        self.strata.total().toys
    }

    /// One round, with so many further toys in each stratum. Its progress is told as a part of the `planned` toys.
    fn draw(&mut self, toys: &[u64], planned: u64, monitor: &Monitor) -> Result<()> {
        let (wanted, before) = (toys.iter().sum::<u64>(), self.strata.total());
        let size = self.sampler.block_size_among(wanted);
        let (sampler, seed, first, mut done) = (&*self.sampler, self.seed, self.blocks, before.toys);
        self.blocks += wanted.div_ceil(size);
        // The toys are numbered stratum after stratum, and each block takes the next `size` of them.
        let block = |index: u64| {
            let mut end = 0;
            let within = |toys: &u64| {
                end += toys;
                end.min((index + 1) * size).saturating_sub((end - toys).max(index * size))
            };
            monitor.check()?;
            sampler.block(&mut stream(seed, first + index), &Vec::from_iter(toys.iter().map(within)))
        };
        in_order(wanted.div_ceil(size), block, |blocks| {
            for Block { tallies, values } in blocks {
                self.strata.tallies.iter_mut().zip(&tallies).for_each(|(total, it)| total.merge(it));
                self.values.extend(values);
                done += tallies.iter().map(|it| it.toys).sum::<u64>();
            }
            monitor.report("toys", done, planned.max(before.toys + wanted))
        })?;
        self.sampler.end_round();
        self.work_of_a_toy = (self.strata.total().work - before.work) / wanted.max(1) as f64;
        if self.strata.total().squares.iter().any(|sum| !sum.is_finite()) {
            return Err(Error::unfinished(
                "a tail probability",
                "the toys could not be tilted into so rare a tail; use an asymptotic method",
            ));
        }
        self.tally_values();
        Ok(())
    }

    /// Makes each of these values of the statistic a question: how likely a toy is to reach it.
    pub(crate) fn ask(&mut self, thresholds: &[f64]) {
        self.thresholds = thresholds.to_vec();
        self.tally_values();
    }

    fn tally_values(&mut self) {
        if self.thresholds.is_empty() {
            return;
        }
        for tally in &mut self.strata.tallies {
            // The toys whose fit failed have no value, and count as extreme.
            let failed = [tally.failed_weight; MAX_QUESTIONS];
            (tally.hits, tally.weights, tally.squares) = (tally.failed, failed, failed);
        }
        for &(stratum, value) in &self.values {
            let reached =
                self.thresholds.iter().rev().fold(0, |all, &it| all << 1 | Verdict::from(value >= it));
            self.strata.tallies[stratum].record(reached, &[1.0; MAX_QUESTIONS]);
        }
    }

    /// Draws until there are `toys` in all, where they make `question` most precise.
    pub(crate) fn extend_to(&mut self, toys: u64, question: usize, monitor: &Monitor) -> Result<()> {
        while self.toys() < toys {
            let most = ((GROWTH * self.toys() as f64) as u64).max(self.first_look());
            let next = if self.strata.is_stratified() { toys.min(most) } else { toys };
            let needs = self.strata.best_use_of(next, question);
            self.draw(&self.strata.allot(next - self.toys(), &needs), toys, monitor)?;
        }
        Ok(())
    }

    /// Draws until the goal is met in `question`, or the sampler's cap is reached.
    pub(crate) fn pursue(&mut self, goal: Goal, question: usize, monitor: &Monitor) -> Result<()> {
        self.extend_to(goal.toys().unwrap_or(self.first_look()), question, monitor)?;
        loop {
            let found = self.probability(question);
            let relative = match goal {
                Goal::Toys(_) => return Ok(()),
                Goal::Relative(error) => error,
                Goal::Significance(precision) => {
                    let (z, usual) = (found.z().max(0.0), precision.significance_error());
                    let per_z = (ln_density(z) - found.ln).exp();
                    let toys: f64 = self.needs(question, usual * per_z).iter().sum();
                    per_z * precision.affordable_significance_error(z, toys * self.work_of_a_toy)
                }
            };
            let is_unseen = found.ln == f64::NEG_INFINITY && self.least_of_interest == 0.0;
            let most = if is_unseen { 128 * self.first_look() } else { self.sampler.most_toys() };
            if !self.grow(&self.needs(question, relative), most, question, monitor)? {
                return Ok(());
            }
        }
    }

    /// One round towards these absolute errors, of at most `most` toys in all. Returns whether it drew any.
    pub(crate) fn refine(&mut self, wanted: &[Wanted], most: u64, monitor: &Monitor) -> Result<bool> {
        self.grow(&self.strata.needs(wanted), most, 0, monitor)
    }

    /// The effective sample size of a question's extreme toys: (Σ w)² / Σ w².
    fn effective(&self, question: usize) -> f64 {
        let total = self.strata.total();
        if total.weights[question] > 0.0 {
            total.weights[question].powi(2) / total.squares[question]
        } else {
            0.0
        }
    }

    /// The toys that each stratum must have in all for this relative error.
    fn needs(&self, question: usize, relative: f64) -> Vec<f64> {
        let (found, toys) = (self.probability(question), self.toys() as f64);
        match found.value().max(self.least_of_interest) {
            value if self.strata.is_stratified() && value > 0.0 => {
                self.strata.needs(&[(question, relative * value)])
            }
            _ if found.ln == f64::NEG_INFINITY => self.strata.best_use_of(self.sampler.most_toys(), question),
            _ => {
                let excess =
                    self.strata.variance(question).sqrt().hypot(self.sampler.largest_weight() / toys)
                        / (relative * self.strata.mean(|it| it.weights[question]));
                vec![toys * excess.powi(2).max(FEWEST_EFFECTIVE / self.effective(question))]
            }
        }
    }

    /// One round towards these `needs`. Returns whether it drew any toys.
    fn grow(&mut self, needs: &[f64], most: u64, question: usize, monitor: &Monitor) -> Result<bool> {
        let (toys, needed) = (self.toys() as f64, needs.iter().sum::<f64>());
        if needed <= toys || toys >= most as f64 {
            return Ok(false);
        }
        // A twentieth more than is needed makes a further round unlikely, and keeps the rounds few.
        let planned = (1.05 * needed + 16.0).min(most as f64);
        let is_trusted = !self.strata.is_stratified() && self.effective(question) >= FEWEST_EFFECTIVE;
        let next = if is_trusted { planned } else { planned.min(GROWTH * toys) };
        let needs = Vec::from_iter(needs.iter().map(|it| it * planned / needed.min(planned)));
        self.draw(&self.strata.allot((next - toys).ceil() as u64, &needs), planned as u64, monitor)?;
        Ok(true)
    }

    /// Looks for a part of the tail of `question` that tilted toys have missed: where a single one would have moved the
    /// result by three errors.
    pub(crate) fn check(&mut self, question: usize) -> Result<()> {
        let (found, heavy) =
            (self.probability(question), (3.0 * self.strata.total().squares[question].sqrt()).ln());
        // Tilts were chosen for a guess below `RARE`, which the result may exceed a little.
        if found.ln.is_finite() && found.value() < 3.0 * RARE {
            let met = self.sampler.run_chains(&mut stream(self.seed, u64::MAX - 1))?;
            self.missed =
                heavy_share(&met, heavy).filter(|&it| it > 2.0 * found.relative_error).unwrap_or(0.0);
            tracing::debug!(self.missed, "checked the tilts");
        }
        Ok(())
    }

    /// Fits some further toys from two starts each, which finds whether the likelihood's several maxima matter.
    pub(crate) fn audit(&mut self, question: usize) -> Result<()> {
        let (all, sum) = (self.toys() as f64, self.strata.mean(|it| it.weights[question]));
        // The error of n toys falls as 1/√n, so 2√n further ones can show a share of that size. A sample that is not
        // twelve times as large as that has too large an error for an audit to matter.
        let toys = (2.0 * all.sqrt()).ceil();
        if all < 12.0 * toys || sum <= 0.0 {
            return Ok(());
        }
        let alike =
            apportion(toys as u64, &Vec::from_iter(self.strata.tallies.iter().map(|it| it.toys as f64)));
        let threshold = self.thresholds.get(question).copied().unwrap_or(0.0);
        let differing = self.sampler.unsettled(&mut stream(self.seed, u64::MAX - 2), &alike, threshold)?;
        let weights: f64 =
            differing.iter().map(|&(stratum, weight)| weight * self.strata.weight(stratum)).sum();
        let share = weights * all / toys / sum;
        tracing::debug!(toys, differing = differing.len(), share, "audited the fits");
        let is_noticeable = differing.len() > 1 && share > self.probability(question).relative_error;
        self.unsettled = if is_noticeable { share } else { 0.0 };
        Ok(())
    }

    /// With no extreme toy, a probability of zero with an error of 100%.
    pub(crate) fn probability(&self, question: usize) -> Probability {
        let (total, mean) = (self.strata.total(), self.strata.mean(|it| it.weights[question]));
        // The next toy might be the first of the largest weight or, if every toy was extreme, the first that is not.
        let (toys, largest) = (total.toys as f64, self.sampler.largest_weight());
        let noise = (self.strata.variance(question).sqrt().hypot(largest / toys) / mean).max(toys.recip());
        // Any of the toys whose fit failed may have been no more extreme than the data.
        let doubt = self.strata.mean(|it| it.failed_weight) / mean;
        let error =
            if mean > 0.0 { noise.hypot(doubt).hypot(self.missed / (1.0 - self.missed)) } else { 1.0 };
        let mut found = Probability::sampled(mean.ln() - self.sampler.ln_magnification(), error, total.toys);
        (found.failed_fits, found.unsettled) = (total.failed, self.unsettled);
        let fewest = if self.sampler.is_search_capped() { FEWEST_EFFECTIVE } else { HEAVY_TAIL };
        let is_tilted = self.sampler.is_search_capped() || self.sampler.ln_magnification() > 0.0;
        found.is_doubtful =
            self.missed > 0.0 || (is_tilted && mean > 0.0 && self.effective(question) < fewest);
        found
    }
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::internal::ProbabilityExt;

    use super::*;

    /// Every toy is extreme, with this weight, under a tilt whose search was capped.
    struct Constant(f64);

    impl Sampler for Constant {
        fn block_size(&self) -> u64 {
            64
        }

        fn most_toys(&self) -> u64 {
            1000
        }

        fn ln_magnification(&self) -> f64 {
            0.0
        }

        fn is_search_capped(&self) -> bool {
            true
        }

        fn block(&self, _: &mut Stream, toys: &[u64]) -> Result<Block> {
            let mut tally = Tally { toys: toys[0], ..Tally::default() };
            (0..toys[0]).for_each(|_| tally.record(1, &[self.0; MAX_QUESTIONS]));
            Ok(Block::from_iter([tally]))
        }
    }

    #[test]
    fn a_capped_search_is_reported_until_enough_toys_have_reached_the_tail() {
        let mut run = Run::new(Box::new(Constant(0.25)), 0);
        let warnings = [100, 1000].map(|toys| {
            run.extend_to(toys, 0, &Monitor::default()).unwrap();
            run.probability(0).warnings().len()
        });
        assert_eq!(warnings, [1, 0]);
    }

    #[test]
    fn weights_that_overflow_are_an_error_and_not_a_probability() {
        let run = |weight| {
            let mut run = Run::new(Box::new(Constant(weight)), 0);
            run.extend_to(100, 0, &Monitor::default()).map(|()| run.probability(0).value())
        };
        assert!((run(0.25).unwrap() - 0.25).abs() < 1e-15);
        assert!(matches!(run(1e200), Err(Error::Unfinished { .. })));
    }
}
