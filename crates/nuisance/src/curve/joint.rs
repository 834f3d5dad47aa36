//! The joint posterior of s and all nuisance parameters, in coordinates in which it is nearly a standard Gaussian.
//!
//! Each variable is first stretched over the whole line. The stretched nuisance parameters are then y = a + b v + L ξ,
//! where a + b v follows their mode as s grows, v is a logarithm of s that is linear near zero, and L is the root of
//! their covariance there. The coordinates are ξ and ln s.

use nalgebra::Cholesky;
use rarestat_binned::{Likelihood, Surface};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::curve::width;

use super::modes::Modes;
use super::proposal::undetermined;
use crate::model::{Data, Model};
use crate::prior::Prior;
use crate::tabulated::Warp;

/// Takes the whole line into a variable's range.
#[derive(Clone, Copy)]
struct Stretch([f64; 2]);

impl Stretch {
    /// The value at `y`, its derivative, and the derivative of the logarithm of that.
    fn at(self, y: f64) -> [f64; 3] {
        let [lowest, highest] = self.0;
        match self.0.map(f64::is_finite) {
            [false, false] => [y, 1.0, 0.0],
            [true, false] => [lowest + y.exp(), y.exp(), 1.0],
            [false, true] => [highest - (-y).exp(), (-y).exp(), -1.0],
            [true, true] => {
                let (share, span) = ((1.0 + (-y).exp()).recip(), highest - lowest);
                [lowest + span * share, span * share * (1.0 - share), 1.0 - 2.0 * share]
            }
        }
    }

    /// The y of a value. One that is nearer to an end than half its `error` is moved that far inside.
    fn inverse(self, value: f64, error: f64) -> f64 {
        let [lowest, highest] = self.0;
        let least = (0.5 * error).min(0.25 * (highest - lowest)).max(f64::MIN_POSITIVE);
        let [above, below] = [value - lowest, highest - value].map(|it| it.max(least).ln());
        match self.0.map(f64::is_finite) {
            [false, false] => value,
            [true, false] => above,
            [false, true] => -below,
            [true, true] => above - below,
        }
    }
}

pub(super) struct Joint<'a> {
    likelihood: &'a Likelihood,
    /// With gamma shapes for the auxiliary counts.
    data: Data,
    stretches: Vec<Stretch>,
    /// For each nuisance parameter: a, b, and its row of L.
    rows: Vec<(f64, f64, Vec<f64>)>,
    /// The variables whose prior is a gamma distribution, which has a factor of 1/x that the likelihood lacks.
    counted: Vec<usize>,
    pub(super) warp: Warp,
    /// A likely s.
    pub(super) typical_signal: f64,
}

impl<'a> Joint<'a> {
    pub(super) fn new(model: &'a Model<'_>, likelihood: &'a Likelihood, prior: Prior) -> Result<Self> {
        let (modes, profile) = (Modes::new(model, likelihood, prior)?, model.profile(model.observed()));
        let (width, all) = (width(&*profile, profile.peak()?)?, Vec::from_iter(0..model.nuisances().len()));
        let signals = [0.25, 1.5].map(|widths| modes.best.signal() + widths * width);
        let (near, far) = (modes.of(&all, signals[0])?, modes.of(&all, signals[1])?);
        let (data, warp) = (model.with_shapes(prior), Warp(signals[1] + width));
        let stretches = Vec::from_iter(Surface::new(likelihood, &data).ranges().map(Stretch));
        let [near_y, far_y] = [&near, &far].map(|mode| {
            let y = |&it: &usize| stretches[it].inverse(mode.values[it], near.covariance[(it, it)].sqrt());
            Vec::from_iter(all.iter().map(y))
        });
        let root = Cholesky::new(near.covariance.clone()).ok_or_else(undetermined)?.l();
        let row = |&it: &usize| {
            let slope = (far_y[it] - near_y[it]) / (warp.of(signals[1]) - warp.of(signals[0]));
            // The curvature knows nothing of bounds, which leave y a spread of about 1.
            let is_bounded = stretches[it].0.iter().any(|end| end.is_finite());
            let least = if is_bounded { 0.5 * near.covariance[(it, it)].sqrt() } else { 0.0 };
            let per_y = stretches[it].at(near_y[it])[1].max(least);
            (
                near_y[it] - slope * warp.of(signals[0]),
                slope,
                (0..=it).map(|j| root[(it, j)] / per_y).collect(),
            )
        };
        let (rows, counted) = (all.iter().map(row).collect(), model.counted().collect());
        Ok(Self { likelihood, data, stretches, rows, counted, warp, typical_signal: signals[0] })
    }

