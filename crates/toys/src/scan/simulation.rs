//! The toys of a scan as a sampler sees them: a toy is extreme if any point's ratio reaches the threshold.

use std::collections::BTreeMap;

use rand::RngExt;
use rarestat_nuisance::internal::{Data, SCALES, ScanTilts, ScanToy};
use rarestat_poisson_core::internal::random::{Stream, stream};
use rarestat_poisson_core::{Monitor, Result};
use rayon::prelude::*;

use super::screen::{Candidate, Screen};
use crate::classify::{Reader, Reading, Verdicts};
use crate::question::{MAX_QUESTIONS, Tally};
use crate::rare::{Mixture, ScoreChains, TRIAL_TOYS, pick, resample, run_chains};
use crate::simulation::{Draw, Outcome, Simulation, WORK_OF_A_SCORE};

/// The toys of a block try their points in turns that end at these ranks, so that each point gets several toys at once.
const TURNS: [usize; 5] = [1, 3, 8, 32, usize::MAX];

#[derive(Clone)]
pub(super) struct ScanSimulation<'a> {
    tilts: &'a ScanTilts<'a>,
    readers: &'a [Verdicts<'a>],
    /// The signed root of the threshold.
    root: f64,
    pub(super) screen: Screen,
    /// Of the untilted toys, and then of each tilt.
    shares: Vec<f64>,
    ln_magnification: f64,
    pub(super) most_toys: u64,
    monitor: &'a Monitor,
}

/// The first point of a toy that is extreme, or whose fit has failed.
pub(super) type Finding = Option<(Candidate, Option<Reading>)>;

