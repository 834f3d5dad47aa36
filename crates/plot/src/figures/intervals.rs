//! Intervals side by side.

use rarestat_poisson_core::{Interval, Result};

use super::{SIGNAL, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, Mark, Marker, Strip, Style, VERMILION, significant};

/// The height of one interval's row.
const ROW: f64 = 34.0;

/// A labelled interval. Either limit may be infinite, and the lower may exceed the upper.
#[derive(Debug, Clone, PartialEq)]
pub struct Span {
    label: String,
    lower: Option<f64>,
    upper: f64,
    estimate: Option<f64>,
}

impl Span {
    /// An interval, or with no `lower` an upper limit alone.
    pub fn new(label: impl Into<String>, lower: Option<f64>, upper: f64) -> Self {
        Self { label: label.into(), lower, upper, estimate: None }
    }

    /// A method's interval.
    pub fn of_interval(label: impl Into<String>, interval: &Interval) -> Self {
        Self::new(label, interval.lower.as_ref().map(|limit| limit.value), interval.upper.value)
    }

    /// Also marks the point estimate.
    #[must_use]
    pub fn with_estimate(self, estimate: f64) -> Self {
        Self { estimate: Some(estimate), ..self }
    }

    fn is_empty(&self) -> bool {
        self.lower > Some(self.upper)
    }

    fn in_words(&self) -> String {
        let Some(lower) = self.lower else {
            return match self.upper {
                f64::INFINITY => "no finite limit".into(),
                upper => format!("below {}", significant(upper, 3)),
            };
        };
        // Enough digits to give the width to two.
        let narrowness = (self.upper / (self.upper - lower).abs()).log10();
        let digits = 3 + if narrowness.is_finite() { narrowness.clamp(0.0, 7.0) as usize } else { 0 };
        let [lower, upper] = [lower, self.upper].map(|limit| significant(limit, digits));
        if self.is_empty() { format!("empty: {lower} > {upper}") } else { format!("{lower} to {upper}") }
    }

    fn marks(&self, y: f64) -> Vec<Mark> {
        let solid = Style::new(if self.is_empty() { VERMILION } else { BLUE });
        let bar = match self.lower {
            Some(_) if !self.is_empty() => solid.width(5.0),
            _ => solid.dash(Dash::Dotted),
        };
        let mut marks = vec![Mark::stroke([[self.lower.unwrap_or(0.0), y], [self.upper, y]], bar)];
        marks.extend(self.lower.into_iter().chain([self.upper]).map(|limit| match limit {
            f64::INFINITY => Mark::stroke([[limit, y]], solid.marker(Marker::Right)),
            _ => Mark::stroke([[limit, y - 0.25], [limit, y + 0.25]], solid),
        }));
        marks.extend(
            self.estimate
                .filter(|&it| it != f64::INFINITY)
                .map(|estimate| Mark::stroke([[estimate, y]], Style::new(BLACK).marker(Marker::Circle))),
        );
        marks
    }
}

/// One row for each span, from the top down, with its numbers beside it.
pub(super) fn strip(spans: &[Span]) -> Strip {
    let rows = || spans.iter().enumerate().map(|(index, span)| (-(index as f64), span));
    let y = Axis::new("").tight().including([0.7, 0.3 - spans.len() as f64]);
    let y = y.with_ticks(rows().map(|(y, span)| (y, span.label.clone())));
    let marks = rows().flat_map(|(y, span)| span.marks(y)).collect();
    let mut strip = Strip::new(y, ROW * (spans.len() as f64 + 0.4), [marks]);
    strip.remarks = rows().map(|(y, span)| (y, span.in_words())).collect();
    strip
}

pub(super) fn notes(spans: &[Span]) -> Vec<String> {
    let note = "Black dots are point estimates, where those are finite.";
    spans.iter().any(|span| span.estimate.is_some()).then(|| note.into()).into_iter().collect()
}

impl Figure {
    /// A comparison of intervals, one a row.
    pub fn intervals(spans: &[Span]) -> Result<Self> {
        require_some(spans, "intervals")?;
        Self::new(Chart { notes: notes(spans), ..Chart::new(Axis::new(SIGNAL), [strip(spans)]) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_keep_the_ends_apart() {
        for (lower, upper, words) in [
            (Some(0.0), 81.94, "0 to 81.9"),
            (Some(99_594.7), 100_405.3, "99595 to 100405"),
            (Some(1.0012), 1.0034, "1.0012 to 1.0034"),
            (Some(2.96), 1.93, "empty: 2.96 > 1.93"),
            (Some(1.5), f64::INFINITY, "1.50 to ∞"),
            (None, 2.5e-9, "below 2.5×10⁻⁹"),
        ] {
            assert_eq!(Span::new("", lower, upper).in_words(), words);
        }
    }
}
