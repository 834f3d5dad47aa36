//! Whether predictive toys draw the pulls from their priors, or hold them at their fit.
//!
//! A one-sided variation moves a toy's events the same way whatever the sign of its pull, while the toy's fit stays near
//! the measurement and does not follow. With many such pulls the toys' estimates are biased, which makes one end of the
//! interval undercover and the other overcover. Safe pulls are fitted at the end that would undercover.
//!
//! Here a *pull* is any shared parameter that has a measurement or a range and is no count.

use std::fmt;
use std::str::FromStr;

use rarestat_poisson_core::internal::curve::width;
use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::{Constraint, End, Error, Result};

use super::Ensemble;
use super::value::DrawnValue;
use crate::curve::sobol_scores;
use crate::ensemble::EnsembleExt;
use crate::model::{Model, Nuisance};
use crate::prior::{Priors, PriorsExt, Redraw, ValueDistribution};

/// Draws from the priors, in mirrored pairs, so that symmetric variations cancel exactly.
const DRAWS: u32 = 256;
/// Pulls are fitted at an end that their priors push inwards by more than this many standard deviations.
const NOTICEABLE_BIAS: f64 = 0.25;
/// The bias is that of the test between two signal strengths this many standard deviations apart.
const SEPARATION: f64 = 2.0;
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
            Pulls::Safe if model.do_drawn_pulls_undercover()?[end as usize] => Pulls::Fitted,
            Pulls::Safe => Pulls::Drawn,
            _ => asked,
        }))
    }

    /// The ensemble that serves one end under that choice.
    fn with_pulls(&self, asked: Pulls, model: &Model<'_>, end: End) -> Result<Self> {
        Ok(match (self, self.pulls_at(asked, model, end)?) {
            (Self::Predictive(Redraw::Nothing), Some(Pulls::Fitted)) => Self::FittedPulls(Redraw::Pulls),
            (Self::Predictive(redraw), Some(Pulls::Fitted)) => Self::FittedPulls(*redraw),
            _ => self.clone(),
        })
    }
}

impl Model<'_> {
    /// Whether drawing the pulls is unsafe for the lower end, and for the upper.
    fn do_drawn_pulls_undercover(&self) -> Result<[bool; 2]> {
        let Some(known) = self.known_fitted_pulls() else { return Ok([false; 2]) };
        if let Some(&choice) = known.get() {
            return Ok(choice);
        }
        let curve = self.profile(self.observed());
        let peak = curve.peak()?;
        let (estimate, apart) =
            (peak.estimate.min(curve.outline().scale), SEPARATION * width(&*curve, peak)?);
        let is_off_centre =
            |it: &Nuisance| matches!(it.constraint, Constraint::Normal { measured } if measured != 0.0);
        let centres = [Centre::Measured, Centre::Nominal];
        let mut choice = [false; 2];
        for &centre in &centres[..1 + usize::from(self.nuisances().iter().any(is_off_centre))] {
            let (at_zero, at_limit) =
                (self.prior_draws(0.0, centre)?, self.prior_draws(estimate + apart, centre)?);
            let has_outliers = self.has_outliers(&at_zero);
            // If toys are biased away from the other strength, too few are extreme, and the p-value is too small.
            for (undercovers, (draws, other)) in
                choice.iter_mut().zip([(&at_zero, apart), (&at_limit, estimate)])
            {
                *undercovers |= has_outliers || self.bias_towards(draws, other)? < -NOTICEABLE_BIAS;
            }
        }
        Ok(*known.get_or_init(|| choice))
    }

    /// Counts stay at their central values, and free parameters at their fit.
    fn prior_draws(&self, signal: f64, centre: Centre) -> Result<PriorDraws> {
        let mut hypothesis = Ensemble::Predictive(Redraw::Nothing).hypothesis(
            self,
            signal,
            Priors::default().at(End::Lower),
        )?;
        for (distribution, nuisance) in hypothesis.distributions.iter_mut().zip(self.nuisances()) {
            if let (ValueDistribution::Normal { mean, .. }, Constraint::Normal { .. }, Centre::Nominal) =
                (distribution, nuisance.constraint, centre)
            {
                *mean = 0.0;
            }
        }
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
        Ok(PriorDraws { events: self.expected_at_all(&points), signal, centres })
    }

    /// The tail of a lone channel is summed, so outliers do no harm there.
    fn has_outliers(&self, draws: &PriorDraws) -> bool {
        let central = self.expected(draws.signal, &draws.centres);
        let is_often_passed = |(channel, (events, &count)): (usize, (f64, &f64))| {
            let most = OUTLIER * (events.max(count) + OUTLIER);
            draws.events.chunks(self.channels()).filter(|it| it[channel] > most).count() >= MANY_OUTLIERS
        };
        self.channels() > 1
            && central.into_iter().zip(&self.observed().counts).enumerate().any(is_often_passed)
    }

    /// How far the draws move the median estimate towards another signal strength, in standard deviations. The
    /// log-likelihood ratio of the two strengths' fits to the central data stands for the estimate. It is linear in the
    /// counts, so no draw needs a fit.
    fn bias_towards(&self, draws: &PriorDraws, other: f64) -> Result<f64> {
        /// Keeps the ratio finite where a fit expects nothing.
        const LEAST_EVENTS: f64 = 0.05;
        let asimov = self.asimov(draws.signal, &draws.centres);
        let Some((fit, cost)) = self.nearest_fit(&asimov, other)?.filter(|it| it.1 > 0.0) else {
            return Ok(0.0);
        };
        let weights = (self.expected(other, &fit.values).into_iter().zip(&asimov.counts))
            .map(|(there, here)| ((there + LEAST_EVENTS) / (here + LEAST_EVENTS)).ln());
        let weights = Vec::from_iter(weights);
        let change = |events: &[f64]| -> f64 {
            events
                .iter()
                .zip(&asimov.counts)
                .zip(&weights)
                .map(|((it, here), weight)| (it - here) * weight)
                .sum()
        };
        let mut changes = Vec::from_iter(draws.events.chunks(self.channels()).map(change));
        changes.sort_by(f64::total_cmp);
        let middle = changes.len() / 2;
        let bias = changes[middle - 1].midpoint(changes[middle]) / (2.0 * cost).sqrt();
        tracing::debug!(signal = draws.signal, bias, "drew the pulls");
        Ok(bias)
    }
}

/// Where the priors of the pulls are centred. A one-sided variation bends at a pull of zero. If that is the true value, it
/// biases the test also when the measurement has fallen elsewhere, where the variation is nearly straight.
#[derive(Clone, Copy)]
enum Centre {
    Measured,
    Nominal,
}

/// The events that each channel expects, draw after draw.
struct PriorDraws {
    signal: f64,
    /// What a fit would give if the events were as the measurements predict.
    centres: Vec<f64>,
    events: Vec<f64>,
}
