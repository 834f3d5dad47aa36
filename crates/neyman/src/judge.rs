//! Deciding whether a toy is extreme from its curve at sixteen nodes, without fitting it.
//!
//! The tested strengths and the observed estimate are among the nodes, so the only thing not known exactly is the
//! height of the maximum. A cubic through the neighbouring values and slopes gives it, with a margin. A toy within
//! the margin of a threshold, which includes every tie, is left to the full fit.

use rarestat_nuisance::internal::{Data, Elimination, Statistic};
use rarestat_poisson_core::kernel::Points;
use rarestat_poisson_core::lanes::NODES;
use rarestat_poisson_core::{End, Result};

use crate::nodes::place_nodes;
use crate::region::{Observation, Ratio, Reference, Region};

/// Channels whose rows are summed before that sum joins the total. Their likely rows stay in the first-level cache
/// meanwhile, however many channels there are.
pub(crate) const GROUP: usize = 10;

/// Up to this many channels, one channel's shape shows in the sum.
pub(crate) const FEW_CHANNELS: usize = 4;
/// A cubic puts a summit an eighth of its bend above the nodes, and a kink moves it by less than half of that.
const KINK: f32 = 0.06;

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

/// The ratios' thresholds, each at the node of its tested strength.
#[derive(Default)]
struct Cuts {
    /// The lanes tested at each node.
    lanes: [u32; NODES],
    /// The threshold less the rounding error of the sums, and plus it.
    least: Line,
    most: Line,
    /// The lanes in which the ratio counts, for each cell that the maximum may lie in.
    tested: [Verdict; NODES + 1],
}

impl Cuts {
    fn add(&mut self, lane: usize, node: usize, region: &Region, ratio: Ratio, rounding: f32) {
        let threshold = ratio.threshold as f32;
        let noise = rounding * (10.0 + threshold.abs());
        self.lanes[node] |= 1 << lane;
        (self.least.0[node], self.most.0[node]) = (threshold - noise, threshold + noise);
        for (cell, lanes) in self.tested.iter_mut().enumerate() {
            let counts =
                ratio.reference != Reference::ConstrainedMaximum || is_beyond(cell, node, region.end);
            *lanes |= Verdict::from(counts) << lane;
        }
    }
}

/// Whether a maximum in `cell` lies beyond `node`, on the side that the limit at `end` tests.
fn is_beyond(cell: usize, node: usize, end: End) -> bool {
    (cell > node) == (end == End::Lower)
}

/// A maximum, known to lie after the node `cell − 1` and not after the node `cell`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Summit {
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
    /// Whether that cell spans many standard deviations, and a large factor in s.
    is_vast: [bool; NODES],
    /// The lanes in which every toy is extreme.
    certain: Verdict,
    /// What the ratios are taken against, if any region has one.
    pub(crate) reference: Option<Reference>,
    cuts: Cuts,
    /// The node of the only cut, if that alone decides and every curve is concave.
    lone_cut: Option<usize>,
    /// 1 << i at node i. Loops that read it from memory compile to a few vector instructions.
    bits: [u32; NODES],
    slope_noise: f32,
    /// The share of its bend by which a cubic may miss a summit, where the curvature can jump.
    kink: f32,
    /// For each node, the width of the cell after it over that of the cell before, and the inverse.
    stretches: [Line; 2],
}

