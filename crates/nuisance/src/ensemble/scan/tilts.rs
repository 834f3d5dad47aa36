//! The ways of all points of a scan side by side: their tilted toys, the density of a toy under each, and the tangents.
//!
//! A tilt shifts the scores of true values and Gaussian measurements, and multiplies the means of counts. So the logarithm
//! of its density over the untilted one is linear in those scores, in the counts and in their means.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::quantile::poisson_quantile;
use rayon::prelude::*;

use super::banded::{Banded, Sparse, dot};
use super::{ScanGenerator, ScanToy, Way};
use crate::ensemble::generator::{LARGEST_MEAN, seed_of};

/// Each way is tilted in full, and by a part of that. The weaker tilt reaches the toys that are extreme in other shapes.
pub const SCALES: [f64; 2] = [1.0, 0.72];

/// The ways to one ratio.
pub struct ScanTilts<'a> {
    /// What they tilt.
    pub scan: &'a ScanGenerator<'a>,
    /// One for each point.
    pub ways: Vec<Way>,
    tilts: Banded,
    slopes: Banded,
    normalisations: [Normalisation; SCALES.len()],
}

/// What each way's density has less than its terms in the scores and counts, at one scale.
struct Normalisation {
    constants: Vec<f64>,
    /// The terms in the counts' means, if those differ from toy to toy.
    of_means: Option<Banded>,
}

impl<'a> ScanTilts<'a> {
    /// For a ratio of the likelihoods with and without signal, as its logarithm.
    pub fn new(scan: &'a ScanGenerator<'a>, ratio: f64) -> Result<Self> {
        /// Any smaller ratio is reached by untilted toys, and needs only a tangent.
        const LEAST_RATIO: f64 = 0.5;
        let ways = Vec::from_par_iter(scan.points.par_iter().map(|it| scan.way(it, ratio.max(LEAST_RATIO))));
        let (ways, rows) = (ways.into_iter().collect::<Result<Vec<_>>>()?, scan.dimensions());
        let fixed_means = scan.generator.drawn.is_empty().then(|| scan.central_toy().means);
        let normalisation = |scale: f64| {
            let of_counts = ways.iter().map(|way| {
                way.tilt
                    .iter()
                    .filter(|it| scan.is_count[it.0])
                    .map(|&(score, it)| (score, -(scale * it).exp_m1()))
            });
            let of_shifts = |way: &Way| {
                way.tilt
                    .iter()
                    .filter(|it| !scan.is_count[it.0])
                    .map(|it| -0.5 * (scale * it.1).powi(2))
                    .sum()
            };
            let (of_means, mut constants) =
                (Banded::new(rows, of_counts), Vec::from_iter(ways.iter().map(of_shifts)));
            fixed_means.iter().for_each(|means| of_means.add_rows(means, &mut constants));
            Normalisation { constants, of_means: fixed_means.is_none().then_some(of_means) }
        };
        Ok(Self {
            scan,
            tilts: Banded::new(rows, ways.iter().map(|it| it.tilt.iter().copied())),
            slopes: Banded::new(rows, ways.iter().map(|it| it.slopes.iter().copied())),
            normalisations: SCALES.map(normalisation),
            ways,
        })
    }

    /// About the nanoseconds that the tangents and densities of a toy take, at most.
    pub fn work(&self) -> f64 {
        0.3 * (self.tilts.entries() + self.slopes.entries()) as f64 + 5.0 * self.ways.len() as f64
    }

    /// The toy that each list of scores gives under the tilt beside it. The tilts are numbered from 1, through all points
    /// at one scale after another, and 0 is none.
    pub fn toys(&self, draws: &[(usize, &[f64])]) -> Vec<ScanToy> {
        let tilt = |number: usize| match number.checked_sub(1) {
            None => Sparse::new(),
            Some(it) => {
                let (way, scale) = (&self.ways[it % self.ways.len()], SCALES[it / self.ways.len()]);
                way.tilt.iter().map(|&(score, it)| (score, scale * it)).collect()
            }
        };
        self.scan.toys(draws.iter().map(|&(number, scores)| (tilt(number), scores)).collect())
    }

    /// The logarithm of a toy's density under each tilt from 1 on, over the untilted one.
    pub fn ln_ratios(&self, toy: &ScanToy) -> Vec<f64> {
        let (mut linear, mut all) = (vec![0.0; self.ways.len()], Vec::new());
        self.tilts.add_rows(&toy.features, &mut linear);
        for (scale, Normalisation { constants, of_means }) in SCALES.iter().zip(&self.normalisations) {
            let first = all.len();
            all.extend(linear.iter().zip(constants).map(|(it, constant)| scale * it + constant));
            of_means.iter().for_each(|it| it.add_rows(&toy.means, &mut all[first..]));
        }
        all
    }

    /// About the signed root of each point's ratio, if it is near the one that the ways lead to.
    pub fn tangents(&self, toy: &ScanToy) -> Vec<f64> {
        let (mut seen, mut all) =
            (toy.features.clone(), Vec::from_iter(self.ways.iter().map(|it| it.intercept)));
        for (seen, &(index, _)) in seen[self.scan.firsts()[0]..].iter_mut().zip(&self.scan.generator.repeated)
        {
            *seen = toy.data.auxiliary[index];
        }
        self.slopes.add_rows(&seen, &mut all);
        all
    }

