//! The distribution of a method's result over an ensemble of data sets, from few runs of the method.
//!
//! Many data sets are ranked by a cheap stand-in for the result, and the method runs on one from each narrow band
//! of ranks. That is a stratified sample: it is right whatever the stand-in, and precise if the stand-in is good.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use rarestat_nuisance::internal::{Data, Elimination, Generator, Hypothesis, Model, Nuisance};
use rarestat_poisson_core::internal::normal::{tail, z_of_tail};
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::internal::{Warned, Warning};
use rarestat_poisson_core::{Constraint, Experiment, Limit, Precision, Result, Settings};
use rarestat_toys::likely_data;
use rayon::prelude::*;

use crate::search::ranking::Ranking;

/// The most data sets to list with their exact probabilities, or else to draw.
const MOST_DATA_SETS: usize = 40_000;
/// The fewest to draw, when each is costly to rank.
const FEWEST_DATA_SETS: usize = 2_000;
/// Up to this many runs of the method keep its full precision.
const FEW_RUNS: usize = 60;
/// An exact sum over a redrawn count above this is too slow for more runs than that.
const LARGE_COUNT: f64 = 400.0;

/// How many times the usual number of data sets and toys the precision asks for. It is never fewer.
fn effort(settings: &Settings) -> f64 {
    (Precision::default().limit_error() / settings.precision.limit_error()).powi(2).max(1.0)
}

pub(crate) struct Population<'a> {
    model: &'a Model<'a>,
    /// In order of the stand-in, each with the probability of it and all before.
    ranked: Vec<(Data, f64)>,
    /// The number of draws; infinite if the probabilities are exact.
    draws: f64,
    /// Whether the stand-in is finite for all of them.
    is_bounded: bool,
    /// Whether a few were left out, since their fits failed.
    has_failed: bool,
}

/// The method's result in one band of ranks.
struct Band {
    result: Limit,
    weight: f64,
    /// Whether the band holds other data sets than the one that was run.
    is_sampled: bool,
    /// The rank of the one that was run, in standard deviations.
    score: f64,
    /// Its weight in a mean, for which the data sets between two runs get results between theirs.
    smooth_weight: f64,
}

pub(crate) struct Distribution {
    /// In order of rank.
    bands: Vec<Band>,
    draws: f64,
    is_bounded: bool,
    has_failed: bool,
}

