//! The part of a scan's axis in which a theory is excluded.

use rarestat_poisson_core::internal::json;
use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{MethodResult, Report};

/// Where one method's upper limit on the signal strength is below that of a theory.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Excluded {
    /// The method's label.
    pub method: String,
    /// By the observed limits, if there are any.
    pub observed: Option<Vec<ExcludedRange>>,
    /// By the median expected limits, if there are any.
    pub expected: Option<Vec<ExcludedRange>>,
}

/// One stretch of the axis. Between two points, the logarithm of the theory over the limit is taken as linear.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExcludedRange {
    /// Its lower end.
    #[serde(with = "json")]
    pub low: f64,
    /// Its upper end.
    #[serde(with = "json")]
    pub high: f64,
    /// Whether it may reach further down, because the scan ends at `low`, or its next point has no limit.
    pub is_open_below: bool,
    /// The same at `high`.
    pub is_open_above: bool,
}

/// The ranges in which the margin is positive, from places in rising order. A margin that is not known is NaN.
fn ranges(points: &[[f64; 2]]) -> Vec<ExcludedRange> {
    let crossing = |[place, margin]: [f64; 2], outside: Option<&[f64; 2]>| {
        let [next, beyond] = outside.filter(|it| !it[1].is_nan())?;
        // Beside an infinite margin the range ends at its own last point.
        Some(
            place
                + (next - place)
                    * Some(margin / (margin - beyond)).filter(|it| it.is_finite()).unwrap_or(0.0),
        )
    };
    let (mut found, mut start) = (Vec::new(), 0_usize);
    for run in points.chunk_by(|one, next| (one[1] > 0.0) == (next[1] > 0.0)) {
        let (first, last) = (run[0], run[run.len() - 1]);
        if first[1] > 0.0 {
            let low = crossing(first, start.checked_sub(1).map(|it| &points[it]));
            let high = crossing(last, points.get(start + run.len()));
            found.push(ExcludedRange {
                low: low.unwrap_or(first[0]),
                high: high.unwrap_or(last[0]),
                is_open_below: low.is_none(),
                is_open_above: high.is_none(),
            });
        }
        start += run.len();
    }
    found
}

/// The signal strength that a theory's value stands for.
fn strength(result: &MethodResult, theory: f64) -> f64 {
    result
        .converted
        .as_ref()
        .map_or(theory, |it| if it.is_inverse { it.unit / theory } else { theory / it.unit })
}

impl Report {
    /// For each method of a scan, the ranges of its axis in which a theory is excluded.
    ///
    /// `places` has each experiment's place on the axis. `theory` has one value, or one for each experiment. Those are
    /// signal strengths, or in the user's units after [`Report::convert`].
    pub fn excluded_ranges(&self, places: &[f64], theory: &[f64]) -> Result<Vec<Excluded>> {
        let (methods, theory) = (self.methods(), self.at_each_result("theory", theory)?);
        let mut order = Vec::from_iter(0..places.len());
        order.sort_by(|&one, &other| places[one].total_cmp(&places[other]));
        if places.len() * methods != self.results.len()
            || places.iter().any(|it| !it.is_finite())
            || order.windows(2).any(|pair| places[pair[0]] == places[pair[1]])
        {
            return Err(Error::invalid("scan values", "each point needs a place of its own on the axis"));
        } else if let Some(bad) = theory.iter().find(|it| !(0.0..f64::INFINITY).contains(*it)) {
            return Err(Error::invalid(
                "theory",
                format!("is {bad}; it must be finite, and cannot be negative"),
            ));
        }
        let of_method = |method: usize| {
            let by = |limit: fn(&MethodResult) -> Option<f64>| {
                let point = |&point: &usize| {
                    let (result, theory) = (&self.results[point * methods + method], theory[point * methods]);
                    [places[point], limit(result).map_or(f64::NAN, |it| (strength(result, theory) / it).ln())]
                };
                let has_limits =
                    self.results.iter().skip(method).step_by(methods).any(|it| limit(it).is_some());
                has_limits.then(|| ranges(&Vec::from_iter(order.iter().map(point))))
            };
            Excluded {
                method: self.results[method].label().into(),
                observed: by(|it| Some(it.interval.as_ref()?.upper)),
                expected: by(|it| it.expected.as_ref()?.upper.get(2).copied()),
            }
        };
        Ok((0..methods.min(self.results.len())).map(of_method).collect())
    }
}
