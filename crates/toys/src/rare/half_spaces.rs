//! The ways of being extreme, each a sum over channels that passes a boundary, and the tilt that suits each.
//!
//! With ℓ a toy's log-likelihood, the extreme toys are a union of half-spaces: ℓ(s') − ℓ(tested) ≥ threshold for some
//! node s', or a slope of the right sign at the observed estimate. They are numbered by their nodes. Each is T ≥ c for
//! a sum T over channels, and is best sampled under the tilt exp(λT) whose strength λ centres T on the boundary c.
//! Its probability is at most E[exp(λT)] exp(−λc), which is Chernoff's bound.
//!
//! T need not be near Gaussian. Over an empty background sample the first event is unlikely and the next are not, so
//! a plain tilt would jump past the boundary to the most extreme outcome. A channel's term is therefore capped at
//! what takes a toy to the boundary by itself.

use rarestat_poisson_core::End;
use rarestat_poisson_core::internal::lanes::{NODES, exp, vectorised};
use rayon::prelude::*;

use super::shares::{MAX_STEPS, NEGLIGIBLE};
use super::strength::StrengthSearch;
use crate::classify::{FEW_CHANNELS, Line};
use crate::question::Reference;
use crate::table::Table;

/// No term goes beyond this. Any tilt is valid, since the weights undo it exactly.
pub(super) const LARGEST_TERM: f32 = 1e6;
/// A channel's cap is enough even if the others fall short by this many standard deviations.
const SHORTFALL: f64 = 3.0;
/// It is up to this much higher still. With toys above the boundary a centred tilt has some below it too, and among
/// those are the extreme ones whose maximum lies between two nodes.
const HEADROOM: f64 = 3.0;

#[derive(Default)]
pub(super) struct HalfSpaces {
    boundary: [Option<f64>; NODES],
    /// The place of the tested node, whose ratio would be 0, holds the slope instead.
    pub(super) tested: usize,
    estimate_node: usize,
    sign: f32,
    /// With few channels, the place next to the tested one holds each row's greatest ratio instead. That half-space
    /// contains those of all the ratios. Otherwise this is past the last place.
    pub(super) envelope_space: usize,
    envelope: Vec<f32>,
    /// For each channel, the most that a term counts for in each half-space.
    caps: Vec<Line>,
}

/// Each half-space's ideal tilt.
pub(super) struct OptimalTilts {
    pub(super) strength: [f64; NODES],
    /// Minus the logarithm of Chernoff's bound on its half-space; infinite for a node that has none.
    pub(super) rarity: [f64; NODES],
    /// Whether its search reached the cap on steps. The tilt is still valid, but may be far from the best.
    pub(super) is_capped: [bool; NODES],
}

/// The cumulants of the sum in each half-space under its tilt.
#[derive(Clone, Copy, Default)]
struct Cumulants {
    ln_norm: [f64; NODES],
    mean: [f64; NODES],
    variance: [f64; NODES],
}

impl Cumulants {
    fn total(channels: &[Self]) -> Self {
        let sum = |of: fn(&Self) -> &[f64; NODES]| {
            std::array::from_fn(|space| channels.iter().map(|it| of(it)[space]).sum())
        };
        Self { ln_norm: sum(|it| &it.ln_norm), mean: sum(|it| &it.mean), variance: sum(|it| &it.variance) }
    }
}

impl HalfSpaces {
    /// Those of the middle one of the classifier's regions. `ln_base` is each row's untilted log-probability.
    pub(super) fn new(table: &Table<'_>, ln_base: &[f64]) -> Self {
        let classifier = table.classifier;
        let region = classifier.regions[classifier.regions.len() / 2];
        let tested = classifier.nodes.iter().position(|&node| node == region.signal).unwrap_or(0);
        let boundary: [Option<f64>; NODES] = std::array::from_fn(|space| {
            if space == tested {
                return region.estimate.map(|_| 0.0);
            }
            let ratio = region.ratio.filter(|ratio| match ratio.reference {
                Reference::Background => space == 0,
                Reference::ConstrainedMaximum => (space > tested) == (region.end == End::Lower),
                Reference::Maximum => true,
            });
            ratio.map(|ratio| ratio.threshold)
        });
        let mut spaces = Self {
            boundary,
            tested,
            estimate_node: classifier.estimate_node,
            sign: if region.end == End::Lower { 1.0 } else { -1.0 },
            envelope_space: NODES,
            envelope: vec![0.0; table.values.len()],
            caps: vec![Line([LARGEST_TERM; NODES]); table.spans.len()],
        };
        let ratios: Vec<usize> =
            (0..NODES).filter(|&space| space != tested && boundary[space].is_some()).collect();
        if table.spans.len() <= FEW_CHANNELS && ratios.len() > 2 {
            // The outermost half-space on either side has no neighbour to stand in for it.
            let inner = ratios.iter().copied().filter(|space| (1..NODES - 1).contains(space));
            spaces.envelope_space = inner.min_by_key(|space| space.abs_diff(tested)).unwrap_or(NODES);
            for ((greatest, values), slopes) in
                spaces.envelope.iter_mut().zip(&table.values).zip(&table.slopes)
            {
                let at_nodes = ratios.iter().map(|&space| values.0[space]).fold(f32::MIN, f32::max);
                let between =
                    classifier.cells.maximum(values, slopes).and_then(|it| classifier.tested_height(it));
                *greatest = between.map_or(at_nodes, |it| it.max(at_nodes)) - values.0[tested];
            }
        }
        spaces.set_caps(table, ln_base);
        spaces
    }

