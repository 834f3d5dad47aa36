//! A canvas as one page of PDF.

use std::io::Read;

use flate2::Compression;
use flate2::read::ZlibEncoder;
use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Filter, Name, Pdf, Rect, Ref};
use tiny_skia::{Path, PathSegment, Point};

use crate::draw::{Canvas, Shape};

/// Points for each unit of the drawing.
const SCALE: f32 = 0.75;
/// Opacities are rounded to this many steps, each a named state of the page.
const OPACITIES: usize = 20;

fn state(step: usize) -> String {
    format!("A{step}")
}

pub(crate) fn pdf(canvas: &Canvas) -> std::io::Result<Vec<u8>> {
    let (mut content, [width, height]) = (Content::new(), canvas.size);
    content.transform([SCALE, 0.0, 0.0, -SCALE, 0.0, SCALE * height]).set_line_join(LineJoinStyle::RoundJoin);
    for layer in &canvas.layers {
        content.save_state();
        if let Some(clip) = &layer.clip {
            outline(&mut content, clip).clip_nonzero().end_path();
        }
        layer.shapes.iter().for_each(|shape| paint(&mut content, shape));
        content.restore_state();
    }
    let mut packed = Vec::new();
    ZlibEncoder::new(&content.finish()[..], Compression::default()).read_to_end(&mut packed)?;

    let (mut pdf, [catalog, pages, page, stream]) = (Pdf::new(), [1, 2, 3, 4].map(Ref::new));
    let states = Vec::from_iter((0..=OPACITIES).map(|step| (state(step), Ref::new(5 + step as i32))));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    let frame = Rect::new(0.0, 0.0, SCALE * width, SCALE * height);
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

fn paint(content: &mut Content, shape: &Shape) {
    let [red, green, blue] = shape.colour.bytes().map(|it| f32::from(it) / 255.0);
    content.set_parameters(Name(state((shape.opacity * OPACITIES as f32).round() as usize).as_bytes()));
    if let Some(pen) = shape.pen {
        content.set_line_width(pen.width).set_dash_pattern(pen.dashes.iter().copied(), 0.0);
        outline(content.set_stroke_rgb(red, green, blue), &shape.path).stroke();
    } else {
        outline(content.set_fill_rgb(red, green, blue), &shape.path).fill_nonzero();
    }
}

fn outline<'a>(content: &'a mut Content, path: &Path) -> &'a mut Content {
    let mut last = Point::zero();
    for segment in path.segments() {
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
