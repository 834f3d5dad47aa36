//! The signal strengths at which toys' curves are evaluated.
//!
//! Write ŝ for the observed estimate and w for its standard deviation. A cubic across a cell of width h misses a curve
//! ℓ by about h⁴ ℓ⁗ / 384. That matters only for close calls, whose statistic is near the data's and whose maximum is
//! therefore within a few w of ŝ. And a channel with n events over a background b has ℓ = n ln(b + s) − s, so
//! ℓ⁗ ∝ 1 / (b + s)⁴, and an even error takes h ∝ b + s, where b may be zero. The nodes are thus evenly spaced in
//!
//! u(s) = asinh((s − ŝ) / 2w) + 0.2 ln(s + f), with the density du/ds = 1 / √(4w² + (s − ŝ)²) + 0.2 / (s + f).
//!
//! f is the finest scale worth resolving. The last node lies 5 w beyond the mirror image of ŝ in the greatest tested
//! strength, where a two-sided test has its other close calls. The placing decides only how many toys need the full
//! fit, and never a verdict.

use rarestat_poisson_core::End;
use rarestat_poisson_core::internal::curve::Shape;
use rarestat_poisson_core::internal::lanes::NODES;

use crate::question::{Observation, Reference, Region};

/// Zero, the observed estimate and the tested strengths, and the rest where the maxima of close calls will be.
pub(crate) fn place_nodes(
    observed: &Observation<'_>,
    regions: &[Region],
    reference: Option<Reference>,
) -> [f64; NODES] {
    let (outline, width) = (observed.curve.outline(), observed.width);
    let centre = if observed.peak.estimate.is_finite() { observed.peak.estimate } else { outline.scale };
    let mut nodes: Vec<f64> = regions.iter().map(|region| region.signal).chain([0.0, centre]).collect();
    let farthest = nodes.iter().copied().fold(0.0, f64::max);
    let (is_upper, is_two_sided) = (regions[0].end == End::Upper, reference == Some(Reference::Maximum));
    // Counts are skewed, so an excess as extreme as a deficit lies further from the tested strength.
    let skew = if is_upper && is_two_sided { 2.0 } else { 1.0 };
    let reach = skew * (2.0 * farthest - centre + 5.0 * width.max(0.5 * outline.step()));
    nodes.push(reach);
    if outline.shape == Shape::Unbounded {
        nodes.extend([8.0 * reach, 500.0 * reach]);
    }
    nodes.sort_by(f64::total_cmp);
    nodes.dedup();
    // The data's curve may be all but flat, and a toy's still turn within a few events of zero.
    let finest = 0.05 * width.min(outline.step());
    // Equal steps in this measure crowd around the estimate, and near zero, where an empty background bends the curve.
    let even =
        |s: f64| ((s.min(reach) - centre) / (2.0 * width)).asinh() + 0.2 * (s.min(reach) + finest).ln();
    // A maximum above every tested strength is not extreme for a one-sided upper limit, however high it is.
    let thinning = if is_upper && !is_two_sided { 0.65 } else { 0.0 };
    let measure = |s: f64| even(s) - thinning * even(s.max(farthest));
    let mut marks: Vec<f64> = nodes.iter().map(|&s| measure(s)).collect();
    while nodes.len() < NODES {
        let gap = |index: usize| marks[index] - marks[index - 1];
        let widest =
            (1..nodes.len()).fold(1, |best, index| if gap(index) > gap(best) { index } else { best });
        let (mut low, mut high) = (nodes[widest - 1], nodes[widest]);
        // Near enough to the middle; the placing affects only how many toys need the full fit.
        for _ in 0..5 {
            let middle = 0.5 * (low + high);
            *(if measure(middle) < marks[widest] - 0.5 * gap(widest) { &mut low } else { &mut high }) =
                middle;
        }
        nodes.insert(widest, 0.5 * (low + high));
        marks.insert(widest, measure(nodes[widest]));
    }
    std::array::from_fn(|i| nodes[i])
}
