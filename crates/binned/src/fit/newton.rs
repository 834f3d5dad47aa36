//! The Newton step δ that solves (D + Jᵀ W J) δ = −g.
//!
//! Here g is the gradient, J the Jacobian of the bins' events, W the diagonal of the bins' curvatures, and D that of
//! the variables' own. With Δ = W J δ, the variables E that have no row give δ_E = −D⁻¹ (g + Jᵀ Δ), and for the
//! others, F,
//!
//! ```text
//! ⎡ K     J_F ⎤ ⎡  Δ  ⎤     ⎡ J_E D⁻¹ g_E ⎤
//! ⎣ J_Fᵀ  −D_F⎦ ⎣−δ_F ⎦ = − ⎣     g_F     ⎦,     K = W⁻¹ + J_E D⁻¹ J_Eᵀ.
//! ```
//!
//! If every variable of E has one bin, K is diagonal, and Δ needs no rows either. The last unknown is s, so the
//! forward substitution ends with the slope and curvature of the profile, and the step of s can be chosen freely
//! before the substitution back.

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::lanes::vectorised;

use super::matrix::{Matrix, PANEL};
use crate::evaluate::Cost;
use crate::model::{Group, Likelihood};
use crate::vector::Vector;

/// What the quadratic model says at one point.
#[derive(Clone, Copy)]
pub(super) struct Forecast<V> {
    /// How far the cost can fall at this s.
    pub(super) gain: V,
    /// The derivatives in s of the cost that is then left.
    pub(super) slope: V,
    pub(super) curvature: V,
}

pub(super) struct Newton<V> {
    matrix: Matrix<V>,
    /// D⁻¹, which is as good as zero for a variable that is held at a bound.
    inverses: Vec<V>,
    /// Positive for a variable at a bound that the last step would have taken beyond it. It is held whatever its slope.
    pub(super) is_held: Vec<V>,
    /// For each bin: K's diagonal from W and the bin's own variables, or its inverse if bins have no rows.
    diagonal: Vec<V>,
    /// For each bin: −J_E D⁻¹ g_E, and later Δ.
    bins: Vec<V>,
    rows: Vec<V>,
    /// Some bins' entries of the Jacobian, side by side.
    gathered: Vec<V>,
}

impl<V: Vector> Newton<V> {
    pub(super) fn new(likelihood: &Likelihood) -> Self {
        let (layout, zeros) = (&likelihood.layout, |length| vec![V::zero(); length]);
        Self {
            matrix: Matrix::new(layout.rows()),
            inverses: zeros(likelihood.variables.len()),
            is_held: zeros(likelihood.variables.len()),
            diagonal: zeros(likelihood.bins.len()),
            bins: zeros(likelihood.bins.len()),
            rows: zeros(layout.rows()),
            gathered: zeros(if layout.bin_rows == 0 { PANEL * layout.rows() } else { 0 }),
        }
    }

    pub(super) fn factorise(&mut self, likelihood: &Likelihood, point: &[V], jacobian: &[V], cost: &Cost<V>) {
        vectorised(
            #[inline(always)]
            || self.set_diagonals(likelihood, point, jacobian, cost),
        );
        vectorised(
            #[inline(always)]
            || {
                for group in &likelihood.layout.groups {
                    self.add_group(likelihood, group, jacobian);
                }
            },
        );
        let (bins, rows) = (likelihood.layout.bin_rows, likelihood.layout.rows());
        for (rows, sign) in [(0..bins, 1.0), (bins..rows, -1.0)] {
            vectorised(
                #[inline(always)]
                || self.matrix.eliminate(rows, sign),
            );
        }
    }

    /// D⁻¹. A variable whose slope leads to a bound gets at least the curvature that takes it twice that far, so one
    /// that is at its bound stays there, and one that is near it arrives without dragging the others along.
    #[inline(always)]
    fn inverse(&self, likelihood: &Likelihood, index: usize, value: V, cost: &Cost<V>, least: V) -> V {
        let (variable, slope) = (&likelihood.variables[index], cost.gradient[index]);
        let mut curvature = cost.curvatures[index];
        if variable.constraint.sigmas().is_none() {
            let size = V::of(variable.size) + value.abs();
            let share = V::TOLERANCES.least_curvature;
            curvature = curvature.greater(V::of(share) * (least + V::of(share) / (size * size)));
        }
        let inverse = V::one() / curvature;
        if index == likelihood.signal() || !variable.is_bounded() {
            return inverse;
        }
        let room = slope.if_positive(value - V::of(variable.lowest), V::of(variable.highest) - value);
        let least = V::of(V::TOLERANCES.tiny.powi(2));
        self.is_held[index].if_positive(least, least.greater(inverse.lesser((room + room) / slope.abs())))
    }