    fn set_caps(&mut self, table: &Table<'_>, ln_base: &[f64]) {
        let untilted = self.cumulants(table, ln_base, &[0.0; NODES]);
        let all = Cumulants::total(&untilted);
        for (caps, own) in self.caps.iter_mut().zip(&untilted) {
            for space in 0..NODES {
                let Some(boundary) = self.boundary[space] else { continue };
                let spread = (all.variance[space] - own.variance[space]).max(0.0).sqrt();
                let others = all.mean[space] - own.mean[space] - SHORTFALL * spread;
                let headroom = HEADROOM.min(0.2 * boundary.abs());
                caps.0[space] = ((boundary + headroom - others) as f32).clamp(-LARGEST_TERM, LARGEST_TERM);
            }
        }
    }

    /// Finds the strengths of all half-spaces at once.
    pub(super) fn optimal_tilts(&self, table: &Table<'_>, ln_base: &[f64], ln_guess: f64) -> OptimalTilts {
        let first = |space| if space == self.tested { (-2.0 * ln_guess).sqrt() } else { 1.0 };
        let mut searches: [StrengthSearch; NODES] =
            std::array::from_fn(|space| StrengthSearch::new(self.boundary[space], first(space)));
        let mut likeliest = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let found = Cumulants::total(&self.cumulants(table, ln_base, &searches.map(|it| it.strength)));
            for (space, search) in searches.iter_mut().enumerate().filter(|(_, it)| !it.is_over) {
                search.step(found.ln_norm[space], found.mean[space], found.variance[space]);
                if search.is_over && space != self.envelope_space {
                    likeliest = likeliest.min(search.best.rarity);
                }
                search.is_over |= search.best.rarity > likeliest + NEGLIGIBLE;
            }
            if searches.iter().all(|it| it.is_over) {
                break;
            }
        }
        OptimalTilts {
            strength: searches.map(|it| it.best.strength),
            rarity: searches.map(|it| it.best.rarity),
            is_capped: searches.map(|it| !it.is_over),
        }
    }

    /// One row's term in one half-space's sum.
    #[inline(always)]
    pub(super) fn term(&self, table: &Table<'_>, channel: usize, row: usize, space: usize) -> f64 {
        let (values, slope) = (&table.values[row].0, self.sign * table.slopes[row].0[self.estimate_node]);
        let (envelope, cap) = (self.envelope[row], self.caps[channel].0[space]);
        let term = if space == self.tested { slope } else { values[space] - values[self.tested] };
        let term = if space == self.envelope_space { envelope } else { term };
        let term = if term < cap { term } else { cap };
        f64::from(if term > -LARGEST_TERM { term } else { -LARGEST_TERM })
    }

    /// Each channel's.
    fn cumulants(&self, table: &Table<'_>, ln_base: &[f64], strength: &[f64; NODES]) -> Vec<Cumulants> {
        let of_channel = |(channel, span): (usize, &std::ops::Range<usize>)| {
            let (largest, [sum, first, second]) = vectorised(
                #[inline(always)]
                || {
                    let mut largest = [f64::MIN; NODES];
                    for row in span.clone() {
                        for space in 0..NODES {
                            let ln = ln_base[row] + strength[space] * self.term(table, channel, row, space);
                            largest[space] = if ln > largest[space] { ln } else { largest[space] };
                        }
                    }
                    let mut moments = [[0.0; NODES]; 3];
                    for row in span.clone() {
                        for space in 0..NODES {
                            let term = self.term(table, channel, row, space);
                            let weight = exp(ln_base[row] + strength[space] * term - largest[space]);
                            moments[0][space] += weight;
                            moments[1][space] += weight * term;
                            moments[2][space] += weight * term * term;
                        }
                    }
                    (largest, moments)
                },
            );
            let mean = std::array::from_fn(|space| first[space] / sum[space]);
            Cumulants {
                ln_norm: std::array::from_fn(|space| largest[space] + sum[space].ln()),
                mean,
                variance: std::array::from_fn(|space| {
                    (second[space] / sum[space] - mean[space].powi(2)).max(0.0)
                }),
            }
        };
        table.spans.par_iter().enumerate().map(of_channel).collect()
    }
}
