//! A symmetric matrix in each lane, and its factorisation as L D Lᵀ without pivoting.

use std::ops::Range;

use crate::model::Run;
use crate::vector::Vector;

/// Outer products are added this many at a time, so that the matrix passes through memory that much less often.
pub(super) const PANEL: usize = 4;

/// Only the upper triangle is kept up.
pub(super) struct Matrix<V> {
    size: usize,
    entries: Vec<V>,
    /// The inverses of D, once it is factorised. Each row is then that of D Lᵀ.
    pub(super) inverse_pivots: Vec<V>,
}

/// Adds to `row` each of `columns` times its weight.
#[inline(always)]
fn add_multiples<V: Vector, const K: usize>(row: &mut [V], columns: [&[V]; K], weights: [V; K]) {
    let mut columns = columns;
    for column in &mut columns {
        *column = &column[..row.len()];
    }
    for index in 0..row.len() {
        let mut sum = weights[0] * columns[0][index];
        for k in 1..K {
            sum += weights[k] * columns[k][index];
        }
        row[index] += sum;
    }
}

/// Adds Σ weight × column × columnᵀ to `rows`, which start at the row `first`. The columns hold only the `runs`.
#[inline(always)]
fn add_outer_products<V: Vector, const K: usize>(
    (rows, first, size): (&mut [V], usize, usize),
    runs: &[Run],
    columns: [&[V]; K],
    weights: [V; K],
) {
    let mut place = 0;
    for (index, run) in runs.iter().enumerate() {
        for row in run.first..run.first + run.length {
            let (mut scaled, mut rest) = (weights, columns);
            for k in 0..K {
                (scaled[k], rest[k]) = (weights[k] * columns[k][place], &columns[k][place..]);
            }
            let entries = &mut rows[(row - first) * size..][..size];
            for later in &runs[index..] {
                let part = &mut entries[later.first.max(row)..later.first + later.length];
                add_multiples(part, rest, scaled);
                for column in &mut rest {
                    *column = &column[part.len()..];
                }
            }
            place += 1;
        }
    }
}

impl<V: Vector> Matrix<V> {
    pub(super) fn new(size: usize) -> Self {
        Self { size, entries: vec![V::zero(); size * size], inverse_pivots: vec![V::zero(); size] }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        for row in 0..self.size {
            self.entries[row * self.size..][row..self.size].fill(V::zero());
        }
    }

    /// Sets a row from its diagonal on, in every lane.
    #[inline(always)]
    pub(super) fn set_row(&mut self, row: usize, values: &[f64]) {
        let entries = &mut self.entries[row * self.size + row..];
        entries.iter_mut().zip(values).for_each(|(entry, &value)| *entry = V::of(value));
    }

    /// `row` is not after `column`.
    #[inline(always)]
    pub(super) fn at(&mut self, row: usize, column: usize) -> &mut V {
        &mut self.entries[row * self.size + column]
    }

    #[inline(always)]
    pub(super) fn add_outer_products<const K: usize>(
        &mut self,
        runs: &[Run],
        columns: [&[V]; K],
        weights: [V; K],
    ) {
        add_outer_products((&mut self.entries, 0, self.size), runs, columns, weights);
    }

    /// Eliminates these rows, whose pivots all have this `sign`, from the later ones. Where the matrix is singular to
    /// rounding error, a pivot is raised to that error.
    #[inline(always)]
    pub(super) fn eliminate(&mut self, rows: Range<usize>, sign: f64) {
        /// The roundings that a pivot may have gone through.
        const ROUNDINGS: f64 = 64.0;
        let (size, sign) = (self.size, V::of(sign));
        for row in rows.clone() {
            let least = V::of(ROUNDINGS * V::TOLERANCES.rounding) * self.at(row, row).abs();
            self.inverse_pivots[row] = V::of(V::TOLERANCES.tiny).greater(least);
        }
        for first in rows.clone().step_by(PANEL) {
            let end = rows.end.min(first + PANEL);
            // A whole panel leaves the rows after it for one pass.
            let reach = if end - first == PANEL { end } else { size };
            for pivot in first..end {
                let (done, later) = self.entries.split_at_mut((pivot + 1) * size);
                let source = &done[pivot * size..];
                let inverse = sign / self.inverse_pivots[pivot].greater(sign * source[pivot]);
                self.inverse_pivots[pivot] = inverse;
                for (row, entries) in (pivot + 1..reach).zip(later.chunks_exact_mut(size)) {
                    add_multiples(&mut entries[row..], [&source[row..]], [-source[row] * inverse]);
                }
            }
            if reach < size {
                let (done, later) = self.entries.split_at_mut(end * size);
                let (mut columns, mut weights) = ([&done[..0]; PANEL], [sign; PANEL]);
                for k in 0..PANEL {
                    (columns[k], weights[k]) =
                        (&done[(first + k) * size..][end..size], -self.inverse_pivots[first + k]);
                }
                add_outer_products(
                    (later, end, size),
                    &[Run { first: end, length: size - end }],
                    columns,
                    weights,
                );
            }
        }
    }

    /// Replaces b by c = L⁻¹ b. Returns Σ c²/D over all rows but the last.
    #[inline(always)]
    pub(super) fn substitute_forward(&self, vector: &mut [V]) -> V {
        let mut sum = V::zero();
        for (row, entries) in self.entries.chunks_exact(self.size).enumerate().take(self.size - 1) {
            let scaled = vector[row] * self.inverse_pivots[row];
            sum += vector[row] * scaled;
            add_multiples(&mut vector[row + 1..], [&entries[row + 1..]], [-scaled]);
        }
        sum
    }

    /// Replaces c by the solution, given that its last number is `last`.
    #[inline(always)]
    pub(super) fn substitute_back(&self, vector: &mut [V], last: V) {
        vector[self.size - 1] = last;
        for (row, entries) in self.entries.chunks_exact(self.size).enumerate().rev().skip(1) {
            let mut rest = vector[row];
            // From the far end, so that the number which was found last is needed last.
            for (&entry, &known) in entries[row + 1..].iter().zip(&vector[row + 1..]).rev() {
                rest = rest - entry * known;
            }
            vector[row] = rest * self.inverse_pivots[row];
        }
    }
}
