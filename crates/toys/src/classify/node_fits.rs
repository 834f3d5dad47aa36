//! Classifying a toy by a corrected profile ℓ = P + δ, from fits at as few of the nodes as will do.
//!
//! δ is cheap, and known at every node. P is fitted at some, and estimated with a margin at the others: between two
//! fits by their cubic, and beyond the outermost by its parabola. While the margins leave the verdict open, the node
//! with the widest one that matters gets a fit.

use rarestat_binned::{Bracket, Signal};
use rarestat_nuisance::internal::{CorrectionOnNodes, Data};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::lanes::NODES;

use super::batch::{Step, Strategy};
use super::maximum::Maximum;
use super::{Classifier, Reading};
use crate::question::{Reference, Verdict};

/// A toy goes from one fit to another at most this many times.
const MAX_SWITCHES: usize = 2 * NODES;
/// A bracket of the cost that is wider than this is not used. It decides nothing, and would cause rounding errors.
const USEFUL_WIDTH: f64 = 3.0;
/// A fit is not left before its bracket is this narrow, since coming back costs more than a further step.
const PARTING_WIDTH: f64 = 0.02;
/// A tested strength beyond the fits is estimated only if its margin is below this.
const NEAR: f64 = 0.2;
/// Midway between two fits, the margin is these shares of the cubic's skew and bend; see [`super::maximum`].
const SKEW_MARGIN: f64 = 0.2;
const BEND_MARGIN: f64 = 0.04;
/// Beyond a fit where it falls, P is taken to fall at least this share of what its tangent does, for it may level off;
/// and to be sure of no more than this fall.
const LEAST_FALL: f64 = 0.5;
const SURE_FALL: f64 = 30.0;

pub(super) struct NodeFits<'a> {
    classifier: &'a Classifier,
    correction: CorrectionOnNodes<'a>,
    /// The nodes at which a ratio needs the value. The middle question's is first.
    tested: Vec<usize>,
}

/// What is known of one toy.
pub(super) struct Fits {
    correction: Points<NODES>,
    brackets: [Option<Bracket>; NODES],
    current: usize,
    switches: usize,
}

/// P at one node.
struct Estimate {
    value: f64,
    slope: f64,
    margin: f64,
}

impl Estimate {
    fn fitted(fit: &Bracket) -> Self {
        Self {
            value: -fit.cost[0].midpoint(fit.cost[1]),
            slope: -fit.slope,
            margin: 0.5 * (fit.cost[1] - fit.cost[0]),
        }
    }

    /// At the share `t` of the way across `width`.
    fn between(fits: [&Bracket; 2], width: f64, t: f64) -> Self {
        let ([left, right], inner) = (fits.map(Self::fitted), t * (1.0 - t));
        let (rise, up, down) = (right.value - left.value, left.slope * width, -right.slope * width);
        let (bend, skew) = (up + down, 2.0 * rise - (up - down));
        let bulge = 0.5 * bend + skew * (t - 0.5);
        let doubt = 4.0 * (SKEW_MARGIN * skew.abs() + BEND_MARGIN * bend.abs())
            + width * fits[0].slope_error.max(fits[1].slope_error);
        Self {
            value: left.value + t * rise + inner * bulge,
            slope: (rise + (1.0 - 2.0 * t) * bulge + inner * skew) / width,
            margin: left.margin.max(right.margin) + inner * doubt,
        }
    }

    /// At this signed distance. The margin reaches up to what P cannot exceed.
    fn beyond(fit: &Bracket, distance: f64) -> Self {
        let (near, curvature) = (Self::fitted(fit), fit.curvature.max(0.0));
        let (tangent, sag) = (near.slope * distance, 0.5 * curvature * distance * distance);
        let ceiling = tangent + fit.slope_error * distance.abs();
        let ceiling = if ceiling < 0.0 { (LEAST_FALL * ceiling).max(-SURE_FALL) } else { ceiling };
        Self {
            value: near.value + tangent - sag,
            slope: near.slope - curvature * distance,
            margin: near.margin + ceiling - (tangent - sag),
        }
    }
}

