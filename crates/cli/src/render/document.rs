//! A report's tables and remarks, before they are written in any style.

/// What a report is written for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Style {
    /// Aligned text.
    Terminal,
    /// GitHub's tables, rounded as in a paper.
    Markdown,
    /// LaTeX, rounded as in a paper.
    Latex,
}

impl Style {
    /// The title of a table that needs none in a terminal.
    pub(super) fn caption(self, text: &str) -> &str {
        if self == Self::Terminal { "" } else { text }
    }
}

/// Users' names are written as text, never as control codes.
pub(super) fn printable(text: &str) -> String {
    text.chars().map(|it| if it.is_control() { '\u{fffd}' } else { it }).collect()
}

pub(super) struct Table {
    pub(super) title: String,
    pub(super) header: Vec<String>,
    /// So many columns are text, and the rest are numbers.
    pub(super) labels: usize,
    pub(super) rows: Vec<Vec<String>>,
}

/// Stands in a cell that has no value.
pub(super) const EMPTY: &str = "-";

/// A table whose first `labels` columns are text. Columns with nothing in them are left out.
pub(super) fn table(header: &[impl AsRef<str>], labels: usize, rows: &[Vec<String>]) -> Table {
    let shown =
        Vec::from_iter((0..header.len()).filter(|&column| rows.iter().any(|row| !row[column].is_empty())));
    let cell = |text: &str| if text.is_empty() { EMPTY.into() } else { printable(text) };
    Table {
        title: String::new(),
        header: shown.iter().map(|&column| printable(header[column].as_ref())).collect(),
        labels: shown.partition_point(|&column| column < labels),
        rows: rows.iter().map(|row| shown.iter().map(|&column| cell(&row[column])).collect()).collect(),
    }
}

impl Table {
    pub(super) fn titled(self, title: &str) -> Block {
        Block::Table(Self { title: printable(title.trim_end()), ..self })
    }
}

pub(super) enum Block {
    Heading(String),
    Table(Table),
    /// Sentences that explain the tables.
    Notes(Vec<String>),
    /// Warnings or failures, each of which is introduced by this word.
    Alerts(&'static str, Vec<String>),
}

impl Block {
    pub(super) fn notes(lines: impl IntoIterator<Item = String>) -> Option<Self> {
        let lines = Vec::from_iter(lines.into_iter().map(|it| printable(&it)));
        (!lines.is_empty()).then_some(Self::Notes(lines))
    }

    pub(super) fn alerts(lead: &'static str, texts: Vec<String>) -> Option<Self> {
        (!texts.is_empty()).then(|| Self::Alerts(lead, texts.iter().map(|it| printable(it)).collect()))
    }
}

/// What each published table must say if there are alerts, since a table may be copied without the text around it.
pub(super) fn pointer_to_alerts(blocks: &[Block]) -> Option<&'static str> {
    blocks.iter().any(|it| matches!(it, Block::Alerts(..))).then_some("See the warnings below the tables.")
}
