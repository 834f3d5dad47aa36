//! The columns' names, and finding the row that holds them.

use rarestat_poisson_core::Role;

use crate::text::error::{self, Fault, Parsed};
use crate::text::wording::suggestion;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines that are not empty may stand above the header.
const MOST_TITLE_LINES: usize = 1_000;
/// Spreadsheets hold no more.
pub(super) const MOST_COLUMNS: usize = 16_384;
pub(super) const NAMES: [&str; 13] = [
    "channel",
    "observed",
    "signal",
    "signal_error",
    "signal_counts",
    "signal_scale",
    "signal_passed",
    "signal_trials",
    "background",
    "background_error",
    "background_counts",
    "background_scale",
    "note",
];

/// Which of a source's numbers a column holds. The order is that of the lists that hold them all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Known,
    Counts,
    Scale,
    Error,
    Passed,
    Trials,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Meaning {
    Channel,
    Observed,
    Source {
        role: Role,
        part: Part,
        name: Option<String>,
    },
    /// For people only.
    Note,
}

/// What a heading means, in any letter case and with any spaces, dashes or underscores.
pub(super) fn meaning(heading: &str) -> Option<Meaning> {
    let (word, name) = match heading.split_once(':') {
        Some((word, name)) => (word, Some(name.trim()).filter(|name| !name.is_empty())),
        None => (heading, None),
    };
    let word = word.to_lowercase().replace(|each: char| each.is_whitespace() || "_-\"".contains(each), "");
    let (role, part) = match (word.as_str(), name) {
        ("channel" | "name", None) => return Some(Meaning::Channel),
        ("observed" | "n", None) => return Some(Meaning::Observed),
        ("note" | "notes" | "comment" | "comments" | "remark" | "remarks" | "description", _) => {
            return Some(Meaning::Note);
        }
        ("signal" | "a", _) => (Role::Signal, Part::Known),
        ("signalcounts" | "na", _) => (Role::Signal, Part::Counts),
        ("signalscale" | "ta", _) => (Role::Signal, Part::Scale),
        ("background" | "b", _) => (Role::Background, Part::Known),
        ("backgroundcounts" | "nb", _) => (Role::Background, Part::Counts),
        ("backgroundscale" | "tb", _) => (Role::Background, Part::Scale),
        ("signalerror" | "signaluncertainty", _) => (Role::Signal, Part::Error),
        ("backgrounderror" | "backgrounduncertainty", _) => (Role::Background, Part::Error),
        ("signalpassed", _) => (Role::Signal, Part::Passed),
        ("signaltrials", _) => (Role::Signal, Part::Trials),
        _ => return None,
    };
    Some(Meaning::Source { role, part, name: name.map(str::to_owned) })
}

pub(super) fn unknown_column(heading: &str) -> String {
    format!(
        "the column `{heading}` is unknown{}; rename it to one of {}, or to `note:{heading}` to have it skipped",
        suggestion(heading, NAMES),
        NAMES[..NAMES.len() - 1].join(", ")
    )
}

/// Whether a channel's name is what spreadsheets call a row of sums, which would count every event twice.
pub(super) fn is_total(name: &str) -> bool {
    let name = name.trim().trim_end_matches(':');
    ["total", "totals", "sum", "grand total", "subtotal"].iter().any(|total| total.eq_ignore_ascii_case(name))
}

pub(super) fn records(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// Where the header starts, and what separates its cells.
pub(super) struct Layout {
    pub(super) offset: usize,
    pub(super) delimiter: u8,
}

pub(crate) fn has_header(text: &str) -> bool {
    find(text).is_ok()
}

/// The header is the first line that names the most columns. One behind a `#`, as NumPy writes it, comes second
/// to one that is not.
pub(super) fn find(text: &str) -> Parsed<Layout> {
    let mut best = None;
    let filled = error::lines(text).filter(|(_, line)| line.contains(char::is_alphanumeric));
    for (start, line) in filled.take(MOST_TITLE_LINES) {
        let content = line.trim_start_matches(' ').strip_prefix('#').unwrap_or(line);
        for delimiter in DELIMITERS {
            let mut meanings: Vec<Meaning> = Vec::new();
            // Only distinct meanings count, so that a row of channels called `a` is no header.
            for found in content.split(char::from(delimiter)).take(NAMES.len().pow(2)).filter_map(meaning) {
                if found != Meaning::Note && !meanings.contains(&found) {
                    meanings.push(found);
                }
            }
            let rank = (meanings.len().min(2), content.len() == line.len(), meanings.len());
            if !meanings.is_empty() && best.as_ref().is_none_or(|(best, _)| rank > *best) {
                best = Some((rank, Layout { offset: start + line.len() - content.len(), delimiter }));
            }
        }
    }
    best.map(|(_, layout)| layout).ok_or_else(|| {
        Fault::whole_file(
            "the format is not recognised: the file is not RON, JSON or a datacard, and no line is a table's \
             header, such as `observed,signal,background`, separated by commas, semicolons or tabs; a list of \
             events needs option `range` and option `peak`",
        )
    })
}
