//! Finding the shifts of a toy's normal scores that take it into a rare tail.
//!
//! Toys that merely look like the data are not enough. The likeliest way to be as extreme can be quite another, such
//! as a thinly measured background that is truly large. In the space of the scores, each way is a place where the tail
//! comes near the origin. So:
//!
//! 1. Rays from the origin find places in the tail: along a guess, along each axis, and at random.
//! 2. From each that no Gaussian covers yet, the cross-entropy method moves one to the mean of the tail nearby.
//! 3. Trial samples of the whole mixture refine it, and where [chains](super::chains) find heavy toys it gains a part.
//!
//! Any mixture gives an unbiased result. These steps only make its error small, and believable.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::random::Stream;

use super::cross_entropy::{EFFECTIVE_TOYS, WeightedToys};
use super::mixture::{Component, distance, dot, length, scaled};
use super::score_chains::Weighted;
use super::shares::{BROAD_SHARE, MAX_STEPS, NEGLIGIBLE, SLIGHT_GAIN, shares};
use super::{ExtremeTest, Mixture, ScoreChains, TRIAL_TOYS, heavy_share, run_chains};

/// The random rays, and the most axes to follow. In few dimensions rays are cheap and find corners, so there are more.
const RAYS: usize = 128;
/// The rays lead to at most this many climbs, and so do the trials. Published models have one to three ways.
const MOST_CLIMBS: usize = 10;
/// The most toys in a trial of the mixture, whose scores are all kept. A step of a climb takes at most a quarter.
const MOST_TRIAL_TOYS: usize = 16_384;
/// A mixture whose weights are worth this share of its toys is good enough. The best shift gives about 0.2 at 5σ.
const EFFICIENT: f64 = 0.08;
/// Gaussians whose means lie within this many standard deviations serve the same toys about equally well.
const NEARBY: f64 = 0.7;

/// One mode of the tail: a region among the scores in which extreme toys are locally most likely.
struct Way {
    part: Component,
    ln_probability: f64,
}

impl Way {
    /// Whether a place lies in the half-space that starts a little before its mean. Its toys' weights are bounded there.
    fn covers(&self, place: &[f64]) -> bool {
        let radius = length(&self.part.mean);
        dot(&self.part.mean, place) > radius * (radius - NEARBY)
    }

    fn is_nearer(&self, other: &Self) -> bool {
        length(&self.part.mean) <= length(&other.part.mean)
    }
}

pub(crate) struct ShiftSearch<'a> {
    pub(crate) is_extreme: ExtremeTest<'a>,
    /// A direction in which the tail may lie.
    pub(crate) guess: Vec<f64>,
    /// Minus the logarithm of what its probability may be.
    pub(crate) rarity: f64,
    /// The toys of equal weight that the result will have to be worth. The search takes toys in proportion.
    pub(crate) wanted: f64,
}

