//! The text of an error, and of a value with its error.

use std::str::FromStr;

use rarestat_poisson_core::internal::options::Named;

use crate::text::error::Error;

/// One standard deviation of a rate.
///
/// ```
/// use rarestat_formats::Uncertainty;
///
/// assert_eq!("0.8".parse(), Ok(Uncertainty::from(0.8)));
/// assert_eq!("+25%/-12.5%".parse::<Uncertainty>()?.of(3.2), [0.4, 0.8]);
/// # Ok::<(), rarestat_formats::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Uncertainty {
    /// Down and up.
    sides: [f64; 2],
    /// Whether they are shares of the value.
    pub(crate) is_relative: bool,
}

impl From<f64> for Uncertainty {
    fn from(error: f64) -> Self {
        Self { sides: [error; 2], is_relative: false }
    }
}

impl Named for Uncertainty {
    fn spelling(&self) -> String {
        let (unit, sign) = if self.is_relative { (100.0, "%") } else { (1.0, "") };
        format!("+{}{sign}/-{}{sign}", unit * self.sides[1], unit * self.sides[0])
    }
}

impl FromStr for Uncertainty {
    type Err = Error;

    /// `0.8`, `25%` or `+0.9/-0.6`.
    fn from_str(text: &str) -> Result<Self, Error> {
        Self::read(text, &plain_number).map_err(|problem| Error::new(format!("the error is {problem}")))
    }
}

/// Reads one number. The error completes the sentence "it is ...".
type Reader<'a> = &'a dyn Fn(&str) -> Result<f64, String>;

/// A number, or a fraction such as `1/3`. The error completes the sentence "it is ...".
pub fn plain_number(text: &str) -> Result<f64, String> {
    fraction(text, &|text| {
        text.replace('−', "-").parse().map_err(|_| format!("`{text}`, which is not a number"))
    })
}

pub(crate) fn fraction(text: &str, number: Reader<'_>) -> Result<f64, String> {
    let Some((above, below)) = text.split_once('/') else { return number(text.trim()) };
    let quotient =
        number(above.trim()).ok().zip(number(below.trim()).ok()).map(|(above, below)| above / below);
    quotient.filter(|it| it.is_finite()).ok_or_else(|| format!("`{text}`, which is not a finite number"))
}

/// A number that may be followed by its error, as in `3.2 ± 25%`. The error completes the sentence "it is ...".
pub fn with_uncertainty(text: &str) -> Result<(f64, Option<Uncertainty>), String> {
    let (value, error) = split(text);
    Ok((plain_number(value)?, error.map(|it| Uncertainty::read(it, &plain_number)).transpose()?))
}

/// Such numbers as one list, and their errors as another if any has one. The rest then have an error of zero.
pub fn apart(stated: &[(f64, Option<Uncertainty>)]) -> (Vec<f64>, Option<Vec<Uncertainty>>) {
    let (values, errors) = stated.iter().map(|&(value, error)| (value, error.unwrap_or(0.0.into()))).unzip();
    (values, stated.iter().any(|it| it.1.is_some()).then_some(errors))
}

/// The place of the first sign that is neither at the start nor in an exponent.
fn inner_sign(text: &str) -> Option<usize> {
    let is_inner = |&(at, _): &(usize, _)| !text[..at].trim().is_empty() && !text[..at].ends_with(['e', 'E']);
    text.match_indices(['+', '-', '−', '±']).find(is_inner).map(|it| it.0)
}

/// The text of a value, and of the error after it.
pub(crate) fn split(text: &str) -> (&str, Option<&str>) {
    // A lone minus is a range, a date or a difference, and no error.
    match inner_sign(text).map(|at| text.split_at(at)).filter(|(_, rest)| rest.contains(['+', '±'])) {
        Some((value, error)) => (value.trim(), Some(error)),
        None => (text, None),
    }
}

impl Uncertainty {
    /// The errors below and above this value.
    pub fn of(self, value: f64) -> [f64; 2] {
        self.sides.map(|side| if self.is_relative { side * value.abs() } else { side })
    }

    /// The same with its numbers taken for percentages.
    pub(crate) fn in_percent(self) -> Self {
        if self.is_relative {
            self
        } else {
            Self { sides: self.sides.map(|it| it / 100.0), is_relative: true }
        }
    }

    /// The error completes the sentence "it is ...".
    pub(crate) fn read(text: &str, number: Reader<'_>) -> Result<Self, String> {
        let unknown = || format!("`{}`, which is not of the form 0.8, 25% or +0.9/-0.6", text.trim());
        let plain = text.trim().replace('−', "-");
        let both = ["±", "+/-", "+-"].iter().find_map(|sign| plain.strip_prefix(sign)).map(str::trim);
        let parts = match (both, inner_sign(&plain).map(|at| plain.split_at(at))) {
            (Some(both), _) => [both; 2],
            (None, None) if !plain.starts_with('+') => [&*plain; 2],
            (None, Some((first, second))) => {
                let sides = [first.trim().trim_end_matches('/'), second];
                let side = |sign| sides.iter().find_map(|it| it.strip_prefix(sign)).ok_or_else(unknown);
                [side('-')?, side('+')?]
            }
            _ => return Err(unknown()),
        };
        let parts = parts.map(str::trim);
        // In `+10/-5%` the one sign serves both.
        let is_relative = plain.ends_with('%');
        if !is_relative && plain.contains('%') {
            return Err(unknown());
        }
        let [down, up] = parts.map(|part| match fraction(part.strip_suffix('%').unwrap_or(part), number) {
            Ok(side) if side >= 0.0 && side.is_finite() => Ok(side),
            Ok(_) => Err(format!("`{}`; it must be finite, and cannot be negative", text.trim())),
            Err(problem) => Err(if problem.contains("ambiguous") { problem } else { unknown() }),
        });
        let read = Self { sides: [down?, up?], is_relative: false };
        Ok(if is_relative { read.in_percent() } else { read })
    }
}
