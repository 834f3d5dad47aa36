//! A canvas as an SVG document.

use svg::Document;
use svg::node::Text;
use svg::node::element::{ClipPath, Description, Group, Path};
use tiny_skia::{PathSegment, Point};

use crate::draw::{Canvas, Shape};

/// The canvas's words are repeated in a `desc` element, for searches and screen readers.
pub(crate) fn svg(canvas: &Canvas) -> String {
    let [width, height] = canvas.size;
    // Without a view box, a page or a slide would crop the figure instead of scaling it.
    let mut document = Document::new()
        .set("width", width)
        .set("height", height)
        .set("viewBox", (0, 0, width, height))
        .add(Description::new().add(Text::new(canvas.words.join("\n"))));
    for (index, layer) in canvas.layers.iter().enumerate() {
        let mut group = layer.shapes.iter().map(painted).fold(Group::new(), Group::add);
        if let Some(clip) = &layer.clip {
            document = document.add(ClipPath::new().set("id", format!("panel{index}")).add(outline(clip)));
            group = group.set("clip-path", format!("url(#panel{index})"));
        }
        document = document.add(group);
    }
    document.to_string()
}

fn painted(shape: &Shape) -> Path {
    let (path, colour) = (outline(&shape.path), format!("#{:06x}", shape.colour.0));
    let Some(pen) = shape.pen else { return path.set("fill", colour).set("fill-opacity", shape.opacity) };
    let path = path.set("fill", "none").set("stroke", colour).set("stroke-opacity", shape.opacity);
    let path = path.set("stroke-width", pen.width).set("stroke-linejoin", "round");
    if pen.dashes.is_empty() { path } else { path.set("stroke-dasharray", pen.dashes.to_vec()) }
}

fn outline(path: &tiny_skia::Path) -> Path {
    let at = |Point { x, y }| format!("{x:.2},{y:.2}");
    let command = |segment| match segment {
        PathSegment::MoveTo(to) => format!("M{}", at(to)),
        PathSegment::LineTo(to) => format!("L{}", at(to)),
        PathSegment::QuadTo(control, to) => format!("Q{} {}", at(control), at(to)),
        PathSegment::CubicTo(first, second, to) => format!("C{} {} {}", at(first), at(second), at(to)),
        PathSegment::Close => "z".into(),
    };
    Path::new().set("d", path.segments().map(command).collect::<String>())
}
