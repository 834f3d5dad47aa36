//! What a figure shows, in the units of its data.

use serde::{Deserialize, Serialize};

use super::{Axis, Style};

/// x and y. An infinite one stands for the panel's edge.
pub(crate) type Point = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Kind {
    /// Broken where a point is infinite. An arrowhead at the edge stands for a point at +∞.
    Series,
    /// Drawn through to the edge.
    Stroke,
    Area,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(super) kind: Kind,
    pub(super) pieces: Vec<Vec<Point>>,
    pub(super) style: Style,
    pub(super) label: Option<String>,
    /// Sideways, in units of the drawing, so that error bars at one x do not hide each other.
    pub(super) shift: f64,
}

impl Mark {
    fn new(kind: Kind, pieces: Vec<Vec<Point>>, style: Style) -> Self {
        Self { kind, pieces, style, label: None, shift: 0.0 }
    }

    /// Data points, joined by a line.
    pub(crate) fn series(points: impl IntoIterator<Item = Point>, style: Style) -> Self {
        Self::new(Kind::Series, vec![points.into_iter().collect()], style)
    }

    /// A line that may run to the edge.
    pub(crate) fn stroke(points: impl IntoIterator<Item = Point>, style: Style) -> Self {
        Self::new(Kind::Stroke, vec![points.into_iter().collect()], style)
    }

    /// Many such lines.
    pub(crate) fn strokes(lines: impl IntoIterator<Item = Vec<Point>>, style: Style) -> Self {
        Self::new(Kind::Stroke, lines.into_iter().collect(), style)
    }

    /// Rectangles, each from its edges in x and in y.
    pub(crate) fn boxes(edges: impl IntoIterator<Item = [[f64; 2]; 2]>, style: Style) -> Self {
        let corners = |[[left, right], [low, high]]: [[f64; 2]; 2]| {
            let [low, high] = [low.min(high), low.max(high)];
            vec![[left, low], [right, low], [right, high], [left, high]]
        };
        Self::areas(edges.into_iter().map(corners), style)
    }

    /// The outline of a histogram, from the edges and the height of each bin.
    pub(crate) fn steps(bins: impl IntoIterator<Item = ([f64; 2], f64)>, style: Style) -> Self {
        Self::stroke(bins.into_iter().flat_map(|(edges, height)| edges.map(|x| [x, height])), style)
    }

    pub(crate) fn horizontal(y: f64, style: Style) -> Self {
        Self::stroke([[f64::NEG_INFINITY, y], [f64::INFINITY, y]], style)
    }

    pub(crate) fn vertical(x: f64, style: Style) -> Self {
        Self::stroke([[x, f64::NEG_INFINITY], [x, f64::INFINITY]], style)
    }

    /// The area between two curves, from each x with its lower and upper y.
    pub(crate) fn between(rows: impl IntoIterator<Item = [f64; 3]>, style: Style) -> Self {
        let (mut out, back): (Vec<_>, Vec<_>) =
            rows.into_iter().map(|[x, low, high]| ([x, low], [x, high])).unzip();
        out.extend(back.into_iter().rev());
        Self::areas([out], style)
    }

    pub(crate) fn areas(polygons: impl IntoIterator<Item = Vec<Point>>, style: Style) -> Self {
        Self::new(Kind::Area, polygons.into_iter().collect(), style)
    }

    /// Lists the mark in the legend. Equal labels share an entry.
    pub(crate) fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    pub(crate) fn shifted(self, shift: f64) -> Self {
        Self { shift, ..self }
    }
}

/// A row of panels with one vertical axis and one legend.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Strip {
    pub(crate) y: Axis,
    pub(crate) height: f64,
    /// The marks of each panel, from back to front.
    pub(crate) panels: Vec<Vec<Mark>>,
    /// Text at the right of the strip, at a given y.
    pub(crate) remarks: Vec<(f64, String)>,
}

impl Strip {
    /// The height of a panel that stands alone.
    pub(crate) const FULL: f64 = 400.0;

    pub(crate) fn new(y: Axis, height: f64, panels: impl IntoIterator<Item = Vec<Mark>>) -> Self {
        Self { y, height, panels: panels.into_iter().collect(), remarks: Vec::new() }
    }

    pub(super) fn coordinates(&self) -> impl Iterator<Item = Point> {
        self.panels.iter().flatten().flat_map(|mark| mark.pieces.iter().flatten().copied())
    }

    pub(super) fn legend(&self) -> Vec<(&String, &Mark)> {
        let mut entries: Vec<(&String, &Mark)> = Vec::new();
        for mark in self.panels.iter().flatten() {
            if let Some(label) = mark.label.as_ref().filter(|&it| entries.iter().all(|entry| entry.0 != it)) {
                entries.push((label, mark));
            }
        }
        entries
    }
}

/// Strips above one another, with one horizontal axis.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Chart {
    pub(crate) title: String,
    /// Above each column of panels.
    pub(crate) headings: Vec<String>,
    pub(crate) x: Axis,
    /// Those of the columns after the first, unless all share one.
    pub(crate) further_x: Vec<Axis>,
    /// At least one, all with the same number of panels.
    pub(crate) strips: Vec<Strip>,
    pub(crate) notes: Vec<String>,
}

impl Chart {
    pub(crate) fn new(x: Axis, strips: impl Into<Vec<Strip>>) -> Self {
        Self {
            title: String::new(),
            headings: Vec::new(),
            x,
            further_x: Vec::new(),
            strips: strips.into(),
            notes: Vec::new(),
        }
    }

    /// The horizontal axis of a column, and the values that it must hold.
    pub(super) fn along(&self, column: usize) -> (&Axis, impl Iterator<Item = f64>) {
        let panels = self.strips.iter().flat_map(|strip| strip.panels.iter().enumerate());
        let marks = panels.filter(move |it| it.0 == column || self.further_x.is_empty()).flat_map(|it| it.1);
        let axis = column.checked_sub(1).and_then(|it| self.further_x.get(it)).unwrap_or(&self.x);
        (axis, marks.flat_map(|mark| mark.pieces.iter().flatten()).map(|point| point[0]))
    }

    pub(crate) fn coordinates(&self) -> impl Iterator<Item = Point> {
        self.strips.iter().flat_map(Strip::coordinates)
    }
}
