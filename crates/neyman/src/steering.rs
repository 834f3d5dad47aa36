//! Finding tilts that take plain toys into a rare tail, by the cross-entropy method.
//!
//! Toys that merely look like the data are not enough. The likeliest way to be as extreme can be quite another, such
//! as a thinly measured background that is truly large, and a sample that misses it understates both the probability
//! and its error. So each first guess climbs: its extreme toys are weighted back to the ensemble, and the tilt moves
//! towards the heavy ones, until the probability that it finds has stopped growing.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Data, Law, Model, Statistic, Tilt, Toy, Truth};
use rarestat_poisson_core::kernel::profile::Fit;
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::random::{stream, subseed};
use rarestat_poisson_core::{Error, Monitor, Result};
use rayon::prelude::*;

use crate::judge::Judge;
use crate::laws::Sources;
use crate::region::Reference;
use crate::table::{Likely, Table, Tilts};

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
/// A rate measured by fewer events than this has a distribution that is far from Gaussian in a rare tail.
const THIN_COUNT: f64 = 10.0;
/// A table that only guides the toys looks this much deeper than the guess, and has at most this many rows.
const DEPTH_MARGIN: f64 = 15.0;
const MOST_ROWS: f64 = 3e5;
/// A guess is not made stronger once its toys have this many times the events that were seen or expected.
const MOST_EVENTS: f64 = 10.0;
/// A climb that ends this far below the best, in the logarithm, has found nothing that matters.
const RELEVANT: f64 = 9.0;
const UNTILTED_SHARE: f64 = 0.05;

/// Tilts, and the share of the toys that each gets.
pub(crate) struct Mixture {
    pub(crate) tilts: Vec<Tilt>,
    pub(crate) shares: Vec<f64>,
    /// Roughly minus the logarithm of the tail's probability.
    pub(crate) rarity: f64,
}

pub(crate) struct Steering<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    /// Toys are steered to the middle one of its regions.
    pub(crate) judge: &'a Judge,
    pub(crate) ln_guess: f64,
    pub(crate) truth: &'a Truth,
    pub(crate) is_extreme: &'a (dyn Fn(&Toy) -> Result<bool> + Sync),
    pub(crate) monitor: &'a Monitor,
}

