//! The regions' thresholds on a likelihood ratio, laid out by node.

use rarestat_poisson_core::End;
use rarestat_poisson_core::internal::lanes::NODES;

use super::line::Line;
use crate::question::{Ratio, Reference, Region, Verdict};

/// The ratios' thresholds, each at the node of its tested strength.
#[derive(Default)]
pub(super) struct Thresholds {
    /// The questions tested at each node.
    pub(super) questions: [u32; NODES],
    /// The threshold less the rounding error of the sums, and plus it.
    pub(super) least: Line,
    pub(super) most: Line,
    /// The questions in which the ratio counts, for each cell that the maximum may lie in.
    pub(super) tested: [Verdict; NODES + 1],
}

impl Thresholds {
    pub(super) fn add(&mut self, question: usize, node: usize, region: &Region, ratio: Ratio, rounding: f32) {
        let threshold = ratio.threshold as f32;
        let noise = rounding * (10.0 + threshold.abs());
        self.questions[node] |= 1 << question;
        (self.least.0[node], self.most.0[node]) = (threshold - noise, threshold + noise);
        for (cell, questions) in self.tested.iter_mut().enumerate() {
            let counts =
                ratio.reference != Reference::ConstrainedMaximum || is_beyond(cell, node, region.end);
            *questions |= Verdict::from(counts) << question;
        }
    }
}

/// Whether a maximum in `cell` lies beyond `node`, on the side that the limit at `end` tests.
pub(super) fn is_beyond(cell: usize, node: usize, end: End) -> bool {
    (cell > node) == (end == End::Lower)
}
