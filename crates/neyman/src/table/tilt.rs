//! The mixture of tilts that makes a rare tail common.
//!
//! One half-space's tilt misses the other ways of being extreme, so toys come from a mixture of the likeliest, and
//! of no tilt at all. With few channels each tilt is sharp and leaves gaps. Two more parts fill them: a tilt by the
//! envelope of all ratios, and a flattened copy of the ensemble.

use rarestat_nuisance::internal::Data;
use rarestat_poisson_core::lanes::NODES;

use super::Table;
use super::half_spaces::{HalfSpaces, Ideals, RELEVANT};
use crate::judge::FEW_CHANNELS;

/// With the untilted part they fill half a line.
const MOST_TILTS: usize = 7;
/// A tail this much rarer than the guess, in the logarithm, is beyond the depth of its table.
const BEYOND_GUESS: f64 = 50.0;
const ENVELOPE_SHARE: f64 = 0.3;
const FLATTENED_SHARE: f64 = 0.15;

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
    /// The logarithm of a factor that brings the weights of extreme toys near 1.
    pub(super) ln_magnification: f64,
    spaces: HalfSpaces,
}

impl Tilts {
    pub(crate) fn none() -> Self {
        Self {
            parts: vec![Tilt { lane: None, strength: 0.0, share: 1.0 }],
            rarity: 0.0,
            ln_magnification: 0.0,
            spaces: HalfSpaces::default(),
        }
    }

    /// Tilts for the middle one of the judge's regions. `ln_base` is each row's untilted log-probability.
    pub(crate) fn new(table: &Table<'_>, ln_base: &[f64], ln_guess: f64) -> Self {
        let spaces = HalfSpaces::new(table, ln_base);
        let (mut ideals, mut fillers) = (spaces.ideals(table, ln_base, ln_guess), Vec::new());
        if let Some(rarity) = ideals.rarity.get_mut(spaces.envelope_lane) {
            // It is no way of being extreme, so it must not count as the likeliest.
            *rarity = f64::INFINITY;
            let lane = spaces.envelope_lane;
            fillers.push(Tilt { lane: Some(lane), strength: ideals.strength[lane], share: ENVELOPE_SHARE });
        }
        let rarity = ideals.rarity.into_iter().fold(f64::INFINITY, f64::min).max(0.0);
        if table.spans.len() <= FEW_CHANNELS {
            // Raised to this power, a Gaussian ensemble is typically as unlikely as the boundary.
            let power = (table.spans.len() as f64 + 1.0) / (2.0 * rarity + 6.0);
            fillers.push(Tilt { lane: None, strength: 1.0 - power, share: FLATTENED_SHARE });
        }
        // A boundary that the table cannot reach has any rarity, and the other regions' weights must not overflow.
        let ln_magnification = rarity.min(BEYOND_GUESS - ln_guess);
        let mut tilts = Self { rarity, ln_magnification, spaces, ..Self::none() };
        tilts.choose(&ideals, MOST_TILTS - fillers.len());
        let rest = 1.0 - fillers.iter().map(|part| part.share).sum::<f64>();
        tilts.parts.iter_mut().for_each(|part| part.share *= rest);
        tilts.parts.extend(fillers);
        tilts
    }

    /// Keeps the slope's tilt and an even spread of the ratios', thinning neighbours that are nearly the same.
    fn choose(&mut self, Ideals { strength, rarity }: &Ideals, most: usize) {
        // Where untilted toys reach the tail now and then, they are its best guard.
        let untilted = (10.0 * (-self.rarity).exp()).clamp(0.05, 0.4);
        let mut lanes: Vec<usize> =
            (0..NODES).filter(|&lane| rarity[lane] <= self.rarity + RELEVANT).collect();
        while lanes.len() > most {
            let crowding =
                |place: usize| (lanes[place] == self.spaces.tested, lanes[place + 1] - lanes[place - 1]);
            let order = |&a: &usize, &b: &usize| {
                crowding(a).cmp(&crowding(b)).then(rarity[lanes[b]].total_cmp(&rarity[lanes[a]]))
            };
            let thinned = (1..lanes.len() - 1).min_by(order).unwrap_or(0);
            lanes.remove(thinned);
        }
        // The square root gives the unlikelier ways more toys than their share of the tail, which guards the error.
        let weight = |lane: usize| (0.5 * (self.rarity - rarity[lane]).min(0.0)).exp();
        let scale = (1.0 - untilted) / lanes.iter().map(|&lane| weight(lane)).sum::<f64>();
        let parts: Vec<Tilt> = lanes
            .iter()
            .map(|&lane| Tilt { lane: Some(lane), strength: strength[lane], share: scale * weight(lane) })
            .collect();
        self.parts[0].share = if parts.is_empty() { 1.0 } else { untilted };
        self.parts.extend(parts);
    }

    /// The parts that tilt by one half-space, in the order of their nodes.
    fn by_half_spaces(&self) -> impl Iterator<Item = Tilt> {
        self.parts
            .iter()
            .copied()
            .filter(|part| part.lane.is_some_and(|lane| lane != self.spaces.envelope_lane))
    }

    fn largest_share(&self) -> Option<f64> {
        self.by_half_spaces().map(|part| part.share).reduce(f64::max)
    }

    /// The most that an extreme toy can weigh once magnified: Chernoff's bound over a tilt's share.
    pub(super) fn largest_weight(&self) -> f64 {
        self.largest_share().map_or(0.0, |share| (self.ln_magnification - self.rarity).exp() / share)
    }

    /// The mean counts under the tilt by the likeliest half-space, and by the first and the last.
    pub(crate) fn mean_data(&self, table: &Table<'_>, ln_base: &[f64]) -> impl Iterator<Item = Data> {
        let (largest, count) = (self.largest_share(), self.by_half_spaces().count());
        let is_chosen =
            move |&(place, part): &(usize, Tilt)| [1, count].contains(&place) || Some(part.share) == largest;
        (1..).zip(self.by_half_spaces()).filter(is_chosen).map(move |(_, part)| {
            table.mean_data(|channel, row| ln_base[row] + self.push(part, table, channel, row, ln_base[row]))
        })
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
        part.strength * part.lane.map_or(-ln_base, |lane| self.spaces.term(table, channel, row, lane))
    }
}
