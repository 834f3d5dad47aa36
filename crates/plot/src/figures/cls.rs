//! CLs against the signal strength, over its expected band.

use rarestat::report::ClsCurve;
use rarestat_poisson_core::Result;

use super::{INNER, OUTER, SIGNAL, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, Chart, Dash, Mark, Strip, Style, VERMILION, significant};

/// `threshold` is 1 less the confidence level, and `limit` the upper limit of the report.
pub fn cls(curve: &ClsCurve, threshold: f64, limit: Option<f64>) -> Result<Figure> {
    require_some(&curve.signal, "signal strengths")?;
    // Without signal the two hypotheses are one.
    let rows = || {
        [(0.0, &[1.0; 5][..])]
            .into_iter()
            .chain(curve.signal.iter().zip(&curve.expected).map(|(&s, all)| (s, &all[..])))
    };
    let band = |low: usize, high: usize, colour| {
        Mark::between(rows().map(|(s, all)| [s, all[low], all[high]]), Style::new(colour))
    };
    let mut marks = vec![
        band(0, 4, OUTER).labelled("Expected ± 2σ"),
        band(1, 3, INNER).labelled("Expected ± 1σ"),
        Mark::series(rows().map(|(s, all)| [s, all[2]]), Style::new(BLACK).dash(Dash::Dashed))
            .labelled("Median expected"),
    ];
    if !curve.observed.is_empty() {
        let points = curve.signal.iter().zip(&curve.observed).map(|(&s, &value)| [s, value]);
        marks.push(
            Mark::series([[0.0, 1.0]].into_iter().chain(points), Style::new(BLACK)).labelled("Observed"),
        );
    }
    let red = Style::new(VERMILION).width(1.6);
    marks.push(Mark::horizontal(threshold, red).labelled(format!("CLs = {}", significant(threshold, 2))));
    let drop = |limit| {
        Mark::stroke([[limit, f64::NEG_INFINITY], [limit, threshold]], red.dash(Dash::Dotted))
            .labelled(format!("Upper limit {}", significant(limit, 3)))
    };
    marks.extend(limit.filter(|it| it.is_finite()).map(drop));
    let y = Axis::new("CLs").logarithmic().starting_at(threshold / 20.0);
    Figure::new(Chart::new(Axis::new(SIGNAL).tight(), [Strip::new(y, Strip::FULL, [marks])]))
}
