//! Rows that are no channel: the units under the header, and the totals at the foot.

use super::number::Marks;
use super::rows::Row;
use crate::model::stated::{fraction, split};
use crate::text::error::Parsed;

pub(super) enum Unit {
    Events,
    Percent,
    /// Thousands, or another multiple.
    Multiple,
    Other,
}

pub(super) fn unit(cell: &str) -> Unit {
    let word = cell.trim_matches(|it: char| "()[] ".contains(it)).to_lowercase();
    match word.strip_prefix("in ").unwrap_or(&word).trim_end_matches('s') {
        "" | "-" | "–" | "1" | "#" | "event" | "evt" | "count" | "entrie" | "event/bin" => Unit::Events,
        "%" | "percent" | "per cent" => Unit::Percent,
        word if word.contains(['%', '×', '‰']) || word.contains("10") || word.contains("1e") => {
            Unit::Multiple
        }
        word if word
            .split([' ', '-'])
            .any(|it| ["k", "m", "kevent", "thousand", "million"].contains(&it.trim_end_matches('s'))) =>
        {
            Unit::Multiple
        }
        _ => Unit::Other,
    }
}

/// Whether a row has units where the numbers belong. Words that stand for a missing number are none, and nor is a row that
/// names a channel.
pub(super) fn is_units(row: &Row<'_>, channel: Option<usize>, numeric: &[usize]) -> bool {
    const MISSING: [&str; 12] = ["", "-", "–", "?", "na", "n/a", "n.a.", "nan", "null", "none", "tbd", "inf"];
    let is_bracketed = |cell: &str| cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    let is_word = |cell: &str| !MISSING.contains(&&*cell.to_lowercase()) && !cell.starts_with('#');
    let is_unit = |cell: &str| {
        matches!(cell, "" | "-" | "–" | "#")
            || (is_word(cell)
                && !cell
                    .trim_start_matches(['(', '[', '+', '-', '.'])
                    .starts_with(|it: char| it.is_ascii_digit()))
    };
    let name = channel.map_or("", |it| row.cell(it));
    let is_nameless = is_bracketed(name) || ["", "-", "–", "unit", "units"].contains(&&*name.to_lowercase());
    is_nameless
        && numeric.iter().all(|&it| is_unit(row.cell(it)) || row.cell(it) == "[1]")
        && numeric.iter().any(|&it| is_word(row.cell(it)))
}

/// The sums of the columns so far.
pub(super) struct Sums {
    /// Each column with its sum, and how far the rounding of its cells may have moved that.
    columns: Vec<(usize, [f64; 2])>,
    marks: Marks,
    rows: usize,
    /// Whether the latest row was, in every column, the sum of several before it.
    pub(super) ends_in_its_sum: bool,
}

impl Sums {
    pub(super) fn new(columns: Vec<usize>, marks: Marks) -> Self {
        Self {
            columns: columns.into_iter().map(|it| (it, [0.0; 2])).collect(),
            marks,
            rows: 0,
            ends_in_its_sum: false,
        }
    }

    /// A cell's value, and half of its last decimal. A whole number is exact.
    fn value(&self, cell: &str) -> Option<[f64; 2]> {
        let text = split(cell).0;
        let decimals = text
            .rsplit_once(['.', ','])
            .map(|it| it.1)
            .filter(|it| it.bytes().all(|byte| byte.is_ascii_digit()));
        let value = fraction(text, &|it| self.marks.number(it)).ok()?;
        Some([
            value,
            decimals.map_or(0.0, |it| 0.5 * 0.1_f64.powi(it.len().min(300) as i32)) + 1e-12 * value.abs(),
        ])
    }

    /// The first column in which the row is not the sum, with that sum.
    fn mismatch(&self, row: &Row<'_>) -> Option<(usize, f64)> {
        let differs = |(column, [sum, slack]): &&(usize, [f64; 2])| {
            !row.cell(*column).is_empty()
                && self.value(row.cell(*column)).is_none_or(|[total, own]| (total - sum).abs() > slack + own)
        };
        self.columns.iter().find(differs).map(|it| (it.0, it.1[0]))
    }

    pub(super) fn add(&mut self, row: &Row<'_>) {
        let is_telling = self.rows > 1 && self.columns.iter().filter(|it| it.1[0] > 0.0).count() > 1;
        (self.ends_in_its_sum, self.rows) = (is_telling && self.mismatch(row).is_none(), self.rows + 1);
        for index in 0..self.columns.len() {
            let [value, slack] = self.value(row.cell(self.columns[index].0)).unwrap_or_default();
            let [sum, slacks] = &mut self.columns[index].1;
            (*sum, *slacks) = (*sum + value, *slacks + slack);
        }
    }

    /// Refuses a row of totals that is not the sum.
    pub(super) fn check(&self, row: &Row<'_>, header: &Row<'_>, name: &str) -> Parsed<()> {
        self.mismatch(row).map_or(Ok(()), |(column, sum)| {
            let (heading, total, sum) =
                (header.cell(column), row.cell(column), rarestat_poisson_core::internal::json::rounded(sum));
            Err(row.fault(
                column,
                format!(
                    "the row `{name}` looks like a sum of the others, but {heading} is {total} in it and \
                     they add up to {sum}"
                ),
            ))
        })
    }
}
