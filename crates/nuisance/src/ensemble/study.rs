//! The experiments of a coverage study. They come from a stream of their own and not from normal scores, because a
//! stored shard must go on with the experiments that it began with.

use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat_poisson_core::random::Stream;
use rarestat_poisson_core::{Error, Result};

use super::Truth;
use crate::model::{Data, Model};
use crate::prior::Spread;

fn poisson(mean: f64, rng: &mut Stream) -> Result<f64> {
    let failure = |_| Error::unfinished("drawing toys", format!("a mean count is {mean:e}"));
    Ok(if mean == 0.0 { 0.0 } else { Poisson::new(mean).map_err(failure)?.sample(rng) })
}

impl Model<'_> {
    /// Repeats the experiment at the central values of a truth.
    pub fn measure(&self, truth: &Truth, rng: &mut Stream) -> Result<Data> {
        let (values, mut auxiliary) = (truth.centres(), self.observed().auxiliary.clone());
        for (index, nuisance) in self.nuisances().iter().enumerate().filter(|it| truth.redraw.includes(it.1))
        {
            auxiliary[index] = match Spread::of(nuisance.constraint) {
                Some(spread) => spread.measurement(values[index], rng.sample(StandardNormal)),
                None => poisson(values[index], rng)?,
            };
        }
        let counts = self.expected(truth.signal, &values).into_iter().map(|mean| poisson(mean, rng));
        Ok(Data { counts: counts.collect::<Result<_>>()?, auxiliary })
    }
}
