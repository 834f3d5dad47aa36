//! Whether predictive toys draw the pulls from their priors, or hold them at their fit.
//!
//! Toys that draw a pull and keep its measurement, and toys that keep the pull and redraw its measurement, give the same
//! estimates if the events are linear in it. Real experiments are of the second kind. One-sided variations bias the two
//! kinds in opposite directions, so drawn pulls make one end of the interval undercover and the other overcover. Safe
//! pulls are fitted at the end that would undercover.
//!
//! The bias is greatest if the true pulls are zero, where the variations bend. Published files have their measurements
//! there, but a repeated experiment has them elsewhere. So the choice, and the fit that follows from it, allow for that truth.
//!
//! Here a *pull* is any shared parameter that has a measurement or a range and is no count.

use std::fmt;
use std::str::FromStr;

use rarestat_binned::Signal;
use rarestat_poisson_core::internal::curve::width;
use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::{Constraint, End, Error, Result};

use super::value::DrawnValue;
use super::{Ensemble, Hypothesis};
use crate::curve::sobol_scores;
use crate::model::{Data, Hazards, Model, Nuisance};
use crate::prior::{Priors, PriorsExt, Redraw, ValueDistribution};

/// Draws from the priors, in mirrored pairs, so that symmetric variations cancel exactly.
const DRAWS: u32 = 256;
/// So many of them are fitted, which gives the bias to about 0.05 standard deviations.
const FITTED_DRAWS: usize = 128;
/// Pulls are fitted at an end that drawing pushes inwards by more than this many standard deviations. That makes a tail
/// of 10% one of 14%.
const NOTICEABLE_BIAS: f64 = 0.2;
/// Drawn pulls that move the median estimate inwards by less than this are not at fault. Redrawn measurements move it too,
/// as in a bin that only a variation fills.
const LEAST_MOVE: f64 = 0.03;
/// The bias is that of the test between two signal strengths this many standard deviations apart.
const SEPARATION: f64 = 2.0;
/// The lower end is tried at this share of that distance from zero. At zero itself a bin may expect nothing, and the slope
/// of its profile then jumps.
const NEAR_ZERO: f64 = 0.1;
/// Published models put dozens of log-normal factors of 3 on a sample of one simulated event. A fit never goes far along
/// them, but a toy that draws them all gets billions of events. A draw is such an outlier if a channel has this many
/// times n + this many, where n is the greater of its count and its nominal events.
const OUTLIER: f64 = 10.0;
/// Pulls are fitted at both ends if so many of the draws are outliers in one channel.
const MANY_OUTLIERS: usize = 5;

/// What predictive toys do with pulls. Auxiliary counts keep their priors in any case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Pulls {
    /// Fitted at an end of the interval that drawing them would push inwards, and otherwise drawn.
    #[default]
    Safe,
    /// Drawn from their priors.
    Drawn,
    /// Held at their fit at the tested signal strength, with their measurements redrawn.
    Fitted,
}

const NAMES: [(Pulls, &str); 3] = [(Pulls::Safe, "safe"), (Pulls::Drawn, "drawn"), (Pulls::Fitted, "fitted")];

impl fmt::Display for Pulls {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(NAMES[*self as usize].1)
    }
}

impl Named for Pulls {
    fn spelling(&self) -> String {
        self.to_string()
    }
}

impl FromStr for Pulls {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        found
            .map(|it| it.0)
            .ok_or_else(|| Error::invalid("pulls", format!("{text:?} is not safe, drawn or fitted")))
    }
}

impl Nuisance {
    pub(crate) fn is_pull(&self) -> bool {
        !matches!(self.constraint, Constraint::Count { .. } | Constraint::Free)
    }
}

