//! Some toys, each as one row a channel, and the sums of their rows.

use rarestat_poisson_core::internal::lanes::vectorised;

use crate::classify::{GROUP, Line};

/// Toys summed side by side, so that their loads and additions overlap.
const ABREAST: usize = 4;
/// A cache line between channels keeps one toy's rows out of a single cache set.
const GAP: usize = 16;

pub(crate) struct ToyRows {
    /// Channel after channel, so that each is drawn while its alias table is in cache.
    rows: Vec<u32>,
    stride: usize,
}

impl ToyRows {
    pub(crate) fn new(channels: usize, toys: usize) -> Self {
        Self { rows: vec![0; channels * (toys + GAP)], stride: toys + GAP }
    }

    /// For each channel, the row of every toy.
    pub(crate) fn channels_mut(&mut self) -> impl Iterator<Item = &mut [u32]> {
        self.rows.chunks_exact_mut(self.stride)
    }

    /// One toy's row in each channel.
    #[inline(always)]
    pub(crate) fn of(&self, toy: u32) -> impl Iterator<Item = u32> {
        self.rows.chunks_exact(self.stride).map(move |rows| rows[toy as usize])
    }

    /// Makes `sums` begin with the sum of the `lines` of each of `toys`.
    pub(crate) fn sum(&self, lines: &[Line], toys: &[u32], sums: &mut Vec<Line>) {
        if sums.len() < toys.len() + ABREAST {
            sums.resize(toys.len() + ABREAST, Line::default());
        }
        vectorised(
            #[inline(always)]
            || self.sum_by_groups(lines, toys, sums),
        );
    }

    #[inline(always)]
    fn sum_by_groups(&self, lines: &[Line], toys: &[u32], sums: &mut [Line]) {
        for (index, group) in self.rows.chunks(GROUP * self.stride).enumerate() {
            for (toys, sums) in toys.chunks(ABREAST).zip(sums.as_chunks_mut::<ABREAST>().0) {
                let toys: [usize; ABREAST] = std::array::from_fn(|it| toys[it.min(toys.len() - 1)] as usize);
                let (mut own, mut rest) = ([Line::default(); ABREAST], group);
                while let Some((rows, later)) = rest.split_at_checked(self.stride) {
                    for i in 0..ABREAST {
                        own[i].add(&lines[rows[toys[i]] as usize]);
                    }
                    rest = later;
                }
                if index > 0 {
                    for i in 0..ABREAST {
                        own[i].add(&sums[i]);
                    }
                }
                *sums = own;
            }
        }
    }
}
