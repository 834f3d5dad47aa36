//! Several methods' limits against one quantity, such as the observed count.

use rarestat_poisson_core::{Error, Result};

use super::{ARROWS, require_some};
use crate::Figure;
use crate::draw::{Axis, Chart, Dash, Mark, Point, Strip, Style};

/// One method's limits at several places on an axis.
#[derive(Debug, Clone, PartialEq)]
pub struct LimitSeries {
    label: String,
    lower: Vec<Point>,
    upper: Vec<Point>,
}

impl LimitSeries {
    /// A series with no limits yet.
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), lower: Vec::new(), upper: Vec::new() }
    }

    /// Adds the limits at `x`, in any order.
    pub fn push(&mut self, x: f64, lower: Option<f64>, upper: f64) {
        self.lower.extend(lower.map(|lower| [x, lower]));
        self.upper.push([x, upper]);
    }
}

impl Figure {
    /// Each series' upper limits as a solid line and lower limits as a dashed one, against the labelled axis.
    pub fn limits_against(axis: &str, series: &[LimitSeries]) -> Result<Self> {
        require_some(series, "limits")?;
        let sorted = |points: &[Point]| {
            let mut points = points.to_vec();
            points.sort_by(|one, other| one[0].total_cmp(&other[0]));
            points
        };
        let mut marks = Vec::new();
        for (index, LimitSeries { label, lower, upper }) in series.iter().enumerate() {
            if upper.is_empty() || upper.iter().any(|point| !point[0].is_finite()) {
                return Err(Error::invalid(format!("series {label}"), "needs limits, at finite positions"));
            }
            let style = Style::series(index).width(1.8);
            marks.push(Mark::series(sorted(upper), style).labelled(label));
            marks.push(Mark::series(sorted(lower), style.dash(Dash::Dashed)));
        }
        let mut chart =
            Chart::new(Axis::new(axis), [Strip::new(Axis::new("Limit on s"), Strip::FULL, [marks])]);
        if series.iter().any(|it| !it.lower.is_empty()) {
            chart.notes.push("Solid lines are upper limits, and dashed lines lower limits.".into());
        }
        if chart.coordinates().any(|point| point[1] == f64::INFINITY) {
            chart.notes.push(ARROWS.into());
        }
        Self::new(chart)
    }
}