impl<'a> ScanSimulation<'a> {
    pub(super) fn new(
        tilts: &'a ScanTilts<'a>,
        readers: &'a [Verdicts<'a>],
        ratio: f64,
        monitor: &'a Monitor,
    ) -> Self {
        /// The trial toys that are not tilted.
        const UNTILTED: f64 = 0.25;
        let (root, screen) = ((2.0 * ratio).sqrt(), Screen::wide(readers.len()));
        let least = tilts.ways.iter().map(|it| it.rarity).fold(f64::INFINITY, f64::min);
        let (shares, ln_magnification) = (Vec::new(), 0.0);
        Self { tilts, readers, root, screen, shares, ln_magnification, most_toys: 0, monitor }
            .with_shares(UNTILTED, least.min(ratio))
    }

    /// The same with so many of the toys untilted, and with weights that are exp(`ln_magnification`) times the true ones.
    pub(super) fn with_shares(self, untilted: f64, ln_magnification: f64) -> Self {
        /// The share of each scale.
        const OF_SCALES: [f64; SCALES.len()] = [0.75, 0.25];
        let rarities = || self.tilts.ways.iter().map(|it| it.rarity);
        let least = rarities().fold(f64::INFINITY, f64::min);
        if untilted >= 1.0 || least == f64::INFINITY {
            return Self { shares: vec![1.0], ln_magnification: 0.0, ..self };
        }
        // Half of the toys go by the ways' probabilities. The other half go by their roots, since those are only guessed.
        let [by_probability, by_root] = [1.0, 0.5].map(|power| {
            let all = Vec::from_iter(rarities().map(|it| (power * (least - it)).exp()));
            let total: f64 = all.iter().sum();
            Vec::from_iter(all.into_iter().map(|it| it / total))
        });
        let of_ways = || {
            by_probability.iter().zip(&by_root).map(|(one, other)| (1.0 - untilted) * one.midpoint(*other))
        };
        let tilted = OF_SCALES.iter().flat_map(|share| of_ways().map(move |it| share * it));
        Self { shares: [untilted].into_iter().chain(tilted).collect(), ln_magnification, ..self }
    }

    pub(super) fn toys(&self, draws: &[Draw]) -> Vec<ScanToy> {
        self.tilts.toys(&Vec::from_iter(draws.iter().map(|it| (it.hypothesis, &it.scores[..]))))
    }

    /// The logarithm of a toy's magnified weight.
    pub(super) fn ln_weight(&self, toy: &ScanToy) -> f64 {
        /// A tilt under which the toy is this much rarer than under another adds nothing to their sum.
        const NEGLIGIBLE: f64 = 60.0;
        if self.shares.len() == 1 {
            return 0.0;
        }
        let (ratios, tilted) = (self.tilts.ln_ratios(toy), &self.shares[1..]);
        let terms = || {
            [(&0.0, &self.shares[0])].into_iter().chain(ratios.iter().zip(tilted)).filter(|it| *it.1 > 0.0)
        };
        let largest = terms().map(|it| *it.0).fold(0.0, f64::max);
        let noticeable = terms().filter(|it| *it.0 > largest - NEGLIGIBLE);
        self.ln_magnification
            - largest
            - noticeable.map(|(ln, share)| share * (ln - largest).exp()).sum::<f64>().ln()
    }

    fn depths(&self, toy: &ScanToy) -> impl Iterator<Item = f64> {
        self.tilts.tangents(toy).into_iter().map(|it| self.root - it)
    }

    /// What `read` finds for each pair of a toy's position and a point.
    fn at_points<T: Send + Default + Clone>(
        &self,
        toys: &[ScanToy],
        pairs: &[(usize, usize)],
        tally: &mut Tally,
        read: impl Fn(&Verdicts<'a>, &[&Data], &mut Tally) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let mut by_point = BTreeMap::<_, Vec<_>>::new();
        pairs.iter().enumerate().for_each(|(place, pair)| by_point.entry(pair.1).or_default().push(place));
        let of_point = |(&point, places): (&usize, &Vec<usize>)| {
            let data =
                Vec::from_iter(places.iter().map(|&it| self.tilts.scan.data(&toys[pairs[it].0], point)));
            let mut tally = Tally::default();
            read(&self.readers[point], &Vec::from_iter(&data), &mut tally).map(|it| (it, tally))
        };
        let (parts, mut found) =
            (Vec::from_par_iter(by_point.par_iter().map(of_point)), vec![T::default(); pairs.len()]);
        for (places, part) in by_point.values().zip(parts) {
            let (readings, work) = part?;
            places.iter().zip(readings).for_each(|(&place, reading)| found[place] = reading);
            tally.merge(&work);
        }
        Ok(found)
    }

    fn read(
        &self,
        toys: &[ScanToy],
        pairs: &[(usize, usize)],
        tally: &mut Tally,
    ) -> Result<Vec<Option<Reading>>> {
        self.at_points(toys, pairs, tally, |reader, data, tally| {
            reader.read_all(reader.statistic.model(), data, tally, self.monitor)
        })
    }

    pub(super) fn find(&self, toys: &[ScanToy], tally: &mut Tally) -> Result<Vec<Finding>> {
        tally.work += toys.len() as f64 * (WORK_OF_A_SCORE * self.dimensions() as f64 + self.tilts.work());
        let candidates =
            |toy: &ScanToy| self.screen.candidates(self.depths(toy), stream(toy.seed, 2).random());
        let (lists, mut findings, mut first) =
            (Vec::from_iter(toys.iter().map(candidates)), vec![None; toys.len()], 0);
        for end in TURNS {
            let open = lists.iter().enumerate().filter(|it| findings[it.0].is_none());
            let tried = Vec::from_iter(
                open.flat_map(|(toy, list)| list.iter().take(end).skip(first).map(move |&it| (toy, it))),
            );
            let readings =
                self.read(toys, &Vec::from_iter(tried.iter().map(|it| (it.0, it.1.point))), tally)?;
            for ((toy, candidate), reading) in
                tried.into_iter().zip(readings).filter(|it| it.1 != Some(Reading::Verdict(0)))
            {
                findings[toy].get_or_insert((candidate, reading));
            }
            first = end;
        }
        Ok(findings)
    }
}

