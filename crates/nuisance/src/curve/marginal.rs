//! The likelihood curve with shared parameters integrated out: a weighted sum over the nodes of a quadrature.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::curve::{Curve, Outline, Peak, maxima_on_grid, scan_for_maxima};
use rarestat_poisson_core::internal::kernel::Points;
use rarestat_poisson_core::internal::lanes::{NODES, exp, ln, vectorised};
use rarestat_poisson_core::internal::solve::Sample;

use super::independent::sum_channels;
use super::quadrature::QuadratureNodes;
use crate::model::{Data, Model};
use crate::prior::Elimination;

pub(crate) struct MarginalCurve {
    quadrature: Arc<QuadratureNodes>,
    nodes: Range<usize>,
    counts: Vec<f64>,
    outline: Outline,
}

impl MarginalCurve {
    pub(crate) fn new(
        model: &Model<'_>,
        data: &Data,
        quadrature: Arc<QuadratureNodes>,
        nodes: Range<usize>,
    ) -> Self {
        let outline = model.outline(data, Elimination::Marginal(quadrature.prior));
        Self { quadrature, nodes, counts: model.row_counts(data), outline }
    }

    #[inline(always)]
    fn points<const L: usize>(&self, s: &[f64; L]) -> Points<L> {
        let mut parts = Vec::with_capacity(self.nodes.len());
        for node in self.quadrature.nodes[self.nodes.clone()].iter().filter(|node| node.ln_weight.is_finite())
        {
            let mut part =
                sum_channels(Elimination::Marginal(self.quadrature.prior), &self.counts, &node.table, s);
            part.add(&Points { value: [node.ln_weight; L], slope: [0.0; L] });
            parts.push(part);
        }
        mix(&parts)
    }
}

/// The logarithm of the sum of the parts' likelihoods, and its slope.
#[inline(always)]
fn mix<const L: usize>(parts: &[Points<L>]) -> Points<L> {
    let mut largest = [f64::MIN; L];
    for part in parts {
        for i in 0..L {
            largest[i] = if part.value[i] > largest[i] { part.value[i] } else { largest[i] };
        }
    }
    let mut total = Points::<L>::ZERO;
    for part in parts {
        for i in 0..L {
            let share = exp(part.value[i] - largest[i]);
            total.value[i] += share;
            total.slope[i] += share * part.slope[i];
        }
    }
    for i in 0..L {
        total.slope[i] /= total.value[i];
        total.value[i] = largest[i] + ln(total.value[i]);
    }
    total
}

impl Curve for MarginalCurve {
    fn outline(&self) -> Outline {
        self.outline
    }

    fn at(&self, s: f64) -> Result<Points<1>> {
        Ok(self.points(&[s]))
    }

    fn at_nodes(&self, s: &[f64; NODES]) -> Result<Points<NODES>> {
        Ok(vectorised(
            #[inline(always)]
            || self.points(s),
        ))
    }

    /// A narrow maximum can lie between the points of the scan, so each of the profile's gets a grid of its own.
    fn maxima(&self) -> Result<Vec<Peak>> {
        /// Maxima are found to this share of their place, and are one if they are within this share of the width.
        const SAME: [f64; 2] = [1e-10, 1e-3];
        let (mut maxima, width) = (scan_for_maxima(self)?, self.quadrature.width);
        for &near in &self.quadrature.maxima {
            let s = std::array::from_fn(|i| (near + 0.5 * width * (i as f64 - 0.5 * NODES as f64)).max(0.0));
            let slopes = s.into_iter().zip(self.at_nodes(&s)?.slope);
            let grid =
                Vec::from_iter(slopes.map(|(at, slope)| Sample { at, value: self.outline.rise(at, slope) }));
            for peak in maxima_on_grid(self, &grid, SAME[0])? {
                if peak.estimate > s[0]
                    && maxima.iter().all(|it| (it.estimate - peak.estimate).abs() > SAME[1] * width)
                {
                    maxima.push(peak);
                }
            }
        }
        maxima.sort_by(|left, right| left.estimate.total_cmp(&right.estimate));
        Ok(maxima)
    }
}

/// What one count adds to a channel's curve for no events, at every node of the quadrature.
type Column = Arc<Vec<Points<NODES>>>;

/// Remembers columns, for toys that keep the real auxiliary measurements and so differ only in their counts.
pub(crate) struct RowCache<'a> {
    quadrature: &'a QuadratureNodes,
    s: [f64; NODES],
    /// Each node's weight and curve if no channel has any events.
    empty: Vec<Points<NODES>>,
    columns: RwLock<HashMap<(usize, u64), Column>>,
}

impl<'a> RowCache<'a> {
    /// Columns beyond this many bytes are computed afresh each time, which changes no result.
    const BUDGET: usize = 128 << 20;

    pub(crate) fn new(quadrature: &'a QuadratureNodes, s: [f64; NODES], channels: usize) -> Self {
        let (no_events, mut empty) = (vec![0.0; channels], Vec::with_capacity(quadrature.len()));
        vectorised(
            #[inline(always)]
            || {
                for node in &quadrature.nodes {
                    let mut part =
                        sum_channels(Elimination::Marginal(quadrature.prior), &no_events, &node.table, &s);
                    part.add(&Points { value: [node.ln_weight; NODES], slope: [0.0; NODES] });
                    empty.push(part);
                }
            },
        );
        Self { quadrature, s, empty, columns: RwLock::default() }
    }

    pub(crate) fn row(&self, counts: &[f64]) -> Points<NODES> {
        let with_events = counts.iter().enumerate().filter(|it| *it.1 > 0.0);
        let columns = Vec::from_iter(with_events.map(|(channel, &count)| self.column(channel, count)));
        vectorised(
            #[inline(always)]
            || {
                let mut parts = self.empty.clone();
                for (index, part) in parts.iter_mut().enumerate() {
                    for column in &columns {
                        part.add(&column[index]);
                    }
                }
                mix(&parts)
            },
        )
    }

    fn column(&self, channel: usize, count: f64) -> Column {
        let key = (channel, count as u64);
        if let Some(column) = self.columns.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return Arc::clone(column);
        }
        let mut column = Vec::with_capacity(self.quadrature.len());
        vectorised(
            #[inline(always)]
            || {
                for node in &self.quadrature.nodes {
                    let (elimination, rates) =
                        (Elimination::Marginal(self.quadrature.prior), node.table.rates(channel));
                    let (mut part, empty) = (
                        elimination.channel_at(count, rates, &self.s),
                        elimination.channel_at(0.0, rates, &self.s),
                    );
                    for i in 0..NODES {
                        part.value[i] -= empty.value[i];
                        part.slope[i] -= empty.slope[i];
                    }
                    column.push(part);
                }
            },
        );
        let (column, mut columns) =
            (Arc::new(column), self.columns.write().unwrap_or_else(PoisonError::into_inner));
        if columns.len() * size_of_val(column.as_slice()) < Self::BUDGET {
            columns.insert(key, Arc::clone(&column));
        }
        column
    }
}
