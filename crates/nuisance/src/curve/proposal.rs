//! Distributions of the shared parameters from which integration nodes are taken.
//!
//! Each parameter has a coordinate in which its posterior is nearly Gaussian: a pull or a Gaussian factor itself,
//! and the cube root of a counted or free rate.

use nalgebra::{Cholesky, DMatrix, DVector};
use rarestat_poisson_core::internal::lanes::vectorised;
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::quantile::truncated_quantile;
use rarestat_poisson_core::{Error, Result};

use super::modes::Mode;
use crate::prior::{SplitNormal, ValueDistribution};

/// Below this shape the cube root of a gamma variable is far from Gaussian.
const SMALL_SHAPE: f64 = 1.5;

#[derive(Debug, Clone, Copy)]
pub(super) enum Coordinate {
    Plain {
        mean: f64,
        spread: SplitNormal,
        lowest: f64,
    },
    /// A parameter of either sign with a flat prior, and where the fit to the real data puts it.
    Flat {
        mean: f64,
        sigma: f64,
    },
    /// The normal score of a pull or a Gaussian factor that has bounds, which are given as scores too.
    Bounded {
        mean: f64,
        sigma: f64,
        bounds: [f64; 2],
    },
    CubeRoot {
        shape: f64,
    },
    /// The cube root of a rate x with the prior x^(shape − 1), and where the fit to the real data puts it.
    Free {
        mean: f64,
        sigma: f64,
        shape: f64,
    },
    /// A standard normal score, spread by hand over a gamma variable that may span hundreds of decades.
    Score {
        shape: f64,
        negligible: f64,
        reach: f64,
        /// For a free rate, which has the same power but no exponential: its value that gives one event.
        unit: Option<f64>,
    },
}

impl Coordinate {
    /// `fitted` and `error` place a free rate, and say how far a small shape's tail matters.
    pub(super) fn new(
        distribution: Option<ValueDistribution>,
        bounds: Option<[f64; 2]>,
        fitted: f64,
        error: f64,
    ) -> Self {
        /// Toys move a free rate as far again as the fit's own error, and its nodes must cover that.
        const FREE_WIDENING: f64 = 2.0;
        if let (
            Some(ValueDistribution::Normal { mean, spread: SplitNormal([sigma, above]), .. }),
            Some(bounds),
        ) = (distribution, bounds)
            && sigma == above
        {
            return Self::Bounded { mean, sigma, bounds: bounds.map(|it| (it - mean) / sigma) };
        }
        match distribution {
            Some(ValueDistribution::Normal { mean, spread, lowest }) => Self::Plain { mean, spread, lowest },
            None if bounds.is_some_and(|it| it[0] < 0.0) => {
                Self::Flat { mean: fitted, sigma: FREE_WIDENING * error }
            }
            Some(ValueDistribution::Gamma(shape)) if shape >= SMALL_SHAPE => Self::CubeRoot { shape },
            Some(ValueDistribution::Gamma(shape)) => {
                Self::Score { shape, negligible: 1e-4 * error.min(1.0), reach: 1.0 + fitted, unit: None }
            }
            _ => Self::Free {
                mean: fitted.cbrt(),
                sigma: FREE_WIDENING * error / (3.0 * fitted.cbrt().powi(2)),
                shape: 1.0,
            },
        }
    }

    /// That of a free rate, under the prior of a count that has this shape without events. One that the data allow to vanish
    /// comes with the value that gives one event, since the prior may then have most of its weight hundreds of decades down.
    pub(super) fn with_prior(self, shape: f64, unit: Option<f64>) -> Self {
        match (self, unit) {
            (Self::Free { mean, .. }, Some(one)) if shape < 1.0 => {
                Self::Score { shape, negligible: 1e-4, reach: 1.0 + mean.powi(3) / one, unit }
            }
            (Self::Free { mean, sigma, .. }, _) => Self::Free { mean, sigma, shape },
            _ => self,
        }
    }

    /// The mean and standard deviation before the channels' counts are used.
    fn before(self) -> (f64, f64) {
        match self {
            Self::Plain { mean, spread, .. } => (mean, spread.0[0].max(spread.0[1])),
            Self::CubeRoot { shape } => {
                ((shape - 1.0 / 3.0).cbrt(), (shape - 1.0 / 3.0).powf(-1.0 / 6.0) / 3.0)
            }
            Self::Free { mean, sigma, .. } | Self::Flat { mean, sigma } => (mean, sigma),
            Self::Score { .. } | Self::Bounded { .. } => (0.0, 1.0),
        }
    }

