//! Drawing one toy at a time, plainly or tilted, and the density of doing so.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};
use rarestat_poisson_core::kernel::VANISHING_RATE;
use rarestat_poisson_core::kernel::profile::deviance;
use rarestat_poisson_core::normal::{ln_tail, z_of_ln_tail};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Error, Result};

use super::tilt::{Tilt, ValueTilt};
use super::{Toy, Truth};
use crate::model::{Data, Model};
use crate::prior::{Law, sigma};

/// `None` for a mean of zero.
pub(crate) fn poisson_law(mean: f64) -> Result<Option<Poisson<f64>>> {
    let failure = |_| Error::unfinished("drawing toys", format!("a mean count is {mean:e}"));
    (mean != 0.0).then(|| Poisson::new(mean).map_err(failure)).transpose()
}

fn poisson(mean: f64, rng: &mut Stream) -> Result<f64> {
    Ok(poisson_law(mean)?.map_or(0.0, |law| law.sample(rng)))
}

/// ln Poisson(count | mean), less a term in the count alone that keeps it small at large counts.
fn ln_poisson(count: f64, mean: f64) -> f64 {
    deviance::<1>(count, mean + VANISHING_RATE)
}

/// The logarithm of the factor by which multiplying its mean by exp(`x`) changes the probability of a count.
fn ln_poisson_gain(x: f64, count: f64, mean: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x * count - mean * x.exp_m1() }
}

fn true_value(law: Law, push: ValueTilt, rng: &mut Stream) -> f64 {
    let is_other = push.other_share > 0.0 && rng.random_bool(push.other_share);
    match law {
        Law::Fixed(value) => value,
        // A shape of zero is refused by the library, and here means a rate of zero.
        Law::Gamma(shape) => {
            Gamma::new(if is_other { 1.0 } else { shape }, push.size.exp()).map_or(0.0, |law| law.sample(rng))
        }
        Law::Normal { mean, sigma, lowest } => {
            let mean = mean + sigma * if is_other { -push.size } else { push.size };
            let share = (1.0 - rng.random::<f64>()).min(1.0 - f64::EPSILON);
            (mean + sigma * z_of_ln_tail(share.ln() + ln_tail((lowest - mean) / sigma))).max(lowest)
        }
    }
}

impl Model<'_> {
    /// One data set from the ensemble.
    pub fn draw(&self, truth: &Truth, rng: &mut Stream) -> Result<Data> {
        Ok(self.draw_tilted(truth, &Tilt::none(self), rng)?.data)
    }

    /// One toy from the tilted ensemble.
    pub(crate) fn draw_tilted(&self, truth: &Truth, tilt: &Tilt, rng: &mut Stream) -> Result<Toy> {
        let (mut values, mut auxiliary) = (truth.centres(), self.observed().auxiliary.clone());
        for (index, nuisance) in self.nuisances().iter().enumerate() {
            values[index] = true_value(truth.laws[index], tilt.values[index], rng);
            if truth.redraw.includes(nuisance) {
                let x = tilt.auxiliary[index];
                auxiliary[index] = match sigma(nuisance.constraint) {
                    Some(sigma) => values[index] + sigma * (x + rng.sample::<f64, _>(StandardNormal)),
                    None => poisson(values[index] * x.exp(), rng)?,
                };
            }
        }
        let mut counts = self.expected(truth.signal, &values);
        for (count, x) in counts.iter_mut().zip(&tilt.counts) {
            *count = poisson(*count * x.exp(), rng)?;
        }
        Ok(Toy { data: Data { counts, auxiliary }, values })
    }

    /// The log-density of a toy under `truth`, and then under each tilt of it.
    ///
    /// A term is left out that is the same for all truths that differ only in s and in fixed values.
    pub(crate) fn ln_densities(&self, toy: &Toy, truth: &Truth, tilts: &[Tilt]) -> (f64, Vec<f64>) {
        let true_value =
            |(law, &drawn): (&Law, &f64)| if let Law::Fixed(value) = *law { value } else { drawn };
        let values: Vec<f64> = truth.laws.iter().zip(&toy.values).map(true_value).collect();
        let (mut plain, mut gains) = (0.0, vec![0.0; tilts.len()]);
        let mut add = |gain: &dyn Fn(&Tilt) -> f64| {
            gains.iter_mut().zip(tilts).for_each(|(total, tilt)| *total += gain(tilt));
        };
        for (channel, mean) in self.expected(truth.signal, &values).into_iter().enumerate() {
            let count = toy.data.counts[channel];
            plain += ln_poisson(count, mean);
            add(&|tilt| ln_poisson_gain(tilt.counts[channel], count, mean));
        }
        for (index, nuisance) in self.nuisances().iter().enumerate() {
            let (value, measured) = (values[index], toy.data.auxiliary[index]);
            add(&|tilt| tilt.values[index].ln_gain(truth.laws[index], value));
            match sigma(nuisance.constraint) {
                _ if !truth.redraw.includes(nuisance) => {}
                Some(sigma) => {
                    let pull = (measured - value) / sigma;
                    plain -= 0.5 * pull * pull;
                    add(&|tilt| tilt.auxiliary[index] * (pull - 0.5 * tilt.auxiliary[index]));
                }
                None => {
                    plain += ln_poisson(measured, value);
                    add(&|tilt| ln_poisson_gain(tilt.auxiliary[index], measured, value));
                }
            }
        }
        gains.iter_mut().for_each(|gain| *gain += plain);
        (plain, gains)
    }
}
