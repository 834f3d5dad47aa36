//! The posterior of s from Markov chains, for models with too many parameters for a quadrature.
//!
//! The chains are those of the No-U-Turn sampler (Hoffman and Gelman, 2014). No histogram of s is made. Each draw gives
//! the whole density of s along a line through it, normalised. The mean of those is the marginal density whatever the
//! lines' common slope, and has the least noise if that is the regression of the nuisance parameters on s.

use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings as _,
};
use rand::RngExt;
use rarestat_binned::Surface;
use rarestat_poisson_core::internal::MonitorExt;
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Error, Monitor, Result};
use rayon::prelude::*;

use super::joint::Joint;
use crate::tabulated::Tabulated;

/// Independent chains, whose spread gives the error.
const CHAINS: u64 = 8;
/// The draws that tune a chain's steps. Few are enough, since its coordinates are already about standard.
const TUNING: u64 = 120;
/// The points in s at which each draw gives its density.
const GRID: usize = 48;

#[derive(Debug, thiserror::Error)]
#[error("the posterior is zero there")]
struct NoDensity;

impl LogpError for NoDensity {
    fn is_recoverable(&self) -> bool {
        true
    }
}

struct Density<'a>(&'a Joint<'a>, Surface<'a>);

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = NoDensity;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.0.dimensions()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, NoDensity> {
        let ln = self.0.ln_density(&mut self.1, position, gradient);
        (ln + gradient.iter().sum::<f64>()).is_finite().then_some(ln).ok_or(NoDensity)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

fn failed(reason: impl std::fmt::Display) -> Error {
    Error::unfinished("the sampling of the posterior", format!("{reason}; use cls or profile"))
}

/// One draw: its v, and its [offsets](Joint::offsets).
type Draw = (f64, Vec<f64>);

/// The slope of each offset in v, by least squares.
fn regression(draws: &[&Draw]) -> Vec<f64> {
    let mean = draws.iter().map(|it| it.0).sum::<f64>() / draws.len() as f64;
    let squares = draws.iter().map(|it| (it.0 - mean).powi(2)).sum::<f64>().max(f64::MIN_POSITIVE);
    let mut slopes = vec![0.0; draws[0].1.len()];
    for (warped, offsets) in draws {
        slopes.iter_mut().zip(offsets).for_each(|(slope, it)| *slope += it * (warped - mean) / squares);
    }
    slopes
}

/// The draws of one chain after its tuning.
fn chain(joint: &Joint<'_>, draws: u64, (seed, number): (u64, u64), monitor: &Monitor) -> Result<Vec<Draw>> {
    let (mut settings, rng) = (DiagNutsSettings::default(), &mut stream(seed, number));
    (settings.num_tune, settings.num_draws) = (TUNING, draws);
    let mut start = Vec::from_iter((0..joint.dimensions()).map(|_| rng.random_range(-0.3..0.3)));
    start[joint.dimensions() - 1] = joint.typical_signal.ln();
    let mut chain =
        settings.new_chain(number, CpuMath::new(Density(joint, joint.surface())), rng).map_err(failed)?;
    chain.set_position(&start).map_err(failed)?;
    let mut found = Vec::new();
    for draw in 0..TUNING + draws {
        // The first chain speaks for all.
        match number {
            0 => monitor.report("draws", draw, TUNING + draws)?,
            _ => monitor.check()?,
        }
        let position = chain.draw().map_err(failed)?.0;
        if draw >= TUNING {
            found.push((joint.warp.of(position[position.len() - 1].exp()), joint.offsets(&position)));
        }
    }
    Ok(found)
}

/// The posterior from so many draws of each chain, and then each chain's own.
pub(super) fn sample(joint: &Joint<'_>, draws: u64, seed: u64, monitor: &Monitor) -> Result<Vec<Tabulated>> {
    let monitor = &monitor.followed_by(CHAINS.div_ceil(rayon::current_num_threads() as u64) as f64 - 1.0);
    let chains =
        Vec::from_par_iter((0..CHAINS).into_par_iter().map(|it| chain(joint, draws, (seed, it), monitor)));
    let (chains, warp) = (chains.into_iter().collect::<Result<Vec<_>>>()?, joint.warp);
    let warped = chains.iter().flatten().map(|it| it.0);
    let (low, high) = warped.fold((f64::MAX, 0.0), |(low, high), it| (it.min(low), it.max(high)));
    // The draws' own densities reach further than the draws do.
    let (first, last) = ((low - 0.3 * (high - low)).max(0.0), high + 0.5 * (high - low));
    let step = (last - first) / (GRID - 1) as f64;
    let signals: [f64; GRID] = std::array::from_fn(|it| warp.signal(first + step * it as f64));
    let of_chain = |(number, draws): (usize, &Vec<Draw>)| {
        // Slopes from a chain's own draws would bias its densities.
        let slopes = regression(&Vec::from_iter(
            chains.iter().enumerate().filter(|it| it.0 != number).flat_map(|it| it.1),
        ));
        let (mut surface, mut total) = (joint.surface(), [0.0; GRID]);
        for (warped, offsets) in draws {
            monitor.check()?;
            let intercepts =
                Vec::from_iter(offsets.iter().zip(&slopes).map(|(it, slope)| it - slope * warped));
            let lns = joint.along(&mut surface, [&intercepts, &slopes], &signals);
            let largest = lns.iter().copied().fold(f64::MIN, f64::max);
            let heights = Vec::from_iter(lns.iter().map(|ln| (ln - largest).exp().max(0.0)));
            let in_v = |it: usize| heights[it] * (signals[it] + warp.0);
            let area = (0..GRID).map(in_v).sum::<f64>() - in_v(0).midpoint(in_v(GRID - 1));
            total.iter_mut().zip(heights).for_each(|(total, it)| *total += it / area.max(f64::MIN_POSITIVE));
        }
        Ok(total)
    };
    let each = chains.par_iter().enumerate().map(of_chain).collect::<Result<Vec<_>>>()?;
    let all = std::array::from_fn(|it| each.iter().map(|chain| chain[it]).sum());
    let tabulate = |densities: &[f64; GRID]| {
        Tabulated::new(warp, [first, step], densities).ok_or_else(|| failed("a chain did not move"))
    };
    [all].iter().chain(&each).map(tabulate).collect()
}

#[cfg(test)]
mod tests {
    use rarestat_poisson_core::internal::curve::Curve;
    use rarestat_poisson_core::{
        Channel, Constraint, End, Experiment, Parameter, Rate, Response, Shift, Source,
    };

    use super::*;
    use crate::model::Model;
    use crate::prior::{Elimination, Priors, PriorsExt};

    /// The mean and the standard deviation of a density that lies below 40.
    fn moments(curve: &dyn Curve) -> [f64; 2] {
        let (mut sums, top) = ([0.0; 3], curve.peak().unwrap().value);
        for signal in (0..400).map(|it| 0.1 * (f64::from(it) + 0.5)) {
            let height = (curve.value(signal).unwrap() - top).exp();
            (0..3).for_each(|power| sums[power] += height * signal.powi(power as i32));
        }
        [sums[1] / sums[0], (sums[2] / sums[0] - (sums[1] / sums[0]).powi(2)).sqrt()]
    }

    #[test]
    fn chains_agree_with_the_quadrature_for_every_kind_of_parameter() {
        let parameters = [
            Parameter::new("pull", Constraint::Normal { measured: 0.0 }),
            Parameter::new("one-sided", Constraint::Normal { measured: 0.0 }),
            Parameter::new("bounded", Constraint::Gaussian { measured: 1.0, sigma: 0.2 }).bounded(0.9, 1.3),
            Parameter::new("count", Constraint::Count { count: 4.0 }),
            Parameter::new("free", Constraint::Free),
        ];
        let times =
            |rate, name| Source::background(Rate::Known(rate)).affected_by(name, Response::Proportional);
        let signal = |rate| Source::signal(Rate::Known(rate)).affected_by("pull", Response::log_normal(1.2));
        for (seen, end) in [(3.0, End::Upper), (25.0, End::Lower)] {
            let channels = [
                Channel::new(
                    seen,
                    [signal(3.0), Source::background(Rate::Measured(2.0)), times(0.5, "count")],
                ),
                Channel::new(seen + 20.0, [signal(2.0), times(9.0, "free"), times(11.0, "bounded")]),
                Channel::new(12.0, [times(10.0, "free").shifted_by(Shift::new("one-sided", 1.0, 3.0))]),
            ];
            let experiment = Experiment::with_parameters(channels, parameters.clone()).unwrap();
            let (model, prior) = (Model::new(&experiment).unwrap(), Priors::default().at(end));
            let joint = Joint::new(&model, model.likelihood().unwrap(), prior).unwrap();
            let found = moments(&sample(&joint, 1000, 1, &Monitor::default()).unwrap()[0]);
            let wanted = moments(&*model.curve(Elimination::Marginal(prior), &Default::default()).unwrap());
            assert!(
                (0..2).all(|it| (found[it] - wanted[it]).abs() < 0.02 * wanted[1]),
                "{found:?} {wanted:?}"
            );
        }
    }
}
