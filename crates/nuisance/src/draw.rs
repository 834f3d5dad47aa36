//! Drawing one toy at a time, plainly or tilted towards the observation, and the density of doing so.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};
use rarestat_poisson_core::kernel::VANISHING_RATE;
use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::normal::{ln_tail, z_of_ln_tail};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Constraint, Error, Result};

use crate::ensemble::{Law, Truth};
use crate::model::{Data, Fitted, Model};

/// The share of tilted toys in which a drawn pull is pushed the opposite way. A background can rise on both sides of
/// a pull of zero, and a tilt to one side alone would never see the other half of the tail.
const MIRRORED: f64 = 0.15;

/// A simulated data set, and the true nuisance values behind it.
#[derive(Debug, Clone)]
pub struct Toy {
    /// The counts and auxiliary measurements.
    pub data: Data,
    values: Vec<f64>,
}

/// A direction in which to tilt toys: the gradient of a log-likelihood ratio in every measurement.
///
/// At a strength of 1 it turns the ensemble of one fit into that of the other. Where an auxiliary measurement is
/// not redrawn, its true value moves the opposite way instead, which has the same effect on the ratio.
#[derive(Debug, Clone)]
pub struct Direction {
    counts: Vec<f64>,
    auxiliary: Vec<f64>,
}

impl Direction {
    /// No tilt, at any strength.
    pub fn none(model: &Model<'_>) -> Self {
        Self { counts: vec![0.0; model.channels()], auxiliary: vec![0.0; model.nuisances().len()] }
    }

    /// From one fit towards another.
    pub fn between(model: &Model<'_>, from: &Fitted, to: &Fitted) -> Self {
        /// Keeps the ratio finite where a fit expects nothing.
        const SOFTENING: f64 = 0.05;
        let ln_ratio = |from: f64, to: f64| ((to + SOFTENING) / (from + SOFTENING)).ln();
        let [before, after] = [from, to].map(|fit| model.expected(fit.signal, &fit.values));
        let gradient = |index: usize| match sigma(model.nuisances()[index].constraint) {
            Some(sigma) => (to.values[index] - from.values[index]) / (sigma * sigma),
            None => ln_ratio(from.values[index], to.values[index]),
        };
        Self {
            counts: before.iter().zip(&after).map(|(&from, &to)| ln_ratio(from, to)).collect(),
            auxiliary: (0..model.nuisances().len()).map(gradient).collect(),
        }
    }

    /// The strength that multiplies some channel's mean by e.
    pub fn natural_strength(&self) -> f64 {
        1.0 / self.counts.iter().fold(f64::MIN_POSITIVE, |largest, it| it.abs().max(largest))
    }
}

/// The standard deviation of a Gaussian measurement.
pub(crate) fn sigma(constraint: Constraint) -> Option<f64> {
    match constraint {
        Constraint::Normal { .. } => Some(1.0),
        Constraint::Gaussian { sigma, .. } => Some(sigma),
        _ => None,
    }
}

fn poisson(mean: f64, rng: &mut Stream) -> Result<f64> {
    if mean == 0.0 {
        return Ok(0.0);
    }
    let law = Poisson::new(mean)
        .map_err(|_| Error::unfinished("drawing toys", format!("a mean count is {mean:e}")))?;
    Ok(law.sample(rng))
}

/// ln Poisson(count | mean), without the term in the count alone.
fn ln_poisson(count: f64, mean: f64) -> f64 {
    if count > 0.0 { count * (mean + VANISHING_RATE).ln() - mean } else { -mean }
}