    pub(super) fn dimensions(&self) -> usize {
        self.rows.len() + 1
    }

    pub(super) fn surface(&self) -> Surface<'a> {
        Surface::new(self.likelihood, &self.data)
    }

    /// a + L ξ.
    pub(super) fn offsets(&self, position: &[f64]) -> Vec<f64> {
        self.rows
            .iter()
            .map(|(a, _, row)| a + row.iter().zip(position).map(|(l, x)| l * x).sum::<f64>())
            .collect()
    }

    /// Each nuisance parameter's [stretch](Stretch::at), the point that they make with s, and the logarithm of the factor
    /// by which the density of ξ and s exceeds the likelihood there.
    fn place(&self, offsets: &[f64], signal: f64) -> (Vec<[f64; 3]>, Vec<f64>, f64) {
        let (warped, rows) = (self.warp.of(signal), offsets.iter().zip(&self.rows).zip(&self.stretches));
        let stretched = Vec::from_iter(rows.map(|((offset, row), it)| it.at(offset + row.1 * warped)));
        let point = Vec::from_iter(stretched.iter().map(|it| it[0]).chain([signal]));
        let ln_volume: f64 = stretched.iter().filter(|it| it[1] != 1.0).map(|it| it[1].ln()).sum();
        let ln_factor = ln_volume - self.counted.iter().map(|&it| point[it].ln()).sum::<f64>();
        (stretched, point, ln_factor)
    }

    /// The logarithm of the density of the coordinates, up to a constant, and its gradient.
    pub(super) fn ln_density(
        &self,
        surface: &mut Surface<'_>,
        position: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let last = self.rows.len();
        let signal = position[last].exp();
        let (stretched, point, ln_factor) = self.place(&self.offsets(position), signal);
        let (cost, slopes) = surface.at(&point);
        let mut in_y = Vec::from_iter(stretched.iter().zip(slopes).map(|(it, slope)| it[2] - slope * it[1]));
        self.counted.iter().for_each(|&it| in_y[it] -= stretched[it][1] / point[it]);
        gradient.fill(0.0);
        gradient[last] = 1.0 - slopes[last] * signal;
        for ((_, b, row), slope) in self.rows.iter().zip(in_y) {
            gradient[last] += slope * b * signal / (signal + self.warp.0);
            gradient.iter_mut().zip(row).for_each(|(total, l)| *total += slope * l);
        }
        ln_factor + position[last] - cost
    }

    /// The logarithm of the density at each of these s along a line, on which the [offsets](Self::offsets) are
    /// `intercepts` + `slopes` × v. Such a shear leaves volumes as they are.
    pub(super) fn along(
        &self,
        surface: &mut Surface<'_>,
        [intercepts, slopes]: [&[f64]; 2],
        signals: &[f64],
    ) -> Vec<f64> {
        let place = |&signal: &f64| {
            let warped = self.warp.of(signal);
            self.place(&Vec::from_iter(intercepts.iter().zip(slopes).map(|(a, b)| a + b * warped)), signal)
        };
        let (points, ln_factors): (Vec<_>, Vec<_>) = signals.iter().map(place).map(|it| (it.1, it.2)).unzip();
        ln_factors.into_iter().zip(surface.at_all(&points)).map(|(ln, cost)| ln - cost).collect()
    }
}
