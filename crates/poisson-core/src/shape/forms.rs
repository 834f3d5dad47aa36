//! The named shapes at one place: the value, and then its derivative in each argument. None is normalised.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use errorfunctions::ComplexErrorFunctions;
use num_complex::Complex64;

use crate::lanes::{exp, ln};

#[inline(always)]
pub(super) fn gaussian(x: f64, mean: f64, per_width: f64) -> [f64; 3] {
    let z = (x - mean) * per_width;
    let value = exp(-0.5 * z * z);
    [value, value * z * per_width, value * z * z * per_width]
}

/// exp(a t).
#[inline(always)]
pub(super) fn exponential(t: f64, a: f64) -> [f64; 2] {
    let value = exp(a * t);
    [value, value * t]
}

/// A Gaussian whose logarithm goes on as −n ln(1 + α d/n) at a distance d beyond α widths, on each side. A side without a
/// tail has an α that no place reaches.
#[inline(always)]
pub(super) fn crystal_ball(x: f64, mean: f64, per_width: f64, below: [f64; 2], above: [f64; 2]) -> [f64; 7] {
    let z = (x - mean) * per_width;
    let is_below = z < 0.0;
    let (alpha, n) = (if is_below { below[0] } else { above[0] }, if is_below { below[1] } else { above[1] });
    let core = if z.abs() < alpha { z.abs() } else { alpha };
    let beyond = z.abs() - core;
    let base = 1.0 + core * beyond / n;
    let (ln_base, per_base) = (ln(base), 1.0 / base);
    let value = exp(-0.5 * core * core - n * ln_base);
    let by_mean = value * core.copysign(z) * per_base * per_width;
    let by_alpha = value * ((core - beyond) * per_base - core);
    let by_n = value * (1.0 - per_base - ln_base);
    let on = |side: bool, slope: f64| if side == is_below { slope } else { 0.0 };
    [value, by_mean, by_mean * z, on(true, by_alpha), on(true, by_n), on(false, by_alpha), on(false, by_n)]
}

/// `gamma` is the full width at half of the maximum.
#[inline(always)]
pub(super) fn breit_wigner(x: f64, mean: f64, gamma: f64) -> [f64; 3] {
    let z = 2.0 * (x - mean) / gamma;
    let value = 1.0 / (1.0 + z * z);
    [value, 4.0 * value * value * z / gamma, 2.0 * value * value * z * z / gamma]
}

/// The real part of Faddeeva's function w, whose derivative is 2i/√π − 2 z w.
pub(super) fn voigt(x: f64, mean: f64, gamma: f64, sigma: f64) -> [f64; 4] {
    let scale = FRAC_1_SQRT_2 / sigma;
    let z = Complex64::new(x - mean, 0.5 * gamma) * scale;
    let w = z.w();
    let slope = Complex64::new(0.0, FRAC_2_SQRT_PI) - 2.0 * z * w;
    [w.re, -slope.re * scale, -0.5 * slope.im * scale, -(slope * z).re / sigma]
}

/// The density of a histogram, which is zero outside it. Its last bin includes its upper edge.
pub(super) fn histogram(x: f64, [edges, events]: &[Vec<f64>; 2]) -> f64 {
    cell(x, edges).map_or(0.0, |bin| events[bin] / (edges[bin + 1] - edges[bin]))
}

/// Straight lines between the points of a table, and zero outside it.
pub(super) fn table(x: f64, [places, values]: &[Vec<f64>; 2]) -> f64 {
    cell(x, places).map_or(0.0, |at| {
        values[at] + (values[at + 1] - values[at]) * (x - places[at]) / (places[at + 1] - places[at])
    })
}

fn cell(x: f64, places: &[f64]) -> Option<usize> {
    let last = places.len() - 1;
    (places[0]..=places[last]).contains(&x).then(|| places[1..last].partition_point(|&it| it <= x))
}
