//! The one font, and the size and outline of text in it.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// Longer text would leave no room for the data, and ends in an ellipsis.
const MOST_CHARACTERS: usize = 160;

static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid"));

/// The text on one line, without the characters that XML forbids.
pub(super) fn printable(text: &str) -> String {
    let mut characters = text.chars().map(|it| match it {
        _ if it.is_whitespace() => ' ',
        _ if it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}') => char::REPLACEMENT_CHARACTER,
        _ => it,
    });
    let mut line: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    line.extend(characters.next().map(|_| '…'));
    line
}

/// Each glyph of a line with the place where it starts, and the line's width, in the font's units.
fn typeset(text: &str) -> (Vec<(GlyphId, f32)>, f32) {
    let (mut glyphs, mut place) = (Vec::<(GlyphId, f32)>::new(), 0.0);
    for glyph in printable(text).chars().map(|it| FONT.glyph_index(it).unwrap_or_default()) {
        let mut tables = FONT.tables().kern.iter().flat_map(|it| it.subtables);
        let kerning =
            glyphs.last().and_then(|before| tables.find_map(|it| it.glyphs_kerning(before.0, glyph)));
        place += f32::from(kerning.unwrap_or(0));
        glyphs.push((glyph, place));
        place += f32::from(FONT.glyph_hor_advance(glyph).unwrap_or(0));
    }
    (glyphs, place)
}

/// The width of the text as it is drawn.
pub(super) fn width(text: &str, size: f64) -> f64 {
    f64::from(typeset(text).1) * size / f64::from(FONT.units_per_em())
}

/// Collects glyphs into one path. The number is where the current glyph starts.
struct Outlines(PathBuilder, f32);

impl OutlineBuilder for Outlines {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(self.1 + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(self.1 + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(self.1 + x1, y1, self.1 + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(self.1 + x1, y1, self.1 + x2, y2, self.1 + x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

/// The outline of a line of text whose baseline starts at the origin, with y downwards. `None` if it is blank.
pub(super) fn outline(text: &str, size: f64) -> Option<Path> {
    let (mut outlines, scale) =
        (Outlines(PathBuilder::new(), 0.0), size as f32 / f32::from(FONT.units_per_em()));
    for (glyph, start) in typeset(text).0 {
        outlines.1 = start;
        FONT.outline_glyph(glyph, &mut outlines);
    }
    outlines.0.finish()?.transform(Transform::from_scale(scale, -scale))
}

/// The width of the widest text.
pub(super) fn widest<'a>(texts: impl IntoIterator<Item = &'a String>, size: f64) -> f64 {
    texts.into_iter().map(|text| width(text, size)).fold(0.0, f64::max)
}