impl ShiftSearch<'_> {
    /// The standard Gaussian alone, if no ray reaches the tail.
    pub(crate) fn mixture(&self, rng: &mut Stream) -> Result<Mixture> {
        let guessed = vec![self.guess.clone(), scaled(&self.guess, -1.0)];
        let mut places = self.follow(guessed, 0.5)?;
        let nearest = places.iter().map(|it| length(it)).fold(f64::INFINITY, f64::min);
        places.extend(self.follow(self.rays(rng), 0.7 * nearest.min((2.0 * self.rarity).sqrt()).max(1.0))?);
        places.sort_by(|a, b| length(a).total_cmp(&length(b)));
        let usual_toys = ((self.wanted / EFFICIENT) as usize).clamp(TRIAL_TOYS, MOST_TRIAL_TOYS);
        let step_toys = (EFFECTIVE_TOYS as usize * self.guess.len()).clamp(TRIAL_TOYS / 4, usual_toys / 4);
        let (mut ways, mut is_capped, mut climbs) = (Vec::new(), false, 0);
        for place in places {
            if climbs < (usual_toys / step_toys).min(MOST_CLIMBS)
                && !ways.iter().any(|it: &Way| it.covers(&place))
            {
                (is_capped, climbs) = (is_capped | self.climb(place, step_toys, &mut ways, rng)?, climbs + 1);
            }
        }
        let first_toys = (usual_toys / 4).clamp(TRIAL_TOYS, 3 * TRIAL_TOYS);
        let mut toys = first_toys;
        for _ in 0..MOST_CLIMBS {
            let mixture = self.mixture_of(&ways, is_capped);
            let trial =
                if ways.is_empty() { Vec::new() } else { mixture.trial(self.is_extreme, toys, rng)? };
            if trial.is_empty() {
                return Ok(mixture);
            }
            let (missed, moved) =
                (self.missed_place(&mixture, &trial, rng)?, refine(&mut ways, &mixture, &trial, toys));
            let [sum, squares] = [1.0, 2.0].map(|power| ln_sum(trial.iter().map(|it| power * it.1)));
            let efficiency = (2.0 * sum - squares).exp() / toys as f64;
            // A further trial may take a thirtieth of the toys that this mixture would need.
            let affordable =
                if efficiency < EFFICIENT { (self.wanted / efficiency / 30.0) as usize } else { 0 };
            if let Some(place) = missed {
                is_capped |= self.climb(place, step_toys, &mut ways, rng)?;
            } else if moved < NEARBY && affordable < first_toys {
                break;
            }
            toys = affordable.min(2 * toys).clamp(first_toys, MOST_TRIAL_TOYS);
        }
        Ok(self.mixture_of(&ways, is_capped))
    }

    /// Both ways along the axes, of which those that the guess favours come first, and random directions.
    fn rays(&self, rng: &mut Stream) -> Vec<Vec<f64>> {
        let (dimensions, mut axes) = (self.guess.len(), Vec::from_iter(0..self.guess.len()));
        axes.sort_by(|&a, &b| self.guess[b].abs().total_cmp(&self.guess[a].abs()));
        let along = |axis: usize, sign: f64| {
            Vec::from_iter((0..dimensions).map(|it| if it == axis { sign } else { 0.0 }))
        };
        let (standard, guess) = (
            Component::shifted(vec![0.0; dimensions]),
            scaled(&self.guess, length(&self.guess).max(1e-9).recip()),
        );
        let mut rays = Vec::from_iter(
            axes.into_iter().take(RAYS).flat_map(|axis| [along(axis, 1.0), along(axis, -1.0)]),
        );
        // In many dimensions a ray that is wholly random leads nowhere, so half lean towards the guess.
        let towards_guess = |ray: usize| (ray % 2) as f64 * (dimensions as f64).sqrt();
        rays.extend((0..RAYS * (48 / dimensions).clamp(1, 6)).map(|ray| {
            standard.draw(rng).iter().zip(&guess).map(|(u, it)| u + towards_guess(ray) * it).collect()
        }));
        rays
    }

    /// Where rays first meet the tail, nearest first. They are followed from `radius` to well beyond the first that does.
    fn follow(&self, mut rays: Vec<Vec<f64>>, mut radius: f64) -> Result<Vec<Vec<f64>>> {
        /// Each step lengthens the rays by this factor. A climb makes up for the quarter by which they overshoot.
        const GROWTH: f64 = 1.25;
        let (mut places, mut last) = (Vec::new(), 4.0 * (2.0 * self.rarity).sqrt() + 25.0);
        rays.retain(|ray| length(ray) > 0.0);
        while radius < last && !rays.is_empty() {
            let points = Vec::from_iter(rays.iter().map(|ray| scaled(ray, radius / length(ray))));
            let (hits, misses): (Vec<_>, Vec<_>) =
                (self.is_extreme)(&points)?.into_iter().zip(points).partition(|it| it.0);
            if !hits.is_empty() {
                last = last.min(1.5 * radius + 2.0);
            }
            places.extend(hits.into_iter().map(|it| it.1));
            (rays, radius) = (misses.into_iter().map(|it| it.1).collect(), GROWTH * radius);
        }
        Ok(places)
    }

    /// Adds the way in which the climb from a place ends, in place of those that it covers. Returns whether the climb
    /// reached its cap.
    fn climb(&self, place: Vec<f64>, drawn: usize, ways: &mut Vec<Way>, rng: &mut Stream) -> Result<bool> {
        let mut way = Way { part: Component::shifted(place), ln_probability: f64::NEG_INFINITY };
        let (mut last_gain, mut is_capped) = (f64::INFINITY, true);
        for _ in 0..MAX_STEPS {
            let scores = Vec::from_iter((0..drawn).map(|_| way.part.draw(rng)));
            let extreme = scores.iter().zip((self.is_extreme)(&scores)?).filter(|it| it.1);
            let toys = Vec::from_iter(extreme.map(|(it, _)| (&it[..], -way.part.ln_ratio(it))));
            let found = ln_sum(toys.iter().map(|it| it.1)) - (drawn as f64).ln();
            way.ln_probability = way.ln_probability.max(found);
            let moved =
                WeightedToys::new(&toys).map_or_else(|| way.part.clone(), |it| it.recentred(&way.part));
            // Half the squared distance from the origin is about the rarity, and far less noisy than the probability.
            let gain = 0.5 * (dot(&way.part.mean, &way.part.mean) - dot(&moved.mean, &moved.mean));
            // One step can gain nothing by chance, so two are taken together.
            is_capped = gain + last_gain >= SLIGHT_GAIN;
            (way.part, last_gain) = (moved, gain);
            if !is_capped {
                break;
            }
        }
        if way.ln_probability.is_finite()
            && !ways.iter().any(|it| it.covers(&way.part.mean) && it.is_nearer(&way))
        {
            ways.retain(|it| !(way.covers(&it.part.mean) && way.is_nearer(it)));
            ways.push(way);
        }
        let best = ways.iter().map(|it| it.ln_probability).fold(f64::NEG_INFINITY, f64::max);
        ways.retain(|it| it.ln_probability > best - NEGLIGIBLE);
        Ok(is_capped)
    }

    /// The untilted part, one for each way, and a wider one around the likeliest.
    fn mixture_of(&self, ways: &[Way], is_capped: bool) -> Mixture {
        let mut mixture = Mixture { is_capped, ..Mixture::standard(self.guess.len()) };
        let Some(best) = ways.iter().max_by(|a, b| a.ln_probability.total_cmp(&b.ln_probability)) else {
            return mixture;
        };
        mixture.rarity = (-best.ln_probability).max(0.0);
        mixture.shares = shares(&Vec::from_iter(ways.iter().map(|it| (-it.ln_probability).max(0.0))), 1);
        mixture.shares.push(BROAD_SHARE);
        mixture.parts.extend(ways.iter().map(|it| it.part.clone()));
        // With this spread its weights vary about as much in any number of dimensions.
        let widening = 1.0 + 1.5 / (self.guess.len() as f64).sqrt();
        mixture.parts.push(Component::new(
            best.part.mean.clone(),
            best.part.spreads.iter().map(|it| it.max(1.0) * widening).collect(),
        ));
        mixture
    }

    /// The mean of the toys that chains end at, near the heaviest, if they spend a noticeable time where one
    /// toy would be a tenth of the trial.
    fn missed_place(
        &self,
        mixture: &Mixture,
        trial: &Weighted,
        rng: &mut Stream,
    ) -> Result<Option<Vec<f64>>> {
        let mut chains = ScoreChains::from_trial(mixture, self.is_extreme, trial, rng);
        let (met, heavy) = (run_chains(&mut chains, rng)?, ln_sum(trial.iter().map(|it| it.1)) - 10f64.ln());
        let ends = Vec::from_iter(chains.states.into_iter().map(|(scores, ln)| (ln, scores)));
        let heaviest = ends.iter().max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, heaviest)) = heavy_share(&met, heavy).and(heaviest) else {
            return Ok(None);
        };
        // Two toys of one way have about the product that its mean has with itself, which is twice its rarity.
        let alike =
            Vec::from_iter(ends.iter().map(|it| &it.1).filter(|it| dot(it, heaviest) > 1.2 * mixture.rarity));
        let mean = |place: usize| alike.iter().map(|it| it[place]).sum::<f64>() / alike.len() as f64;
        Ok((!alike.is_empty()).then(|| (0..heaviest.len()).map(mean).collect()))
    }
}

