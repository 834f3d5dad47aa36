//! The factor that a response gives when its parameter is held fixed.

use rarestat_poisson_core::{Interpolation, Response};

/// The factor on a source at this value of the parameter.
pub(crate) fn factor(response: Response, value: f64) -> f64 {
    let Response::LogNormal { down, up, interpolation } = response else {
        return value;
    };
    let (log_down, log_up) = (down.ln(), up.ln());
    match interpolation {
        Interpolation::Combine if value.abs() < 0.5 => {
            // A quintic step from -1 to 1 blends the slopes of the two sides.
            let x = 2.0 * value;
            let step = x * (15.0 - 10.0 * x * x + 3.0 * x.powi(4)) / 8.0;
            (value * ((log_up - log_down) + step * (log_up + log_down)) / 2.0).exp()
        }
        Interpolation::HistFactory if value.abs() < 1.0 => {
            // The even and odd parts each match their value and two derivatives at a pull of 1.
            let parts = |sign: f64| {
                [0, 1, 2].map(|order| (up * log_up.powi(order) + sign * down * log_down.powi(order)) / 2.0)
            };
            let ([even, even_slope, even_bend], [odd, odd_slope, odd_bend]) = (parts(1.0), parts(-1.0));
            let coefficients = [
                1.0,
                (15.0 * odd - 7.0 * odd_slope + odd_bend) / 8.0,
                (24.0 * (even - 1.0) - 9.0 * even_slope + even_bend) / 8.0,
                (-5.0 * odd + 5.0 * odd_slope - odd_bend) / 4.0,
                (-12.0 * (even - 1.0) + 7.0 * even_slope - even_bend) / 4.0,
                (3.0 * odd - 3.0 * odd_slope + odd_bend) / 8.0,
                (8.0 * (even - 1.0) - 5.0 * even_slope + even_bend) / 8.0,
            ];
            coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * value + coefficient)
        }
        _ if value >= 0.0 => up.powf(value),
        _ => down.powf(-value),
    }
}