    /// The parameter's value at `y`, and the logarithm of the prior density of `y`, up to a constant.
    pub(super) fn value_and_ln_prior(self, y: f64) -> (f64, f64) {
        match self {
            Self::Plain { mean, spread, lowest } if y >= lowest => {
                (y, -0.5 * spread.standardised(y - mean).powi(2))
            }
            Self::Flat { .. } => (y, 0.0),
            Self::Bounded { mean, sigma, bounds } => {
                (mean + sigma * truncated_quantile(bounds, y), -0.5 * y * y)
            }
            Self::CubeRoot { shape } if y > 0.0 => {
                let ratio = y.powi(3) / shape;
                (y.powi(3), shape * (ratio.ln() - (ratio - 1.0)) - y.ln())
            }
            Self::Free { shape, .. } if y > 0.0 => (y.powi(3), (3.0 * shape - 1.0) * y.ln()),
            Self::Score { shape: 0.0, .. } => (0.0, -0.5 * y * y),
            Self::Score { shape, negligible, reach, unit } => {
                // A quarter of the scores for rates too small to matter, a quarter evenly in the logarithm up to
                // 1/2, and half for an exponential tail. Each comes with its share of the integral of x^(k−1).
                let (share, decades) = (tail(-y), (0.5 / negligible).ln());
                let (value, ln_mass) = if share < 0.25 {
                    (
                        negligible * (4.0 * share).powf(1.0 / shape),
                        shape * negligible.ln() + (4.0 / shape).ln(),
                    )
                } else if share < 0.5 {
                    let value = negligible * ((4.0 * share - 1.0) * decades).exp();
                    (value, shape * value.ln() + (4.0 * decades).ln())
                } else {
                    let excess = -(2.0 * tail(y)).ln();
                    let value = 0.5 + reach * excess;
                    (value, (shape - 1.0) * value.ln() + excess + (2.0 * reach).ln())
                };
                unit.map_or((value, ln_mass - value - 0.5 * y * y), |unit| {
                    (value * unit, ln_mass - 0.5 * y * y)
                })
            }
            _ => (0.0, f64::NEG_INFINITY),
        }
    }
}

/// Points that are handled side by side.
pub(super) const POINTS: usize = 16;
/// One coordinate of each.
pub(super) type Row = [f64; POINTS];

/// A Gaussian in the coordinates.
pub(super) struct Gaussian {
    mean: DVector<f64>,
    /// The rows of the lower Cholesky factor of the covariance, each from its first entry that is not zero.
    root: Vec<Vec<f64>>,
    ln_volume: f64,
}

impl Gaussian {
    fn new(mean: DVector<f64>, root: impl Fn(usize, usize) -> f64) -> Self {
        let row =
            |i| Vec::from_iter((0..i).map(|j| root(i, j)).skip_while(|&it| it == 0.0).chain([root(i, i)]));
        let ln_volume = (0..mean.len()).map(|i| root(i, i).ln()).sum();
        Self { root: (0..mean.len()).map(row).collect(), mean, ln_volume }
    }

    /// The priors alone.
    pub(super) fn before(coordinates: &[Coordinate]) -> Self {
        let (mean, sigma): (Vec<f64>, Vec<f64>) = coordinates.iter().map(|it| it.before()).unzip();
        Self::new(mean.into(), |i, j| if i == j { sigma[i] } else { 0.0 })
    }

    /// Laplace's approximation to the posterior at one s.
    pub(super) fn around(coordinates: &[Coordinate], mode: &Mode) -> Result<Self> {
        // Tails a little wider than the posterior's tame the weights; in many dimensions any excess multiplies up.
        let widening = 1.0 + 0.3 / (coordinates.len() as f64).sqrt();
        let (mean, covariance) = laplace(coordinates, mode, widening);
        let root = Cholesky::new(covariance).ok_or_else(undetermined)?.l();
        Ok(Self::new(mean, |i, j| root[(i, j)]))
    }

    /// The priors, with their scores multiplied by a [`stretch`].
    pub(super) fn stretched(coordinates: &[Coordinate], stretch: &DMatrix<f64>) -> Self {
        let (mean, sigma): (Vec<f64>, Vec<f64>) = coordinates.iter().map(|it| it.before()).unzip();
        Self::new(mean.into(), |i, j| sigma[i] * stretch[(i, j)])
    }

    /// The points with these standard normal scores.
    pub(super) fn points(&self, scores: &[Row]) -> Vec<Row> {
        let mut points = Vec::with_capacity(scores.len());
        vectorised(
            #[inline(always)]
            || {
                for (index, row) in self.root.iter().enumerate() {
                    points.push(add_products([self.mean[index]; POINTS], row, &scores[..=index]));
                }
            },
        );
        points
    }

