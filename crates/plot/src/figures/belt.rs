//! The Neyman confidence belt.

use rarestat_poisson_core::{Belt, BeltRow, Error, Result};

use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREEN, GREY, Mark, Point, Strip, Style, VERMILION};

/// More rows of boxes than this run together, so only evenly spaced ones are drawn.
const BOX_ROWS: usize = 40;

impl Figure {
    /// The belt's edges over the distribution of the estimate at each true signal strength.
    pub fn belt(belt: &Belt) -> Result<Self> {
        let rows = &belt.rows;
        let is_finite = rows.iter().all(|row| row.signal.is_finite()) && belt.largest_estimate.is_finite();
        if rows.len() < 2 || !is_finite || !rows.is_sorted_by(|one, other| one.signal < other.signal) {
            return Err(Error::invalid(
                "belt",
                "needs a finite range and at least two rows, in rising order",
            ));
        }
        let edge = |side: fn(&BeltRow) -> f64, style| {
            Mark::stroke(rows.iter().map(|row| [side(row), row.signal]), style)
        };
        let outline = rows
            .iter()
            .map(|row| [row.left, row.signal])
            .chain(rows.iter().rev().map(|row| [row.right, row.signal]));
        let mut marks = vec![
            Mark::areas([outline.collect()], Style::new(BLUE).opacity(0.13)).labelled("Confidence belt"),
        ];
        let mut notes = Vec::new();
        if rows.iter().any(|row| !row.histogram.is_empty()) {
            marks.push(
                Mark::areas(boxes(belt), Style::new(GREY).opacity(0.45))
                    .labelled("Distribution of the estimate"),
            );
            notes.push("A box's area follows its probability, but those at ŝ = 0 may be cut to fit.".into());
        }
        marks.push(edge(|row| row.left, Style::new(BLUE).width(3.0)).labelled("Edge for the upper limit"));
        marks.push(
            edge(|row| row.right, Style::new(VERMILION).width(3.0)).labelled("Edge for the lower limit"),
        );
        if rows.iter().any(|row| row.shifted_right != row.right) {
            let style = Style::new(BLACK).dash(Dash::Dashed);
            marks.push(
                edge(|row| row.shifted_right, style)
                    .labelled("Edge for the lower limit, if it takes both tails"),
            );
        }
        marks.extend(
            belt.observed.map(|it| {
                Mark::vertical(it, Style::new(GREEN).dash(Dash::Chain)).labelled("Observed estimate")
            }),
        );
        let strip = Strip::new(Axis::new("True signal strength s").tight(), 1.2 * Strip::FULL, [marks]);
        let x = Axis::new("Estimate ŝ")
            .tight()
            .including([-0.015 * belt.largest_estimate, belt.largest_estimate]);
        Self::new(Chart { notes, ..Chart::new(x, [strip]) })
    }
}

fn boxes(belt: &Belt) -> Vec<Vec<Point>> {
    let rows = Vec::from_iter(belt.rows.iter().step_by(belt.rows.len().div_ceil(BOX_ROWS)));
    let (lowest, highest) = (belt.rows[0].signal, belt.rows[belt.rows.len() - 1].signal);
    let spacing = (highest - lowest) / (rows.len() - 1) as f64;
    // The spike of estimates at zero would dwarf every other box.
    let largest = rows
        .iter()
        .flat_map(|row| row.histogram.iter().skip(1))
        .fold(f64::MIN_POSITIVE, |most, it| it.max(most));
    let mut boxes = Vec::new();
    for row in rows {
        let bin_width = belt.largest_estimate / row.histogram.len() as f64;
        for (bin, share) in row.histogram.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            let half = 0.42 * (share / largest).sqrt().clamp(0.0, 1.0);
            let [left, right] = [-half, half].map(|side| (bin as f64 + 0.5 + side) * bin_width);
            let [low, high] = [-half, half].map(|side| (row.signal + side * spacing).clamp(lowest, highest));
            boxes.push(vec![[left, low], [right, low], [right, high], [left, high]]);
        }
    }
    boxes
}
