//! Shapes and text at positions on the page, with y downwards.

use svg::node::element::{Circle, ClipPath, Group, Path, Rectangle, Text};
use svg::{Document, Node};

use super::font::printable;
use super::{BLACK, Dash, Marker, Point, Style};

/// Which part of a text lies at its position.
#[derive(Debug, Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

/// A rectangle on the page.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

impl Frame {
    pub(super) fn right(self) -> f64 {
        self.left + self.width
    }

    pub(super) fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub(super) fn rectangle(self) -> Rectangle {
        Rectangle::new()
            .set("x", self.left)
            .set("y", self.top)
            .set("width", self.width)
            .set("height", self.height)
    }
}

pub(crate) struct Canvas {
    document: Document,
    words: Vec<String>,
    clips: usize,
}

impl Canvas {
    pub(super) fn new(width: f64, height: f64) -> Self {
        let page = Frame { left: 0.0, top: 0.0, width: width.ceil(), height: height.ceil() };
        let document = Document::new().set("width", page.width).set("height", page.height);
        Self { document: document.add(page.rectangle().set("fill", "white")), words: Vec::new(), clips: 0 }
    }

    /// The SVG document, and each text in it.
    pub(crate) fn finish(self) -> (String, Vec<String>) {
        (self.document.to_string(), self.words)
    }

    pub(super) fn add(&mut self, node: impl Into<Box<dyn Node>>) {
        self.document.append(node);
    }

    pub(super) fn add_clipped(&mut self, group: Group, frame: Frame) {
        self.clips += 1;
        self.add(ClipPath::new().set("id", format!("panel{}", self.clips)).add(frame.rectangle()));
        self.add(group.set("clip-path", format!("url(#panel{})", self.clips)));
    }

    /// Writes one line, centred in height on `at`, and turned anticlockwise by `degrees`.
    pub(super) fn write(&mut self, text: &str, [x, y]: Point, size: f64, anchor: Anchor, degrees: f64) {
        /// From the middle of a capital to its baseline.
        const DROP: f64 = 0.36;
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let text = printable(text);
        let placed =
            Text::new(text.clone()).set("transform", format!("translate({x} {y}) rotate({})", -degrees));
        self.add(
            placed.set("y", DROP * size).set("font-size", size).set("text-anchor", anchor).set("fill", BLACK),
        );
        self.words.extend(Some(text).filter(|text| !text.is_empty()));
    }
}

fn path<'a>(pieces: impl IntoIterator<Item = &'a [Point]>, ending: &str) -> Path {
    let piece = |points: &[Point]| {
        format!("M{}{ending}", Vec::from_iter(points.iter().map(|[x, y]| format!("{x:.2},{y:.2}"))).join(" "))
    };
    Path::new().set("d", pieces.into_iter().filter(|points| points.len() > 1).map(piece).collect::<String>())
}

pub(super) fn line(points: &[Point], style: Style) -> Path {
    let dashes = match style.dash {
        Dash::Solid => "none",
        Dash::Dashed => "8 5",
        Dash::Dotted => "2 3",
        Dash::Chain => "10 4 2 4",
    };
    let stroke =
        path([points], "").set("fill", "none").set("stroke", style.colour).set("stroke-width", style.width);
    stroke
        .set("stroke-dasharray", dashes)
        .set("stroke-opacity", style.opacity)
        .set("stroke-linejoin", "round")
}

pub(super) fn area(polygons: &[Vec<Point>], style: Style) -> Path {
    path(polygons.iter().map(Vec::as_slice), "z").set("fill", style.colour).set("fill-opacity", style.opacity)
}

pub(super) fn marker([x, y]: Point, marker: Marker, style: Style) -> Box<dyn Node> {
    let corners: &[Point] = match marker {
        Marker::Circle => {
            return Circle::new()
                .set("cx", x)
                .set("cy", y)
                .set("r", 4.4)
                .set("fill", style.colour)
                .set("fill-opacity", style.opacity)
                .into();
        }
        Marker::Square => &[[-4.0, -4.0], [4.0, -4.0], [4.0, 4.0], [-4.0, 4.0]],
        Marker::Diamond => &[[0.0, -5.5], [5.5, 0.0], [0.0, 5.5], [-5.5, 0.0]],
        Marker::Up => &[[0.0, -6.0], [5.5, 4.0], [-5.5, 4.0]],
        Marker::Down => &[[0.0, 6.0], [5.5, -4.0], [-5.5, -4.0]],
        Marker::Right => &[[7.0, 0.0], [-8.0, 7.5], [-8.0, -7.5]],
    };
    area(&[corners.iter().map(|corner| [x + corner[0], y + corner[1]]).collect()], style).into()
}