impl<'a> NodeFits<'a> {
    pub(super) fn new(classifier: &'a Classifier, correction: CorrectionOnNodes<'a>) -> Self {
        let (nodes, regions) = (&classifier.nodes, &classifier.regions);
        let by_ratio =
            std::iter::once(&regions[regions.len() / 2]).chain(regions).filter(|it| it.ratio.is_some());
        let mut tested =
            Vec::from_iter(by_ratio.filter_map(|it| nodes.iter().position(|&node| node == it.signal)));
        tested.extend((classifier.reference == Some(Reference::Background)).then_some(0));
        Self { classifier, correction, tested }
    }

    /// ℓ at the nodes, and the margins of its values.
    fn curve(&self, fits: &Fits) -> (Points<NODES>, [f64; NODES]) {
        let (nodes, mut curve, mut margins) = (&self.classifier.nodes, fits.correction, [0.0; NODES]);
        let fitted = |node: usize| Some((nodes[node], fits.brackets[node].as_ref()?));
        let (mut before, mut after) = (None, (0..NODES).find_map(fitted));
        for (node, &s) in nodes.iter().enumerate() {
            let estimate = match (&fits.brackets[node], before, after) {
                (Some(own), ..) => {
                    (before, after) = (Some((s, own)), (node + 1..NODES).find_map(fitted));
                    Estimate::fitted(own)
                }
                (None, Some((low, left)), Some((high, right))) => {
                    Estimate::between([left, right], high - low, (s - low) / (high - low))
                }
                (None, Some((at, fit)), None) | (None, None, Some((at, fit))) => {
                    Estimate::beyond(fit, s - at)
                }
                (None, None, None) => continue,
            };
            curve.value[node] += estimate.value;
            curve.slope[node] += estimate.slope;
            margins[node] = estimate.margin;
        }
        (curve, margins)
    }

    /// The verdict, or else the node whose fit would help most, if any would.
    fn find(&self, fits: &Fits) -> Result<Verdict, Option<usize>> {
        let (classifier, (curve, margins)) = (self.classifier, self.curve(fits));
        let ([values, slopes], estimate) = (classifier.lines(&curve), classifier.estimate_node);
        let is_open = |node: &usize| fits.brackets[*node].is_none_or(|it| !it.is_final);
        let ceiling = |node: usize| curve.value[node] + margins[node] - curve.value[estimate];
        let Some(top) = classifier.cells.maximum(&values, &slopes) else {
            return Err((0..NODES).filter(is_open).max_by(|&a, &b| ceiling(a).total_cmp(&ceiling(b))));
        };
        let around = [top.cell.saturating_sub(1), top.cell.min(NODES - 1)];
        let widest = |nodes: &[usize]| nodes.iter().map(|&node| margins[node]).fold(0.0, f64::max);
        let (own, tested) = (widest(&around), widest(&self.tested));
        let most_open = || {
            let nodes = around.iter().chain(&self.tested).copied().filter(is_open);
            nodes.max_by(|&a, &b| margins[a].total_cmp(&margins[b]))
        };
        // The maximum is no lower than any value that is sure. Beyond the fits none is, for P can turn down abruptly.
        let is_fitted = |node: &usize| fits.brackets[*node].is_some();
        let spanned = (0..NODES).find(is_fitted).unwrap_or(0)..=(0..NODES).rfind(is_fitted).unwrap_or(0);
        let is_far = |node: &&usize| !spanned.contains(node) && margins[**node] > NEAR;
        if let Some(&far) = self.tested.iter().find(is_far) {
            return Err(Some(far));
        }
        let is_top_sure = around.iter().all(|node| spanned.contains(node));
        let at_top = if is_top_sure { f64::from(top.low) - own } else { f64::MIN };
        let floor = spanned.map(|node| ceiling(node) - 2.0 * margins[node]).fold(at_top, f64::max);
        let verdict_in = |cell: usize, high: f64| {
            let maximum = Maximum { cell, low: (floor - tested) as f32, high: (high + tested) as f32 };
            classifier.verdict_within(maximum, tested as f32, &values, &slopes)
        };
        let verdict = verdict_in(top.cell, f64::from(top.high) + own).ok_or_else(most_open)?;
        // The maximum could lie beside any node that may be as high, unless a fit there has fixed the slope.
        let is_unsure =
            |node: usize| fits.brackets[node].is_none_or(|it| curve.slope[node].abs() <= it.slope_error);
        for node in (0..NODES).filter(|&node| is_unsure(node) && ceiling(node) >= floor - PARTING_WIDTH) {
            if [node, node + 1]
                .into_iter()
                .any(|cell| verdict_in(cell, ceiling(node).max(floor)) != Some(verdict))
            {
                return Err(Some(node).filter(is_open).or_else(most_open));
            }
        }
        // An estimated top may be no real one, and then the maximum lies uphill from one of the fits.
        for node in (0..NODES).filter(is_fitted) {
            let cell = node + usize::from(curve.slope[node] > 0.0);
            let neighbour = if cell > node { cell } else { node.wrapping_sub(1) };
            if neighbour < NODES && curve.value[neighbour] - margins[neighbour] > curve.value[node] {
                continue;
            }
            let rise =
                classifier.cells.widths.get(cell).map_or(f32::INFINITY, |width| width * slopes.0[node].abs());
            let high = ceiling(node) + f64::from(rise);
            if cell != top.cell && high >= floor && verdict_in(cell, high) != Some(verdict) {
                return Err(most_open());
            }
        }
        Ok(verdict)
    }

