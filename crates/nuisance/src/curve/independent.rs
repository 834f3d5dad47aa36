//! The likelihood curve of channels that share nothing: a plain sum over channels.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::curve::{Curve, Outline};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::lanes::{NODES, vectorised};

use crate::model::{Data, Model, RateTable};
use crate::prior::Elimination;

pub(crate) struct Independent {
    elimination: Elimination,
    counts: Vec<f64>,
    table: RateTable,
    outline: Outline,
}

impl Independent {
    pub(crate) fn new(model: &Model<'_>, data: &Data, elimination: Elimination) -> Self {
        let table =
            model.table.clone().with_counts(data.auxiliary.iter().map(|&count| elimination.weight(count)));
        Self { elimination, counts: data.counts.clone(), table, outline: model.outline(data, elimination) }
    }
}

/// The sum of the channels' curves.
#[inline(always)]
pub(crate) fn sum_channels<const L: usize>(
    elimination: Elimination,
    counts: &[f64],
    table: &RateTable,
    s: &[f64; L],
) -> Points<L> {
    let mut total = Points::ZERO;
    for (channel, &count) in counts.iter().enumerate() {
        total.add(&elimination.channel_at(count, table.rates(channel), s));
    }
    total
}

impl Curve for Independent {
    fn outline(&self) -> Outline {
        self.outline
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        Ok(sum_channels(self.elimination, &self.counts, &self.table, &[s]))
    }

    fn slope(&self, s: f64) -> Result<f64> {
        // Once this is inlined, the compiler drops the logarithms, which only the value needs.
        Ok(sum_channels(self.elimination, &self.counts, &self.table, &[s]).slope[0])
    }

    fn at_nodes(&self, s: &[f64; NODES]) -> Result<Points<NODES>> {
        Ok(vectorised(
            #[inline(always)]
            || sum_channels(self.elimination, &self.counts, &self.table, s),
        ))
    }
}
