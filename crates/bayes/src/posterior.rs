//! The posterior distribution of s: a curve integrated piece by piece, outwards from its maxima.

use rarestat_poisson_core::internal::curve::{Curve, Peak, crossing, highest};
use rarestat_poisson_core::internal::solve::{Sample, root};
use rarestat_poisson_core::{End, Error, Result};

use crate::panel::Panel;

/// A panel is halved until its last coefficients are below this share of the whole area. The integral is then
/// a hundred times better still.
const TOLERANCE: f64 = 1e-9;
/// What is left beyond the last panel is below this share of the area: a thousandth of the smallest tail allowed.
const NEGLIGIBLE: f64 = 1e-14;
/// Far more than any smooth curve needs, and enough to halve down to rounding error at several places.
const MAX_PANELS: usize = 2000;
/// A tail that falls as s^−K with K this close to 1 cannot be told from one that has no integral.
const LEAST_EXCESS_POWER: f64 = 1e-5;

pub(crate) struct Posterior<'a> {
    curve: &'a dyn Curve,
    maxima: Vec<Peak>,
    top: Peak,
    /// In order of s.
    panels: Vec<Panel>,
    /// Beyond the horizon a measured signal leaves a power law: its area, and its power less 1.
    far_tail: Option<(f64, f64)>,
    area: f64,
}

impl<'a> Posterior<'a> {
    /// `None` if the curve has no finite integral.
    pub(crate) fn new(curve: &'a dyn Curve) -> Result<Option<Self>> {
        let maxima = curve.maxima()?;
        let (top, outline) = (highest(&maxima), curve.outline());
        if maxima[maxima.len() - 1].estimate.is_infinite() {
            return Ok(None);
        }
        let mut posterior = Self { curve, maxima, top, panels: Vec::new(), far_tail: None, area: 0.0 };
        // No panel may be so wide that its nodes miss the peak.
        let mut step = outline.step();
        for _ in 0..MAX_PANELS {
            if curve.value(top.estimate + step)? > top.value - 3.0 {
                break;
            }
            step *= 0.25;
        }
        let [first, last] = [0, posterior.maxima.len() - 1].map(|index| posterior.maxima[index].estimate);
        let (mut low, mut high) = ((top.estimate - 3.0 * step).max(0.0), top.estimate + 3.0 * step);
        posterior.cover(low, high)?;
        while low > 0.0 && (low > first || posterior.height(low)? * low > NEGLIGIBLE * posterior.area) {
            let next = (top.estimate - 3.0 * (top.estimate - low)).max(0.0);
            posterior.cover(next, low)?;
            low = next;
        }
        // The panels triple in width, so the horizon ends this loop.
        loop {
            let point = curve.at(high)?;
            let beyond = (point.value[0] - top.value).exp() * high;
            let excess_power = -point.slope[0] * high - 1.0;
            if high > last && beyond < NEGLIGIBLE * posterior.area * excess_power {
                break;
            } else if high > outline.horizon() {
                if excess_power < LEAST_EXCESS_POWER {
                    return Ok(None);
                }
                posterior.far_tail = Some((beyond / excess_power, excess_power));
                posterior.area += beyond / excess_power;
                break;
            }
            let next = top.estimate + 3.0 * (high - top.estimate);
            posterior.cover(high, next)?;
            high = next;
        }
        posterior.panels.sort_by(|a, b| a.start.total_cmp(&b.start));
        Ok(Some(posterior))
    }

    fn height(&self, s: f64) -> Result<f64> {
        Ok((self.curve.value(s)? - self.top.value).exp())
    }

