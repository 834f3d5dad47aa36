//! The experiments of a coverage study. They come from a stream of their own and not from normal scores, because a
//! stored shard must go on with the experiments that it began with.

use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat_binned::{Simulator, Zones};
use rarestat_poisson_core::internal::random::Stream;
use rarestat_poisson_core::{Error, Result};

use super::Hypothesis;
use crate::ensemble::RedrawExt;
use crate::model::{Data, Model};
use crate::prior::SplitNormal;

fn poisson(mean: f64, rng: &mut Stream) -> Result<f64> {
    let failure = |_| Error::unfinished("drawing toys", format!("a mean count is {mean:e}"));
    Ok(if mean == 0.0 { 0.0 } else { Poisson::new(mean).map_err(failure)?.sample(rng) })
}

impl Model<'_> {
    /// Repeats the experiment at the central values of a hypothesis.
    pub fn measure(&self, hypothesis: &Hypothesis, rng: &mut Stream) -> Result<Data> {
        let (values, mut auxiliary) = (hypothesis.centres(), self.observed().auxiliary.clone());
        for (index, nuisance) in
            self.nuisances().iter().enumerate().filter(|it| hypothesis.redraw.includes(it.1))
        {
            auxiliary[index] = match SplitNormal::of(nuisance.constraint) {
                Some(spread) => spread.measurement(values[index], rng.sample(StandardNormal)),
                None => poisson(values[index], rng)?,
            };
        }
        let mut counts =
            |means: &[f64]| means.iter().map(|&mean| poisson(mean, rng)).collect::<Result<Vec<_>>>();
        let Some(expectation) = self.expectation(hypothesis.signal, &values) else {
            return Ok(Data::new(counts(&self.expected(hypothesis.signal, &values))?, auxiliary));
        };
        let simulator = Simulator::new(&expectation, self.channels(), Zones::by_purity(&expectation));
        let truth = simulator.truth(expectation, None);
        Ok(simulator.data(&truth, (&counts(&truth.means)?, auxiliary), rng.random()))
    }
}