impl Steering<'_> {
    /// Only the untilted ensemble, if no guess reaches the tail.
    pub(crate) fn mixture(&self, seed: u64) -> Result<Mixture> {
        let mut summits = Vec::new();
        for (index, guess) in (0..).zip(self.guesses()?) {
            if let Some(start) = self.reach(&guess, subseed(seed, 2 * index))? {
                summits.push(self.climb(start, subseed(seed, 2 * index + 1))?);
            }
        }
        let best = summits.iter().map(|it| it.1).fold(f64::NEG_INFINITY, f64::max);
        summits.retain(|it| it.1 > best - RELEVANT);
        let rarity = if summits.is_empty() { 0.0 } else { (-best).max(0.0) };
        let mut mixture =
            Mixture { tilts: vec![Tilt::none(self.statistic.model())], shares: vec![1.0], rarity };
        // The square root gives the unlikelier ways more toys than their share of the tail, which guards the error.
        let weight = |ln: f64| (0.5 * (ln - best)).exp();
        let scale = (1.0 - UNTILTED_SHARE) / summits.iter().map(|it| weight(it.1)).sum::<f64>();
        // The neighbours lie about one standard deviation of the statistic to either side.
        let spread = (2.0 * rarity).max(9.0).sqrt().recip();
        for (tilt, ln) in &summits {
            mixture.shares[0] = UNTILTED_SHARE;
            mixture.tilts.extend([1.0 - spread, 1.0, 1.0 + spread].map(|strength| tilt.times(strength)));
            mixture.shares.extend([0.25, 0.6, 0.15].map(|share| share * scale * weight(*ln)));
        }
        Ok(mixture)
    }

    /// From the fit at the tested strength towards the best fit, the opposite way for a two-sided test, and whatever
    /// a table suggests.
    fn guesses(&self) -> Result<Vec<Tilt>> {
        let (model, truth) = (self.statistic.model(), self.truth);
        let region = self.judge.regions[self.judge.regions.len() / 2];
        let mut guesses =
            vec![Tilt::between(model, truth, &model.fit_at(region.signal)?, &model.best_fit()?)];
        if region.signal > 0.0 && region.ratio.is_some_and(|it| it.reference == Reference::Maximum) {
            guesses.push(guesses[0].times(-1.0));
        }
        guesses.extend(self.guesses_from_table()?);
        Ok(guesses)
    }

    /// With the shared parameters frozen, a table knows every way in which thinly measured rates reach the tail.
    fn guesses_from_table(&self) -> Result<Vec<Tilt>> {
        let (model, truth) = (self.statistic.model(), self.truth);
        let frozen = model.frozen(&truth.centres());
        if frozen.observed().auxiliary.iter().all(|&count| count >= THIN_COUNT) {
            return Ok(Vec::new());
        }
        let statistic = frozen.statistic(self.statistic.elimination())?;
        // Without redrawn counts the table is small enough at any depth, and still shows which channels matter.
        for redraw in [truth.redraw, Redraw::Nothing] {
            let local = Truth { laws: truth.laws[..frozen.nuisances().len()].to_vec(), redraw, ..*truth };
            let depth = DEPTH_MARGIN - self.ln_guess;
            let Some(likely) = Likely::new(&statistic, &[&local], depth, MOST_ROWS, |most, cost| most - cost)
            else {
                continue;
            };
            let (table, ln_base) =
                (Table::new(&statistic, self.judge, likely.outcomes), likely.chances.ln_base());
            let tilt = |data: Data| Tilt::towards(model, truth, &data, &true_means(&frozen, &local, &data));
            return Ok(Tilts::new(&table, &ln_base, self.ln_guess)
                .mean_data(&table, &ln_base)
                .map(tilt)
                .collect());
        }
        Ok(Vec::new())
    }

    /// The extreme ones among some tilted toys, each with the logarithm of its weight.
    fn extreme_toys(&self, tilt: &Tilt, toys: usize, seed: u64) -> Result<Vec<(Toy, f64)>> {
        let one = |index: usize| {
            self.monitor.check()?;
            let toy =
                self.statistic.model().draw_tilted(self.truth, tilt, &mut stream(seed, index as u64))?;
            let (plain, tilted) =
                self.statistic.model().ln_densities(&toy, self.truth, std::slice::from_ref(tilt));
            Ok((self.is_extreme)(&toy)?.then_some((toy, plain - tilted[0])))
        };
        // Collected in two steps so that the error is the first in order, whichever thread met it.
        let found: Vec<Result<Option<_>>> = (0..toys).into_par_iter().map(one).collect();
        found.into_iter().filter_map(Result::transpose).collect()
    }

    /// A multiple of `guess` under which about half of the toys are extreme, or failing that the most.
    fn reach(&self, guess: &Tilt, seed: u64) -> Result<Option<Tilt>> {
        let strongest = 12.0 * guess.natural_strength().min(1e3);
        let (mut low, mut high, mut strength) = (0.0, f64::INFINITY, strongest.min(1.0));
        let (mut best, mut most, model) = (None, 0, self.statistic.model());
        let usual =
            Tilt::none(model).events(model, self.truth) + model.observed().counts.iter().sum::<f64>() + 1.0;
        let may_grow = |strength: f64| {
            strength < strongest && guess.times(strength).events(model, self.truth) < MOST_EVENTS * usual
        };
        for trial in 0..MAX_TRIALS {
            let hits = match self.extreme_toys(&guess.times(strength), TRIAL_TOYS, subseed(seed, trial)) {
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
            let toys = self.extreme_toys(&tilt, STEP_TOYS, subseed(seed, step))?;
            let ln_weights: Vec<f64> = toys.iter().map(|it| it.1).collect();
            let found = ln_weights.iter().copied().fold(f64::NEG_INFINITY, ln_add) - (STEP_TOYS as f64).ln();
            idle = if found > best + PROGRESS { 0 } else { idle + 1 };
            best = best.max(found);
            let (weights, power) = evened(&ln_weights, EFFECTIVE_TOYS.min(0.5 * toys.len() as f64));
            tilt = tilt.fitted_to(
                self.statistic.model(),
                self.truth,
                &toys.iter().map(|it| &it.0).zip(weights).collect::<Vec<_>>(),
            );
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

/// The likeliest true value of each measured source behind these data.
fn true_means(model: &Model<'_>, truth: &Truth, data: &Data) -> Vec<f64> {
    let mut values = truth.centres();
    for (channel, &count) in data.counts.iter().enumerate() {
        let sources = Sources::new(model, channel, truth, &data.auxiliary[model.measured_in(channel)]);
        let fit = Fit::new(count, sources.rates(), truth.signal);
        let drawn = model.measured_in(channel).zip(model.rates(channel).measured);
        let drawn = drawn.filter(|(index, _)| matches!(truth.laws[*index], Law::Gamma(_)));
        for ((index, source), gamma) in drawn.zip(sources.rates().measured) {
            values[index] = fit.mean(gamma) * gamma.scale / source.scale.max(f64::MIN_POSITIVE);
        }
    }
    values
}

/// The weights raised to the greatest power, up to 1, that leaves them worth `effective` toys, scaled to add up to 1.
/// Also that power.
fn evened(ln_weights: &[f64], effective: f64) -> (Vec<f64>, f64) {
    const SHRINKING: f64 = 0.8;
    let (largest, mut power) = (ln_weights.iter().copied().fold(f64::MIN, f64::max), 1.0);
    // As the power nears 0 the weights become equal, so this ends, at the latest when the power underflows.
    loop {
        let weights: Vec<f64> = ln_weights.iter().map(|ln| (power * (ln - largest)).exp()).collect();
        let (sum, squares) =
            weights.iter().fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
        if sum * sum >= effective * squares || power < f64::MIN_POSITIVE {
            return (weights.iter().map(|it| it / sum).collect(), power);
        }
        power *= SHRINKING;
    }
}