    /// Scores that give the counts and true values of a toy without any tilt.
    pub fn untilted_scores(&self, toy: &ScanToy, scores: &[f64]) -> Vec<f64> {
        /// No count that has any probability lies beyond this score.
        const FARTHEST: f64 = 38.0;
        let untilted = |(position, &score): (usize, &f64)| {
            let (mean, count) = (toy.means[position], toy.features[position]);
            if !self.scan.is_count[position] {
                return count;
            }
            // The nearest score to the tilted one that gives the count.
            let side = (count - poisson_quantile(mean, score)).clamp(-1.0, 1.0);
            let (mut short, mut enough) = (score, if side == 0.0 { score } else { side * FARTHEST });
            while (enough - short).abs() > 1e-6 {
                let middle = short.midpoint(enough);
                *(if side * (poisson_quantile(mean, middle) - count) >= 0.0 {
                    &mut enough
                } else {
                    &mut short
                }) = middle;
            }
            enough
        };
        scores.iter().enumerate().map(untilted).collect()
    }

    /// If the points fall into groups whose fluctuations are all correlated by less than `least` with those of the others:
    /// the two points on either side of the first such gap.
    pub fn gap(&self, least: f64) -> Option<[usize; 2]> {
        let (scan, mut spreads) =
            (self.scan, Vec::from_iter(self.scan.central_toy().means.iter().map(|it| it.sqrt())));
        for (spread, repeated) in spreads[scan.firsts()[0]..].iter_mut().zip(&scan.generator.repeated) {
            *spread = repeated.1.map_or(*spread, |it| it.0[1]);
        }
        let direction = |(point, way): (usize, &Way)| {
            let mut all =
                Sparse::from_iter(way.slopes.iter().map(|&(score, it)| (score, it * spreads[score])));
            let length = dot(&all, &all).sqrt();
            all.iter_mut().for_each(|it| it.1 /= length);
            (length > 0.0).then_some((point, all))
        };
        let mut outside = Vec::from_iter(self.ways.iter().enumerate().rev().filter_map(direction));
        let (mut inside, mut searched) = (vec![outside.pop()?], 0);
        let mut closest = (f64::NEG_INFINITY, None);
        while !outside.is_empty() {
            // Neighbours in order are tried first, which is all that a fine scan along one axis needs.
            if let Some(next) = outside.pop_if(|it| dot(&it.1, &inside[inside.len() - 1].1) >= least) {
                inside.push(next);
                continue;
            }
            let Some(member) = inside.get(searched) else { break };
            let near = Vec::from_iter(outside.extract_if(.., |it| dot(&it.1, &member.1) >= least));
            inside.extend(near);
            searched += 1;
        }
        for (member, other) in
            inside.iter().flat_map(|member| outside.iter().rev().map(move |it| (member, it)))
        {
            let correlation = dot(&member.1, &other.1);
            closest =
                if correlation > closest.0 { (correlation, Some([member.0, other.0])) } else { closest };
        }
        closest.1
    }
}

impl ScanGenerator<'_> {
    /// The untilted toy whose scores are all zero.
    fn central_toy(&self) -> ScanToy {
        self.toys(vec![(Sparse::new(), &vec![0.0; self.dimensions()])]).swap_remove(0)
    }

    fn toys(&self, draws: Vec<(Sparse, &[f64])>) -> Vec<ScanToy> {
        let ([first_measured, first_region], generator) = (self.firsts(), &self.generator);
        let shifted = |(tilt, scores): &(Sparse, &[f64])| {
            let mut scores = scores.to_vec();
            tilt.iter().filter(|it| !self.is_count[it.0]).for_each(|&(score, shift)| scores[score] += shift);
            scores
        };
        let (scores, mut records) = (Vec::from_iter(draws.iter().map(shifted)), Vec::new());
        let measure = |number: usize, values: &[f64], means: &[f64]| {
            let of_measurements =
                generator.repeated.iter().map(|it| if it.1.is_none() { values[it.0] } else { 0.0 });
            let of_regions = means[..generator.regions()].iter().map(|it| it.min(LARGEST_MEAN));
            let means =
                Vec::from_iter((0..first_measured).map(|_| 0.0).chain(of_measurements).chain(of_regions));
            let (mut values, mut tilted) = (values.to_vec(), means[first_region..].to_vec());
            for &(score, factor) in draws[number].0.iter().filter(|it| self.is_count[it.0]) {
                *match score.checked_sub(first_region) {
                    Some(region) => &mut tilted[region],
                    None => &mut values[generator.repeated[score - first_measured].0],
                } *= factor.exp();
            }
            let (counts, auxiliary) = generator.measured(&scores[number], &values, &tilted);
            let mut features = [&scores[number][..first_region], &counts].concat();
            for (feature, repeated) in features[first_measured..].iter_mut().zip(&generator.repeated) {
                *feature = if repeated.1.is_none() { auxiliary[repeated.0] } else { *feature };
            }
            records.push((seed_of(&scores[number]), features, means));
            (counts, auxiliary)
        };
        let toys = generator.toys_by(&Vec::from_iter(scores.iter().map(|it| (0, &it[..]))), measure);
        let toy = |(toy, (seed, features, means)): (crate::ensemble::Toy, _)| ScanToy {
            data: toy.data,
            seed,
            features,
            means,
        };
        toys.into_iter().zip(records).map(toy).collect()
    }
}