    fn cover(&mut self, start: f64, end: f64) -> Result<()> {
        // A panel's nodes crowd towards its ends, so one that ends at a narrow maximum cannot miss it.
        let others = self
            .maxima
            .iter()
            .map(|it| it.estimate)
            .filter(|&it| start < it && it < end && it != self.top.estimate);
        let ends = Vec::from_iter([start].into_iter().chain(others).chain([end]));
        let mut pending = Vec::from_iter(ends.windows(2).map(|it| (it[0], it[1])));
        while let Some((start, end)) = pending.pop() {
            if self.panels.len() + pending.len() > MAX_PANELS {
                return Err(Error::unfinished("the integral of the posterior", "it does not converge"));
            }
            let points = self.curve.at_nodes(&Panel::nodes(start, end))?;
            let values = points.value.map(|value| (value - self.top.value).exp());
            let panel =
                Panel::new(start, end, &values, &std::array::from_fn(|i| values[i] * points.slope[i]));
            // Rounding in a large log-likelihood is noise that no halving removes.
            let noise = 1e-13 * self.top.value.abs() * panel.area().abs();
            if panel.error <= TOLERANCE * (self.area + panel.area().abs()) + noise {
                self.area += panel.area();
                self.panels.push(panel);
            } else {
                let middle = 0.5 * (start + end);
                // The half nearer the peak goes first, so that the area is known when the other is judged.
                let halves = [(start, middle), (middle, end)];
                pending.extend(if self.top.estimate > middle { halves } else { [halves[1], halves[0]] });
            }
        }
        Ok(())
    }

    pub(crate) fn density(&self, s: f64) -> Result<f64> {
        Ok(self.height(s)? / self.area)
    }

    /// The s that leaves the probability `tail` beyond it at this end.
    pub(crate) fn quantile(&self, tail: f64, end: End) -> Result<f64> {
        let mut wanted = self.area * if end == End::Upper { tail } else { 1.0 - tail };
        if let Some((area, power)) = self.far_tail {
            if wanted < area {
                return Ok(self.panels[self.panels.len() - 1].end * (area / wanted).powf(power.recip()));
            }
            wanted -= area;
        }
        for panel in self.panels.iter().rev() {
            let below = panel.area() - wanted;
            if below >= 0.0 {
                let ends =
                    [Sample { at: panel.start, value: -below }, Sample { at: panel.end, value: wanted }];
                return root(|s| Ok(panel.area_below(s) - below), ends, 1e-13 * (panel.end - panel.start));
            }
            wanted = -below;
        }
        Ok(self.panels[0].start)
    }

    /// The lowest s at which the density is as high as at `s`.
    pub(crate) fn level_with(&self, s: f64) -> Result<f64> {
        if s > self.curve.outline().horizon() {
            return Ok(0.0);
        }
        crossing(self.curve, &self.maxima, (self.top.value - self.curve.value(s)?).max(0.0), End::Lower)
    }

    /// One end of the shortest interval that leaves out the probability `outside`.
    pub(crate) fn shortest(&self, outside: f64, end: End) -> Result<f64> {
        let from_zero = self.quantile(outside, End::Upper)?;
        if self.level_with(from_zero)? == 0.0 && self.maxima.len() == 1 {
            return Ok(if end == End::Lower { 0.0 } else { from_zero });
        }
        // In terms of the probability left out below, the width is least where both ends are equally dense.
        let ends = |below: f64| -> Result<[f64; 2]> {
            let lower = if below > 0.0 { self.quantile(below, End::Lower)? } else { 0.0 };
            Ok([lower, self.quantile(outside - below, End::Upper)?.min(self.curve.outline().horizon())])
        };
        let imbalance = |below: f64| {
            let [lower, upper] = ends(below)?;
            Ok((self.curve.value(lower)? - self.curve.value(upper)?).tanh())
        };
        const GRID: usize = 16;
        let place = |index: usize| outside * (index as f64 / GRID as f64).min(1.0 - 1e-4);
        let grid = (0..=GRID).map(|index| Ok(Sample { at: place(index), value: imbalance(place(index))? }));
        let grid = grid.collect::<Result<Vec<_>>>()?;
        let mut candidates = vec![[0.0, from_zero], ends(place(GRID))?];
        for pair in grid.windows(2).filter(|pair| pair[0].value < 0.0 && pair[1].value >= 0.0) {
            candidates.push(ends(root(imbalance, [pair[0], pair[1]], 1e-12 * outside)?)?);
        }
        let best = candidates
            .iter()
            .fold(candidates[0], |best, &it| if it[1] - it[0] < best[1] - best[0] { it } else { best });
        Ok(best[end as usize])
    }
}