/// What other rarestat crates need of [`Ensemble`].
#[easy_ext::ext(EnsemblePulls)]
pub impl Ensemble
where
    Self: Sized,
{
    /// What it does with a model's pulls at one end, which is never `Safe`. `None` if it has no such choice.
    fn pulls_at(&self, asked: Pulls, model: &Model<'_>, end: End) -> Result<Option<Pulls>> {
        if !matches!(self, Self::Predictive(_)) || !model.nuisances().iter().any(Nuisance::is_pull) {
            return Ok(None);
        }
        Ok(Some(match asked {
            Pulls::Safe if model.hazards()?.at(end) => Pulls::Fitted,
            Pulls::Safe => Pulls::Drawn,
            _ => asked,
        }))
    }

    /// The ensemble that serves one end under that choice.
    fn with_pulls(&self, asked: Pulls, model: &Model<'_>, end: End) -> Result<Self> {
        let (Self::Predictive(redraw), Some(Pulls::Fitted)) = (self, self.pulls_at(asked, model, end)?)
        else {
            return Ok(self.clone());
        };
        let redraw = if *redraw == Redraw::Nothing { Redraw::Pulls } else { *redraw };
        let is_biased = asked == Pulls::Safe && matches!(model.hazards()?, Hazards::Bias(_));
        Ok(if is_biased { Self::PullsAtBends(redraw) } else { Self::FittedPulls(redraw) })
    }
}

impl Hazards {
    fn at(self, end: End) -> bool {
        !matches!(self, Self::Bias(ends) if !ends[end as usize])
    }
}

