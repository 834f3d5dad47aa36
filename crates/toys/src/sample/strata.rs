//! Stratified sampling along one normal score t: the estimate, its error, and where further toys do most good.
//!
//! With w the probability of a stratum, n its toys and v the variance of their terms, the estimate Σ w × mean has the
//! variance Σ w² v / n. That is least for n ∝ w √v, which is Neyman's allocation. Along the efficient score, v is zero
//! in all but a few strata. The others still get toys in proportion to w, so that a surprise shows.

use rand::RngExt;
use rarestat_poisson_core::internal::normal::{tail, z_of_tail};
use rarestat_poisson_core::internal::random::Stream;

use crate::question::Tally;

/// The inner edges of the strata: the lowest, their spacing and their number. Extreme toys lie towards high t, and the
/// spacing is below the scatter of a published model's statistic about t.
const EDGES: (f64, f64, usize) = (-2.5, 0.25, 29);
/// Each stratum's variance is pooled with its two neighbours', and each further one counts this much less. A stratum whose
/// own toys decided how many it gets would be starved after a chance run of toys that are not extreme, which biases the estimate.
const SMOOTHING: f64 = 0.2;
/// No toy stands for more probability than this many errors of the estimate, and no error is stated that is smaller.
const HEAVIEST_TOY: f64 = 2.0;

/// The probability above the lower edge of a stratum.
fn above(stratum: usize) -> f64 {
    match stratum {
        0 => 1.0,
        _ if stratum > EDGES.2 => 0.0,
        _ => tail(EDGES.0 + EDGES.1 * (stratum - 1) as f64),
    }
}

/// A standard normal score within a stratum.
pub(super) fn score_in(stratum: usize, rng: &mut Stream) -> f64 {
    let share: f64 = rng.sample(rand_distr::Open01);
    z_of_tail(above(stratum + 1) + share * (above(stratum) - above(stratum + 1)))
}

/// The sums over the toys of each stratum. A sample that is not stratified has one.
#[derive(Clone)]
pub(crate) struct Strata {
    probabilities: Vec<f64>,
    pub(super) tallies: Vec<Tally>,
}

/// The absolute error that one question is to have.
pub(crate) type Wanted = (usize, f64);

impl Strata {
    pub(super) fn new(is_stratified: bool) -> Self {
        let probabilities = match is_stratified {
            true => Vec::from_iter((0..=EDGES.2).map(|it| above(it) - above(it + 1))),
            false => vec![1.0],
        };
        Self { tallies: vec![Tally::default(); probabilities.len()], probabilities }
    }

    pub(super) fn is_stratified(&self) -> bool {
        self.tallies.len() > 1
    }

    pub(crate) fn total(&self) -> Tally {
        let mut total = Tally::default();
        self.tallies.iter().for_each(|it| total.merge(it));
        total
    }

    /// The probability that one toy of a stratum stands for.
    pub(crate) fn weight(&self, stratum: usize) -> f64 {
        self.probabilities[stratum] / self.tallies[stratum].toys.max(1) as f64
    }

    /// The estimate of the mean of whatever `sum` takes from a tally.
    pub(super) fn mean(&self, sum: impl Fn(&Tally) -> f64) -> f64 {
        self.tallies.iter().enumerate().map(|(stratum, it)| self.weight(stratum) * sum(it)).sum()
    }

    /// The probability that the heaviest toy stands for.
    pub(crate) fn resolution(&self) -> f64 {
        (0..self.tallies.len()).map(|it| self.weight(it)).fold(0.0, f64::max)
    }

    /// The variance of the estimate.
    pub(super) fn variance(&self, question: usize) -> f64 {
        let terms = self.variances(question).into_iter().enumerate();
        let sum: f64 =
            terms.map(|(stratum, [own, _])| self.probabilities[stratum] * self.weight(stratum) * own).sum();
        if self.is_stratified() { sum.max((self.resolution() / HEAVIEST_TOY).powi(2)) } else { sum }
    }

