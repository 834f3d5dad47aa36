//! Drawing a lone data set, which needs no preparation.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Error, Result};

use super::Truth;
use super::value::DrawnValue;
use crate::model::{Data, Model};
use crate::prior::{Law, Spread};

fn poisson(mean: f64, rng: &mut Stream) -> Result<f64> {
    let failure = |_| Error::unfinished("drawing toys", format!("a mean count is {mean:e}"));
    Ok(if mean == 0.0 { 0.0 } else { Poisson::new(mean).map_err(failure)?.sample(rng) })
}

impl Model<'_> {
    /// One data set from the ensemble.
    pub fn draw(&self, truth: &Truth, rng: &mut Stream) -> Result<Data> {
        let (mut values, mut auxiliary) = (truth.centres(), self.observed().auxiliary.clone());
        for (index, nuisance) in self.nuisances().iter().enumerate() {
            match truth.laws[index] {
                Law::Fixed(_) => {}
                // A shape of zero is refused by the library, and here means a rate of zero.
                Law::Gamma(shape) if self.bounds(index).is_none() => {
                    values[index] = Gamma::new(shape, 1.0).map_or(0.0, |law| law.sample(rng));
                }
                _ => {
                    values[index] =
                        DrawnValue::all(self, truth, index..=index)[0].at(rng.sample(StandardNormal))
                }
            }
            if truth.redraw.includes(nuisance) {
                auxiliary[index] = match Spread::of(nuisance.constraint) {
                    Some(spread) => spread.measurement(values[index], rng.sample(StandardNormal)),
                    None => poisson(values[index], rng)?,
                };
            }
        }
        let counts = self.expected(truth.signal, &values).into_iter().map(|mean| poisson(mean, rng));
        Ok(Data { counts: counts.collect::<Result<_>>()?, auxiliary })
    }
}