    /// Their log-densities, up to a constant that depends only on the dimension.
    pub(super) fn ln_densities(&self, points: &[Row]) -> Row {
        let (mut scores, mut ln) = (Vec::with_capacity(points.len()), [-self.ln_volume; POINTS]);
        vectorised(
            #[inline(always)]
            || {
                for ((row, point), &mean) in self.root.iter().zip(points).zip(&self.mean) {
                    let (last, per_sigma) = (row.len() - 1, row[row.len() - 1].recip());
                    let mut score = add_products([mean; POINTS], &row[..last], &scores);
                    for i in 0..POINTS {
                        score[i] = (point[i] - score[i]) * per_sigma;
                        ln[i] -= 0.5 * score[i] * score[i];
                    }
                    scores.push(score);
                }
            },
        );
        ln
    }
}

/// Adds the last rows, each times its weight.
#[inline(always)]
fn add_products(mut sum: Row, weights: &[f64], rows: &[Row]) -> Row {
    for (weight, row) in weights.iter().zip(&rows[rows.len() - weights.len()..]) {
        for i in 0..POINTS {
            sum[i] += weight * row[i];
        }
    }
    sum
}

pub(super) fn undetermined() -> Error {
    Error::unfinished("the integral over shared parameters", "some are not determined")
}

/// The score that [`truncated_quantile`] takes to `value`, and its derivative in that value. A value at a bound, whose
/// score is infinite, is taken to lie a little inside.
fn bounded_score(bounds: [f64; 2], value: f64) -> (f64, f64) {
    const STEP: f64 = 1e-3;
    const INSIDE: f64 = 1.5;
    let reach = bounds.map(|bound| bound.abs().max(INSIDE));
    let (mut low, mut high) = (-reach[0], reach[1]);
    for _ in 0..50 {
        let middle = low.midpoint(high);
        *(if truncated_quantile(bounds, middle) < value { &mut low } else { &mut high }) = middle;
    }
    (low, STEP / (truncated_quantile(bounds, low + STEP) - truncated_quantile(bounds, low)))
}

/// The mean and covariance of the coordinates at a fit, with every error multiplied by `widening`.
fn laplace(coordinates: &[Coordinate], mode: &Mode, widening: f64) -> (DVector<f64>, DMatrix<f64>) {
    let map = |(index, (&coordinate, &value)): (usize, (&Coordinate, &f64))| match coordinate {
        Coordinate::Bounded { mean, sigma, bounds } => {
            let (score, slope) = bounded_score(bounds, (value - mean) / sigma);
            (score, widening * (slope / sigma).min(mode.covariance[(index, index)].sqrt().recip()))
        }
        Coordinate::Plain { .. } | Coordinate::Flat { .. } => (value, widening),
        Coordinate::Score { .. } => (0.0, 0.0),
        _ => (value.cbrt(), widening / (3.0 * value.cbrt().powi(2))),
    };
    let (mean, slope): (Vec<f64>, Vec<f64>) =
        coordinates.iter().zip(&mode.values).enumerate().map(map).unzip();
    let entry =
        |i: usize, j: usize, it: f64| if i == j && slope[i] == 0.0 { 1.0 } else { it * slope[i] * slope[j] };
    (mean.into(), mode.covariance.map_with_location(entry))
}

/// The lower triangular matrix that, applied to the priors' scores, adds `extra` to their variance in the directions
/// that the counts determine at this fit, and leaves alone those that the counts say nothing about.
pub(super) fn stretch(coordinates: &[Coordinate], mode: &Mode, extra: f64) -> Result<DMatrix<f64>> {
    /// A few sweeps find each eigenvalue.
    const MAX_SWEEPS: usize = 100;
    let (size, sigma) = (coordinates.len(), |it: usize| coordinates[it].before().1);
    let left = laplace(coordinates, mode, 1.0).1.map_with_location(|i, j, it| it / (sigma(i) * sigma(j)));
    let axes = left.try_symmetric_eigen(f64::EPSILON, MAX_SWEEPS * size).ok_or_else(undetermined)?;
    let (variances, rows) =
        (axes.eigenvalues.map(|it| 1.0 + extra * (1.0 - it).max(0.0)), axes.eigenvectors.transpose());
    // The library's matrix product fuses operations on some processors, so its last bits would depend on the machine.
    let entry = |i, j| (0..size).map(|axis| rows[(axis, i)] * variances[axis] * rows[(axis, j)]).sum();
    Ok(Cholesky::new(DMatrix::from_fn(size, size, entry)).ok_or_else(undetermined)?.l())
}
