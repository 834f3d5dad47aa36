//! Exponential tilts that make a rare tail common.
//!
//! The extreme toys are a union of half-spaces in sums over channels: ℓ(s') − ℓ(tested) ≥ threshold for some s',
//! or a slope of the right sign at the observed estimate. Each half-space has an ideal tilt, exp(λT) with λ
//! centring its sum T on the boundary. One tilt alone misses the other ways of being extreme, so toys come from a
//! mixture of the likeliest, and of no tilt at all.
//!
//! T need not be near Gaussian. Over an empty background sample the first event is unlikely and the next are not, so
//! a plain tilt would jump past the boundary to the most extreme outcome. A channel's term is therefore capped at
//! what takes a toy to the boundary by itself. With few channels, a flattened copy of the ensemble also reaches the
//! ways of being extreme that lie between the nodes.

use rarestat_nuisance::internal::Data;
use rarestat_poisson_core::End;
use rarestat_poisson_core::lanes::{NODES, exp, vectorised};
use rayon::prelude::*;

use super::Table;
use crate::judge::Line;
use crate::region::Reference;

/// With the untilted part they fill half a line.
const MOST_TILTS: usize = 7;
/// A half-space this much less likely than the likeliest, in the logarithm, holds under a thousandth of the tail.
const RELEVANT: f64 = 7.0;
/// The search doubles a strength at most this often before it takes the boundary to be out of the table's reach.
const MAX_STEPS: usize = 24;
/// No term goes beyond this. Any tilt is valid, since the weights undo it exactly.
const LARGEST_TERM: f32 = 1e6;
/// A channel's cap is enough even if the others fall short by this many standard deviations.
const SHORTFALL: f64 = 3.0;
/// The most that a ratio's boundary is lowered by.
const BETWEEN_NODES: f64 = 1.0;

/// Up to this many channels, a flattened ensemble lands in any half-space often enough to be worth this share.
const FEW_CHANNELS: usize = 4;
const FLATTENED_SHARE: f64 = 0.3;

/// One part of the mixture.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tilt {
    /// Which of a row's terms it tilts by; `None` for minus the row's log-probability, which flattens.
    lane: Option<usize>,
    strength: f64,
    pub(super) share: f64,
}

pub(crate) struct Tilts {
    /// The untilted part first.
    pub(super) parts: Vec<Tilt>,
    /// Minus the logarithm of Chernoff's bound on the likeliest half-space.
    pub(crate) rarity: f64,
    /// The lane of the tested node, whose ratio would be 0, holds the slope instead.
    tested: usize,
    estimate_node: usize,
    sign: f32,
    /// For each channel, the most that a term counts for in each lane.
    caps: Vec<Line>,
}

/// The cumulants of the sum in each lane under its tilt.
#[derive(Clone, Copy, Default)]
struct Cumulants {
    ln_norm: [f64; NODES],
    mean: [f64; NODES],
    variance: [f64; NODES],
}

impl Cumulants {
    fn total(channels: &[Self]) -> Self {
        let sum = |of: fn(&Self) -> &[f64; NODES]| {
            std::array::from_fn(|lane| channels.iter().map(|it| of(it)[lane]).sum())
        };
        Self { ln_norm: sum(|it| &it.ln_norm), mean: sum(|it| &it.mean), variance: sum(|it| &it.variance) }
    }
}

impl Tilts {
    pub(crate) fn none() -> Self {
        Self {
            parts: vec![Tilt { lane: None, strength: 0.0, share: 1.0 }],
            rarity: 0.0,
            tested: 0,
            estimate_node: 0,
            sign: 0.0,
            caps: Vec::new(),
        }
    }