/// Shares a trial's toys among the ways that could have given them, and fits each to its own: a step of
/// expectation and maximisation. Returns how far the ways moved, in a mean by their probabilities.
fn refine(ways: &mut [Way], mixture: &Mixture, trial: &Weighted, drawn: usize) -> f64 {
    let parts = &mixture.parts[1..=ways.len()];
    let ln_claim = |way: usize, scores: &[f64]| mixture.shares[way + 1].ln() + parts[way].ln_ratio(scores);
    let totals = Vec::from_iter(
        trial.iter().map(|(scores, _)| ln_sum((0..parts.len()).map(|it| ln_claim(it, scores)))),
    );
    let (ln_all, mut moved) = (ln_sum(trial.iter().map(|it| it.1)), 0.0);
    for (index, way) in ways.iter_mut().enumerate() {
        let claims = trial
            .iter()
            .zip(&totals)
            .map(|((scores, ln), total)| (&scores[..], *ln, ln_claim(index, scores) - total));
        let toys =
            Vec::from_iter(claims.filter(|it| it.2 > -3.0).map(|(scores, ln, claim)| (scores, ln + claim)));
        if let Some(sample) = WeightedToys::new(&toys).filter(|_| toys.len() as f64 >= 2.0 * EFFECTIVE_TOYS) {
            let ln_own = ln_sum(toys.iter().map(|it| it.1));
            way.ln_probability = ln_own - (drawn as f64).ln();
            way.part = sample.rescaled(&sample.recentred(&way.part));
            moved += (ln_own - ln_all).exp() * distance(&way.part.mean, &parts[index].mean);
        }
    }
    moved
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::internal::normal::tail;
    use rarestat_poisson_core::internal::random::stream;

    use super::*;

    /// The probability of a region and its error, as shares of what is wanted, given a guess along the first axis.
    fn ratio(dimensions: usize, is_in: impl Fn(&[f64]) -> bool + Sync, wanted: f64, seed: u64) -> [f64; 2] {
        let toys = 20_000;
        let is_extreme: ExtremeTest<'_> = &|all| Ok(all.iter().map(|it| is_in(it)).collect());
        let (guess, rng) = ((0..dimensions).map(|it| f64::from(it == 0)).collect(), &mut stream(seed, 0));
        let mixture = ShiftSearch { is_extreme, guess, rarity: -wanted.ln(), wanted: 0.1 * toys as f64 }
            .mixture(rng)
            .unwrap();
        let weights = Vec::from_iter(
            mixture.trial(is_extreme, toys, rng).unwrap().iter().map(|it| it.1.exp() / wanted),
        );
        [weights.iter().sum::<f64>(), length(&weights)].map(|it| it / toys as f64)
    }

    #[test]
    fn ways_that_the_guess_does_not_point_to_are_found() {
        for seed in 0..5 {
            let cases = [
                ratio(100, |u| u[0] > 6.0 || u[57] < -5.5, tail(6.0) + tail(5.5), seed),
                ratio(
                    6,
                    |u| u[0] > 7.0 || (u[1] > 3.0 && u[2] < -3.0 && u[3] > 3.0),
                    tail(7.0) + tail(3.0).powi(3),
                    seed,
                ),
                ratio(30, |u| u[..9].iter().sum::<f64>() > 15.0, tail(5.0), seed),
                ratio(2, |u| length(u) > 6.0, (-18f64).exp(), seed),
            ];
            assert!(
                cases.iter().all(|[ratio, error]| (ratio - 1.0).abs() < 4.0 * error && *error < 0.1),
                "{cases:?}"
            );
        }
    }
}
