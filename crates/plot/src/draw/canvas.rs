//! Shapes and text at positions on the page, with y downwards.

use tiny_skia::{Path, PathBuilder, Transform};

use super::font::{outline, printable, width};
use super::{BLACK, Colour, Dash, Marker, Point, Style};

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

    pub(super) fn corners(self) -> Vec<Point> {
        let (left, right) = (self.left, self.right());
        vec![[left, self.top], [right, self.top], [right, self.bottom()], [left, self.bottom()]]
    }
}

/// How a line is drawn.
#[derive(Clone, Copy)]
pub(crate) struct Pen {
    pub(crate) width: f32,
    /// The lengths of its dashes and gaps in turn. A solid line has none.
    pub(crate) dashes: &'static [f32],
}

pub(crate) struct Shape {
    pub(crate) path: Path,
    pub(crate) colour: Colour,
    pub(crate) opacity: f32,
    /// Without a pen, the path is filled.
    pub(crate) pen: Option<Pen>,
}

/// Shapes from back to front, which show only within `clip` if there is one.
pub(crate) struct Layer {
    pub(crate) clip: Option<Path>,
    pub(crate) shapes: Vec<Shape>,
}

pub(crate) struct Canvas {
    /// The width and the height.
    pub(crate) size: [f32; 2],
    pub(crate) layers: Vec<Layer>,
    /// Each text that is written on it.
    pub(crate) words: Vec<String>,
}

impl Canvas {
    pub(super) fn new(width: f64, height: f64) -> Self {
        let page = Frame { left: 0.0, top: 0.0, width: width.ceil(), height: height.ceil() };
        let mut canvas =
            Self { size: [page.width as f32, page.height as f32], layers: Vec::new(), words: Vec::new() };
        canvas.add(area(&[page.corners()], Style::new(Colour(0xffffff))));
        canvas
    }

    pub(super) fn add(&mut self, shapes: impl IntoIterator<Item = Shape>) {
        match self.layers.last_mut().filter(|it| it.clip.is_none()) {
            Some(layer) => layer.shapes.extend(shapes),
            None => self.layers.push(Layer { clip: None, shapes: shapes.into_iter().collect() }),
        }
    }

    pub(super) fn add_clipped(&mut self, shapes: Vec<Shape>, frame: Frame) {
        self.layers.push(Layer { clip: polygons(&[frame.corners()]), shapes });
    }

    /// Writes one line, centred in height on `at`, and turned anticlockwise by `degrees`.
    pub(super) fn write(&mut self, text: &str, [x, y]: Point, size: f64, anchor: Anchor, degrees: f64) {
        /// From the middle of a capital to its baseline.
        const DROP: f64 = 0.36;
        let before = match anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => 0.5 * width(text, size),
            Anchor::End => width(text, size),
        };
        let placing = Transform::from_translate(-before as f32, (DROP * size) as f32)
            .post_rotate(-degrees as f32)
            .post_translate(x as f32, y as f32);
        self.add(filled(outline(text, size).and_then(|it| it.transform(placing)), Style::new(BLACK)));
        self.words.extend(Some(printable(text)).filter(|text| !text.is_empty()));
    }
}

fn trace(builder: &mut PathBuilder, points: &[Point]) {
    for (index, &[x, y]) in points.iter().enumerate() {
        if index == 0 { builder.move_to(x as f32, y as f32) } else { builder.line_to(x as f32, y as f32) }
    }
}

fn polygons(corners: &[Vec<Point>]) -> Option<Path> {
    let mut builder = PathBuilder::new();
    for points in corners.iter().filter(|points| points.len() > 1) {
        trace(&mut builder, points);
        builder.close();
    }
    builder.finish()
}

fn filled(path: Option<Path>, style: Style) -> Option<Shape> {
    Some(Shape { path: path?, colour: style.colour, opacity: style.opacity as f32, pen: None })
}

fn stroked(path: Option<Path>, style: Style) -> Option<Shape> {
    let dashes: &[f32] = match style.dash {
        Dash::Solid => &[],
        Dash::Dashed => &[8.0, 5.0],
        Dash::Dotted => &[2.0, 3.0],
        Dash::Chain => &[10.0, 4.0, 2.0, 4.0],
    };
    let pen = Some(Pen { width: style.width as f32, dashes });
    filled(path.filter(|_| style.width > 0.0), style).map(|shape| Shape { pen, ..shape })
}

/// Like the other shapes, it is `None` if it would not show.
pub(super) fn line(points: &[Point], style: Style) -> Option<Shape> {
    let mut builder = PathBuilder::new();
    trace(&mut builder, points);
    stroked(builder.finish(), style)
}

pub(super) fn border(frame: Frame, style: Style) -> Option<Shape> {
    stroked(polygons(&[frame.corners()]), style)
}

pub(super) fn area(corners: &[Vec<Point>], style: Style) -> Option<Shape> {
    filled(polygons(corners), style)
}

pub(super) fn marker([x, y]: Point, marker: Marker, style: Style) -> Option<Shape> {
    let corners: &[Point] = match marker {
        Marker::Circle => return filled(PathBuilder::from_circle(x as f32, y as f32, 4.4), style),
        Marker::Square => &[[-4.0, -4.0], [4.0, -4.0], [4.0, 4.0], [-4.0, 4.0]],
        Marker::Diamond => &[[0.0, -5.5], [5.5, 0.0], [0.0, 5.5], [-5.5, 0.0]],
        Marker::Up => &[[0.0, -6.0], [5.5, 4.0], [-5.5, 4.0]],
        Marker::Down => &[[0.0, 6.0], [5.5, -4.0], [-5.5, -4.0]],
        Marker::Right => &[[7.0, 0.0], [-8.0, 7.5], [-8.0, -7.5]],
    };
    area(&[corners.iter().map(|corner| [x + corner[0], y + corner[1]]).collect()], style)
}