    /// Sets everything but the outer products of the groups.
    #[inline(always)]
    fn set_diagonals(&mut self, likelihood: &Likelihood, point: &[V], jacobian: &[V], cost: &Cost<V>) {
        let (layout, tiny) = (&likelihood.layout, V::of(V::TOLERANCES.tiny));
        for (diagonal, &weight) in self.diagonal.iter_mut().zip(&cost.weights) {
            *diagonal = V::one() / tiny.greater(weight);
        }
        for (place, &index) in layout.eliminated.iter().enumerate() {
            let variable = &likelihood.variables[index];
            // The curvature through the bins, which an own one of zero must not be negligible beside.
            let mut through_bins = V::zero();
            if variable.constraint.sigmas().is_none() {
                for entry in variable.entries.clone() {
                    through_bins +=
                        cost.weights[likelihood.entry_bins[entry]] * jacobian[entry] * jacobian[entry];
                }
            }
            let inverse = self.inverse(likelihood, index, point[index], cost, through_bins);
            self.inverses[index] = inverse;
            if place < layout.local {
                let entry = variable.entries.start;
                self.diagonal[likelihood.entry_bins[entry]] += inverse * jacobian[entry] * jacobian[entry];
            }
        }
        self.matrix.clear();
        for (bin, row) in layout.constant.chunks_exact(layout.bin_rows.max(1)).enumerate() {
            self.matrix.set_row(bin, &row[bin..]);
        }
        for (bin, diagonal) in self.diagonal.iter_mut().enumerate() {
            match layout.bin_rows {
                // An empty bin gets no weight at all. Powers of a tiny one would be subnormal numbers, which are very slow.
                0 => *diagonal = diagonal.if_below(V::of(0.5) / tiny, V::one() / *diagonal, V::zero()),
                _ => *self.matrix.at(bin, bin) += *diagonal,
            }
        }
        for (row, &index) in (layout.bin_rows..).zip(&layout.dense) {
            let inverse = self.inverse(likelihood, index, point[index], cost, V::zero());
            *self.matrix.at(row, row) = -V::one() / inverse;
            if layout.bin_rows > 0 {
                for entry in likelihood.variables[index].entries.clone() {
                    *self.matrix.at(likelihood.entry_bins[entry], row) = jacobian[entry];
                }
            }
        }
    }

    #[inline(always)]
    fn add_group(&mut self, likelihood: &Likelihood, group: &Group, jacobian: &[V]) {
        let (panels, rest) = group.members.as_chunks::<PANEL>();
        for &members in panels {
            self.add_members(likelihood, group, members, jacobian);
        }
        for &member in rest {
            self.add_members(likelihood, group, [member], jacobian);
        }
    }

    #[inline(always)]
    fn add_members<const K: usize>(
        &mut self,
        likelihood: &Likelihood,
        group: &Group,
        members: [usize; K],
        jacobian: &[V],
    ) {
        let (layout, mut columns, mut weights) = (&likelihood.layout, [jacobian; K], [V::zero(); K]);
        if layout.bin_rows > 0 {
            for k in 0..K {
                let entries = likelihood.variables[members[k]].entries.clone();
                (columns[k], weights[k]) = (&jacobian[entries], self.inverses[members[k]]);
            }
        } else {
            for (k, column) in self.gathered.chunks_exact_mut(layout.rows()).take(K).enumerate() {
                for (number, &entry) in column.iter_mut().zip(&layout.entries_by_bin[members[k]]) {
                    *number = jacobian[entry];
                }
                (columns[k], weights[k]) = (column, -self.diagonal[members[k]]);
            }
        }
        self.matrix.add_outer_products(&group.runs, columns, weights);
    }

    /// The first half of the solution for this gradient.
    #[inline(always)]
    pub(super) fn forecast(
        &mut self,
        likelihood: &Likelihood,
        jacobian: &[V],
        gradient: &[V],
    ) -> Forecast<V> {
        let (layout, mut twice_gain) = (&likelihood.layout, V::zero());
        self.bins.fill(V::zero());
        for &index in &layout.eliminated {
            let (step, entries) =
                (-gradient[index] * self.inverses[index], likelihood.variables[index].entries.clone());
            twice_gain += -gradient[index] * step;
            for (&slope, &bin) in jacobian[entries.clone()].iter().zip(&likelihood.entry_bins[entries]) {
                self.bins[bin] += slope * step;
            }
        }
        self.rows[..layout.bin_rows].copy_from_slice(&self.bins[..layout.bin_rows]);
        if layout.bin_rows == 0 {
            for (bin, &inverse) in self.bins.iter_mut().zip(&self.diagonal) {
                twice_gain += -*bin * *bin * inverse;
                *bin = *bin * inverse;
            }
        }
        for (row, &index) in self.rows[layout.bin_rows..].iter_mut().zip(&layout.dense) {
            *row = -gradient[index];
            if layout.bin_rows == 0 {
                for entry in likelihood.variables[index].entries.clone() {
                    *row += -jacobian[entry] * self.bins[likelihood.entry_bins[entry]];
                }
            }
        }
        twice_gain += -self.matrix.substitute_forward(&mut self.rows);
        let last = layout.rows() - 1;
        Forecast {
            gain: V::of(0.5) * twice_gain.abs(),
            slope: -self.rows[last],
            curvature: -V::one() / self.matrix.inverse_pivots[last],
        }
    }

    /// The second half: the best `step` of all variables in which s changes by `change`.
    #[inline(always)]
    pub(super) fn step(
        &mut self,
        likelihood: &Likelihood,
        jacobian: &[V],
        gradient: &[V],
        change: V,
        step: &mut [V],
    ) {
        let layout = &likelihood.layout;
        self.matrix.substitute_back(&mut self.rows, -change);
        self.bins[..layout.bin_rows].copy_from_slice(&self.rows[..layout.bin_rows]);
        for (&row, &index) in self.rows[layout.bin_rows..].iter().zip(&layout.dense) {
            step[index] = -row;
            if layout.bin_rows == 0 {
                for entry in likelihood.variables[index].entries.clone() {
                    let bin = likelihood.entry_bins[entry];
                    self.bins[bin] += -row * jacobian[entry] * self.diagonal[bin];
                }
            }
        }
        for &index in &layout.eliminated {
            let (mut slope, entries) = (gradient[index], likelihood.variables[index].entries.clone());
            for (&entry, &bin) in jacobian[entries.clone()].iter().zip(&likelihood.entry_bins[entries]) {
                slope += entry * self.bins[bin];
            }
            step[index] = -slope * self.inverses[index];
        }
    }
}
