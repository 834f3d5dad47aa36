//! CL_s of the data and at the five quantiles of background alone, from one sample of each hypothesis.

use rarestat_nuisance::internal::EnsembleExt;
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{Exclusion, Probability, Result};
use rarestat_toys::{Measure, Reference, Values, ValuesOf};

use crate::test::{Test, hazard};

/// The values of toys that tie differ by the errors of their fits.
const TIE: f64 = 2e-3;
/// A probability is measured if it is this many times what the heaviest toy stands for. Otherwise it is bounded by so
/// many more of those, which is about the 95% upper limit of a Poisson mean.
const HEAVY_TOYS: [f64; 2] = [2.0, 3.0];
/// CL_{s+b} is not measured to better than this share of α × CL_b. An upper bound is then well below α.
const FINEST_ERROR: f64 = 0.018;
/// Where the level times CL_b is below this, only tilted toys could measure CL_s, and these do not try.
const RAREST: f64 = 3e-4;
/// Where CL_s is steeper than this in CL_b it may be a jump, whose error no toys would lower.
const MOST_LEVERAGE: f64 = 12.0;
const MOST_TOYS: u64 = 1 << 17;

/// An [`Exclusion`] whose CL_{s+b} may be too small for its toys to measure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BoundedExclusion {
    /// The probabilities.
    pub exclusion: Exclusion,
    /// Whether CL_{s+b}, and so CL_s, is only an upper bound.
    pub is_bound: bool,
}

/// How well to measure CL_s at one signal strength: that of the data, and its five quantiles under background alone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BandGoal {
    /// The relative error of each of the six. One that is not wanted has an infinite one.
    pub errors: [f64; 6],
    /// Whether a value that is clearly on one side of the level needs no more than that.
    pub is_for_contour: bool,
}

impl BandGoal {
    /// Whether a value needs no more toys, if it has this error as its goal. `level` is what CL_s is compared with.
    pub fn is_met(&self, found: BoundedExclusion, error: f64, level: f64) -> bool {
        /// A value is clearly on one side if it is this many errors away.
        const ERRORS: f64 = 3.0;
        /// A bound serves if it is this share of the level, so that a contour or a curve can be interpolated up to it.
        const LOW_BOUND: f64 = 0.2;
        let Probability { ln, relative_error, .. } = found.exclusion.ratio();
        match found.is_bound {
            _ if error.is_infinite() => true,
            true => ln + found.exclusion.background_only.relative_error < (LOW_BOUND * level).ln(),
            false => {
                relative_error <= error
                    || (self.is_for_contour && (ln - level.ln()).abs() > ERRORS * relative_error)
            }
        }
    }
}

struct Samples<'a> {
    with_signal: Values<'a>,
    background: Values<'a>,
    observed: f64,
}

impl Samples<'_> {
    /// CL_{s+b} and CL_b of the data, and at the values that background alone reaches with these probabilities.
    fn tails(&mut self, shares: [f64; 5], slack: f64) -> (Vec<Probability>, Vec<Probability>) {
        let quantiles = self.background.quantiles(shares).map(|it| it - slack);
        let thresholds = Vec::from_iter([self.observed].into_iter().chain(quantiles));
        (self.with_signal.tails(&thresholds), self.background.tails(&thresholds))
    }

    /// CL_s of the data and at the five quantiles, each with the factor by which the relative error of CL_b enters it.
    ///
    /// At a quantile CL_b is no estimate, but the threshold is, and its error moves both probabilities. With few events
    /// CL_s can be steep there, or jump, so it is looked at two errors to either side.
    fn measure(&mut self) -> [(BoundedExclusion, f64); 6] {
        let shares = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|sigmas: f64| tail(-sigmas));
        let (_, beyond) = self.tails(shares, -TIE);
        let errors: [f64; 5] =
            std::array::from_fn(|it| beyond[it + 1].value() * beyond[it + 1].relative_error);
        let sides =
            [-2.0, 2.0].map(|side| self.tails(std::array::from_fn(|it| shares[it] + side * errors[it]), TIE));
        let (with_signal, background) = self.tails(shares, TIE);
        let heaviest = self.with_signal.resolution();
        std::array::from_fn(|place| {
            let (mut with_signal, mut background) = (with_signal[place], background[place]);
            let is_bound = with_signal.value() < HEAVY_TOYS[0] * heaviest || background.ln.is_infinite();
            if is_bound {
                with_signal.ln = (with_signal.value() + HEAVY_TOYS[1] * heaviest).ln().min(0.0);
                with_signal.relative_error = HEAVY_TOYS[1].sqrt().recip();
                background.ln = if background.ln.is_finite() { background.ln } else { with_signal.ln };
            }
            let mut leverage = 1.0;
            if place > 0 && !is_bound {
                let cls = with_signal.divided_by(background).value();
                let change = |it: &(Vec<Probability>, Vec<_>)| {
                    (it.0[place].divided_by(it.1[place]).value() / cls - 1.0).abs()
                };
                let own = (errors[place - 1] / shares[place - 1]).max(f64::MIN_POSITIVE);
                let smooth = if background.ln < 0.0 {
                    (hazard(with_signal) / hazard(background) - 1.0).abs()
                } else {
                    0.0
                };
                leverage = sides.iter().map(|it| 0.5 * change(it) / own).fold(smooth, f64::max);
                background.relative_error = leverage * own;
            }
            (BoundedExclusion { exclusion: Exclusion::new(with_signal, background), is_bound }, leverage)
        })
    }
}