impl Model<'_> {
    /// One data set from the ensemble.
    pub fn draw(&self, truth: &Truth, rng: &mut Stream) -> Result<Data> {
        Ok(self.draw_tilted(truth, &Direction::none(self), 0.0, rng)?.data)
    }

    /// One toy from the ensemble tilted by `strength` along `direction`.
    pub fn draw_tilted(
        &self,
        truth: &Truth,
        direction: &Direction,
        strength: f64,
        rng: &mut Stream,
    ) -> Result<Toy> {
        let boost = |gradient: f64| if strength == 0.0 { 1.0 } else { (strength * gradient).exp() };
        let (mut values, mut auxiliary) = (truth.centres(), self.observed().auxiliary.clone());
        for (index, nuisance) in self.nuisances().iter().enumerate() {
            let (gradient, redrawn) = (direction.auxiliary[index], truth.redraw.includes(nuisance));
            let push = if redrawn { 0.0 } else { -gradient };
            match truth.laws[index] {
                Law::Fixed(_) => {}
                // A shape of zero is refused by the library, and here means a rate of zero.
                Law::Gamma(shape) => {
                    values[index] = Gamma::new(shape, boost(push)).map_or(0.0, |law| law.sample(rng))
                }
                Law::Normal { mean, sigma, lowest } => {
                    let is_mirrored = lowest.is_infinite() && strength != 0.0 && rng.random_bool(MIRRORED);
                    let mean = mean + strength * if is_mirrored { -push } else { push } * sigma * sigma;
                    let share = (1.0 - rng.random::<f64>()).min(1.0 - f64::EPSILON);
                    values[index] = (mean
                        + sigma * z_of_ln_tail(share.ln() + ln_tail((lowest - mean) / sigma)))
                    .max(lowest);
                }
            }
            if redrawn {
                auxiliary[index] = match sigma(nuisance.constraint) {
                    Some(sigma) => {
                        values[index]
                            + sigma * (strength * gradient * sigma + rng.sample::<f64, _>(StandardNormal))
                    }
                    None => poisson(values[index] * boost(gradient), rng)?,
                };
            }
        }
        let mut counts = self.expected(truth.signal, &values);
        for (count, &gradient) in counts.iter_mut().zip(&direction.counts) {
            *count = poisson(*count * boost(gradient), rng)?;
        }
        Ok(Toy { data: Data { counts, auxiliary }, values })
    }

    /// The log-density of a toy under `truth`, and then under each tilt of it.
    ///
    /// A term is left out that is the same for all truths that differ only in s and in fixed values.
    pub fn ln_densities(
        &self,
        toy: &Toy,
        truth: &Truth,
        direction: &Direction,
        strengths: &[f64],
    ) -> (f64, Vec<f64>) {
        let true_value =
            |(law, &drawn): (&Law, &f64)| if let Law::Fixed(value) = *law { value } else { drawn };
        let values: Vec<f64> = truth.laws.iter().zip(&toy.values).map(true_value).collect();
        let (mut plain, mut gains) = (0.0, vec![0.0; strengths.len()]);
        let mut tilt = |gradient: f64, gain: &dyn Fn(f64) -> f64| {
            gains.iter_mut().zip(strengths).for_each(|(total, strength)| *total += gain(strength * gradient));
        };
        for (channel, mean) in self.expected(truth.signal, &values).into_iter().enumerate() {
            let count = toy.data.counts[channel];
            plain += ln_poisson(count, mean);
            tilt(direction.counts[channel], &|x| x * count - mean * x.exp_m1());
        }
        for (index, nuisance) in self.nuisances().iter().enumerate() {
            let (value, measured, gradient) =
                (values[index], toy.data.auxiliary[index], direction.auxiliary[index]);
            match (truth.redraw.includes(nuisance), sigma(nuisance.constraint), truth.laws[index]) {
                (true, Some(sigma), _) => {
                    plain -= 0.5 * ((measured - value) / sigma).powi(2);
                    tilt(gradient, &|x| x * (measured - value) - 0.5 * (x * sigma).powi(2));
                }
                (true, None, _) => {
                    plain += ln_poisson(measured, value);
                    tilt(gradient, &|x| x * measured - value * x.exp_m1());
                }
                (false, _, Law::Gamma(shape)) => tilt(gradient, &|x| x * shape - value * x.exp_m1()),
                (false, _, Law::Normal { mean, sigma, lowest }) if lowest.is_infinite() => {
                    tilt(-gradient, &|x| {
                        let pushed = x * (value - mean);
                        ln_add(pushed + (1.0 - MIRRORED).ln(), MIRRORED.ln() - pushed)
                            - 0.5 * (x * sigma).powi(2)
                    })
                }
                (false, _, Law::Normal { mean, sigma, lowest }) => tilt(-gradient, &|x| {
                    let cut = (lowest - mean) / sigma;
                    x * (value - mean) - 0.5 * (x * sigma).powi(2) + ln_tail(cut) - ln_tail(cut - x * sigma)
                }),
                (false, _, Law::Fixed(_)) => {}
            }
        }
        gains.iter_mut().for_each(|gain| *gain += plain);
        (plain, gains)
    }
}
