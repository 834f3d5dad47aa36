//! A report as aligned text.

use std::fmt;

use comfy_table::{CellAlignment, ContentArrangement, presets};

use super::document::{Block, Table, printable};

/// Prose is wrapped to this many characters.
const WIDTH: usize = 100;

/// The warnings are the last lines on the screen, so no table points to them.
pub(super) fn block(block: &Block, _pointer: Option<&str>) -> String {
    match block {
        Block::Heading(text) => format!("== {text}"),
        Block::Table(table) if table.title.is_empty() => table.to_string(),
        Block::Table(table) => format!("{}\n{table}", table.title),
        Block::Notes(lines) => lines.join("\n"),
        Block::Alerts(lead, texts) => {
            Vec::from_iter(texts.iter().map(|it| paragraph(&format!("{lead}: "), 2, it))).join("\n")
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING).set_content_arrangement(ContentArrangement::Disabled);
        table.add_row(&self.header).add_rows(&self.rows);
        for (index, column) in table.column_iter_mut().enumerate() {
            let alignment = if index < self.labels { CellAlignment::Left } else { CellAlignment::Right };
            column.set_padding((0, 3)).set_cell_alignment(alignment);
        }
        out.write_str(&table.trim_fmt())
    }
}

/// A paragraph that starts with `lead`, its later lines indented by `indent`.
pub(super) fn paragraph(lead: &str, indent: usize, text: &str) -> String {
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
