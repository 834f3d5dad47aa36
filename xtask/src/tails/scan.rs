//! One small random scan, and the exact probability of its largest excess at any of its points.
//!
//! The sum runs over all counts and repeated auxiliary counts, with the full fit of every point. More events never lessen
//! an excess, so the last channel needs only the first count that is extreme.

use std::fmt;

use anyhow::{Context, Result};
use rand::RngExt;
use rarestat::{End, Experiment};
use rarestat_freq_lr::{Ensemble, Redraw, Treatment};
use rarestat_nuisance::Priors;
use rarestat_nuisance::internal::{
    Data, EnsembleExt, Model, PriorsExt, Statistic, TreatmentExt, ValueDistribution,
};
use rarestat_poisson_core::internal::normal::ln_density;
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::try_global;

use super::case::{FACTORS, METHODS, Sampled, TIE, with_negligible_factors};

/// Counts above this are not summed.
const MOST_EVENTS: usize = 250;
/// Outcomes of the other counts are left out if they are less likely than this share of the tail found so far.
const NEGLIGIBLE: f64 = 1e-4;
/// Or less likely than this.
const RAREST: f64 = 1e-15;

pub(super) struct Scan {
    number: u64,
    pub(super) method: usize,
    pub(super) systematics: usize,
    /// Each channel's events, background count and background scale.
    rows: Vec<[f64; 3]>,
    /// Each point's signal in each channel.
    signals: Vec<Vec<f64>>,
}

/// The probability of each count, from that of none and the ratio of each to the one before.
fn law(first: f64, ratio: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut all = vec![first];
    (1..=MOST_EVENTS).for_each(|count| all.push(all[count - 1] * ratio(count as f64)));
    all
}

fn ratio(statistic: &Statistic<'_>, data: &Data) -> Result<f64> {
    let curve = statistic.curve(data)?;
    Ok(curve.peak()?.value - curve.value(0.0)?)
}

/// All combinations of the counts of these laws that are not too rare, from the likeliest on.
fn outcomes(laws: &[Vec<f64>]) -> Vec<(Vec<f64>, f64)> {
    let mut all = vec![(Vec::new(), 1.0)];
    for law in laws {
        let extended = |(counts, before): (Vec<f64>, f64)| {
            let likely = (0..).zip(law).filter(move |it| before * it.1 > RAREST);
            likely.map(move |(count, it): (u32, _)| ([&counts[..], &[count.into()]].concat(), before * it))
        };
        all = all.into_iter().flat_map(extended).collect();
    }
    all.sort_by(|one, other| other.1.total_cmp(&one.1));
    all
}

impl Scan {
    pub(super) fn new(seed: u64, number: u64) -> Self {
        let (mut rng, method) = (stream(seed.rotate_left(32), number), number as usize % 2);
        let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
        let channels = if method == 0 { pick(&[2.0, 3.0, 3.0]) } else { 2.0 } as usize;
        let row = |_| {
            [
                pick(&[0.0, 1.0, 2.0, 5.0, 9.0, 14.0, 22.0]),
                pick(&[0.0, 0.0, 1.0, 3.0, 7.0]),
                pick(&[0.1, 0.31, 1.03]),
            ]
        };
        let (rows, points) = ((0..channels).map(row).collect(), pick(&[2.0, 3.0, 5.0]) as usize);
        let signal = |point: usize| {
            let of_channel = |it| if it == point % channels { 1.0 } else { pick(&[0.0, 0.0, 0.1, 0.3, 1.0]) };
            (0..channels).map(of_channel).collect()
        };
        Self {
            number,
            method,
            systematics: number as usize / 2 % FACTORS.len(),
            rows,
            signals: (0..points).map(signal).collect(),
        }
    }

    fn points(&self, factors: usize) -> Result<Vec<Experiment>> {
        let point = |signals: &Vec<f64>| {
            let rows = self
                .rows
                .iter()
                .zip(signals)
                .map(|(&[events, count, scale], &it)| [events, it, count, scale]);
            with_negligible_factors(&Vec::from_iter(rows), factors)
        };
        self.signals.iter().map(point).collect()
    }

