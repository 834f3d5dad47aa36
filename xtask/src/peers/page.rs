//! Markdown tables, and their places in the performance page.

use std::fmt;

use anyhow::{Context, Result};

use super::environment::Outcome;

/// A Markdown table. Short rows are filled with empty cells.
pub(super) struct Table {
    headings: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(headings: &[&str]) -> Self {
        Self { headings: headings.iter().map(|&heading| heading.to_owned()).collect(), rows: Vec::new() }
    }

    pub(super) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let cells = cells.into_iter().chain(std::iter::repeat(String::new()));
        self.rows.push(cells.take(self.headings.len()).collect());
    }

    /// Adds a row that goes on with a peer's results, or with the reason that it has none.
    pub(super) fn outcome(
        &mut self,
        start: impl IntoIterator<Item: Into<String>>,
        rest: Outcome<Vec<String>>,
    ) {
        self.row(start.into_iter().map(Into::into).chain(rest.unwrap_or_else(|reason| vec![reason])));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "| {} |\n|{}", self.headings.join(" | "), "---|".repeat(self.headings.len()))?;
        self.rows.iter().try_for_each(|row| write!(formatter, "\n| {} |", row.join(" | ")))
    }
}

/// Two significant digits, which is all that a timing is good for, with commas between the thousands.
pub(super) fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.1e}").parse().unwrap_or(value);
    if value < 10.0 {
        return format!("{value:.*}", (1.0 - value.log10().floor()).min(6.0) as usize);
    }
    let mut digits = format!("{value:.0}");
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

/// A time in the unit that suits it.
pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{} µs", rounded(seconds * 1e6)),
        ..1.0 => format!("{} ms", rounded(seconds * 1e3)),
        _ => format!("{} s", rounded(seconds)),
    }
}

/// Limits, to the digits at which the tools are compared.
pub(super) fn listed(values: &[f64]) -> String {
    values.iter().map(|value| format!("{value:.3}")).collect::<Vec<_>>().join(", ")
}

/// A ratio of speeds.
pub(super) fn times(ratio: f64) -> String {
    format!("{}×", rounded(ratio))
}

/// Puts `content` between the page's two markers for `name`.
pub(super) fn replace(page: &str, name: &str, content: &str) -> Result<String> {
    let (open, close) = (format!("<!-- bench-peers {name} -->"), format!("<!-- /bench-peers {name} -->"));
    let (before, rest) = page.split_once(&open).with_context(|| format!("the page has no line {open}"))?;
    let (_, after) = rest.split_once(&close).with_context(|| format!("the page has no line {close}"))?;
    Ok(format!("{before}{open}\n\n{content}\n\n{close}{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_two_digits() {
        let figures = [0.0456, 1.0, 9.96, 123.0, 4567.0, 123_456.0, 19_400_000.0].map(rounded);
        assert_eq!(figures, ["0.046", "1.0", "10", "120", "4,600", "120,000", "19,000,000"]);
        assert_eq!([2.5e-5, 0.0123, 61.0].map(duration), ["25 µs", "12 ms", "61 s"]);
    }

    #[test]
    fn only_the_marked_block_changes() {
        let page =
            |content| format!("a\n<!-- bench-peers x -->\n\n{content}\n\n<!-- /bench-peers x -->\nb\n");
        assert_eq!(replace(&page("old"), "x", "new").unwrap(), page("new"));
        assert!(replace(&page("old"), "y", "new").unwrap_err().to_string().contains("bench-peers y"));
    }
}