impl<'a> Population<'a> {
    pub(crate) fn new(
        model: &'a Model<'a>,
        hypothesis: &Hypothesis,
        ranking: Ranking,
        settings: &Settings,
    ) -> Result<Self> {
        let (mut members, mut draws) = (
            likely_data(
                &model.statistic(Elimination::Profile, hypothesis.redraw)?,
                hypothesis,
                MOST_DATA_SETS,
            ),
            f64::INFINITY,
        );
        if members.is_none() {
            let affordable =
                if model.abilities().needs_fits { 0 } else { 30 * MOST_DATA_SETS / (model.channels() + 29) };
            let fewest = (FEWEST_DATA_SETS as f64 * effort(settings)) as usize;
            let count = affordable.max(fewest.min(MOST_DATA_SETS));
            let (generator, mut distinct) = (Generator::new(model, &[hypothesis]), BTreeMap::new());
            for data in generator.draw_evenly(count as u32, &mut stream(!settings.seed, 0)) {
                let key: Vec<u64> = data
                    .counts
                    .iter()
                    .chain(&data.auxiliary)
                    .chain(data.events.iter().flat_map(|it| [&it.at, &it.weight]))
                    .map(|it| it.to_bits())
                    .collect();
                distinct.entry(key).or_insert((data, 0.0)).1 += 1.0;
            }
            (members, draws) = (Some(distinct.into_values().collect()), count as f64);
        }
        let (data, weights): (Vec<Data>, Vec<f64>) = members.unwrap_or_default().into_iter().unzip();
        let ranks = ranking.of_all(model, hypothesis, &data, &settings.monitor)?;
        let has_failed = ranks.contains(&None);
        let members = ranks.into_iter().zip(data).zip(weights);
        let mut members =
            Vec::from_iter(members.filter_map(|((rank, data), weight)| Some((rank?, data, weight))));
        members.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut below) = (members.iter().map(|it| it.2).sum::<f64>(), 0.0);
        let cumulate = |(_, data, weight): (f64, Data, f64)| {
            below += weight / total;
            (data, below)
        };
        let is_bounded = members.iter().all(|it| it.0 < f64::INFINITY);
        Ok(Self { model, ranked: members.into_iter().map(cumulate).collect(), draws, is_bounded, has_failed })
    }

    /// The probability of a member, and its rank in standard deviations.
    fn weight_and_score(&self, member: usize) -> (f64, f64) {
        /// Sums of probabilities do not resolve less than this.
        const LEAST: f64 = 1e-14;
        let (below, up_to) =
            (member.checked_sub(1).map_or(0.0, |it| self.ranked[it].1), self.ranked[member].1);
        (up_to - below, -z_of_tail(below.midpoint(up_to).clamp(LEAST, 1.0 - LEAST)))
    }

    /// Each member's probability, shared between the picks on either side by how near it is to each.
    fn smooth_weights(&self, picks: &[usize]) -> Vec<f64> {
        let mut weights = vec![0.0; picks.len()];
        let scores = Vec::from_iter(picks.iter().map(|&it| self.weight_and_score(it).1));
        for member in 0..self.ranked.len() {
            let (next, (weight, score)) =
                (picks.partition_point(|&it| it < member), self.weight_and_score(member));
            let (low, high) = (next.saturating_sub(1), next.min(picks.len() - 1));
            let span = scores[high] - scores[low];
            let share = if span > 0.0 { (score - scores[low]) / span } else { 1.0 };
            weights[low] += weight * (1.0 - share);
            weights[high] += weight * share;
        }
        weights
    }

    /// Runs `result` in bands `spacing` standard deviations wide, centred on its multiples from `low` to `high`.
    pub(crate) fn distribution(
        &self,
        [low, high]: [f64; 2],
        spacing: f64,
        result: impl Fn(&Experiment, &Settings) -> Result<Limit> + Sync,
        settings: &Settings,
    ) -> Result<Distribution> {
        let member_at =
            |share: f64| self.ranked.partition_point(|it| it.1 < share).min(self.ranked.len() - 1);
        let steps = (low / spacing).round() as i64..=(high / spacing).round() as i64;
        // Each band is a run of whole members, so a likely data set keeps its exact weight.
        let mut picks: Vec<usize> = steps.map(|step| member_at(tail(-(step as f64) * spacing))).collect();
        picks.dedup();
        let mut inner = settings.clone();
        inner.monitor = settings.monitor.silenced();
        let is_large =
            |it: &Nuisance| matches!(it.constraint, Constraint::Count { count } if count > LARGE_COUNT);
        let is_slow = self.model.channels() > 1 || self.model.nuisances().iter().any(is_large);
        let needs_fits = self.model.abilities().needs_fits;
        if (needs_fits || (picks.len() > FEW_RUNS && is_slow)) && settings.precision.toys().is_none() {
            let usual = if needs_fits { 512.0 } else { 4096.0 };
            inner.precision = Precision::fixed_toys((usual * effort(settings)) as u64)?;
        }
        let last_of = |place: usize| {
            picks.get(place + 1).map_or(self.ranked.len() - 1, |next| (picks[place] + next - 1) / 2)
        };
        let (done, smooth_weights) = (AtomicU64::new(0), self.smooth_weights(&picks));
        let band = |place: usize| {
            let mut own = inner.clone();
            own.seed = rarestat_poisson_core::internal::random::subseed(settings.seed, place as u64);
            let result = result(&self.model.experiment_with(&self.ranked[picks[place]].0)?, &own)?;
            settings.monitor.report(
                "data sets",
                done.fetch_add(1, Ordering::Relaxed) + 1,
                picks.len() as u64,
            )?;
            let before = place.checked_sub(1).map(last_of);
            let weight = self.ranked[last_of(place)].1 - before.map_or(0.0, |it| self.ranked[it].1);
            let is_sampled = last_of(place) > before.map_or(0, |it| it + 1);
            let (score, smooth_weight) = (self.weight_and_score(picks[place]).1, smooth_weights[place]);
            Ok(Band { result, weight, is_sampled, score, smooth_weight })
        };
        Ok(Distribution {
            bands: (0..picks.len()).into_par_iter().map(band).collect::<Result<_>>()?,
            draws: self.draws,
            is_bounded: self.is_bounded,
            has_failed: self.has_failed,
        })
    }
}