    /// For each stratum the variance of its terms, and the smoothed one. The smoothed one enters the first with the weight of one toy.
    fn variances(&self, question: usize) -> Vec<[f64; 2]> {
        let moments =
            |it: &Tally| [it.weights[question], it.squares[question]].map(|sum| sum / it.toys.max(1) as f64);
        let moments = Vec::from_iter(self.tallies.iter().map(moments));
        let variance = |[mean, square]: [f64; 2]| (square - mean * mean).max(0.0);
        let of_stratum = |stratum: usize| {
            let (mut sums, mut total) = ([0.0; 2], 0.0);
            for (other, moments) in moments.iter().enumerate() {
                let share = SMOOTHING.powi(stratum.abs_diff(other).max(1) as i32);
                (sums, total) = ([0, 1].map(|it| sums[it] + share * moments[it]), total + share);
            }
            let (own, smoothed) = (variance(moments[stratum]), variance(sums.map(|it| it / total)));
            let lent =
                if self.is_stratified() { smoothed / self.tallies[stratum].toys.max(1) as f64 } else { 0.0 };
            [own + lent, smoothed]
        };
        (0..moments.len()).map(of_stratum).collect()
    }

    /// The toys that each stratum must have in all for these errors.
    pub(super) fn needs(&self, wanted: &[Wanted]) -> Vec<f64> {
        let variances = Vec::from_iter(wanted.iter().map(|it| self.variances(it.0)));
        self.needs_given(wanted, &variances)
    }

    fn needs_given(&self, wanted: &[Wanted], variances: &[Vec<[f64; 2]>]) -> Vec<f64> {
        let (strata, least_error) =
            (0..self.tallies.len(), wanted.iter().map(|it| it.1).fold(f64::INFINITY, f64::min));
        let questions = || wanted.iter().map(|it| it.1 * it.1).zip(variances);
        let fewest = Vec::from_iter(strata.clone().map(|it| {
            (self.probabilities[it] / (HEAVIEST_TOY * least_error)).max(self.tallies[it].toys as f64)
        }));
        let neyman = Vec::from_iter(strata.clone().map(|it| {
            self.probabilities[it]
                * questions().map(|(allowed, all)| all[it][1] / allowed).sum::<f64>().sqrt()
        }));
        let toys = |stratum: usize, multiple: f64| fewest[stratum].max(multiple * neyman[stratum]);
        let multiple = least_that(|multiple| {
            questions().all(|(allowed, all)| {
                let term = |it: usize| self.probabilities[it].powi(2) * all[it][0] / toys(it, multiple);
                strata.clone().map(term).sum::<f64>() <= allowed
            })
        });
        strata.clone().map(|it| toys(it, multiple).ceil()).collect()
    }

    /// The same for the least error in one question that so many toys can give. The first toys go half to all strata
    /// alike, which finds the doubtful ones, and half in proportion.
    pub(super) fn best_use_of(&self, toys: u64, question: usize) -> Vec<f64> {
        if self.total().toys == 0 {
            let even = (self.probabilities.len() as f64).recip();
            return self.probabilities.iter().map(|it| toys as f64 * it.midpoint(even)).collect();
        }
        let variances = [self.variances(question)];
        let needs = |error: f64| self.needs_given(&[(question, error)], &variances);
        needs(least_that(|error| needs(error).iter().sum::<f64>() <= toys as f64))
    }

    /// Shares out so many further toys, in proportion to what each stratum lacks of its `needs`.
    pub(super) fn allot(&self, toys: u64, needs: &[f64]) -> Vec<u64> {
        let lacks = Vec::from_iter(
            needs.iter().zip(&self.tallies).map(|(needs, it)| (needs - it.toys as f64).max(0.0)),
        );
        let shares = if lacks.iter().any(|&it| it > 0.0) { &lacks } else { &self.probabilities };
        apportion(toys, shares)
    }
}

/// Whole numbers in proportion to `shares` that add up to `total`.
pub(super) fn apportion(total: u64, shares: &[f64]) -> Vec<u64> {
    let (all, mut below, mut given) = (shares.iter().sum::<f64>(), 0.0, 0);
    let part = |share: &f64| {
        below += share;
        let before = std::mem::replace(&mut given, (total as f64 * (below / all)).round() as u64);
        given - before
    };
    shares.iter().map(part).collect()
}

/// About the least positive number that is enough, by bisection of its exponent.
fn least_that(is_enough: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (-64.0_f64, 64.0_f64);
    while high - low > 0.01 {
        let middle = low.midpoint(high);
        *(if is_enough(middle.exp2()) { &mut high } else { &mut low }) = middle;
    }
    high.exp2()
}
