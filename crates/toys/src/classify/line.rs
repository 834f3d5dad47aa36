//! A curve's values or slopes at the nodes, in single precision.

use rarestat_poisson_core::internal::lanes::NODES;

/// Channels whose rows are summed before that sum joins the total. Their likely rows stay in the first-level cache
/// meanwhile, however many channels there are.
pub(crate) const GROUP: usize = 10;

/// Sixteen numbers in one cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Line(pub(crate) [f32; NODES]);

impl Line {
    #[inline(always)]
    pub(crate) fn add(&mut self, other: &Self) {
        for i in 0..NODES {
            self.0[i] += other.0[i];
        }
    }
}
