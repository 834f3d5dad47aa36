//! Toys as functions of independent standard normal scores.
//!
//! A toy has one score for each true value that is drawn, one for each measurement that is repeated, and one for each
//! channel's count, in that order. Whatever the distributions, a rare tail is then a region of one Gaussian space. Spectra
//! are divided into a few counts, and the places of their events follow from the last bits of the scores.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::{Open01, StandardNormal};
use rarestat_binned::{Simulator, Truth, Zones};
use rarestat_poisson_core::internal::kernel::VANISHING_RATE;
use rarestat_poisson_core::internal::kernel::profile::deviance;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::quantile::{PoissonSteps, poisson_quantile};
use rarestat_poisson_core::internal::random::Stream;
use rarestat_poisson_core::{Constraint, MAX_COUNT, Result};

use super::Hypothesis;
use super::value::DrawnValue;
use crate::curve::Fitted;
use crate::ensemble::RedrawExt;
use crate::model::{Data, Model};
use crate::prior::SplitNormal;

/// Far out on a log-normal factor a mean is cut off here, where a count is still a whole number in a double.
pub(super) const LARGEST_MEAN: f64 = 1e3 * MAX_COUNT;

/// A simulated data set.
#[derive(Debug, Clone)]
pub struct Toy {
    /// The counts and auxiliary measurements.
    pub data: Data,
    /// Hypothesis after hypothesis, the events that its drawn values lead to expect, or with spectra those values. Empty if
    /// no odds need them.
    means: Vec<f64>,
}

/// Makes the toys of several hypotheses, which may differ in s and in fixed values.
pub struct Generator<'a> {
    model: &'a Model<'a>,
    /// Each hypothesis's central values, and then its s.
    centres: Vec<Vec<f64>>,
    /// Hypothesis after hypothesis, the events that those lead to expect.
    means: Vec<f64>,
    pub(super) drawn: Vec<DrawnValue>,
    /// The parameters whose measurement is repeated, with its spread unless it is a count.
    pub(super) repeated: Vec<(usize, Option<SplitNormal>)>,
    /// The values that each hypothesis draws in a way of its own, from the score at the position beside them.
    drawn_apart: Vec<(usize, Vec<DrawnValue>)>,
    /// Each region's quantile at its usual mean, if so many toys have that mean that it is worth listing.
    steps: Vec<PoissonSteps>,
    /// With spectra: what divides them into counts, and each hypothesis's central truth.
    spectra: Option<(Simulator<'a>, Vec<Truth<'a>>)>,
}

/// ln Poisson(count | mean), less a term in the count alone that keeps it small at large counts.
fn ln_poisson(count: f64, mean: f64) -> f64 {
    deviance::<1>(count, mean + VANISHING_RATE)
}

/// What stands for all of a toy that has no score of its own.
pub(super) fn seed_of(scores: &[f64]) -> u64 {
    scores.iter().fold(0, |all, it| all.rotate_left(17) ^ it.to_bits())
}

fn unit_vector(direction: &[f64]) -> Option<Vec<f64>> {
    let length = direction.iter().map(|it| it * it).sum::<f64>().sqrt();
    length.is_normal().then(|| direction.iter().map(|it| it / length).collect())
}

impl<'a> Generator<'a> {
    /// The generator of these hypotheses.
    pub fn new(model: &'a Model<'a>, hypotheses: &[&Hypothesis]) -> Self {
        Self::with_zones(model, hypotheses, None)
    }

    /// The same with its lists of events divided into these zones, and not by the purity of its own signal.
    pub(super) fn with_zones(
        model: &'a Model<'a>,
        hypotheses: &[&Hypothesis],
        zones: Option<&Zones>,
    ) -> Self {
        let repeated =
            model.nuisances().iter().enumerate().filter(|(_, it)| hypotheses[0].redraw.includes(it));
        let drawn = DrawnValue::all(model, hypotheses[0], 0..model.nuisances().len());
        let apart = drawn.iter().enumerate().filter(|(_, value)| {
            hypotheses
                .iter()
                .any(|it| it.distributions[value.index] != hypotheses[0].distributions[value.index])
        });
        let own = |index: usize| {
            hypotheses.iter().flat_map(|it| DrawnValue::all(model, it, [index].into_iter())).collect()
        };
        let expectation = |it: &Hypothesis| model.expectation(it.signal, &it.centres());
        let spectra = expectation(hypotheses[hypotheses.len() / 2]).map(|middle| {
            let zones = zones.cloned().unwrap_or_else(|| Zones::by_purity(&middle));
            let (simulator, mut truths) = (Simulator::new(&middle, model.channels(), zones), Vec::new());
            for expectation in hypotheses.iter().filter_map(|it| expectation(it)) {
                truths.push(simulator.truth(expectation, truths.last()));
            }
            (simulator, truths)
        });
        let means = match &spectra {
            Some((_, truths)) => truths.iter().flat_map(|it| &it.means).copied().collect(),
            None => hypotheses.iter().flat_map(|it| model.expected(it.signal, &it.centres())).collect(),
        };
        Self {
            model,
            centres: hypotheses.iter().map(|it| [it.centres(), vec![it.signal]].concat()).collect(),
            means,
            drawn_apart: apart.map(|(place, value)| (place, own(value.index))).collect(),
            drawn,
            repeated: repeated.map(|(index, it)| (index, SplitNormal::of(it.constraint))).collect(),
            steps: Vec::new(),
            spectra,
        }
    }