impl Simulation for ScanSimulation<'_> {
    fn dimensions(&self) -> usize {
        self.tilts.scan.dimensions()
    }

    fn questions(&self) -> usize {
        1
    }

    fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The toys of a block are shared out among the points, so it is as long as its memory allows.
    fn block_size(&self) -> usize {
        ((1 << 20) / self.dimensions()).clamp(64, 1024)
    }

    fn efficient_score(&self) -> Option<&[f64]> {
        None
    }

    fn most_toys(&self) -> u64 {
        self.most_toys
    }

    fn ln_magnification(&self) -> f64 {
        self.ln_magnification
    }

    fn outcomes(&self, draws: &[Draw], tally: &mut Tally) -> Result<Vec<Outcome>> {
        let toys = self.toys(draws);
        let outcome = |(finding, toy): (Finding, &ScanToy)| match finding {
            Some((candidate, reading)) => {
                Outcome { reading, odds: [self.ln_weight(toy).exp() / candidate.chance; MAX_QUESTIONS] }
            }
            None => Outcome { reading: Some(Reading::Verdict(0)), odds: [0.0; MAX_QUESTIONS] },
        };
        Ok(self.find(&toys, tally)?.into_iter().zip(&toys).map(outcome).collect())
    }

    /// At each toy's least deep point.
    fn readings_from_two_starts(&self, draws: &[Draw]) -> Result<Vec<([Option<Reading>; 2], f64)>> {
        let toys = self.toys(draws);
        let leader = |(number, toy): (usize, &ScanToy)| {
            (
                number,
                self.depths(toy)
                    .enumerate()
                    .min_by(|left, right| left.1.total_cmp(&right.1))
                    .map_or(0, |it| it.0),
            )
        };
        let pairs = Vec::from_iter(toys.iter().enumerate().map(leader));
        let readings =
            self.at_points(&toys, &pairs, &mut Tally::default(), |reader, data, _| reader.twice(data))?;
        Ok(readings.into_iter().zip(&toys).map(|(both, toy)| (both, self.ln_weight(toy).exp())).collect())
    }

    /// Each chain keeps to the tail of the point at which its first toy was extreme.
    fn run_chains(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        let standard = Mixture::standard(self.dimensions());
        let draw = |_| Draw { hypothesis: pick(&self.shares, rng), scores: standard.draw(rng) };
        let draws = Vec::from_iter((0..TRIAL_TOYS).map(draw));
        let toys = self.toys(&draws);
        let findings = self.find(&toys, &mut Tally::default())?.into_iter().enumerate();
        let extreme =
            Vec::from_iter(findings.filter_map(|(toy, it)| Some((toy, it.filter(|it| it.1.is_some())?.0))));
        let ln_weights =
            Vec::from_iter(extreme.iter().map(|it| self.ln_weight(&toys[it.0]) - it.1.chance.ln()));
        let starts = Vec::from_iter(resample(&ln_weights, rng).into_iter().map(|it| extreme[it]));
        let pairs = Vec::from_iter(starts.iter().map(|it| it.1.point).enumerate());
        let weigh = |scores: &[Vec<f64>]| {
            let toys = self.tilts.toys(&Vec::from_iter(scores.iter().map(|it| (0, &it[..]))));
            let readings = self.read(&toys, &pairs, &mut Tally::default())?;
            let weight = |(reading, toy)| (reading == Some(Reading::Verdict(1))).then(|| self.ln_weight(toy));
            Ok(readings.into_iter().zip(&toys).map(weight).collect())
        };
        let state = |&(toy, _): &(usize, Candidate)| {
            (self.tilts.untilted_scores(&toys[toy], &draws[toy].scores), self.ln_weight(&toys[toy]))
        };
        run_chains(
            &mut ScoreChains::starting_at(starts.iter().map(state).collect(), 0.5 * self.root.powi(2), weigh),
            rng,
        )
    }
}
