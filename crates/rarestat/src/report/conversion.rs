//! Limits in the user's units, such as a cross section or a half-life.

use rarestat_poisson_core::internal::json;
use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{MethodResult, Report};

/// What a signal strength stands for.
///
/// ```
/// use rarestat::report::Units;
/// use rarestat::{Channel, Experiment, Rate, Source};
///
/// let experiment = Experiment::new([Channel::new(0.0, [Source::signal(Rate::Known(1.0))])])?;
/// let mut report = rarestat::analyze(&experiment, &Default::default())?;
/// report.convert(&Units::new("half-life in years", [1e26])?.inverse())?;
/// assert_eq!(format!("{:.2e}", report.results[0].converted.as_ref().unwrap().lower.unwrap()), "4.34e25");
/// # Ok::<(), rarestat::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Units {
    name: String,
    unit: Vec<f64>,
    is_inverse: bool,
}

impl Units {
    /// The quantity of this name is `unit` times the signal strength. Give one value, or one for each point of a scan.
    pub fn new(name: impl Into<String>, unit: impl Into<Vec<f64>>) -> Result<Self> {
        let unit = unit.into();
        match unit.iter().find(|it| !(1e-150..=1e150).contains(*it)) {
            Some(bad) => Err(Error::invalid("unit", format!("is {bad:?}; it must be from 1e-150 to 1e150"))),
            None => Ok(Self { name: name.into(), unit, is_inverse: false }),
        }
    }

    /// The quantity is the unit divided by the signal strength instead, as a half-life is.
    #[must_use]
    pub fn inverse(self) -> Self {
        Self { is_inverse: true, ..self }
    }

    fn of(&self, result: &MethodResult, unit: f64) -> Converted {
        let convert = |value: f64, error: f64| match self.is_inverse {
            true if value > 0.0 && value.is_finite() => (unit / value, unit / value * (error / value)),
            true => (unit / value.abs(), 0.0),
            false => (unit * value, unit * error),
        };
        let interval = result.interval.as_ref();
        let mut ends = [
            interval.and_then(|it| Some(convert(it.lower?, it.lower_error?))),
            interval.map(|it| convert(it.upper, it.upper_error)),
        ];
        let band = result.expected.iter().flat_map(|it| it.upper.iter().zip(&it.upper_error));
        let mut band = Vec::from_iter(band.map(|(&value, &error)| convert(value, error)));
        if self.is_inverse {
            ends.reverse();
            band.reverse();
        }
        let [(lower, lower_error), (upper, upper_error)] = ends.map(Option::unzip);
        let ((expected, expected_error), name) = (band.into_iter().unzip(), self.name.clone());
        let is_inverse = self.is_inverse;
        Converted { name, unit, is_inverse, lower, upper, lower_error, upper_error, expected, expected_error }
    }
}

/// A result's limits in the user's units. Errors are one Monte Carlo standard error.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Converted {
    /// What the quantity is called.
    pub name: String,
    /// Its value at a signal strength of 1.
    pub unit: f64,
    /// Whether it falls as the signal strength rises. The strength's upper limit then gives its lower one.
    pub is_inverse: bool,
    /// Its lower limit.
    #[serde(with = "json::option")]
    pub lower: Option<f64>,
    /// Its upper limit, which may be infinite.
    #[serde(with = "json::option")]
    pub upper: Option<f64>,
    /// The error of the lower limit.
    #[serde(with = "json::option")]
    pub lower_error: Option<f64>,
    /// The error of the upper limit.
    #[serde(with = "json::option")]
    pub upper_error: Option<f64>,
    /// The five rising quantiles of its expected upper limit, or of its lower limit if it is inverse.
    #[serde(with = "json::list")]
    pub expected: Vec<f64>,
    /// Their errors.
    #[serde(with = "json::list")]
    pub expected_error: Vec<f64>,
}

impl Report {
    /// Gives each result its limits in these units, as [`MethodResult::converted`].
    pub fn convert(&mut self, units: &Units) -> Result<()> {
        let points = self.at_each_result("unit", &units.unit)?;
        for (result, unit) in self.results.iter_mut().zip(points) {
            result.converted = result.error.is_none().then(|| units.of(result, unit));
        }
        Ok(())
    }

    /// The number of results that each experiment has.
    pub(super) fn methods(&self) -> usize {
        let first = self.results.first().map(|it| &it.experiment);
        let of_first = self.results.iter().take_while(|it| Some(&it.experiment) == first).count();
        // Two experiments in a row may have one label, but then their methods start again.
        let starts_again = |&step: &usize| {
            self.results.len().is_multiple_of(step)
                && self.results.iter().zip(&self.results[step..]).all(|(one, next)| one.method == next.method)
                && self
                    .results
                    .chunks(step)
                    .all(|all| all.iter().all(|it| it.experiment == all[0].experiment))
        };
        (1..=of_first).find(starts_again).unwrap_or(1)
    }

    /// A value for each result, from one for all experiments or one for each.
    pub(super) fn at_each_result(&self, name: &str, values: &[f64]) -> Result<Vec<f64>> {
        let points = self.results.len() / self.methods();
        if ![1, points].contains(&values.len()) {
            let problem =
                format!("has {} values; give one, or one for each of the {points} points", values.len());
            return Err(Error::invalid(name, problem));
        }
        Ok(values.iter().flat_map(|&it| vec![it; self.results.len() / values.len()]).collect())
    }
}
