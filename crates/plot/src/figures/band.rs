//! Observed upper limits over the green and yellow band of expected ones.

use rarestat_poisson_core::{Error, Result};

use super::{ARROWS, INNER, OUTER, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, Chart, Dash, Mark, Marker, Strip, Style, VERMILION};

/// Limits that span more than this factor get a logarithmic axis.
const WIDE_RANGE: f64 = 20.0;

/// The limits at one mass, or in one of several named analyses.
#[derive(Debug, Clone, PartialEq)]
pub struct BandPoint {
    x: f64,
    name: Option<String>,
    expected: [f64; 5],
    observed: Option<f64>,
    theory: Option<f64>,
}

impl BandPoint {
    /// The expected upper limits at −2, −1, 0, +1 and +2 sigma, at a position on the axis.
    pub fn at(x: f64, expected: [f64; 5]) -> Self {
        Self { x, name: None, expected, observed: None, theory: None }
    }

    /// The same for a point that has a name and no position.
    pub fn named(name: impl Into<String>, expected: [f64; 5]) -> Self {
        Self { name: Some(name.into()), ..Self::at(0.0, expected) }
    }

    /// Adds the observed upper limit.
    #[must_use]
    pub fn with_observed(self, observed: f64) -> Self {
        Self { observed: Some(observed), ..self }
    }

    /// Adds the signal strength that a theory predicts. The figure then shows that in place of a line at 1.
    #[must_use]
    pub fn with_theory(self, theory: f64) -> Self {
        Self { theory: Some(theory), ..self }
    }

    fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.x.to_string())
    }
}

impl Figure {
    /// The expected band and observed limits against the labelled axis.
    ///
    /// If any point is named, or there is only one, each gets a box of its own, in the order given.
    pub fn expected_band(axis: &str, points: &[BandPoint]) -> Result<Self> {
        band(axis, None, points)
    }
}

/// The band of limits on the signal strength, or of those that `quantity` names.
pub fn band(axis: &str, quantity: Option<&str>, points: &[BandPoint]) -> Result<Figure> {
    require_some(points, "expected limits")?;
    if let Some(point) = points.iter().find(|it| !it.x.is_finite() || !it.expected.is_sorted()) {
        let problem =
            format!("needs a finite position and rising expected limits; they are {:?}", point.expected);
        return Err(Error::invalid(format!("point {}", point.label()), problem));
    }
    let mut points = points.to_vec();
    let (mut x, mut observed_style) = (Axis::new(axis).tight(), Style::new(BLACK).marker(Marker::Circle));
    // Each run is a stretch of band: the positions along it, and the quantiles there.
    let runs: Vec<Vec<(f64, [f64; 5])>> = if points.len() == 1 || points.iter().any(|it| it.name.is_some()) {
        x = x.with_ticks(points.iter().enumerate().map(|(index, point)| (index as f64, point.label())));
        x = x.including([-0.7, points.len() as f64 - 0.3]);
        observed_style = observed_style.width(0.0);
        points.iter_mut().enumerate().for_each(|(index, point)| point.x = index as f64);
        points.iter().map(|it| vec![(it.x - 0.35, it.expected), (it.x + 0.35, it.expected)]).collect()
    } else {
        points.sort_by(|one, other| one.x.total_cmp(&other.x));
        if let Some(pair) = points.windows(2).find(|pair| pair[0].x == pair[1].x) {
            return Err(Error::invalid(format!("point {}", pair[0].x), "is given twice"));
        }
        vec![points.iter().map(|it| (it.x, it.expected)).collect()]
    };

    let mut marks = Vec::new();
    for run in &runs {
        for (colour, low, high, label) in [(OUTER, 0, 4, "Expected ± 2σ"), (INNER, 1, 3, "Expected ± 1σ")]
        {
            let rows = run.iter().map(|(x, limits)| [*x, limits[low], limits[high]]);
            marks.push(Mark::between(rows, Style::new(colour)).labelled(label));
        }
        let median = run.iter().map(|(x, limits)| [*x, limits[2]]);
        marks.push(Mark::series(median, Style::new(BLACK).dash(Dash::Dashed)).labelled("Median expected"));
    }
    let limits = Vec::from_iter(
        points.iter().flat_map(|it| it.expected.into_iter().chain(it.observed).chain(it.theory)),
    );
    let least = limits.iter().copied().fold(f64::INFINITY, f64::min);
    let most = limits.iter().copied().filter(|it| it.is_finite()).fold(0.0, f64::max);
    let theory = Vec::from_iter(points.iter().filter_map(|it| Some([it.x, it.theory?])));
    if !theory.is_empty() {
        let style = Style::new(VERMILION);
        marks.push(
            Mark::series(
                theory,
                if runs[0].len() == points.len() { style } else { style.width(0.0).marker(Marker::Diamond) },
            )
            .labelled("Theory"),
        );
    } else if quantity.is_none() && (least..most).contains(&1.0) {
        marks.push(Mark::horizontal(1.0, Style::new(VERMILION).width(1.6)).labelled("s = 1"));
    }
    let observed = Vec::from_iter(points.iter().filter_map(|it| Some([it.x, it.observed?])));
    if !observed.is_empty() {
        marks.push(Mark::series(observed, observed_style).labelled("Observed"));
    }
    let y = Axis::new(quantity.unwrap_or("Upper limit on s"));
    let y = if least > 0.0 && most > WIDE_RANGE * least { y.logarithmic() } else { y.starting_at(0.0) };
    let mut chart = Chart::new(x, [Strip::new(y, Strip::FULL, [marks])]);
    if limits.contains(&f64::INFINITY) {
        chart.notes.push(format!("{ARROWS} So does a band that reaches it."));
    }
    Figure::new(chart)
}