impl Judge {
    pub(crate) fn new(statistic: &Statistic<'_>, observed: &Observation<'_>, regions: Vec<Region>) -> Self {
        let channels = statistic.model().channels();
        let reference = regions.iter().find_map(|it| it.ratio).map(|it| it.reference);
        let nodes = place_nodes(observed, &regions, reference);
        let node_of = |s: f64| nodes.iter().position(|&node| node == s).unwrap_or(NODES - 1);
        // Twenty times the typical rounding error of a single-precision sum: within the groups, and over them.
        let additions = channels.min(GROUP) + channels / GROUP;
        let rounding = 2e-6 * ((additions as f32).sqrt() + 3.0);
        let (mut certain, mut cuts) = (0, Cuts::default());
        for (lane, region) in regions.iter().enumerate() {
            if region.is_everything() {
                certain |= 1 << lane;
            } else if let Some(ratio) = region.ratio {
                cuts.add(lane, node_of(region.signal), region, ratio, rounding);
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
        // A profile bends abruptly where an empty sample stops absorbing events. Among few channels that shapes the
        // summit, and a tie that is lost there can hold a twentieth of the probability.
        let has_kinks = statistic.elimination() == Elimination::Profile
            && channels <= FEW_CHANNELS
            && !statistic.model().nuisances().is_empty();
        let is_lone =
            |it: &Region| it.signal == regions[0].signal && it.estimate.is_none() && it.ratio.is_some();
        let lone_cut = (certain == 0 && regions.iter().all(is_lone) && statistic.is_always_concave())
            .then(|| node_of(regions[0].signal));
        Self {
            nodes,
            reference,
            lone_cut,
            bits: std::array::from_fn(|i| 1 << i),
            regions,
            estimate_node,
            unit: observed.width,
            widths,
            is_vast: std::array::from_fn(|i| i > 1 && nodes[i] > 3.0 * nodes[i - 1] && widths[i] > 4.0),
            certain,
            cuts,
            slope_noise: 10.0 * rounding,
            kink: if has_kinks { KINK } else { 0.0 },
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

    /// Whether [`Self::is_clearly_mild`] applies: to one ratio alone, as in a significance, of concave curves.
    pub(crate) fn can_screen(&self) -> bool {
        self.lone_cut.is_some()
    }

    /// Whether the values alone show that a toy is far from extreme, which spares summing its slopes. Around a
    /// maximum the curve lies below the continuations of the neighbouring chords.
    #[inline(always)]
    pub(crate) fn is_clearly_mild(&self, Line(values): &Line) -> bool {
        /// Allows for rounding, which continuing a short chord over a long cell magnifies.
        const ALLOWANCE: f32 = 0.1;
        let (node, [forward, backward]) = (self.lone_cut.unwrap_or(0) % NODES, &self.stretches);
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

    /// The highest maximum, unless only the full fit can tell which that is.
    #[inline(always)]
    pub(crate) fn summit(&self, Line(values): &Line, Line(slopes): &Line) -> Option<Summit> {
        let mut rising = 0;
        for i in 0..NODES {
            rising |= self.bits[i] & u32::from(slopes[i] > 0.0).wrapping_neg();
        }
        // Bit i is set if the curve rises before node i, or i is the first node, and does not rise at it.
        let mut cells = ((rising << 1) | 1) & !rising;
        let mut summit = self.summit_in(cells.trailing_zeros() as usize, values, slopes);
        cells &= cells - 1;
        while cells != 0 {
            let other = self.summit_in(cells.trailing_zeros() as usize, values, slopes);
            if other.low > summit.high + self.slope_noise {
                summit = other;
            } else if other.high >= summit.low - self.slope_noise {
                return None;
            }
            cells &= cells - 1;
        }
        Some(summit)
    }

    /// How high a summit is at most, if that is known to within 2 and the middle region's ratio counts it.
    pub(crate) fn tested_height(&self, summit: Summit) -> Option<f32> {
        let counts = self.cuts.tested[summit.cell] >> (self.regions.len() / 2) & 1 == 1;
        (counts && summit.high < summit.low + 2.0).then_some(summit.high)
    }

    /// The verdict on a curve with this summit, unless only the full fit can tell.
    #[inline(always)]
    pub(crate) fn verdict(
        &self,
        summit: Summit,
        Line(values): &Line,
        Line(slopes): &Line,
    ) -> Option<Verdict> {
        let (region, mut verdict) = (&self.regions[0], self.certain);
        if let Some(estimate) = region.estimate {
            if slopes[self.estimate_node].abs() < self.slope_noise
                || (estimate.is_infinite() && summit.cell == NODES)
            {
                return None;
            }
            verdict |= Verdict::from(is_beyond(summit.cell, self.estimate_node, region.end)).wrapping_neg();
        }
        let (low, high) = match self.reference {
            None => return Some(verdict),
            Some(Reference::Background) => (values[0], values[0]),
            Some(_) => (summit.low, summit.high),
        };
        // The lanes whose threshold is surely reached, and a byte higher those where it may be.
        let mut reached = 0;
        for i in 0..NODES {
            let sure = u32::from(low > values[i] + self.cuts.most.0[i]).wrapping_neg();
            let possible = u32::from(high >= values[i] + self.cuts.least.0[i]).wrapping_neg();
            reached |= (self.cuts.lanes[i] & sure) | (self.cuts.lanes[i] << Verdict::BITS & possible);
        }
        let [sure, possible] = [reached, reached >> Verdict::BITS]
            .map(|it| verdict | (it as Verdict & self.cuts.tested[summit.cell]));
        (possible == sure).then_some(sure)
    }

    #[inline(always)]
    fn summit_in(&self, cell: usize, values: &[f32; NODES], slopes: &[f32; NODES]) -> Summit {
        if cell == 0 {
            return Summit { cell, low: values[0], high: values[0] };
        } else if cell >= NODES {
            return Summit { cell, low: values[NODES - 1], high: f32::INFINITY };
        }
        let (left, right) = (values[cell - 1], values[cell]);
        let (up, down) = (slopes[cell - 1] * self.widths[cell], -slopes[cell] * self.widths[cell]);
        if self.is_vast[cell] {
            // Over so wide a range a curve levels off, like no cubic, and only the tangent before the summit bounds it.
            return Summit { cell, low: left.max(right), high: left + up };
        }
        // The cubic is a parabola plus this multiple of t(1−t)(t−½).
        let (rise, bend) = (right - left, up + down);
        let skew = 2.0 * rise - (up - down);
        if skew.abs() < 0.25 * bend {
            let t = up / bend;
            let height = left + t * (rise + (1.0 - t) * (0.5 * bend + skew * (t - 0.5)));
            // What the cubic misses is smaller than its own last term, which never reaches a twentieth of the skew.
            let margin = 0.1 * skew.abs() + (self.kink + 0.002 * bend) * bend;
            return Summit { cell, low: height - margin, high: height + margin };
        }
        // Too lopsided for a cubic. The tangents still bound a curve that is concave between the nodes.
        let is_concave = -down - self.slope_noise <= rise && rise <= up + self.slope_noise;
        let high = if is_concave { f32::min(left + up, right + down) } else { f32::INFINITY };
        Summit { cell, low: left.max(right), high }
    }
}