impl Test<'_> {
    /// `None` unless the statistic is the profile's one-sided ratio, and its toys are fitted.
    pub(crate) fn band(&self, signal: f64, goal: BandGoal) -> Result<Option<[BoundedExclusion; 6]>> {
        let (model, region, settings) = (self.statistic.model(), self.region(signal)?, self.settings);
        let has_value = self.statistic.is_fitted_profile()
            && region.estimate.is_none()
            && region.ratio.is_some_and(|it| it.reference == Reference::ConstrainedMaximum);
        let Some(likelihood) = model.likelihood().filter(|_| has_value && signal > 0.0) else {
            return Ok(None);
        };
        let mut statistic = ValuesOf::new(model, likelihood, Measure::Ratio(signal), &settings.monitor)?;
        let hypothesis = |true_signal: f64| self.ensemble.hypothesis(model, true_signal, self.prior);
        let background =
            statistic.stratified(&hypothesis(0.0)?, (signal, true), subseed(settings.seed, 4))?;
        // No threshold will fall to half of the lowest that these first toys give.
        statistic.floor = 0.5 * background.quantiles([tail(-2.0)])[0].min(statistic.observed);
        let with_signal =
            statistic.stratified(&hypothesis(signal)?, (0.0, false), subseed(settings.seed, 3))?;
        let mut samples = Samples { with_signal, background, observed: statistic.observed };
        let (level, fixed_toys) = (self.alpha(), settings.precision.toys());
        loop {
            let (mut for_signal, mut for_background) = (Vec::new(), Vec::new());
            for (place, ((found, leverage), error)) in
                samples.measure().into_iter().zip(goal.errors).enumerate()
            {
                let [clsb, clb] =
                    [found.exclusion.with_signal, found.exclusion.background_only].map(Probability::value);
                if error.is_infinite()
                    || (fixed_toys.is_none() && (goal.is_met(found, error, level) || level * clb < RAREST))
                {
                    continue;
                }
                // A fixed number of toys is shared out as for an error that it cannot reach.
                let error = fixed_toys.map_or(error, |toys| (toys as f64).powf(-0.5) / 8.0);
                let finest = if fixed_toys.is_some() { error } else { FINEST_ERROR } * level * clb;
                for_signal
                    .push((place, if found.is_bound { finest } else { (0.8 * error * clsb).max(finest) }));
                for_background.push((
                    place,
                    if found.is_bound { 0.2 } else { 0.6 * error / leverage.clamp(0.1, MOST_LEVERAGE) } * clb,
                ));
            }
            let most = fixed_toys.unwrap_or(MOST_TOYS);
            if !(samples.with_signal.refine(&for_signal, most)?
                | samples.background.refine(&for_background, most)?)
            {
                break;
            }
        }
        let audited = if goal.errors[0].is_finite() { 0 } else { 3 };
        samples.with_signal.audit(audited)?;
        samples.background.audit(audited)?;
        Ok(Some(samples.measure().map(|it| it.0)))
    }
}
