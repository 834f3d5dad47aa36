//! Toys as functions of independent standard normal scores.
//!
//! A toy has one score for each true value that is drawn, one for each measurement that is repeated, and one for each
//! channel's count, in that order. Whatever the distributions, a rare tail is then a region of one Gaussian space.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_poisson_core::internal::kernel::VANISHING_RATE;
use rarestat_poisson_core::internal::kernel::profile::deviance;
use rarestat_poisson_core::internal::quantile::poisson_quantile;
use rarestat_poisson_core::internal::random::Stream;
use rarestat_poisson_core::{MAX_COUNT, Result};

use super::Hypothesis;
use super::value::DrawnValue;
use crate::curve::Fitted;
use crate::ensemble::RedrawExt;
use crate::model::{Data, Model};
use crate::prior::SplitNormal;

/// Far out on a log-normal factor a mean is cut off here, where a count is still a whole number in a double.
const LARGEST_MEAN: f64 = 1e3 * MAX_COUNT;

/// A simulated data set.
#[derive(Debug, Clone)]
pub struct Toy {
    /// The counts and auxiliary measurements.
    pub data: Data,
    /// Hypothesis after hypothesis, the events that its drawn values lead to expect. Empty if no odds need them.
    means: Vec<f64>,
}

/// Makes the toys of several hypotheses, which may differ in s and in fixed values.
pub struct Generator<'a> {
    model: &'a Model<'a>,
    /// Each hypothesis's central values, and then its s.
    centres: Vec<Vec<f64>>,
    /// Hypothesis after hypothesis, the events that those lead to expect.
    means: Vec<f64>,
    drawn: Vec<DrawnValue>,
    /// The parameters whose measurement is repeated, with its spread unless it is a count.
    repeated: Vec<(usize, Option<SplitNormal>)>,
}

/// ln Poisson(count | mean), less a term in the count alone that keeps it small at large counts.
fn ln_poisson(count: f64, mean: f64) -> f64 {
    deviance::<1>(count, mean + VANISHING_RATE)
}

fn unit_vector(direction: &[f64]) -> Option<Vec<f64>> {
    let length = direction.iter().map(|it| it * it).sum::<f64>().sqrt();
    length.is_normal().then(|| direction.iter().map(|it| it / length).collect())
}

impl<'a> Generator<'a> {
    /// The generator of these hypotheses.
    pub fn new(model: &'a Model<'a>, hypotheses: &[&Hypothesis]) -> Self {
        let repeated =
            model.nuisances().iter().enumerate().filter(|(_, it)| hypotheses[0].redraw.includes(it));
        let means = Vec::from_iter(hypotheses.iter().flat_map(|it| model.expected(it.signal, &it.centres())));
        Self {
            model,
            centres: hypotheses.iter().map(|it| [it.centres(), vec![it.signal]].concat()).collect(),
            means,
            drawn: DrawnValue::all(model, hypotheses[0], 0..model.nuisances().len()),
            repeated: repeated.map(|(index, it)| (index, SplitNormal::of(it.constraint))).collect(),
        }
    }

    /// The model.
    pub fn model(&self) -> &'a Model<'a> {
        self.model
    }

    fn hypotheses(&self) -> usize {
        self.centres.len()
    }

    /// The number of scores in a toy.
    pub fn dimensions(&self) -> usize {
        self.drawn.len() + self.repeated.len() + self.model.channels()
    }

    /// The toy that each list of scores gives, under the hypothesis at the position beside it.
    pub fn toys(&self, draws: &[(usize, &[f64])]) -> Vec<Toy> {
        let (size, channels, hypotheses) = (self.centres[0].len(), self.model.channels(), self.hypotheses());
        let mut points = Vec::new();
        for (_, scores) in draws.iter().filter(|_| !self.drawn.is_empty()) {
            let first = points.len();
            self.centres.iter().for_each(|centre| points.extend(centre));
            for (drawn, &score) in self.drawn.iter().zip(*scores) {
                let value = drawn.at(score);
                (0..hypotheses)
                    .for_each(|hypothesis| points[first + hypothesis * size + drawn.index] = value);
            }
        }
        let all_means = self.model.expected_at_all(&points);
        let toy = |(number, &(hypothesis, scores)): (usize, &(usize, &[f64]))| {
            let (values, means) = match self.drawn.is_empty() {
                true => (&self.centres[hypothesis][..], &self.means[..]),
                false => (
                    &points[(number * hypotheses + hypothesis) * size..],
                    &all_means[number * hypotheses * channels..],
                ),
            };
            let (measuring, counting) = scores[self.drawn.len()..].split_at(self.repeated.len());
            let mut auxiliary = self.model.observed().auxiliary.clone();
            for (&(index, spread), &score) in self.repeated.iter().zip(measuring) {
                let value = values[index];
                auxiliary[index] =
                    spread.map_or_else(|| poisson_quantile(value, score), |it| it.measurement(value, score));
            }
            let count = |(mean, &score): (&f64, &f64)| poisson_quantile(mean.min(LARGEST_MEAN), score);
            let counts = Vec::from_iter(means[hypothesis * channels..].iter().zip(counting).map(count));
            let kept = if hypotheses > 1 && !self.drawn.is_empty() { hypotheses * channels } else { 0 };
            Toy { data: Data { counts, auxiliary }, means: means[..kept].to_vec() }
        };
        draws.iter().enumerate().map(toy).collect()
    }