    /// Tilts for the middle one of the judge's regions. `ln_base` is each row's untilted log-probability.
    pub(crate) fn new(table: &Table<'_>, ln_base: &[f64], ln_guess: f64) -> Self {
        let judge = table.judge;
        let region = judge.regions[judge.regions.len() / 2];
        let tested = judge.nodes.iter().position(|&node| node == region.signal).unwrap_or(0);
        let sign = if region.end == End::Lower { 1.0 } else { -1.0 };
        let caps = vec![Line([LARGEST_TERM; NODES]); table.spans.len()];
        let mut tilts = Self { tested, estimate_node: judge.estimate_node, sign, caps, ..Self::none() };
        let boundary: [Option<f64>; NODES] = std::array::from_fn(|lane| {
            if lane == tested {
                return region.estimate.map(|_| 0.0);
            }
            let ratio = region.ratio.filter(|ratio| match ratio.reference {
                Reference::Background => lane == 0,
                Reference::ConstrainedMaximum => (lane > tested) == (region.end == End::Lower),
                Reference::Maximum => true,
            });
            // A toy whose maximum lies between two nodes falls a little short at both.
            ratio.map(|ratio| ratio.threshold - BETWEEN_NODES.min(0.2 * ratio.threshold.abs()))
        });
        tilts.set_caps(table, ln_base, &boundary);
        let mut strength: [f64; NODES] =
            std::array::from_fn(|lane| if lane == tested { (-2.0 * ln_guess).sqrt() } else { 1.0 });
        let (mut low, mut high) = ([0.0; NODES], [f64::INFINITY; NODES]);
        let (mut rarity, mut settled) = ([f64::INFINITY; NODES], boundary.map(|it| it.is_none()));
        let mut likeliest = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let found = Cumulants::total(&tilts.cumulants(table, ln_base, &strength));
            for lane in 0..NODES {
                let Some(boundary) = boundary[lane].filter(|_| !settled[lane]) else { continue };
                // For any strength this is a lower bound on the rarity.
                rarity[lane] = strength[lane] * boundary - found.ln_norm[lane];
                let (short, spread) = (boundary - found.mean[lane], found.variance[lane].sqrt());
                // Where toys are extreme enough already, a tilt is weak enough once it hardly changes their distribution.
                let divergence = strength[lane] * found.mean[lane] - found.ln_norm[lane];
                if short.abs() <= 0.25 * spread + 1e-4 || (short < 0.0 && divergence < 0.02) {
                    (settled[lane], likeliest) = (true, likeliest.min(rarity[lane]));
                    continue;
                }
                settled[lane] = rarity[lane] > likeliest + RELEVANT;
                (if short > 0.0 { &mut low } else { &mut high })[lane] = strength[lane];
                let newton = strength[lane] + short / found.variance[lane];
                let furthest = high[lane].min(4.0 * strength[lane]);
                strength[lane] = if newton > low[lane] && newton < furthest {
                    newton
                } else {
                    0.5 * (low[lane] + furthest)
                };
            }
            if settled.iter().all(|&it| it) {
                break;
            }
        }
        tilts.rarity = rarity.into_iter().fold(f64::INFINITY, f64::min).max(0.0);
        let flattens = table.spans.len() <= FEW_CHANNELS;
        tilts.choose(&strength, &rarity, MOST_TILTS - usize::from(flattens));
        if flattens {
            // Raised to this power, a Gaussian ensemble is typically as unlikely as the boundary.
            let power = (table.spans.len() as f64 + 1.0) / (2.0 * tilts.rarity + 6.0);
            tilts.parts.iter_mut().for_each(|part| part.share *= 1.0 - FLATTENED_SHARE);
            tilts.parts.push(Tilt { lane: None, strength: 1.0 - power, share: FLATTENED_SHARE });
        }
        tilts
    }

    fn set_caps(&mut self, table: &Table<'_>, ln_base: &[f64], boundary: &[Option<f64>; NODES]) {
        let untilted = self.cumulants(table, ln_base, &[0.0; NODES]);
        let all = Cumulants::total(&untilted);
        for (caps, own) in self.caps.iter_mut().zip(&untilted) {
            for lane in 0..NODES {
                let Some(boundary) = boundary[lane] else { continue };
                let spread = (all.variance[lane] - own.variance[lane]).max(0.0).sqrt();
                let others = all.mean[lane] - own.mean[lane] - SHORTFALL * spread;
                caps.0[lane] = ((boundary - others) as f32).clamp(-LARGEST_TERM, LARGEST_TERM);
            }
        }
    }

    /// The mean counts under the likeliest tilt by a term, and under the first and the last.
    pub(crate) fn mean_data(&self, table: &Table<'_>, ln_base: &[f64]) -> impl Iterator<Item = Data> {
        let tilted: Vec<Tilt> = self.parts.iter().copied().filter(|part| part.lane.is_some()).collect();
        let largest = tilted.iter().map(|part| part.share).fold(0.0, f64::max);
        let last = tilted.len().saturating_sub(1);
        let chosen = tilted
            .into_iter()
            .enumerate()
            .filter(move |(it, part)| [0, last].contains(it) || part.share == largest);
        chosen.map(move |(_, part)| {
            table.mean_data(|channel, row| ln_base[row] + self.push(part, table, channel, row, ln_base[row]))
        })
    }

    /// The most that an extreme toy can weigh, in units of exp(−rarity): Chernoff's bound over a tilt's share.
    pub(super) fn largest_weight(&self) -> f64 {
        let tilted = self.parts.iter().filter(|part| part.lane.is_some());
        tilted.map(|part| part.share).reduce(f64::max).map_or(0.0, f64::recip)
    }

    /// Keeps the slope's tilt and an even spread of the ratios', thinning neighbours that are nearly the same.
    fn choose(&mut self, strength: &[f64; NODES], rarity: &[f64; NODES], most: usize) {
        const UNTILTED_SHARE: f64 = 0.05;
        let mut lanes: Vec<usize> =
            (0..NODES).filter(|&lane| rarity[lane] <= self.rarity + RELEVANT).collect();
        while lanes.len() > most {
            let crowding = |place: usize| (lanes[place] == self.tested, lanes[place + 1] - lanes[place - 1]);
            let order = |&a: &usize, &b: &usize| {
                crowding(a).cmp(&crowding(b)).then(rarity[lanes[b]].total_cmp(&rarity[lanes[a]]))
            };
            let thinned = (1..lanes.len() - 1).min_by(order).unwrap_or(0);
            lanes.remove(thinned);
        }
        // The square root gives the unlikelier ways more toys than their share of the tail, which guards the error.
        let weight = |lane: usize| (0.5 * (self.rarity - rarity[lane]).min(0.0)).exp();
        let scale = (1.0 - UNTILTED_SHARE) / lanes.iter().map(|&lane| weight(lane)).sum::<f64>();
        let parts: Vec<Tilt> = lanes
            .iter()
            .map(|&lane| Tilt { lane: Some(lane), strength: strength[lane], share: scale * weight(lane) })
            .collect();
        self.parts[0].share = if parts.is_empty() { 1.0 } else { UNTILTED_SHARE };
        self.parts.extend(parts);
    }

    /// The logarithm of the factor by which a part multiplies the probability of a row.
    pub(super) fn push(
        &self,
        part: Tilt,
        table: &Table<'_>,
        channel: usize,
        row: usize,
        ln_base: f64,
    ) -> f64 {
        part.strength * part.lane.map_or(-ln_base, |lane| self.term(table, &self.caps[channel], row, lane))
    }

    /// One row's term in one lane's sum.
    #[inline(always)]
    fn term(&self, table: &Table<'_>, caps: &Line, row: usize, lane: usize) -> f64 {
        let (values, slope) = (&table.values[row].0, self.sign * table.slopes[row].0[self.estimate_node]);
        let term = if lane == self.tested { slope } else { values[lane] - values[self.tested] };
        let term = if term < caps.0[lane] { term } else { caps.0[lane] };
        f64::from(if term > -LARGEST_TERM { term } else { -LARGEST_TERM })
    }

    /// Each channel's.
    fn cumulants(&self, table: &Table<'_>, ln_base: &[f64], strength: &[f64; NODES]) -> Vec<Cumulants> {
        let of_channel = |(span, caps): (&std::ops::Range<usize>, &Line)| {
            let (largest, [sum, first, second]) = vectorised(
                #[inline(always)]
                || {
                    let mut largest = [f64::MIN; NODES];
                    for row in span.clone() {
                        for lane in 0..NODES {
                            let ln = ln_base[row] + strength[lane] * self.term(table, caps, row, lane);
                            largest[lane] = if ln > largest[lane] { ln } else { largest[lane] };
                        }
                    }
                    let mut moments = [[0.0; NODES]; 3];
                    for row in span.clone() {
                        for lane in 0..NODES {
                            let term = self.term(table, caps, row, lane);
                            let weight = exp(ln_base[row] + strength[lane] * term - largest[lane]);
                            moments[0][lane] += weight;
                            moments[1][lane] += weight * term;
                            moments[2][lane] += weight * term * term;
                        }
                    }
                    (largest, moments)
                },
            );
            let mean = std::array::from_fn(|lane| first[lane] / sum[lane]);
            Cumulants {
                ln_norm: std::array::from_fn(|lane| largest[lane] + sum[lane].ln()),
                mean,
                variance: std::array::from_fn(|lane| {
                    (second[lane] / sum[lane] - mean[lane].powi(2)).max(0.0)
                }),
            }
        };
        table.spans.par_iter().zip(&self.caps).map(of_channel).collect()
    }
}
