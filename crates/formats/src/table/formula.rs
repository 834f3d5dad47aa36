//! Spreadsheets' formulae: text that would run as one, and what a failed one leaves in its cell.

use std::borrow::Cow;

/// Makes a user's text safe as a CSV cell: an apostrophe goes before anything that a spreadsheet would run as
/// a formula. Quoting is left to the CSV writer.
///
/// ```
/// assert_eq!(rarestat_formats::csv_text("=1+1"), "'=1+1");
/// assert_eq!(rarestat_formats::csv_text("barrel"), "barrel");
/// ```
pub fn csv_text(text: &str) -> Cow<'_, str> {
    if looks_like_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// Apostrophes are skipped so that text which already has one can be told from text that was given one.
pub(super) fn looks_like_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// `#REF!`, `#NAME?`, `#N/A` and their translations.
pub(super) fn is_failed_formula(cell: &str) -> bool {
    /// "Not available" is the one code without a closing mark.
    const NOT_AVAILABLE: [&str; 5] = ["N/A", "N/D", "N/B", "NV", "Н/Д"];
    cell.strip_prefix('#').is_some_and(|code| {
        let is_capitals = !code.contains(|each: char| each.is_lowercase() || each.is_whitespace());
        NOT_AVAILABLE.contains(&code) || (is_capitals && code.ends_with(['!', '?']))
    })
}