    /// One toy of the first hypothesis, with scores from `rng`.
    pub fn draw(&self, rng: &mut Stream) -> Data {
        let scores = Vec::from_iter((0..self.dimensions()).map(|_| rng.sample(StandardNormal)));
        self.toys(&[(0, &scores)]).swap_remove(0).data
    }

    /// The counts that tell one toy from another, unless some measurement that is repeated is no count.
    pub fn counts<'t>(&'t self, data: &'t Data) -> Option<impl Iterator<Item = f64> + 't> {
        let auxiliary = self.repeated.iter().map(|&(index, _)| data.auxiliary[index]);
        self.repeated.iter().all(|it| it.1.is_none()).then(|| data.counts.iter().copied().chain(auxiliary))
    }

    /// Fills the start of `odds` with a toy's density under each hypothesis, over that under their mixture in these `shares`.
    pub fn odds(&self, toy: &Toy, shares: &[f64], odds: &mut [f64]) {
        let odds = &mut odds[..self.hypotheses()];
        if let [only] = odds {
            return *only = 1.0;
        }
        let all_means = if toy.means.is_empty() { &self.means } else { &toy.means };
        for ((ln, values), means) in
            odds.iter_mut().zip(&self.centres).zip(all_means.chunks(self.model.channels()))
        {
            *ln = toy
                .data
                .counts
                .iter()
                .zip(means)
                .map(|(&count, mean)| ln_poisson(count, mean.min(LARGEST_MEAN)))
                .sum();
            // A value that is drawn has one centre in every hypothesis, so its term is common to all.
            for &(index, spread) in &self.repeated {
                let (measured, value) = (toy.data.auxiliary[index], values[index]);
                *ln += spread.map_or_else(
                    || ln_poisson(measured, value),
                    |it| -0.5 * it.standardised(value - measured).powi(2),
                );
            }
        }
        let largest = odds.iter().copied().fold(f64::MIN, f64::max);
        odds.iter_mut().for_each(|it| *it = (*it - largest).exp());
        let mean: f64 = odds.iter().zip(shares).map(|(it, share)| it * share).sum();
        odds.iter_mut().for_each(|it| *it /= mean);
    }

    /// The efficient score of one hypothesis's toys: the unit vector among the scores along which they come to look like
    /// toys of the `other` signal strength, with the nuisance parameters following as a fit would have them. If the other
    /// is the strength that `is_tested`, it points the opposite way. `None` if the two cannot be told apart.
    pub fn efficient_score(
        &self,
        hypothesis: usize,
        other: f64,
        is_tested: bool,
    ) -> Result<Option<Vec<f64>>> {
        let (values, signal) = self.centres[hypothesis].split_at(self.centres[hypothesis].len() - 1);
        let own = Fitted { signal: signal[0], values: values.to_vec(), is_doubtful: false };
        let fit =
            |to: &Fitted, signal| self.model.nearest_fit(&self.model.asimov(to.signal, &to.values), signal);
        let Some((other, _)) = fit(&own, other)? else { return Ok(None) };
        // The ratio is steepest along what the tested strength's fit leaves unexplained of a toy at the tail's boundary.
        let direction = match is_tested {
            true => Vec::from_iter(self.direction(&own, &other).into_iter().map(|it| -it)),
            false => self.direction(&fit(&other, own.signal)?.map_or(own, |it| it.0), &other),
        };
        Ok(unit_vector(&direction))
    }

    /// The unit vector along which the first hypothesis's toys come to look like those of these other nuisance values.
    pub fn score_towards(&self, values: &[f64]) -> Option<Vec<f64>> {
        let (own, signal) = self.centres[0].split_at(values.len());
        let [from, to] =
            [own, values].map(|it| Fitted { signal: signal[0], values: it.to_vec(), is_doubtful: false });
        unit_vector(&self.direction(&from, &to))
    }

    /// The scores that make toys of the fit `from` look as if they came from the fit `to`. A measurement that is
    /// repeated moves to its new mean. Where it is not, the true value moves the opposite way, to the same effect.
    fn direction(&self, from: &Fitted, to: &Fitted) -> Vec<f64> {
        /// Keeps a score finite where a fit expects nothing.
        const SOFTENING: f64 = 0.05;
        let of_count = |from: f64, to: f64| {
            (-2.0 * ln_poisson(to + SOFTENING, from + SOFTENING)).max(0.0).sqrt().copysign(to - from)
        };
        let mut is_repeated = vec![false; self.centres[0].len()];
        self.repeated.iter().for_each(|&(index, _)| is_repeated[index] = true);
        let drawn = self.drawn.iter().map(|it| match is_repeated[it.index] {
            true => 0.0,
            false => it.score_behind(from.values[it.index]) - it.score_behind(to.values[it.index]),
        });
        let repeated = self.repeated.iter().map(|&(index, spread)| {
            let (from, to) = (from.values[index], to.values[index]);
            spread.map_or_else(|| of_count(from, to), |it| -it.standardised(from - to))
        });
        let [before, after] = [from, to].map(|fit| self.model.expected(fit.signal, &fit.values));
        drawn
            .chain(repeated)
            .chain(before.into_iter().zip(after).map(|(from, to)| of_count(from, to)))
            .collect()
    }
}
