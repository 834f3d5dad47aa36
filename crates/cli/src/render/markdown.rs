//! A report as Markdown, with GitHub's tables.

use super::document::{Block, Table};

pub(super) fn block(block: &Block, pointer: Option<&str>) -> String {
    let paragraphs = |lead: &str, texts: &[String]| {
        Vec::from_iter(texts.iter().map(|it| format!("{lead}{}", text(it)))).join("\n\n")
    };
    match block {
        Block::Heading(name) => format!("## {}", text(name)),
        Block::Table(it) => table(it, pointer),
        Block::Notes(lines) => paragraphs("", lines),
        Block::Alerts(lead, texts) => paragraphs(&format!("**{lead}:** "), texts),
    }
}

fn table(table: &Table, pointer: Option<&str>) -> String {
    let row = |cells: &[String]| {
        let cell = |it: &String| match it.strip_prefix("  ") {
            Some(indented) => format!("&emsp;{}", text(indented)),
            None => text(it),
        };
        format!("| {} |", Vec::from_iter(cells.iter().map(cell)).join(" | "))
    };
    let rule = (0..table.header.len()).map(|column| if column < table.labels { "---|" } else { "---:|" });
    let title = format!("**{}.** {}", text(&table.title), pointer.unwrap_or_default());
    let lines =
        [format!("{}\n", title.trim_end()), row(&table.header), format!("|{}", String::from_iter(rule))];
    Vec::from_iter(lines.into_iter().chain(table.rows.iter().map(|it| row(it)))).join("\n")
}

/// Text that shows as it is, also where dollar signs enclose mathematics.
fn text(text: &str) -> String {
    let is_special = |it: char| r"\`*_[]<>|&$~#".contains(it);
    text.chars().flat_map(|it| is_special(it).then_some('\\').into_iter().chain([it])).collect()
}
