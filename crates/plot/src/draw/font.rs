//! The one font, and the size of text in it.

use resvg::usvg::{Font, FontData, FontKey, FontResolver};
use skrifa::instance::{LocationRef, Size};
use skrifa::{FontRef, MetadataProvider};

/// Longer text would leave no room for the data, and ends in an ellipsis.
const MOST_CHARACTERS: usize = 160;

/// Answers every request with DejaVu Sans.
pub(crate) struct EmbeddedFont;

impl FontResolver for EmbeddedFont {
    fn select_font(&self, _: &Font) -> Option<FontKey> {
        Some(FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &Font, _: &[FontKey]) -> Option<FontKey> {
        None
    }

    fn load(&self, _: FontKey) -> Option<FontData> {
        Some(FontData::new(dejavu::sans::regular(), 0))
    }
}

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

/// The width of the text as it is drawn, ignoring kerning.
pub(super) fn width(text: &str, size: f64) -> f64 {
    let font = FontRef::new(dejavu::sans::regular()).expect("the embedded font is valid");
    let (glyphs, metrics) =
        (font.charmap(), font.glyph_metrics(Size::new(size as f32), LocationRef::default()));
    let advance = |character: char| metrics.advance_width(glyphs.map(character).unwrap_or_default());
    printable(text).chars().filter_map(advance).map(f64::from).sum()
}

/// The width of the widest text.
pub(super) fn widest<'a>(texts: impl IntoIterator<Item = &'a String>, size: f64) -> f64 {
    texts.into_iter().map(|text| width(text, size)).fold(0.0, f64::max)
}
