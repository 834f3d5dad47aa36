//! The values that one channel's redrawn auxiliary counts can take.

use rarestat_nuisance::internal::{Hypothesis, Model};

use super::CountDistributions;
use crate::question::MAX_QUESTIONS;

/// One redrawn count's values, with their log-probabilities under each of the hypotheses.
struct Axis {
    /// The source's place in its channel.
    source: usize,
    first: u64,
    ln_probabilities: Vec<[f64; MAX_QUESTIONS]>,
}

/// Every combination of a channel's auxiliary counts that matters. With none redrawn there is just one.
pub(crate) struct Columns {
    observed: Vec<f64>,
    axes: Vec<Axis>,
}

impl Columns {
    /// `None` if there would be more than `most` combinations.
    pub(crate) fn new(
        model: &Model<'_>,
        channel: usize,
        hypotheses: &[&Hypothesis],
        depth: f64,
        most: f64,
    ) -> Option<Self> {
        let (mut axes, mut size) = (Vec::new(), 1.0);
        for (source, distributions) in CountDistributions::of_redrawn_counts(model, channel, hypotheses) {
            let (first, last) = distributions.range(depth).into_inner();
            size *= (last - first + 1) as f64;
            if size > most {
                return None;
            }
            axes.push(Axis { source, first, ln_probabilities: distributions.ln_probabilities(first..=last) });
        }
        Some(Self { observed: model.observed().auxiliary[model.measured_in(channel)].to_vec(), axes })
    }

    pub(crate) fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.ln_probabilities.len()).product()
    }

    /// The channel's auxiliary counts in one combination, and their log-probability under each hypothesis.
    pub(crate) fn get(&self, mut index: usize) -> (Vec<f64>, [f64; MAX_QUESTIONS]) {
        let (mut counts, mut total) = (self.observed.clone(), [0.0; MAX_QUESTIONS]);
        for axis in &self.axes {
            let place = index % axis.ln_probabilities.len();
            index /= axis.ln_probabilities.len();
            counts[axis.source] = (axis.first + place as u64) as f64;
            total.iter_mut().zip(axis.ln_probabilities[place]).for_each(|(total, own)| *total += own);
        }
        (counts, total)
    }
}
