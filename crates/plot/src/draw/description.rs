//! A chart as JSON, which is how Python pickles a figure and draws it on matplotlib.

use serde::{Deserialize, Serialize};

use super::Chart;

/// JSON has no infinity, so this stands for it.
const EDGE: f64 = f64::MAX;

#[derive(Serialize, Deserialize)]
struct Description {
    chart: Chart,
    /// The ends of the axes of each column, and of each strip.
    x_ranges: Vec<[f64; 2]>,
    y_ranges: Vec<[f64; 2]>,
}

impl Chart {
    fn with_coordinates(mut self, change: fn(f64) -> f64) -> Self {
        let marks = self.strips.iter_mut().flat_map(|strip| strip.panels.iter_mut().flatten());
        marks.flat_map(|mark| mark.pieces.iter_mut().flatten().flatten()).for_each(|it| *it = change(*it));
        self
    }

    pub(crate) fn to_json(&self) -> serde_json::Result<String> {
        let columns = (0..self.strips[0].panels.len()).map(|column| self.along(column));
        serde_json::to_string(&Description {
            x_ranges: columns.map(|(axis, values)| axis.fit(values, 8.0).ends()).collect(),
            y_ranges: self
                .strips
                .iter()
                .map(|it| it.y.fit(it.coordinates().map(|point| point[1]), 8.0).ends())
                .collect(),
            chart: self.clone().with_coordinates(|it| it.clamp(-EDGE, EDGE)),
        })
    }

    pub(crate) fn from_json(text: &str) -> Option<Self> {
        let chart = serde_json::from_str::<Description>(text).ok()?.chart;
        let columns = chart.strips.first()?.panels.len();
        let is_whole = columns > 0 && chart.strips.iter().all(|it| it.panels.len() == columns);
        is_whole.then(|| chart.with_coordinates(|it| if it.abs() == EDGE { it * f64::INFINITY } else { it }))
    }
}