    /// The same for many toys that take less time to judge than to draw.
    pub(super) fn with_listed_steps(self) -> Self {
        let fixed = self.means[..self.regions()].iter().filter(|_| self.drawn.is_empty());
        Self { steps: fixed.copied().map(PoissonSteps::new).collect(), ..self }
    }

    /// The model.
    pub fn model(&self) -> &'a Model<'a> {
        self.model
    }

    fn hypotheses(&self) -> usize {
        self.centres.len()
    }

    /// The counts in a toy.
    pub(super) fn regions(&self) -> usize {
        self.means.len() / self.hypotheses()
    }

    /// The number of scores in a toy.
    pub fn dimensions(&self) -> usize {
        self.drawn.len() + self.repeated.len() + self.regions()
    }

    /// Toy after toy and hypothesis after hypothesis, the true values and s. Empty if no value is drawn.
    fn points(&self, draws: &[(usize, &[f64])]) -> Vec<f64> {
        let (size, mut points) = (self.centres[0].len(), Vec::new());
        for (_, scores) in draws.iter().filter(|_| !self.drawn.is_empty()) {
            let first = points.len();
            self.centres.iter().for_each(|centre| points.extend(centre));
            for (drawn, &score) in self.drawn.iter().zip(*scores) {
                let value = drawn.at(score);
                points[first..].chunks_mut(size).for_each(|point| point[drawn.index] = value);
            }
            for (place, own) in &self.drawn_apart {
                points[first..]
                    .chunks_mut(size)
                    .zip(own)
                    .for_each(|(point, it)| point[it.index] = it.at(scores[*place]));
            }
        }
        points
    }

    /// The counts of these means and the measurements of these true values, from a toy's scores.
    pub(super) fn measured(&self, scores: &[f64], values: &[f64], means: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (measuring, counting) = scores[self.drawn.len()..].split_at(self.repeated.len());
        let mut auxiliary = self.model.observed().auxiliary.clone();
        for (&(index, spread), &score) in self.repeated.iter().zip(measuring) {
            let value = values[index];
            auxiliary[index] =
                spread.map_or_else(|| poisson_quantile(value, score), |it| it.measurement(value, score));
        }
        let count = |(region, (mean, &score)): (usize, (&f64, &f64))| match self.steps.get(region) {
            Some(steps) => steps.quantile(mean.min(LARGEST_MEAN), score),
            None => poisson_quantile(mean.min(LARGEST_MEAN), score),
        };
        (means.iter().zip(counting).enumerate().map(count).collect(), auxiliary)
    }

    /// The toy that each list of scores gives, under the hypothesis at the position beside it.
    pub fn toys(&self, draws: &[(usize, &[f64])]) -> Vec<Toy> {
        self.toys_by(draws, |number, values, means| self.measured(draws[number].1, values, means))
    }

    /// The same with another way to get a toy's counts and measurements from its position, true values and means.
    pub(super) fn toys_by(
        &self,
        draws: &[(usize, &[f64])],
        mut measure: impl FnMut(usize, &[f64], &[f64]) -> (Vec<f64>, Vec<f64>),
    ) -> Vec<Toy> {
        let (size, channels, hypotheses) = (self.centres[0].len(), self.regions(), self.hypotheses());
        let (points, has_odds) = (self.points(draws), hypotheses > 1 && !self.drawn.is_empty());
        let values = |number: usize| match self.drawn.is_empty() {
            true => &self.centres[draws[number].0][..],
            false => &points[(number * hypotheses + draws[number].0) * size..][..size],
        };
        if let Some((simulator, centres)) = &self.spectra {
            let own =
                Vec::from_iter((0..draws.len()).filter(|_| !self.drawn.is_empty()).flat_map(values).copied());
            let mut truths = own
                .chunks(8 * size)
                .zip(draws.chunks(8))
                .flat_map(|(points, draws)| simulator.truths(points, draws.iter().map(|it| &centres[it.0])));
            let toy = |(number, &(hypothesis, scores)): (usize, &(usize, &[f64]))| {
                let (drawn, seed) = (truths.next(), seed_of(scores));
                let truth = drawn.as_ref().unwrap_or(&centres[hypothesis]);
                let (counts, auxiliary) = measure(number, values(number), &truth.means);
                let kept =
                    if has_odds { &points[number * hypotheses * size..][..hypotheses * size] } else { &[] };
                Toy { data: simulator.data(truth, (&counts, auxiliary), seed), means: kept.to_vec() }
            };
            return draws.iter().enumerate().map(toy).collect();
        }
        let all_means = self.model.expected_at_all(&points);
        let toy = |(number, &(hypothesis, _)): (usize, &(usize, &[f64]))| {
            let means = if self.drawn.is_empty() {
                &self.means
            } else {
                &all_means[number * hypotheses * channels..]
            };
            let (counts, auxiliary) = measure(number, values(number), &means[hypothesis * channels..]);
            Toy {
                data: Data::new(counts, auxiliary),
                means: means[..if has_odds { hypotheses * channels } else { 0 }].to_vec(),
            }
        };
        draws.iter().enumerate().map(toy).collect()
    }