    /// The verdict without margins, for fits that ended in different minima. The full fit would do no better.
    fn guess(&self, fits: &Fits) -> Option<Verdict> {
        let [values, slopes] = self.classifier.lines(&self.curve(fits).0);
        let highest = (0..NODES).max_by(|&a, &b| values.0[a].total_cmp(&values.0[b]))?;
        let (cell, height) = (highest + usize::from(slopes.0[highest] > 0.0), values.0[highest]);
        self.classifier.verdict(Maximum { cell, low: height, high: height }, &values, &slopes)
    }
}

impl Strategy for NodeFits<'_> {
    type Knowledge = Fits;
    type Finding = Reading;

    fn begin(&self, _: usize, data: &Data) -> Option<(Fits, Signal)> {
        let (nodes, current) =
            (&self.classifier.nodes, self.tested.first().copied().unwrap_or(self.classifier.estimate_node));
        let correction = self.correction.of(data);
        Some((
            Fits { correction, brackets: [None; NODES], current, switches: 0 },
            Signal::Fixed(nodes[current]),
        ))
    }

    fn next(&self, fits: &mut Fits, latest: &Bracket) -> Step {
        if !latest.is_final && latest.cost[1] - latest.cost[0] > USEFUL_WIDTH {
            return Step::Continue;
        }
        fits.brackets[fits.current] = Some(*latest);
        match self.find(fits) {
            Ok(verdict) => Step::Done(Some(Reading::Verdict(verdict))),
            Err(Some(node)) if node == fits.current => Step::Continue,
            Err(_) if !latest.is_final && latest.cost[1] - latest.cost[0] > PARTING_WIDTH => Step::Continue,
            Err(Some(node)) if fits.switches < MAX_SWITCHES => {
                (fits.current, fits.switches) = (node, fits.switches + 1);
                Step::Fit(Signal::Fixed(self.classifier.nodes[node]))
            }
            Err(_) => Step::Done(latest.is_local.then(|| self.guess(fits)).flatten().map(Reading::Verdict)),
        }
    }
}