impl Model<'_> {
    /// The real data, with a measurement of zero for each pull whose variations bend there.
    pub(super) fn measured_at_bends(&self) -> Data {
        let mut data = self.observed().clone();
        for &index in self.likelihood().map_or(&[][..], |it| it.bending_pulls()) {
            if let Constraint::Normal { .. } = self.nuisances()[index].constraint {
                data.auxiliary[index] = 0.0;
            }
        }
        data
    }

    fn hazards(&self) -> Result<Hazards> {
        let Some(known) = self.known_hazards() else { return Ok(Hazards::Bias([false; 2])) };
        if let Some(&found) = known.get() {
            return Ok(found);
        }
        let curve = self.profile(self.observed());
        let peak = curve.peak()?;
        let (estimate, apart) =
            (peak.estimate.min(curve.outline().scale), SEPARATION * width(&*curve, peak)?);
        let (mut centres, mut ends) = (vec![self.observed().clone(), self.measured_at_bends()], [false; 2]);
        centres.dedup();
        for data in &centres {
            let (near_zero, at_limit) =
                (self.prior_draws(data, NEAR_ZERO * apart)?, self.prior_draws(data, estimate + apart)?);
            if self.has_outliers(&near_zero) {
                return Ok(*known.get_or_init(|| Hazards::Outliers));
            }
            // If toys are biased away from the other strength, too few are extreme, and the p-value is too small.
            for (undercovers, (draws, other)) in
                ends.iter_mut().zip([(&near_zero, apart), (&at_limit, estimate)])
            {
                *undercovers = *undercovers || self.bias_towards(draws, other)? < -NOTICEABLE_BIAS;
            }
        }
        Ok(*known.get_or_init(|| Hazards::Bias(ends)))
    }

    /// Around the measurements of these data. Counts stay at their central values, and free parameters at their fit.
    fn prior_draws(&self, data: &Data, signal: f64) -> Result<PriorDraws> {
        let prior = Priors::default().at(End::Lower);
        let has_free = self.nuisances().iter().any(|it| it.constraint == Constraint::Free);
        let fitted = if has_free { self.fit_to(data, signal)?.values } else { Vec::new() };
        let distribution = |(index, it): (usize, &Nuisance)| {
            ValueDistribution::after(it.constraint, self.bounds(index), data.auxiliary[index], prior)
                .unwrap_or_else(|| ValueDistribution::Fixed(fitted[index]))
        };
        let distributions = self.nuisances().iter().enumerate().map(distribution).collect();
        let hypothesis = Hypothesis { signal, distributions, redraw: Redraw::Nothing };
        let pulls = DrawnValue::all(
            self,
            &hypothesis,
            (0..hypothesis.distributions.len()).filter(|&it| self.nuisances()[it].is_pull()),
        );
        let bounded =
            |(index, value): (usize, f64)| self.bounds(index).map_or(value, |it| value.clamp(it[0], it[1]));
        let (centres, mut points) =
            (Vec::from_iter(hypothesis.centres().into_iter().enumerate().map(bounded)), Vec::new());
        for number in 0..DRAWS / 2 {
            let scores = sobol_scores(number, pulls.len(), 0);
            for sign in [1.0, -1.0] {
                let mut point = centres.clone();
                pulls.iter().zip(&scores).for_each(|(pull, score)| point[pull.index] = pull.at(sign * score));
                points.extend(point.into_iter().chain([signal]));
            }
        }
        Ok(PriorDraws { events: self.expected_at_all(&points), signal, centres, points })
    }

    /// The tail of a lone channel is summed, so outliers do no harm there.
    fn has_outliers(&self, draws: &PriorDraws) -> bool {
        let central = self.expected(draws.signal, &draws.centres);
        let is_often_passed = |(channel, (events, &count)): (usize, (f64, &f64))| {
            let most = OUTLIER * (events.max(count) + OUTLIER);
            draws.events.chunks(self.channels()).filter(|it| it[channel] > most).count() >= MANY_OUTLIERS
        };
        !self.is_one_count()
            && central.into_iter().zip(&self.observed().counts).enumerate().any(is_often_passed)
    }

    /// How much further towards another signal strength the median estimate lies if the pulls are drawn than if their
    /// measurements are, in standard deviations. The profile's slope stands for the estimate, since that stops at zero.
    fn bias_towards(&self, draws: &PriorDraws, other: f64) -> Result<f64> {
        let PriorDraws { signal, centres, points, events } = draws;
        let asimov = self.asimov(*signal, centres);
        let Some((_, cost)) = self.nearest_fit(&asimov, other)?.filter(|it| it.1 > 0.0) else {
            return Ok(0.0);
        };
        // A model that is too large to tell gets the choice that is always calibrated.
        let Some(batch) = self.batch(centres, *signal)? else { return Ok(f64::NEG_INFINITY) };
        let drawn =
            events.chunks(self.channels()).zip(points.chunks(centres.len() + 1)).map(|(events, point)| {
                Data {
                    events: self.expectation(*signal, point).map_or_else(Vec::new, |it| it.asimov()),
                    ..Data::new(events.iter().map(|it| it.max(0.0)).collect(), asimov.auxiliary.clone())
                }
            });
        let measured = points
            .chunks(centres.len() + 1)
            .map(|it| Data { auxiliary: it[..centres.len()].to_vec(), ..asimov.clone() });
        let median_slope = |data: Vec<Data>| {
            let fits = batch.rough_fits(&data, Signal::Fixed(*signal), &self.monitor)?;
            let mut slopes = Vec::from_iter(fits.into_iter().flatten().map(|it| it.slope));
            slopes.sort_by(f64::total_cmp);
            Ok::<_, Error>(
                slopes.get(slopes.len() / 2).map_or(0.0, |it| it.midpoint(slopes[(slopes.len() - 1) / 2])),
            )
        };
        let median =
            |data: Vec<Data>| median_slope(data).map(|it| -it * (other - signal) / (2.0 * cost).sqrt());
        let of_drawn = median(drawn.take(FITTED_DRAWS).collect())?;
        let bias = if of_drawn < -LEAST_MOVE {
            of_drawn - median(measured.take(FITTED_DRAWS).collect())?
        } else {
            0.0
        };
        tracing::debug!(signal, bias, "drew the pulls");
        Ok(bias)
    }
}

/// Draws of the pulls from their priors.
struct PriorDraws {
    signal: f64,
    /// What a fit would give if the events were as the measurements predict.
    centres: Vec<f64>,
    /// Draw after draw, the values of all variables, and the events that each channel then expects.
    points: Vec<f64>,
    events: Vec<f64>,
}
