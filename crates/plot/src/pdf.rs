//! A drawing as one page of PDF. Its text is outlines already, so the page needs no font.

use std::io::Read;

use flate2::Compression;
use flate2::read::ZlibEncoder;
use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Filter, Name, Pdf, Rect, Ref};
use resvg::tiny_skia::{PathSegment, Point, Transform};
use resvg::usvg::{Group, Node, Paint, Path, Tree};

/// Points for each unit of the drawing.
const SCALE: f32 = 0.75;
/// Opacities are rounded to this many steps, each a named state of the page.
const OPACITIES: usize = 20;

fn state(step: usize) -> String {
    format!("A{step}")
}

pub(crate) fn pdf(tree: &Tree) -> std::io::Result<Vec<u8>> {
    let (mut content, size) = (Content::new(), tree.size());
    content
        .transform([SCALE, 0.0, 0.0, -SCALE, 0.0, SCALE * size.height()])
        .set_line_join(LineJoinStyle::RoundJoin);
    group(&mut content, tree.root());
    let mut packed = Vec::new();
    ZlibEncoder::new(&content.finish()[..], Compression::default()).read_to_end(&mut packed)?;

    let (mut pdf, [catalog, pages, page, stream]) = (Pdf::new(), [1, 2, 3, 4].map(Ref::new));
    let states = Vec::from_iter((0..=OPACITIES).map(|step| (state(step), Ref::new(5 + step as i32))));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    let frame = Rect::new(0.0, 0.0, SCALE * size.width(), SCALE * size.height());
    pdf.page(page)
        .media_box(frame)
        .parent(pages)
        .contents(stream)
        .resources()
        .ext_g_states()
        .pairs(states.iter().map(|it| (Name(it.0.as_bytes()), it.1)));
    pdf.stream(stream, &packed).filter(Filter::FlateDecode);
    for (step, (_, reference)) in states.iter().enumerate() {
        let opacity = step as f32 / OPACITIES as f32;
        pdf.ext_graphics(*reference).stroking_alpha(opacity).non_stroking_alpha(opacity);
    }
    Ok(pdf.finish())
}

fn group(content: &mut Content, members: &Group) {
    let Transform { sx, ky, kx, sy, tx, ty } = members.transform();
    content.save_state().transform([sx, ky, kx, sy, tx, ty]);
    for node in members.clip_path().iter().flat_map(|it| it.root().children()) {
        if let Node::Path(frame) = node {
            outline(content, frame).clip_nonzero().end_path();
        }
    }
    for node in members.children() {
        match node {
            Node::Group(inner) => group(content, inner),
            Node::Text(text) => group(content, text.flattened()),
            Node::Path(shape) => path(content, shape),
            // No figure has any.
            Node::Image(_) => {}
        }
    }
    content.restore_state();
}

fn path(content: &mut Content, shape: &Path) {
    let prepare = |content: &mut Content, paint: &Paint, opacity: f32| {
        content.set_parameters(Name(state((opacity * OPACITIES as f32).round() as usize).as_bytes()));
        let Paint::Color(colour) = paint else { return [0.0; 3] };
        [colour.red, colour.green, colour.blue].map(|it| f32::from(it) / 255.0)
    };
    if let Some(fill) = shape.fill() {
        let [red, green, blue] = prepare(content, fill.paint(), fill.opacity().get());
        outline(content.set_fill_rgb(red, green, blue), shape).fill_nonzero();
    }
    if let Some(stroke) = shape.stroke() {
        let [red, green, blue] = prepare(content, stroke.paint(), stroke.opacity().get());
        content
            .set_line_width(stroke.width().get())
            .set_dash_pattern(stroke.dasharray().unwrap_or_default().iter().copied(), 0.0);
        outline(content.set_stroke_rgb(red, green, blue), shape).stroke();
    }
}

fn outline<'a>(content: &'a mut Content, shape: &Path) -> &'a mut Content {
    let mut last = Point::zero();
    for segment in shape.data().segments() {
        match segment {
            PathSegment::MoveTo(to) => content.move_to(to.x, to.y),
            PathSegment::LineTo(to) => content.line_to(to.x, to.y),
            PathSegment::QuadTo(control, to) => {
                let [[a, b], [c, d]] =
                    [last, to].map(|end| [(end.x + 2.0 * control.x) / 3.0, (end.y + 2.0 * control.y) / 3.0]);
                content.cubic_to(a, b, c, d, to.x, to.y)
            }
            PathSegment::CubicTo(first, second, to) => {
                content.cubic_to(first.x, first.y, second.x, second.y, to.x, to.y)
            }
            PathSegment::Close => content.close_path(),
        };
        if let PathSegment::MoveTo(to)
        | PathSegment::LineTo(to)
        | PathSegment::QuadTo(_, to)
        | PathSegment::CubicTo(_, _, to) = segment
        {
            last = to;
        }
    }
    content
}
