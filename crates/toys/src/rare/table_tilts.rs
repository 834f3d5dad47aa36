//! The mixture of tilts that makes a rare tail common.
//!
//! One half-space's tilt misses the other ways of being extreme, so toys come from a mixture of the likeliest, and
//! of no tilt at all. With few channels each tilt is sharp and leaves gaps. Two more parts fill them: a tilt by the
//! envelope of all ratios, and a flattened copy of the ensemble.

use rarestat_poisson_core::internal::lanes::NODES;

use super::half_spaces::{HalfSpaces, LARGEST_TERM, OptimalTilts};
use super::shares::{BROAD_SHARE, NEGLIGIBLE, shares};
use crate::classify::FEW_CHANNELS;
use crate::question::MAX_QUESTIONS;
use crate::table::Table;

/// A tail this much rarer than the guess, in the logarithm, is beyond the depth of its table.
const BEYOND_GUESS: f64 = 50.0;

/// One part of the mixture.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tilt {
    /// Which of a row's terms it tilts by; `None` for minus the row's log-probability, which flattens.
    space: Option<usize>,
    strength: f64,
    pub(crate) share: f64,
}

pub(crate) struct Tilts {
    /// The untilted part first.
    pub(crate) parts: Vec<Tilt>,
    /// Minus the logarithm of Chernoff's bound on the likeliest half-space.
    pub(crate) rarity: f64,
    /// The logarithm of a factor that brings the weights of extreme toys near 1.
    pub(crate) ln_magnification: f64,
    /// Whether the search for the strength of any part reached its cap.
    pub(crate) is_capped: bool,
    spaces: HalfSpaces,
}

impl Tilts {
    pub(crate) fn none() -> Self {
        Self {
            parts: vec![Tilt { space: None, strength: 0.0, share: 1.0 }],
            rarity: 0.0,
            ln_magnification: 0.0,
            is_capped: false,
            spaces: HalfSpaces::default(),
        }
    }

    /// Tilts for the middle one of the classifier's regions. `ln_base` is each row's untilted log-probability.
    pub(crate) fn new(table: &Table<'_>, ln_base: &[f64], ln_guess: f64) -> Self {
        let spaces = HalfSpaces::new(table, ln_base);
        let (mut optimal_tilts, mut broad_parts) =
            (spaces.optimal_tilts(table, ln_base, ln_guess), Vec::new());
        if let Some(rarity) = optimal_tilts.rarity.get_mut(spaces.envelope_space) {
            // It is no way of being extreme, so it must not count as the likeliest.
            *rarity = f64::INFINITY;
            let space = spaces.envelope_space;
            broad_parts.push(Tilt {
                space: Some(space),
                strength: optimal_tilts.strength[space],
                share: BROAD_SHARE,
            });
        }
        let rarity = optimal_tilts.rarity.into_iter().fold(f64::INFINITY, f64::min).max(0.0);
        if table.spans.len() <= FEW_CHANNELS {
            // Raised to this power, a Gaussian ensemble is typically as unlikely as the boundary.
            let power = (table.spans.len() as f64 + 1.0) / (2.0 * rarity + 6.0);
            broad_parts.push(Tilt { space: None, strength: 1.0 - power, share: BROAD_SHARE });
        }
        // A boundary that the table cannot reach has any rarity, and the other regions' weights must not overflow.
        let ln_magnification = rarity.min(BEYOND_GUESS - ln_guess);
        let mut tilts = Self { rarity, ln_magnification, spaces, ..Self::none() };
        tilts.choose(&optimal_tilts, broad_parts.len());
        tilts.parts.extend(broad_parts);
        tilts
    }

    /// Keeps the slope's tilt and an even spread of the ratios', thinning neighbours that are nearly the same.
    fn choose(&mut self, OptimalTilts { strength, rarity, is_capped }: &OptimalTilts, broad_parts: usize) {
        // A row has as many places for the parts as for the questions, and the untilted part takes one.
        let most = MAX_QUESTIONS - 1 - broad_parts;
        let mut spaces: Vec<usize> =
            (0..NODES).filter(|&space| rarity[space] <= self.rarity + NEGLIGIBLE).collect();
        while spaces.len() > most {
            let crowding =
                |place: usize| (spaces[place] == self.spaces.tested, spaces[place + 1] - spaces[place - 1]);
            let order = |&a: &usize, &b: &usize| {
                crowding(a).cmp(&crowding(b)).then(rarity[spaces[b]].total_cmp(&rarity[spaces[a]]))
            };
            let thinned = (1..spaces.len() - 1).min_by(order).unwrap_or(0);
            spaces.remove(thinned);
        }
        let shares = shares(&Vec::from_iter(spaces.iter().map(|&space| rarity[space].max(0.0))), broad_parts);
        let tilt =
            |(&space, &share): (&usize, &f64)| Tilt { space: Some(space), strength: strength[space], share };
        self.parts[0].share = shares[0];
        self.parts.extend(spaces.iter().zip(&shares[1..]).map(tilt));
        self.is_capped = spaces.iter().any(|&space| is_capped[space]);
    }

    /// The parts that tilt by one half-space, in the order of their nodes.
    fn by_half_spaces(&self) -> impl Iterator<Item = Tilt> {
        self.parts
            .iter()
            .copied()
            .filter(|part| part.space.is_some_and(|space| space != self.spaces.envelope_space))
    }

    fn largest_share(&self) -> Option<f64> {
        self.by_half_spaces().map(|part| part.share).reduce(f64::max)
    }

    /// The most that an extreme toy can weigh once magnified: Chernoff's bound over a tilt's share.
    pub(crate) fn largest_weight(&self) -> f64 {
        self.largest_share().map_or(0.0, |share| (self.ln_magnification - self.rarity).exp() / share)
    }

    /// The logarithm of the factor by which a part multiplies the probability of a row.
    pub(crate) fn push(
        &self,
        part: Tilt,
        table: &Table<'_>,
        channel: usize,
        row: usize,
        ln_base: f64,
    ) -> f64 {
        // Flattening must not lift a row that is impossible.
        let flattening = (-ln_base).min(f64::from(LARGEST_TERM));
        part.strength * part.space.map_or(flattening, |space| self.spaces.term(table, channel, row, space))
    }
}
