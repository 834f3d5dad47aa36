//! A Min/Max p-value at given true values, from the definitions. It uses none of rarestat's statistics.

use std::collections::HashMap;

use anyhow::{Result, anyhow, bail};
use rand::SeedableRng;
use rand::distr::Distribution;
use rarestat::{End, Experiment, Rate};
use statrs::distribution::{Discrete, Poisson};
use statrs::function::gamma::ln_gamma;

/// The steps of the grid in s on which the likelihood's maximum is sought, with a parabola between them.
const STEPS: usize = 150;
/// Several channels have too many outcomes to list. These give z to 0.003.
const TOYS: usize = 200_000;
/// The shape that a count of zero has under the prior 1/μ, cut off at 1e-300: 1 / E₁(1e-300).
const ZERO_SHAPE: f64 = 1.0 / 690.198;
const TIE: f64 = 1e-9;

/// How the likelihood loses the background.
#[derive(Clone, Copy)]
pub(super) enum Likelihood {
    Profile,
    UniformPrior,
    InversePrior,
}

/// A channel's signal, the scale of its background, and its two counts.
struct Channel {
    signal: f64,
    scale: f64,
    counts: [u64; 2],
}

impl Channel {
    /// Up to a constant, at each signal strength.
    fn log_likelihood(&self, [seen, auxiliary]: [u64; 2], likelihood: Likelihood, grid: &[f64]) -> Vec<f64> {
        let (n, m, t) = (seen as f64, auxiliary as f64, self.scale);
        let term =
            |count: f64, mean: f64| if count > 0.0 { count * mean.max(1e-300).ln() - mean } else { -mean };
        let shape = match likelihood {
            Likelihood::UniformPrior => m + 1.0,
            Likelihood::InversePrior => m.max(ZERO_SHAPE),
            Likelihood::Profile => {
                let profile = |x: f64| {
                    let half = (t * (n + m) - (1.0 + t) * x) / (2.0 * t * (1.0 + t));
                    let mean = half + (half * half + m * x / (t * (1.0 + t))).sqrt();
                    term(n, x + t * mean) + term(m, mean)
                };
                return grid.iter().map(|s| profile(s * self.signal)).collect();
            }
        };
        // The background's events are negative binomial. Horner's rule convolves them with the signal's.
        let ln_weight = |k: f64| {
            ln_gamma(k + shape) - ln_gamma(shape) - ln_gamma(k + 1.0) + k * t.ln() - (k + shape) * t.ln_1p()
        };
        let mut sums = vec![0.0; grid.len()];
        for k in 0..=seen {
            let (weight, factor) = (ln_weight(k as f64).exp(), self.signal / (seen - k + 1) as f64);
            sums.iter_mut().zip(grid).for_each(|(sum, s)| *sum = *sum * s * factor + weight);
        }
        sums.iter().zip(grid).map(|(sum, s)| sum.ln() - s * self.signal).collect()
    }
}

/// The test of one signal strength.
pub(super) struct Test {
    pub(super) likelihood: Likelihood,
    /// The limit whose side alone counts; `None` for the unified ordering.
    pub(super) end: Option<End>,
    pub(super) signal: f64,
    /// A signal strength beyond any estimate that matters.
    pub(super) reach: f64,
}

impl Test {
    /// From the log-likelihood on the grid, and last at the tested strength.
    fn statistic(&self, curve: &[f64]) -> f64 {
        let top = (0..=STEPS).max_by(|&a, &b| curve[a].total_cmp(&curve[b])).unwrap_or(0);
        let middle = top.clamp(1, STEPS - 1);
        let (slope, bend) = (
            (curve[middle + 1] - curve[middle - 1]) / 2.0,
            curve[middle + 1] - 2.0 * curve[middle] + curve[middle - 1],
        );
        let offset = if bend < 0.0 { (-slope / bend).clamp(-1.0, 1.0) } else { top as f64 - middle as f64 };
        let (estimate, peak) = (
            (middle as f64 + offset) * self.reach / STEPS as f64,
            curve[middle] + offset * (slope + offset * bend / 2.0),
        );
        match self.end {
            Some(End::Lower) if estimate <= self.signal => 0.0,
            Some(End::Upper) if estimate >= self.signal => 0.0,
            _ => (peak - curve[STEPS + 1]).max(0.0),
        }
    }

