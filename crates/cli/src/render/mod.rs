//! Reports as text. The layout is for people, and may change in any release.

mod analysis;
mod csv;
mod document;
mod fit;
mod global;
mod hepdata;
mod latex;
mod markdown;
mod measurement;
mod number;
mod quoted;
mod section;
mod study;
mod terminal;

#[cfg(feature = "figures")]
pub(crate) use analysis::paper_names;
pub use analysis::report;

pub use csv::{csv, study_csv};
use document::Block;
pub use document::Style;
pub use hepdata::{Contour, fit_submission, submission};
pub use measurement::measurement;
pub(crate) use number::percentage;
pub use study::{study, with_short_names};
use terminal::paragraph;

/// The blocks as text.
fn written(blocks: &[Block], style: Style) -> String {
    let write = match style {
        Style::Terminal => terminal::block,
        Style::Markdown => markdown::block,
        Style::Latex => latex::block,
    };
    let pointer = document::pointer_to_alerts(blocks);
    Vec::from_iter(blocks.iter().map(|it| write(it, pointer))).join("\n\n")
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
