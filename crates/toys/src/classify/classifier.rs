//! Deciding whether a toy is extreme from its curve at sixteen nodes, without fitting it.
//!
//! The tested strengths and the observed estimate are among the nodes, so the only thing not known exactly is the
//! height of the maximum. A cubic through the neighbouring values and slopes gives it, with a margin. A toy within
//! the margin of a threshold, which includes every tie, is left to the full fit.

use rarestat_nuisance::internal::{Elimination, Statistic};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::lanes::NODES;

use super::line::{GROUP, Line};
use super::maximum::{Cells, KINK, Maximum};
use super::nodes::place_nodes;
use super::thresholds::{Thresholds, is_beyond};
use crate::question::{MAX_QUESTIONS, Observation, Reference, Region, Verdict};

/// Up to this many channels, one channel's shape shows in the sum.
pub const FEW_CHANNELS: usize = 4;

/// Classifies toys for several regions that differ only in their tested strength and threshold.
pub(crate) struct Classifier {
    pub(crate) nodes: [f64; NODES],
    pub(crate) regions: Vec<Region>,
    /// The node of the observed estimate, from which values are measured; the last, if the estimate is infinite.
    pub(crate) estimate_node: usize,
    /// Slopes are per this much s.
    pub(crate) unit: f64,
    pub(crate) cells: Cells,
    /// The questions in which every toy is extreme.
    certain: Verdict,
    /// The verdict on a toy that is extreme in every question.
    pub(crate) everywhere: Verdict,
    /// What the ratios are taken against, if any region has one.
    pub(crate) reference: Option<Reference>,
    thresholds: Thresholds,
    /// The node of the only cut, if that alone decides and every curve is concave.
    lone_threshold: Option<usize>,
    /// For each node, the width of the cell after it over that of the cell before, and the inverse.
    stretches: [Line; 2],
}

impl Classifier {
    pub(crate) fn new(statistic: &Statistic<'_>, observed: &Observation<'_>, regions: Vec<Region>) -> Self {
        let channels = statistic.model().channels();
        let reference = regions.iter().find_map(|it| it.ratio).map(|it| it.reference);
        let nodes = place_nodes(observed, &regions, reference);
        let node_of = |s: f64| nodes.iter().position(|&node| node == s).unwrap_or(NODES - 1);
        // Each addition rounds by about 1e-7 of the sum, and the errors add in quadrature: within the groups, and over
        // them. The rows' own errors count as 3. This is twenty times that.
        let additions = channels.min(GROUP) + channels / GROUP;
        let rounding = 2e-6 * ((additions as f32).sqrt() + 3.0);
        let (mut certain, mut thresholds) = (0, Thresholds::default());
        for (question, region) in regions.iter().enumerate() {
            if region.is_everything() {
                certain |= 1 << question;
            } else if let Some(ratio) = region.ratio {
                thresholds.add(question, node_of(region.signal), region, ratio, rounding);
            }
        }
        // A profile bends abruptly where an empty sample stops absorbing events. Among few channels that shapes the
        // maximum, and a tie that is lost there can hold a twentieth of the probability.
        let has_kinks = statistic.elimination() == Elimination::Profile
            && channels <= FEW_CHANNELS
            && !statistic.model().nuisances().is_empty();
        let cells = Cells::new(&nodes, observed.width, 10.0 * rounding, if has_kinks { KINK } else { 0.0 });
        let widths = cells.widths;
        let stretch = |power| {
            Line(std::array::from_fn(|i| {
                if (1..NODES - 1).contains(&i) { (widths[i + 1] / widths[i]).powi(power) } else { 0.0 }
            }))
        };
        let stretches = [stretch(1), stretch(-1)];
        let estimate_node = node_of(observed.peak.estimate);
        let is_lone =
            |it: &Region| it.signal == regions[0].signal && it.estimate.is_none() && it.ratio.is_some();
        let lone_threshold = (certain == 0 && regions.iter().all(is_lone) && statistic.is_always_concave())
            .then(|| node_of(regions[0].signal));
        Self {
            everywhere: Verdict::MAX >> (MAX_QUESTIONS - regions.len()),
            nodes,
            reference,
            lone_threshold,
            regions,
            estimate_node,
            unit: observed.width,
            cells,
            certain,
            thresholds,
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

    /// Whether [`Self::is_far_from_extreme`] applies: to one ratio alone, as in a significance, of concave curves.
    pub(crate) fn can_screen(&self) -> bool {
        self.lone_threshold.is_some()
    }

    /// Whether the values alone show that a toy is far from extreme, which spares summing its slopes. A concave
    /// curve ℓ lies below the continuation of any chord, so in the cell after the node i it is at most
    /// ℓᵢ + (ℓᵢ − ℓᵢ₋₁) hᵢ₊₁ / hᵢ, where hᵢ is the width of the cell before that node; and likewise backwards.
    #[inline(always)]
    pub(crate) fn is_far_from_extreme(&self, Line(values): &Line) -> bool {
        /// Allows for rounding, which continuing a short chord over a long cell magnifies.
        const ALLOWANCE: f32 = 0.1;
        let (node, [forward, backward]) = (self.lone_threshold.unwrap_or(0) % NODES, &self.stretches);
        let ceiling = values[node] + self.thresholds.least.0[node] - ALLOWANCE;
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

    /// How high a maximum is at most, if that is known to within 2 and the middle region's ratio counts it.
    pub(crate) fn tested_height(&self, maximum: Maximum) -> Option<f32> {
        let counts = self.thresholds.tested[maximum.cell] >> (self.regions.len() / 2) & 1 == 1;
        (counts && maximum.high < maximum.low + 2.0).then_some(maximum.high)
    }

    /// The verdict on a curve with this maximum, unless only the full fit can tell.
    #[inline(always)]
    pub(crate) fn verdict(&self, maximum: Maximum, values: &Line, slopes: &Line) -> Option<Verdict> {
        self.verdict_within(maximum, 0.0, values, slopes)
    }

    /// The same where the values in a ratio are known only to within `margin`, which the maximum already allows for.
    #[inline(always)]
    pub(super) fn verdict_within(
        &self,
        maximum: Maximum,
        margin: f32,
        Line(values): &Line,
        Line(slopes): &Line,
    ) -> Option<Verdict> {
        let (region, mut verdict) = (&self.regions[0], self.certain);
        if let Some(estimate) = region.estimate {
            if slopes[self.estimate_node].abs() < self.cells.slope_noise
                || (estimate.is_infinite() && maximum.cell == NODES)
            {
                return None;
            }
            let is_extreme = is_beyond(maximum.cell, self.estimate_node, region.end);
            verdict |= Verdict::from(is_extreme).wrapping_neg() & self.everywhere;
        }
        let (low, high) = match self.reference {
            None => return Some(verdict),
            Some(Reference::Background) => (values[0] - 2.0 * margin, values[0] + 2.0 * margin),
            Some(_) => (maximum.low, maximum.high),
        };
        // The questions whose threshold is surely reached, and a byte higher those where it may be.
        let mut reached = 0;
        for i in 0..NODES {
            let sure = u32::from(low > values[i] + self.thresholds.most.0[i]).wrapping_neg();
            let possible = u32::from(high >= values[i] + self.thresholds.least.0[i]).wrapping_neg();
            reached |= (self.thresholds.questions[i] & sure)
                | (self.thresholds.questions[i] << Verdict::BITS & possible);
        }
        let [sure, possible] = [reached, reached >> Verdict::BITS]
            .map(|it| verdict | (it as Verdict & self.thresholds.tested[maximum.cell]));
        (possible == sure).then_some(sure)
    }
}
