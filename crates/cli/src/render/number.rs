//! Numbers with as many digits as mean something.

use rarestat_poisson_core::internal::json::rounded;

use super::document::Style;

/// Stands for a number so small that a float has lost its digits.
pub(super) const TINY: &str = "< 1e-300";
/// An error below this share of the last digit shown is left out.
const NEGLIGIBLE: f64 = 0.05;

/// The digits of an exact result. A paper gives one fewer than a terminal.
pub(super) fn digits(style: Style) -> i32 {
    if style == Style::Terminal { 4 } else { 3 }
}

/// `value` down to the decimal place of `resolution`'s first digit, then ± `error` if there is one.
fn to_place(value: f64, error: f64, resolution: f64) -> String {
    if !value.is_finite() || (value == 0.0 && error == 0.0) {
        return value.to_string();
    } else if value.abs().max(error).is_subnormal() {
        return TINY.into();
    }
    // A report keeps ten digits, and must print the same after it has been stored.
    let value = if resolution > 1e-9 * value.abs() { rounded(value) } else { value };
    let magnitude = value.abs().max(error).log10().floor() as i32;
    let place = (resolution.log10().floor() as i32).min(magnitude);
    let exponent = if (-3..=6).contains(&magnitude) || (magnitude > 0 && place <= 0) { 0 } else { magnitude };
    let (unit, decimals) = (10f64.powi(exponent), (exponent - place).clamp(0, 12) as usize);
    let [value, shown_error] = [value, error].map(|it| format!("{:.decimals$}", it / unit));
    match (error > 0.0, exponent) {
        (false, 0) => value,
        (true, 0) => format!("{value} ± {shown_error}"),
        (false, _) => format!("{value}e{exponent}"),
        (true, _) => format!("({value} ± {shown_error})e{exponent}"),
    }
}

/// To the first digit of its error; or, if it is exact, to `digits` digits.
pub(super) fn with_error(value: f64, error: f64, digits: i32) -> String {
    let resolution = value.abs() / 10f64.powi(digits - 1);
    if error > NEGLIGIBLE * resolution {
        to_place(value, error, error)
    } else {
        to_place(value, 0.0, resolution)
    }
}

/// A signal strength, with at least the digits that resolve an interval of this `width`.
pub(super) fn signal(value: f64, error: f64, width: f64, style: Style) -> String {
    let extra =
        if width > 0.0 && value.abs() > width { (value.abs() / width).log10().floor() as i32 } else { 0 };
    with_error(value, error, digits(style) + extra.min(8))
}

/// A fitted value as a paper gives it: to the second digit of its error, which is not shown.
pub(super) fn to_error(value: f64, error: f64) -> String {
    if !(error > 0.0 && error.is_finite()) {
        return with_error(value, 0.0, 3);
    }
    match 1.0 - rounded(error).log10().floor() {
        decimals @ -5.0..=6.0 if value.is_finite() => {
            let is_zero = value.abs() < 0.5 * 10f64.powf(-decimals.max(0.0));
            format!("{:.*}", decimals.max(0.0) as usize, if is_zero { 0.0 } else { rounded(value) })
        }
        _ => to_place(value, 0.0, 0.1 * error),
    }
}

/// Events with the error of a fit.
pub(super) fn events(events: f64, error: f64, style: Style) -> String {
    match style {
        _ if error <= 0.0 || error.is_nan() => with_error(events, 0.0, digits(style)),
        Style::Terminal => with_error(events, 0.0, 4) + " ± " + &with_error(error, 0.0, 2),
        _ => to_error(events, error) + " ± " + &to_error(error, error),
    }
}

/// Zero for a fitted value that only rounding keeps from it, beside its usual `size`.
pub(super) fn without_noise(value: f64, size: f64) -> f64 {
    if value.abs() < 1e-8 * size { 0.0 } else { value }
}

/// A significance.
pub(super) fn sigmas(z: f64, error: f64, style: Style) -> String {
    let resolution = if style == Style::Terminal { 1e-3 } else { 1e-2 };
    if error > NEGLIGIBLE * resolution { to_place(z, error, error) } else { to_place(z, 0.0, resolution) }
}

/// A level in per cent, without the trailing digits that binary fractions leave.
pub(crate) fn percentage(level: f64) -> f64 {
    (level * 1e12).round() / 1e10
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paper_ends_a_value_where_its_error_ends() {
        for (value, error, wanted) in [
            (0.39449, 0.0551, "0.394 ± 0.055"),
            (137.84, 17.2, "138 ± 17"),
            (-0.0004, 0.017, "0.000 ± 0.017"),
            (1_000_040.26, 1.0, "1000040.3 ± 1.0"),
            (3.2168e-9, 4.1e-11, "3.217e-9 ± 4.1e-11"),
            (2.4, 0.0, "2.40"),
        ] {
            assert_eq!(events(value, error, Style::Latex), wanted);
        }
    }

    #[test]
    fn digits_follow_the_error() {
        let signal = |value, error, width| signal(value, error, width, Style::Terminal);
        let sigmas = |z, error| sigmas(z, error, Style::Terminal);
        assert_eq!(signal(4.39271, 0.0078, 4.0), "4.393 ± 0.008");
        assert_eq!(signal(81.88265, 0.0, 58.0), "81.88");
        assert_eq!(signal(1.437_499_999_999, 0.0, 4.0), signal(1.4375, 0.0, 4.0));
        assert_eq!(signal(6.825676e12, 1.3e10, 6e12), "(6.83 ± 0.01)e12");
        assert_eq!(signal(6.825676e-6, 0.0, 6e-6), "6.826e-6");
        assert_eq!(signal(1_000_040_526.3, 0.0, 81_000.0), "1.0000405e9");
        assert_eq!([signal(0.0, 0.0, 1.0), signal(f64::INFINITY, 0.0, f64::INFINITY)], ["0", "inf"]);
        assert_eq!([sigmas(49.0431, 0.0), sigmas(0.0, 0.004)], ["49.043", "0.000 ± 0.004"]);
    }

    #[test]
    fn the_smallest_p_values_are_not_garbled() {
        assert_eq!([2.5e-308, 4e-313, 5e-324].map(|p| with_error(p, 0.0, 3)), ["2.50e-308", TINY, TINY]);
    }
}
