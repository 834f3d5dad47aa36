//! A canvas as pixels.

use tiny_skia::{FillRule, LineJoin, Mask, Paint, Pixmap, Stroke, StrokeDash, Transform};

use crate::draw::Canvas;

/// Two pixels for each unit of the drawing fill a projector's screen.
const SCALE: f32 = 2.0;
/// A figure of very many rows is scaled down to this, which takes 250 MB while it is drawn.
const MOST_PIXELS: f32 = 5e7;

pub(crate) fn png(canvas: &Canvas) -> Result<Vec<u8>, String> {
    let scale = SCALE.min((MOST_PIXELS / (canvas.size[0] * canvas.size[1])).sqrt());
    let ([width, height], scaling) =
        (canvas.size.map(|it| (it * scale) as u32), Transform::from_scale(scale, scale));
    let (mut pixels, mut mask) =
        Pixmap::new(width, height).zip(Mask::new(width, height)).ok_or("it is too large")?;
    for layer in &canvas.layers {
        if let Some(clip) = &layer.clip {
            mask.clear();
            mask.fill_path(clip, FillRule::Winding, true, scaling);
        }
        let mask = layer.clip.as_ref().map(|_| &mask);
        for shape in &layer.shapes {
            let (mut paint, [red, green, blue]) = (Paint::default(), shape.colour.bytes());
            paint.set_color_rgba8(red, green, blue, (255.0 * shape.opacity).round() as u8);
            match shape.pen {
                None => pixels.fill_path(&shape.path, &paint, FillRule::Winding, scaling, mask),
                Some(pen) => {
                    let dash = StrokeDash::new(pen.dashes.to_vec(), 0.0);
                    let stroke =
                        Stroke { width: pen.width, line_join: LineJoin::Round, dash, ..Stroke::default() };
                    pixels.stroke_path(&shape.path, &paint, &stroke, scaling, mask);
                }
            }
        }
    }
    pixels.encode_png().map_err(|error| error.to_string())
}
