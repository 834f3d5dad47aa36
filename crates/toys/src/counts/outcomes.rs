//! A list of one channel's outcomes: its count, and its auxiliary counts.

use rarestat_nuisance::internal::Data;

/// Outcomes in columns. Those of a column share their auxiliary counts, and their counts rise.
#[derive(Default)]
pub(crate) struct Outcomes {
    /// Column after column.
    auxiliary: Vec<f64>,
    /// The place of each column's first outcome.
    starts: Vec<usize>,
    pub(crate) counts: Vec<u64>,
}

impl Outcomes {
    pub(crate) fn len(&self) -> usize {
        self.counts.len()
    }

    /// The counts added from now on go with these auxiliary counts.
    pub(crate) fn open_column(&mut self, auxiliary: &[f64]) {
        self.auxiliary.extend(auxiliary);
        self.starts.push(self.counts.len());
    }

    /// Each column's auxiliary counts, and its counts.
    pub(crate) fn columns(&self) -> impl Iterator<Item = (&[f64], &[u64])> {
        let end = |column: usize| self.starts.get(column + 1).copied().unwrap_or(self.len());
        (0..self.starts.len()).map(move |it| (self.auxiliary_of(it), &self.counts[self.starts[it]..end(it)]))
    }

    /// Appends the count and the auxiliary counts of one outcome.
    pub(crate) fn append_to(&self, data: &mut Data, index: usize) {
        data.counts.push(self.counts[index] as f64);
        data.auxiliary.extend(self.auxiliary_of(self.starts.partition_point(|&start| start <= index) - 1));
    }

    fn auxiliary_of(&self, column: usize) -> &[f64] {
        let sources = self.auxiliary.len() / self.starts.len();
        &self.auxiliary[column * sources..][..sources]
    }
}
