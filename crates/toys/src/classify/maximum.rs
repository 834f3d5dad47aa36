//! The height of a curve's maximum, from its values and slopes at the nodes.
//!
//! Within a cell, let t run from 0 to 1. The curve has the values `left` and `right` at the ends, and the slopes `up`
//! and −`down` in t. With rise = right − left, bend = up + down and skew = 2 rise − (up − down), the cubic that
//! matches all four is
//!
//! p(t) = left + rise t + t (1 − t) (bend / 2 + skew (t − ½)),
//!
//! as p′(0) = rise + (bend − skew) / 2 = up and p′(1) = rise − (bend + skew) / 2 = −down confirm. Without skew it is a
//! parabola with its top at t = up / bend, and p is taken there. The margin has three parts:
//!
//! - 0.1 |skew|. The skew's term is at most |skew| / (12 √3), under half of that, and the next is smaller.
//! - 0.002 bend², for the fourth-order term where the skew happens to vanish. Like bend², it grows as the fourth
//!   power of the cell's width.
//! - [`KINK`] × bend, where the curvature can jump.
//!
//! The factors are not proved. The samplers' tests hold the verdicts that follow against full fits.

use rarestat_poisson_core::internal::lanes::NODES;

use super::line::Line;

/// A cubic puts a maximum an eighth of its bend above the nodes, and a kink moves it by less than half of that.
pub(super) const KINK: f32 = 0.06;

/// A maximum, known to lie after the node `cell − 1` and not after the node `cell`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Maximum {
    pub(super) cell: usize,
    pub(super) low: f32,
    pub(super) high: f32,
}

/// The cells between the nodes.
pub(crate) struct Cells {
    /// The distance to each node from the one before, in standard deviations.
    pub(super) widths: [f32; NODES],
    /// Whether that cell spans many standard deviations, and a large factor in s.
    is_vast: [bool; NODES],
    /// 1 << i at node i. Loops that read it from memory compile to a few vector instructions.
    bits: [u32; NODES],
    /// The rounding error of a sum of slopes.
    pub(super) slope_noise: f32,
    /// The share of its bend by which a cubic may miss a maximum, where the curvature can jump.
    kink: f32,
}

impl Cells {
    /// `width` is about one standard deviation of the estimate.
    pub(super) fn new(nodes: &[f64; NODES], width: f64, slope_noise: f32, kink: f32) -> Self {
        let widths: [f32; NODES] =
            std::array::from_fn(|i| ((nodes[i] - nodes[i.saturating_sub(1)]) / width) as f32);
        let is_vast = std::array::from_fn(|i| i > 1 && nodes[i] > 3.0 * nodes[i - 1] && widths[i] > 4.0);
        Self { widths, is_vast, bits: std::array::from_fn(|i| 1 << i), slope_noise, kink }
    }

    /// The highest maximum, unless only the full fit can tell which that is.
    #[inline(always)]
    pub(crate) fn maximum(&self, Line(values): &Line, Line(slopes): &Line) -> Option<Maximum> {
        let mut rising = 0;
        for i in 0..NODES {
            rising |= self.bits[i] & u32::from(slopes[i] > 0.0).wrapping_neg();
        }
        // Bit i is set if the curve rises before node i, or i is the first node, and does not rise at it.
        let mut cells = ((rising << 1) | 1) & !rising;
        let mut maximum = self.maximum_in(cells.trailing_zeros() as usize, values, slopes);
        cells &= cells - 1;
        while cells != 0 {
            let other = self.maximum_in(cells.trailing_zeros() as usize, values, slopes);
            if other.low > maximum.high + self.slope_noise {
                maximum = other;
            } else if other.high >= maximum.low - self.slope_noise {
                return None;
            }
            cells &= cells - 1;
        }
        Some(maximum)
    }

    #[inline(always)]
    fn maximum_in(&self, cell: usize, values: &[f32; NODES], slopes: &[f32; NODES]) -> Maximum {
        if cell == 0 {
            return Maximum { cell, low: values[0], high: values[0] };
        } else if cell >= NODES {
            return Maximum { cell, low: values[NODES - 1], high: f32::INFINITY };
        }
        let (left, right) = (values[cell - 1], values[cell]);
        let (up, down) = (slopes[cell - 1] * self.widths[cell], -slopes[cell] * self.widths[cell]);
        if self.is_vast[cell] {
            // Over so wide a range a curve levels off, like no cubic, and only the tangent before the maximum bounds it.
            return Maximum { cell, low: left.max(right), high: left + up };
        }
        let (rise, bend) = (right - left, up + down);
        let skew = 2.0 * rise - (up - down);
        if skew.abs() < 0.25 * bend {
            let t = up / bend;
            let height = left + t * (rise + (1.0 - t) * (0.5 * bend + skew * (t - 0.5)));
            let margin = 0.1 * skew.abs() + (self.kink + 0.002 * bend) * bend;
            return Maximum { cell, low: height - margin, high: height + margin };
        }
        // Too lopsided for a cubic. The tangents still bound a curve that is concave between the nodes.
        let is_concave = -down - self.slope_noise <= rise && rise <= up + self.slope_noise;
        let high = if is_concave { f32::min(left + up, right + down) } else { f32::INFINITY };
        Maximum { cell, low: left.max(right), high }
    }
}