    /// As [`Case::exact`](super::case::Case::exact).
    pub(super) fn exact(&self) -> Result<[f64; 2]> {
        let (treatment, ensemble) = match self.method {
            0 => (Treatment::Marginal, Ensemble::Predictive(Redraw::Nothing)),
            _ => (Treatment::Profile, Ensemble::ConditionalFit),
        };
        let (points, prior, channels) = (self.points(0)?, Priors::default().at(End::Lower), self.rows.len());
        let models = Vec::from_iter(points.iter().map(|it| Model::of_positions(it, |_| true)));
        let statistics = models.iter().map(|it| it.statistic(treatment.under(prior), ensemble.redraw()));
        let (statistics, real) = (statistics.collect::<Result<Vec<_>, _>>()?, models[0].observed());
        let largest = |data: &Data| {
            statistics.iter().try_fold(0.0, |most: f64, it| anyhow::Ok(most.max(ratio(it, data)?)))
        };
        let (poisson, mut of_counts, mut laws) =
            (|mean: f64| law((-mean).exp(), |it| mean / it), Vec::new(), Vec::new());
        for (truth, &[.., scale]) in
            ensemble.hypothesis(&models[0], 0.0, prior)?.distributions.iter().zip(&self.rows)
        {
            of_counts.push(match *truth {
                ValueDistribution::Gamma(shape) => {
                    law((1.0 + scale).powf(-shape), |it| (it - 1.0 + shape) / it * scale / (1.0 + scale))
                }
                fixed => {
                    laws.push(poisson(fixed.centre()));
                    poisson(scale * fixed.centre())
                }
            });
        }
        let (repeated, last) = (laws.len(), of_counts.pop().context("there is no channel")?);
        laws.extend(of_counts);
        let (outcomes, observed) = (outcomes(&laws), largest(real)?);
        let sum = |threshold: f64| {
            let mut total = 0.0;
            for (counts, probability) in &outcomes {
                if *probability < NEGLIGIBLE * total {
                    break;
                }
                let auxiliary = if repeated > 0 { &counts[..repeated] } else { &real.auxiliary };
                let mut data = Data::new([&counts[repeated..], &[0.0]].concat(), auxiliary.to_vec());
                // Counts of the last channel that could add nothing are taken as extreme.
                let (least, mut beyond) = ((NEGLIGIBLE.powi(2) * total).max(1e-3 * RAREST), 0.0);
                let matters = |it: &f64| {
                    beyond += probability * it;
                    beyond > least
                };
                let (mut first, mut enough) = (0, last.iter().rposition(matters).map_or(0, |it| it + 1));
                while first < enough {
                    let middle = first.midpoint(enough);
                    data.counts[channels - 1] = middle as f64;
                    if largest(&data)? >= threshold { enough = middle } else { first = middle + 1 }
                }
                total += probability * last[first..].iter().sum::<f64>();
            }
            anyhow::Ok(total)
        };
        match self.systematics {
            0 => Ok([sum(observed - 1e-9 * (1.0 + observed))?; 2]),
            _ => Ok([sum(observed * (1.0 + TIE))?, sum(observed * (1.0 - TIE))?]),
        }
    }

    /// What a user gets with this many toys.
    pub(super) fn sampled(&self, toys: u64) -> Result<Sampled> {
        let found = try_global(&self.points(FACTORS[self.systematics])?, METHODS[self.method], |request| {
            (request.toys, request.seed) = (Some(toys), self.number);
        })?;
        let ((probability, z), z_error) =
            found.p.zip(found.z).zip(found.z_error).context("there is no significance")?;
        Ok(Sampled::new(probability, z_error * ln_density(z).exp(), &found.warnings))
    }
}

impl fmt::Display for Scan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, method, systematics, rows, signals } = self;
        let (method, factors) = (METHODS[*method], FACTORS[*systematics]);
        write!(
            formatter,
            "scan {number}: {method} with {factors} factors on {rows:?} with the signals {signals:?}"
        )
    }
}