    /// The p-value and its error, if the auxiliary counts have these true means. One channel is summed, and more get toys.
    pub(super) fn p_value(&self, experiment: &Experiment, means: &[f64]) -> Result<(f64, f64)> {
        let read = |channel: &rarestat::Channel| match (&channel.sources[..], channel.observed) {
            ([signal, background], Some(seen))
                if let (Rate::Known(rate), Rate::Measured(count)) = (signal.rate, background.rate) =>
            {
                Ok(Channel {
                    signal: rate * signal.scale,
                    scale: background.scale,
                    counts: [seen as u64, count as u64],
                })
            }
            _ => bail!("each channel must have a known signal and a measured background"),
        };
        let channels = experiment.channels().iter().map(read).collect::<Result<Vec<_>>>()?;
        let grid =
            Vec::from_iter((0..=STEPS).map(|it| self.reach * it as f64 / STEPS as f64).chain([self.signal]));
        let mut rows = vec![HashMap::new(); channels.len()];
        let mut statistic = |outcome: &[[u64; 2]]| {
            let mut curve = vec![0.0; grid.len()];
            for ((channel, rows), &counts) in channels.iter().zip(&mut rows).zip(outcome) {
                let row = rows
                    .entry(counts)
                    .or_insert_with(|| channel.log_likelihood(counts, self.likelihood, &grid));
                curve.iter_mut().zip(row.iter()).for_each(|(sum, term)| *sum += term);
            }
            self.statistic(&curve)
        };
        let threshold = statistic(&Vec::from_iter(channels.iter().map(|it| it.counts))) - TIE;
        let law = |mean: f64| Poisson::new(mean.max(1e-300));
        let laws = channels
            .iter()
            .zip(means)
            .map(|(it, &mean)| Ok([law(self.signal * it.signal + it.scale * mean)?, law(mean)?]));
        let laws = laws.collect::<Result<Vec<_>>>()?;
        if let [[seen, auxiliary]] = laws[..] {
            let likely = |law: Poisson| (0..1000).map(move |it| (it, law.pmf(it))).filter(|it| it.1 > 1e-12);
            let outcomes =
                likely(seen).flat_map(|(n, p)| likely(auxiliary).map(move |(m, q)| ([n, m], p * q)));
            return Ok((outcomes.filter(|it| statistic(&[it.0]) >= threshold).map(|it| it.1).sum(), 0.0));
        }
        let sampler =
            |law: Poisson| rand_distr::Poisson::new(law.lambda()).map_err(|error| anyhow!("{error}"));
        let draws = laws.iter().map(|pair| Ok([sampler(pair[0])?, sampler(pair[1])?]));
        let (draws, rng) =
            (draws.collect::<Result<Vec<_>>>()?, &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
        let is_extreme = |_: &usize| {
            statistic(&Vec::from_iter(
                draws.iter().map(|pair| pair.each_ref().map(|it| it.sample(rng) as u64)),
            )) >= threshold
        };
        let p = (0..TOYS).filter(is_extreme).count() as f64 / TOYS as f64;
        Ok((p, (p * (1.0 - p) / TOYS as f64).sqrt()))
    }
}

/// With a true background of zero no toy has an auxiliary count, and 88 events or fewer are those with less signal.
#[test]
fn without_background_the_sum_is_a_poisson_tail() -> Result<()> {
    use statrs::distribution::DiscreteCDF;
    let mut columns = rarestat_formats::Columns::default();
    (columns.observed, columns.background_counts) = (Some(vec![88.0]), Some(vec![0.0]));
    for likelihood in [Likelihood::Profile, Likelihood::InversePrior] {
        let test = Test { likelihood, end: Some(End::Upper), signal: 100.0, reach: 200.0 };
        let (p, _) = test.p_value(&columns.experiment()?, &[0.0])?;
        assert!((p - Poisson::new(100.0)?.cdf(88)).abs() < 1e-9, "{p}");
    }
    Ok(())
}