impl Distribution {
    /// How far each run lies from the line between its neighbours, which shows how well it stands for other data sets.
    fn scatter(&self) -> impl Iterator<Item = (&Band, f64)> {
        self.bands.windows(3).flat_map(<&[Band; 3]>::try_from).filter_map(|[before, band, after]| {
            let share = (band.score - before.score) / (after.score - before.score);
            let line = before.result.value + share * (after.result.value - before.result.value);
            let miss = band.result.value - line;
            (band.is_sampled && miss.is_finite()).then_some((band, miss))
        })
    }

    /// The typical [`scatter`](Self::scatter) of one run near this rank.
    fn scatter_near(&self, score: f64) -> f64 {
        /// This takes in five of the widest bands.
        const REACH: f64 = 0.6;
        let near = Vec::from_iter(self.scatter().filter(|it| (it.0.score - score).abs() < REACH));
        // The line has the scatter of its two ends, which adds half to the variance.
        (near.iter().map(|it| it.1 * it.1).sum::<f64>() / (1.5 * near.len().max(1) as f64)).sqrt()
    }

    /// The mean result, unless some data sets may have an infinite one.
    pub(crate) fn mean(&self) -> Option<Limit> {
        let average = |of: &dyn Fn(&Limit) -> f64| -> f64 {
            self.bands.iter().map(|it| it.smooth_weight * of(&it.result)).sum()
        };
        let mean = average(&|it| it.value);
        let of_draws = average(&|it| (it.value - mean).powi(2)) / self.draws;
        let of_toys: f64 = self.bands.iter().map(|it| (it.smooth_weight * it.result.error).powi(2)).sum();
        let of_ranks: f64 = self.scatter().map(|(band, miss)| (band.smooth_weight * miss).powi(2)).sum();
        (self.is_bounded && mean.is_finite())
            .then(|| Limit::new(mean, (of_draws + of_toys.max(of_ranks)).sqrt()))
    }

    /// The probability of a result of at least `least`, and its standard error.
    pub(crate) fn share_from(&self, least: f64) -> (f64, f64) {
        /// A result this near ties, and its equals may begin anywhere after the run before it.
        const TIE: f64 = 1e-4;
        let ((mut share, mut error), mut above) = (self.bands_from(least), 1.0);
        for [low, high] in self.bands.windows(2).flat_map(<&[Band; 2]>::try_from) {
            above -= low.weight;
            let rise = high.result.value - low.result.value;
            if (low.result.value < least) == (high.result.value < least)
                || !(low.is_sampled && high.is_sampled)
            {
                continue;
            }
            // The results cross between two runs, and not just where their bands meet.
            let anywhere = (tail(low.score) - tail(high.score)) / 12.0_f64.sqrt();
            let part = (least - low.result.value) / rise;
            if rise.is_finite() && high.result.value.max(low.result.value) > least + TIE {
                let score = low.score + part * (high.score - low.score);
                share += rise.signum() * (tail(score) - above);
                let scatter = self.scatter_near(score).max(low.result.error);
                error = error.hypot(anywhere * (12.0_f64.sqrt() * scatter / rise.abs()).min(1.0));
            } else {
                error = error.hypot(anywhere);
            }
        }
        (share.clamp(0.0, 1.0), error)
    }

