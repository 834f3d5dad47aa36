//! Deciding whether a toy is extreme from its curve at sixteen nodes, without fitting it.
//!
//! The tested strengths and the observed estimate are among the nodes, so the only thing not known exactly is the
//! height of the maximum. A cubic through the neighbouring values and slopes gives it, with a margin. A toy within
//! the margin of a threshold, which includes every tie, is left to the full fit.

use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::curve::Shape;
use rarestat_poisson_core::kernel::Points;
use rarestat_poisson_core::lanes::NODES;
use rarestat_poisson_core::{End, Result};

use crate::region::{Observation, Reference, Region};

/// Channels whose rows are summed before that sum joins the total. Their likely rows stay in cache meanwhile,
/// however many channels there are.
pub(crate) const GROUP: usize = 32;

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

/// One bit for each region that a toy is extreme in.
pub(crate) type Verdict = u8;

/// The verdict of the full fit.
pub(crate) fn judge_exactly(statistic: &Statistic<'_>, regions: &[Region], data: &Data) -> Result<Verdict> {
    let curve = statistic.curve(data)?;
    let peak = curve.peak()?;
    let mut verdict = 0;
    for (lane, region) in regions.iter().enumerate() {
        verdict |= Verdict::from(region.is_everything() || region.contains(&*curve, peak)?) << lane;
    }
    Ok(verdict)
}

/// One bit for each node.
type NodeSet = u32;

/// The ratios' thresholds, each at the node of its tested strength.
#[derive(Default)]
struct Cuts {
    nodes: NodeSet,
    /// The threshold less the rounding error of the sums, and plus it.
    least: Line,
    most: Line,
    /// The lanes tested at each subset of each four nodes.
    lanes: [[Verdict; 16]; NODES / 4],
}

impl Cuts {
    fn add(&mut self, lane: usize, node: usize, threshold: f32, noise: f32) {
        self.nodes |= 1 << node;
        (self.least.0[node], self.most.0[node]) = (threshold - noise, threshold + noise);
        for (subset, lanes) in self.lanes[node / 4].iter_mut().enumerate() {
            *lanes |= Verdict::from(subset >> (node % 4) & 1 == 1) << lane;
        }
    }

    #[inline(always)]
    fn lanes_at(&self, nodes: NodeSet) -> Verdict {
        (0..NODES / 4).fold(0, |lanes, it| lanes | self.lanes[it][(nodes >> (4 * it)) as usize % 16])
    }
}

/// The nodes at which `holds`.
#[inline(always)]
fn nodes_where(holds: impl Fn(usize) -> bool) -> NodeSet {
    let mut nodes = 0;
    for i in 0..NODES {
        nodes |= NodeSet::from(holds(i)) << i;
    }
    nodes
}

/// A maximum, known to lie after the node `cell − 1` and not after the node `cell`.
#[derive(Debug, Clone, Copy)]
struct Summit {
    cell: usize,
    low: f32,
    high: f32,
}

/// Judges toys for several regions that differ only in their tested strength and threshold.
pub(crate) struct Judge {
    pub(crate) nodes: [f64; NODES],
    pub(crate) regions: Vec<Region>,
    /// The node of the observed estimate, from which values are measured; the last, if the estimate is infinite.
    pub(crate) estimate_node: usize,
    /// Slopes are per this much s.
    pub(crate) unit: f64,
    /// The distance to each node from the one before.
    widths: [f32; NODES],
    /// The lanes in which every toy is extreme.
    certain: Verdict,
    cuts: Cuts,
    slope_noise: f32,
    /// For each node, the width of the cell after it over that of the cell before, and the inverse.
    stretches: [Line; 2],
}

