//! Reports as text. The layout is for people, and may change in any release.

mod analysis;
mod csv;
mod fit;
mod measurement;
mod number;
mod section;
mod study;

#[cfg(feature = "figures")]
pub(crate) use analysis::paper_names;
pub use analysis::report;

use comfy_table::{CellAlignment, ContentArrangement, Table, presets};
pub use csv::{csv, study_csv};
pub use measurement::measurement;
pub(crate) use number::percentage;
pub use study::{study, with_short_names};

/// Prose is wrapped to this many characters.
const WIDTH: usize = 100;

/// Users' names reach the terminal as text, never as control codes.
fn printable(text: &str) -> String {
    text.chars().map(|it| if it.is_control() { '\u{fffd}' } else { it }).collect()
}

/// A table whose first `labels` columns are text and the rest numbers. Columns with nothing in them are left out.
fn table(header: &[&str], labels: usize, rows: &[Vec<String>]) -> String {
    let shown: Vec<usize> =
        (0..header.len()).filter(|&column| rows.iter().any(|row| !row[column].is_empty())).collect();
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_content_arrangement(ContentArrangement::Disabled);
    table.add_row(shown.iter().map(|&column| header[column]));
    for row in rows {
        table.add_row(
            shown
                .iter()
                .map(|&column| if row[column].is_empty() { "-".into() } else { printable(&row[column]) }),
        );
    }
    for (column, &index) in table.column_iter_mut().zip(&shown) {
        column.set_padding((0, 3)).set_cell_alignment(if index < labels {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}

/// A paragraph that starts with `lead`, its later lines indented by `indent`.
fn paragraph(lead: &str, indent: usize, text: &str) -> String {
    let mut lines = vec![lead.to_owned()];
    for word in printable(text).split_whitespace() {
        let last = lines.len() - 1;
        if lines[last].chars().count() + word.chars().count() > WIDTH {
            lines.push(" ".repeat(indent));
        }
        lines.last_mut().into_iter().for_each(|line| *line += &format!("{word} "));
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}

/// What a confidence level means for the limits.
fn level(cl: f64, two_sided: bool, has_lower: bool) -> String {
    let each = if two_sided { 0.5 * (1.0 + cl) } else { cl };
    let [each, both] = [each, 2.0 * each - 1.0].map(percentage);
    match has_lower {
        true => format!("Each limit is at {each}% confidence, so the interval between them is at {both}%."),
        false => format!("Upper limits are at {each}% confidence."),
    }
}

/// One line from each short name and the paper's.
fn paper_names_of<'a>(names: impl Iterator<Item = (&'a str, &'a str)>) -> Option<String> {
    let names = std::collections::BTreeSet::from_iter(names)
        .into_iter()
        .map(|(short, full)| format!("{short} is {full}"));
    names
        .reduce(|list, name| format!("{list}, and {name}"))
        .map(|list| format!("In Smirnov's notation, {list}."))
}

/// The catalogue.
pub fn methods() -> String {
    let entry = |method: rarestat::MethodName| {
        let alias = method.alias().map_or(String::new(), |alias| format!(" (also: {alias})"));
        let verdict = format!("The paper: {}; {}.", method.verdict(), method.remark());
        format!(
            "{method}{alias}\n{}\n{}",
            paragraph("    ", 4, &format!("{}.", method.description())),
            paragraph("    ", 4, &verdict)
        )
    };
    let grammar = "The first is the default. Any other meaningful ENSEMBLE-ORDERING-RULE works too, two ensembles give \
                   their envelope, and LOWER+UPPER takes each limit from its own method. Case does not matter. \
                   For a list of events with an unknown background there are also maximum-gap and optimum-interval.";
    format!(
        "{}\n\n{}",
        rarestat::methods().into_iter().map(entry).collect::<Vec<_>>().join("\n"),
        paragraph("", 0, grammar)
    )
}