    /// The probability of the bands whose results are at least `least`, and its standard error.
    fn bands_from(&self, least: f64) -> (f64, f64) {
        let is_in = |band: &Band| band.result.value >= least;
        let share = self.bands.iter().filter(|it| is_in(it)).map(|it| it.weight).sum::<f64>().min(1.0);
        // Where the stand-in ranks badly, neighbouring bands keep falling on opposite sides. One change is the crossing.
        let changes = self.bands.windows(2).filter(|pair| is_in(&pair[0]) && !is_in(&pair[1]));
        let disorder: f64 =
            changes.flatten().filter(|it| it.is_sampled).map(|it| 0.5 * it.weight * it.weight).sum();
        (share, (share * (1.0 - share) / self.draws + disorder).sqrt())
    }

    /// The least result that is not exceeded with this probability.
    pub(crate) fn quantile(&self, share: f64) -> Limit {
        let mut sorted: Vec<&Band> = self.bands.iter().collect();
        sorted.sort_by(|a, b| a.result.value.total_cmp(&b.result.value));
        let place_of = |share: f64| {
            let mut below = 0.0;
            let reaches = |band: &&Band| {
                below += band.weight;
                below >= share
            };
            sorted.iter().position(reaches).unwrap_or(sorted.len() - 1)
        };
        let (place, found) = (place_of(share), &sorted[place_of(share)].result);
        // Data sets with one estimate can share one limit, which only the root finder's tolerance tells apart.
        let blur = self.bands_from(found.value * (1.0 - 1e-6)).1;
        // The results' spacing near the quantile turns an error of the probability into one of the result.
        let wide =
            blur.max(sorted[place].weight * f64::from(u8::from(sorted[place].is_sampled && blur > 0.0)));
        let spread =
            0.5 * (sorted[place_of(share + wide)].result.value - sorted[place_of(share - wide)].result.value);
        let error = if spread > 0.0 && found.value.is_finite() { spread * blur / wide } else { 0.0 };
        // Beside a likely data set the results move in steps, and one that is a few errors away may yet be the right one.
        let risk = |half_errors: i32| {
            let errors = 0.5 * f64::from(half_errors);
            let step = sorted[place_of(share + errors * blur)].result.value - found.value;
            if step.is_finite() { (tail(errors - 0.25) - tail(errors + 0.25)) * step * step } else { 0.0 }
        };
        let of_steps = if sorted[place].is_sampled { 0.0 } else { (-7..=7).map(risk).sum::<f64>().sqrt() };
        // A scatter beyond the spacing averages out, since the runs are sorted, and among equal results there is none.
        let neighbours = [place.wrapping_sub(1), place + 1].into_iter().filter_map(|it| sorted.get(it));
        let spacing =
            neighbours.map(|it| (it.result.value - found.value).abs()).fold(f64::INFINITY, f64::min);
        let scatter = if self.draws.is_finite() { self.scatter_near(sorted[place].score) } else { 0.0 };
        let of_run = found.error.max(scatter.min((2.0 * scatter * spacing).sqrt()));
        let quantile = Limit::new(found.value, error.max(of_steps).hypot(of_run));
        // A run far from the quantile only has to be on the right side of it.
        let near = &sorted[place.saturating_sub(1)..(place + 2).min(sorted.len())];
        let is_doubt = |it: &Warning| {
            matches!(it, Warning::NoExtremeToy | Warning::MissedTail | Warning::SeveralMaxima { .. })
        };
        let doubts = near.iter().flat_map(|it| it.result.typed_warnings()).filter(is_doubt);
        let has_failed = self.has_failed
            || self
                .bands
                .iter()
                .flat_map(|it| it.result.typed_warnings())
                .any(|it| matches!(it, Warning::FailedFits { .. }));
        quantile
            .warned(doubts.map(|it| Warning::OfExpected { doubt: it.into() }))
            .warned(has_failed.then_some(Warning::FailedExpectedFits))
    }
}
