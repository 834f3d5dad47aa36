//! Numbering the distinct values of a list without sorting it.

#[derive(Default)]
pub(super) struct Ranks {
    /// All unset between calls.
    marks: Vec<u8>,
    ranks: Vec<u32>,
    /// The distinct values of the last list, in order.
    pub(super) distinct: Vec<u32>,
}

impl Ranks {
    /// Replaces each of `values`, which lie below `end`, by `offset` plus its place among the distinct ones.
    pub(super) fn replace(&mut self, values: &mut [u32], end: u32, offset: u32) {
        let end = (end as usize).next_multiple_of(size_of::<u64>());
        if self.marks.len() < end {
            (self.marks, self.ranks) = (vec![0; end], vec![0; end]);
        }
        let (marks, ranks) = (&mut self.marks[..end], &mut self.ranks[..end]);
        values.iter().for_each(|&value| marks[value as usize] = 1);
        self.distinct.clear();
        // Most marks are unset, so they are scanned a word at a time.
        for (index, some) in marks.as_chunks_mut().0.iter_mut().enumerate() {
            let mut rest = u64::from_le_bytes(std::mem::take(some));
            while rest != 0 {
                let value = some.len() * index + rest.trailing_zeros() as usize / 8;
                ranks[value] = offset + self.distinct.len() as u32;
                self.distinct.push(value as u32);
                rest &= rest - 1;
            }
        }
        values.iter_mut().for_each(|value| *value = ranks[*value as usize]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_list_leaves_no_mark_on_the_next() {
        let (mut ranks, mut first, mut second) = (Ranks::default(), [17, 3, 17, 8, 0], [9, 9, 4]);
        ranks.replace(&mut first, 18, 100);
        assert_eq!((first, &ranks.distinct[..]), ([103, 101, 103, 102, 100], &[0, 3, 8, 17][..]));
        ranks.replace(&mut second, 10, 0);
        assert_eq!((second, &ranks.distinct[..]), ([1, 1, 0], &[4, 9][..]));
    }
}
