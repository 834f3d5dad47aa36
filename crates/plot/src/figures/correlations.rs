//! The correlation matrix.

use rarestat::report::Correlations;
use rarestat_poisson_core::Result;

use super::require_some;
use crate::Figure;
use crate::draw::{Axis, BLUE, Chart, Mark, Strip, Style, VERMILION};

const MOST_ROWS: usize = 22;
/// Each shade stands for correlations from one of these to the next.
const SHADES: [f64; 6] = [0.05, 0.2, 0.4, 0.6, 0.8, 1.0];

/// The signal, and the parameters that are most correlated with any other.
pub fn correlations(Correlations { names, matrix, .. }: &Correlations) -> Result<Figure> {
    require_some(names, "parameters")?;
    let strongest = |row: usize| match row + 1 == names.len() {
        true => f64::INFINITY,
        false => (0..names.len()).filter(|&it| it != row).map(|it| matrix[row][it].abs()).fold(0.0, f64::max),
    };
    let mut shown = Vec::from_iter((0..names.len()).map(|row| (strongest(row), row)));
    shown.sort_by(|one, other| other.0.total_cmp(&one.0));
    shown.truncate(MOST_ROWS);
    let places = || (0..).zip(&shown).map(|(place, it)| (f64::from(place), it.1));
    let mut marks = Vec::new();
    for (sign, colour, step) in
        (0..5).rev().map(|it| (1.0, VERMILION, it)).chain((0..5).map(|it| (-1.0, BLUE, it)))
    {
        let (low, high) = (SHADES[step], SHADES[step + 1]);
        let cells = places().flat_map(|row| places().map(move |column| (row, column)));
        let cells = cells.filter(|((_, i), (_, j))| {
            (sign * matrix[*i][*j]).min(1.0) > low && (sign * matrix[*i][*j]).min(1.0) <= high
        });
        let boxes = cells.map(|((y, _), (x, _))| [[x - 0.5, x + 0.5], [-y - 0.5, 0.5 - y]]);
        let label = format!("{:+} to {:+}", sign * low, sign * high).replace('-', "−");
        marks.push(Mark::boxes(boxes, Style::new(colour).opacity(high - 0.05)).labelled(label));
    }
    let axis = |sign: f64| {
        let ends = [-0.5 * sign, sign * (shown.len() as f64 - 0.5)];
        Axis::new("")
            .tight()
            .including(ends)
            .with_ticks(places().map(|(place, index)| (sign * place, names[index].clone())))
    };
    let mut chart = Chart::new(axis(1.0), [Strip::new(axis(-1.0), 1.4 * Strip::FULL, [marks])]);
    if names.len() > MOST_ROWS {
        chart.notes.push(format!(
            "The signal, and the {} of {} parameters with the strongest correlations.",
            MOST_ROWS - 1,
            names.len() - 1
        ));
    }
    Figure::new(chart)
}
