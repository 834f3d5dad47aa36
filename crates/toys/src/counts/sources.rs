//! What gives one channel's count, once its auxiliary counts are drawn.

use rarestat_nuisance::internal::{Hypothesis, Model, RedrawExt, ValueDistribution};
use rarestat_poisson_core::Role;
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::kernel::{Measured, Rates};

/// A channel's sources once its auxiliary counts are known: fixed rates, and rates that are still gamma-distributed.
#[derive(Default)]
pub(crate) struct Sources {
    pub(super) signal: f64,
    pub(super) background: f64,
    pub(super) gammas: Vec<Measured>,
    /// Whether the auxiliary counts made any difference.
    pub(crate) follows_auxiliary: bool,
}

impl Sources {
    pub(crate) fn new(model: &Model<'_>, channel: usize, hypothesis: &Hypothesis, auxiliary: &[f64]) -> Self {
        let rates = model.rates(channel);
        let mut sources = Self {
            signal: rates.signal,
            background: rates.background,
            gammas: Vec::new(),
            follows_auxiliary: false,
        };
        for ((index, source), count) in model.measured_in(channel).zip(rates.measured).zip(auxiliary) {
            match (hypothesis.distributions[index], source.role) {
                // Seeing a count from a gamma-distributed rate adds it to the shape, and halves the scale.
                (ValueDistribution::Gamma(shape), _)
                    if hypothesis.redraw.includes(&model.nuisances()[index]) =>
                {
                    sources.gammas.push(Measured {
                        count: shape + count,
                        scale: 0.5 * source.scale,
                        ..*source
                    });
                    sources.follows_auxiliary = true;
                }
                (ValueDistribution::Gamma(shape), _) => {
                    sources.gammas.push(Measured { count: shape, ..*source })
                }
                (fixed, Role::Signal) => sources.signal += source.scale * fixed.centre(),
                (fixed, Role::Background) => sources.background += source.scale * fixed.centre(),
            }
        }
        sources
    }

    pub(crate) fn rates(&self) -> Rates<'_> {
        Rates { signal: self.signal, background: self.background, measured: &self.gammas }
    }

    pub(crate) fn distribution(&self, signal: f64) -> CountDistribution {
        CountDistribution::new(self.rates(), signal)
    }
}
