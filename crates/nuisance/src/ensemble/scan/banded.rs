//! A matrix with a row for each score of a toy and a column for each point of a scan. A peak touches few scores, and its
//! neighbours the same ones, so each row keeps only the stretch from its first entry to its last.

use rarestat_poisson_core::internal::lanes::vectorised;

/// The entries of a vector that are not zero, by rising position.
pub(super) type Sparse = Vec<(usize, f64)>;

/// Each row's first column, and its entries from there on.
pub(super) struct Banded(Vec<(usize, Vec<f64>)>);

impl Banded {
    pub(super) fn new<C: IntoIterator<Item = (usize, f64)>>(
        rows: usize,
        columns: impl Iterator<Item = C>,
    ) -> Self {
        let mut all = vec![(0, Vec::new()); rows];
        for (column, entries) in columns.enumerate() {
            for (row, entry) in entries {
                let (first, entries) = &mut all[row];
                *first = if entries.is_empty() { column } else { *first };
                entries.resize(column - *first, 0.0);
                entries.push(entry);
            }
        }
        all.iter_mut().for_each(|it| it.1.shrink_to_fit());
        Self(all)
    }

    pub(super) fn entries(&self) -> usize {
        self.0.iter().map(|it| it.1.len()).sum()
    }

    /// Adds to `sums` each row times its weight.
    pub(super) fn add_rows(&self, weights: &[f64], sums: &mut [f64]) {
        vectorised(
            #[inline(always)]
            move || {
                for ((first, entries), &weight) in self.0.iter().zip(weights).filter(|it| *it.1 != 0.0) {
                    for (sum, entry) in sums[*first..].iter_mut().zip(entries) {
                        *sum += weight * entry;
                    }
                }
            },
        );
    }
}

pub(super) fn dot(left: &Sparse, right: &Sparse) -> f64 {
    let mut others = right.iter().peekable();
    let term = |&(position, entry): &(usize, f64)| {
        while others.next_if(|it| it.0 < position).is_some() {}
        others.peek().filter(|it| it.0 == position).map_or(0.0, |it| entry * it.1)
    };
    left.iter().map(term).sum()
}