impl Judge {
    pub(crate) fn new(observed: &Observation<'_>, regions: Vec<Region>, channels: usize) -> Self {
        let nodes = place_nodes(observed, &regions);
        let node_of = |s: f64| nodes.iter().position(|&node| node == s).unwrap_or(NODES - 1);
        // Twenty times the typical rounding error of a single-precision sum: within the groups, and over them.
        let additions = channels.min(GROUP) + channels / GROUP;
        let rounding = 2e-6 * ((additions as f32).sqrt() + 3.0);
        let (mut certain, mut cuts) = (0, Cuts::default());
        for (lane, region) in regions.iter().enumerate() {
            if region.is_everything() {
                certain |= 1 << lane;
            } else if let Some(threshold) = region.ratio.map(|it| it.threshold as f32) {
                cuts.add(lane, node_of(region.signal), threshold, rounding * (10.0 + threshold.abs()));
            }
        }
        let widths: [f32; NODES] =
            std::array::from_fn(|i| ((nodes[i] - nodes[i.saturating_sub(1)]) / observed.width) as f32);
        let stretch = |power| {
            Line(std::array::from_fn(|i| {
                if (1..NODES - 1).contains(&i) { (widths[i + 1] / widths[i]).powi(power) } else { 0.0 }
            }))
        };
        let stretches = [stretch(1), stretch(-1)];
        let estimate_node = node_of(observed.peak.estimate);
        Self {
            nodes,
            regions,
            estimate_node,
            unit: observed.width,
            widths,
            certain,
            cuts,
            slope_noise: 10.0 * rounding,
            stretches,
        }
    }

    /// A curve in single precision: its values, and its slopes.
    #[inline(always)]
    pub(crate) fn lines(&self, points: &Points<NODES>) -> [Line; 2] {
        /// Keeps sums of the vast slopes at zero background finite.
        const STEEPEST: f64 = 1e20;
        let (mut values, mut slopes) = (Line::default(), Line::default());
        let origin = points.value[self.estimate_node];
        for i in 0..NODES {
            let slope = points.slope[i] * self.unit;
            values.0[i] = (points.value[i] - origin) as f32;
            slopes.0[i] = if slope < STEEPEST { slope } else { STEEPEST } as f32;
        }
        [values, slopes]
    }

    /// Whether [`Self::is_clearly_mild`] applies: to one ratio alone, as in a significance.
    pub(crate) fn can_screen(&self) -> bool {
        self.certain == 0 && self.cuts.nodes.count_ones() == 1 && self.regions[0].estimate.is_none()
    }

    /// Whether the values alone show that a toy is far from extreme, which spares summing its slopes. Around a
    /// maximum the curve lies below the continuations of the neighbouring chords.
    #[inline(always)]
    pub(crate) fn is_clearly_mild(&self, Line(values): &Line) -> bool {
        /// Allows for a curve that is not quite concave there.
        const ALLOWANCE: f32 = 0.1;
        let (node, [forward, backward]) =
            (self.cuts.nodes.trailing_zeros() as usize % NODES, &self.stretches);
        let ceiling = values[node] + self.cuts.least.0[node] - ALLOWANCE;
        let (mut before, mut after) = (*values, *values);
        before[1..].copy_from_slice(&values[..NODES - 1]);
        after[..NODES - 1].copy_from_slice(&values[1..]);
        let mut may_reach = values[NODES - 1] >= values[NODES - 2];
        for i in 0..NODES {
            let room = ceiling - values[i];
            may_reach |= (room <= 0.0)
                | ((values[i] - before[i]) * forward.0[i] >= room)
                | ((values[i] - after[i]) * backward.0[i] >= room);
        }
        !may_reach
    }