    /// One toy of the first hypothesis, with scores from `rng`.
    pub fn draw(&self, rng: &mut Stream) -> Data {
        let scores = Vec::from_iter((0..self.dimensions()).map(|_| rng.sample(StandardNormal)));
        self.toys(&[(0, &scores)]).swap_remove(0).data
    }

    /// So many data sets, in which each score falls once in each of as many equally likely intervals: a Latin hypercube.
    pub fn draw_evenly(&self, count: u32, rng: &mut Stream) -> impl Iterator<Item = Data> {
        let shuffled = |_| {
            let mut order = Vec::from_iter(0..count);
            order.shuffle(rng);
            order
        };
        let orders = Vec::from_iter((0..self.dimensions()).map(shuffled));
        (0..count as usize).map(move |number| {
            let share = |order: &Vec<u32>| {
                (f64::from(order[number]) + rng.sample::<f64, _>(Open01)) / f64::from(count)
            };
            let scores = Vec::from_iter(orders.iter().map(share).map(z_of_tail));
            self.toys(&[(0, &scores)]).swap_remove(0).data
        })
    }

    /// The counts that tell one toy from another, unless there are spectra, or some measurement that is repeated is no
    /// count.
    pub fn counts<'t>(&'t self, data: &'t Data) -> Option<impl Iterator<Item = f64> + 't> {
        let auxiliary = self.repeated.iter().map(|&(index, _)| data.auxiliary[index]);
        (self.spectra.is_none() && self.repeated.iter().all(|it| it.1.is_none()))
            .then(|| data.counts.iter().copied().chain(auxiliary))
    }

    /// What fills the start of its second argument with a toy's density under each of several hypotheses, over that under
    /// their mixture in these `shares`.
    pub fn odds(&self, shares: &[f64]) -> impl FnMut(&Toy, &mut [f64]) {
        let (mut of_spectra, centres) =
            (self.spectra.as_ref().map(|it| it.0.ln_densities(&it.1)), self.centres.concat());
        move |toy, odds| {
            let odds = &mut odds[..self.hypotheses()];
            let size = self.centres[0].len();
            let points = if toy.means.is_empty() || self.spectra.is_none() { &centres } else { &toy.means };
            if let Some(ln_densities) = &mut of_spectra {
                ln_densities(&toy.data, points, odds);
            } else {
                let all_means = if toy.means.is_empty() { &self.means } else { &toy.means };
                for (ln, means) in odds.iter_mut().zip(all_means.chunks(self.regions())) {
                    *ln = toy
                        .data
                        .counts
                        .iter()
                        .zip(means)
                        .map(|(&count, mean)| ln_poisson(count, mean.min(LARGEST_MEAN)))
                        .sum();
                }
            }
            for (ln, values) in odds.iter_mut().zip(points.chunks(size)) {
                // A measured value that is drawn is the same in every hypothesis, so its term is common to all.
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
        let is_free = |index: usize| self.model.nuisances()[index].constraint == Constraint::Free;
        let drawn = self.drawn.iter().map(|it| match is_repeated[it.index] || is_free(it.index) {
            true => 0.0,
            false => it.score_behind(from.values[it.index]) - it.score_behind(to.values[it.index]),
        });
        let repeated = self.repeated.iter().map(|&(index, spread)| {
            let (from, to) = (from.values[index], to.values[index]);
            spread.map_or_else(|| of_count(from, to), |it| -it.standardised(from - to))
        });
        let [before, after] = [from, to].map(|fit| {
            match self.spectra.as_ref().zip(self.model.expectation(fit.signal, &fit.values)) {
                Some(((simulator, truths), expectation)) => {
                    simulator.truth(expectation, truths.first()).means
                }
                None => self.model.expected(fit.signal, &fit.values),
            }
        });
        drawn
            .chain(repeated)
            .chain(before.into_iter().zip(after).map(|(from, to)| of_count(from, to)))
            .collect()
    }
}