    /// The verdict, unless only the full fit can tell.
    #[inline(always)]
    pub(crate) fn verdict(&self, Line(values): &Line, Line(slopes): &Line) -> Option<Verdict> {
        let rising = nodes_where(
            #[inline(always)]
            |i| slopes[i] > 0.0,
        );
        // Bit i is set if the curve rises before node i, or i is the first node, and does not rise at it.
        let mut cells = ((rising << 1) | 1) & !rising;
        let mut summit = self.summit(cells.trailing_zeros() as usize, values, slopes);
        cells &= cells - 1;
        while cells != 0 {
            let other = self.summit(cells.trailing_zeros() as usize, values, slopes);
            if other.low > summit.high + self.slope_noise {
                summit = other;
            } else if other.high >= summit.low - self.slope_noise {
                return None;
            }
            cells &= cells - 1;
        }
        let region = &self.regions[0];
        let below = (1 << summit.cell) - 1;
        // The nodes that the maximum lies beyond, on the side that the limit tests.
        let passed: NodeSet = if region.end == End::Lower { below } else { !below };
        if let Some(estimate) = region.estimate {
            if slopes[self.estimate_node].abs() < self.slope_noise
                || (estimate.is_infinite() && summit.cell == NODES)
            {
                return None;
            } else if passed >> self.estimate_node & 1 == 1 {
                return Some(Verdict::MAX);
            }
        }
        let (low, high, tested) = match region.ratio.map(|it| it.reference) {
            None => return Some(self.certain),
            Some(Reference::Background) => (values[0], values[0], self.cuts.nodes),
            Some(Reference::ConstrainedMaximum) => (summit.low, summit.high, self.cuts.nodes & passed),
            Some(Reference::Maximum) => (summit.low, summit.high, self.cuts.nodes),
        };
        let sure = tested
            & nodes_where(
                #[inline(always)]
                |i| low > values[i] + self.cuts.most.0[i],
            );
        let possible = tested
            & nodes_where(
                #[inline(always)]
                |i| high >= values[i] + self.cuts.least.0[i],
            );
        (possible == sure).then(
            #[inline(always)]
            || self.certain | self.cuts.lanes_at(sure),
        )
    }

    #[inline(always)]
    fn summit(&self, cell: usize, values: &[f32; NODES], slopes: &[f32; NODES]) -> Summit {
        if cell == 0 {
            return Summit { cell, low: values[0], high: values[0] };
        } else if cell >= NODES {
            return Summit { cell, low: values[NODES - 1], high: f32::INFINITY };
        }
        let (left, right) = (values[cell - 1], values[cell]);
        let (up, down) = (slopes[cell - 1] * self.widths[cell], -slopes[cell] * self.widths[cell]);
        // The cubic is a parabola plus this multiple of t(1−t)(t−½).
        let (rise, bend) = (right - left, up + down);
        let skew = 2.0 * rise - (up - down);
        if skew.abs() < 0.25 * bend {
            let t = up / bend;
            let height = left + t * (rise + (1.0 - t) * (0.5 * bend + skew * (t - 0.5)));
            // What the cubic misses is smaller than its own last term, which never reaches a twentieth of the skew.
            let margin = 0.1 * skew.abs() + 0.002 * bend * bend;
            return Summit { cell, low: height - margin, high: height + margin };
        }
        // Too lopsided for a cubic. The tangents still bound a curve that is concave between the nodes.
        let is_concave = -down - self.slope_noise <= rise && rise <= up + self.slope_noise;
        let high = if is_concave { f32::min(left + up, right + down) } else { f32::INFINITY };
        Summit { cell, low: left.max(right), high }
    }
}

/// Zero, the observed estimate and the tested strengths, and the rest where the maxima of close calls will be.
fn place_nodes(observed: &Observation<'_>, regions: &[Region]) -> [f64; NODES] {
    let (outline, width) = (observed.curve.outline(), observed.width);
    let centre = if observed.peak.estimate.is_finite() { observed.peak.estimate } else { outline.scale };
    let mut nodes: Vec<f64> = regions.iter().map(|region| region.signal).chain([0.0, centre]).collect();
    let farthest = nodes.iter().copied().fold(0.0, f64::max);
    let reach = 2.0 * farthest - centre + 5.0 * width.max(0.5 * outline.step());
    nodes.push(reach);
    if outline.shape == Shape::Unbounded {
        nodes.extend([8.0 * reach, 500.0 * reach]);
    }
    nodes.sort_by(f64::total_cmp);
    nodes.dedup();
    // Equal steps in this measure crowd around the estimate, and near zero, where an empty background bends the curve.
    let measure =
        |s: f64| ((s.min(reach) - centre) / (2.0 * width)).asinh() + 0.2 * (s.min(reach) + 0.05 * width).ln();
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
