//! Table 2 as the paper prints it, and what counts as agreeing with it.

use anyhow::{Context, Result, bail, ensure};
use rarestat::End;

/// The paper's bound on the statistical error of its significances.
pub(super) const Z_ERROR: f64 = 0.01;
/// It states none for limits. This is half a unit of their last digit.
pub(super) const LIMIT_ERROR: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    Significance,
    Limit(End),
}

/// One printed number.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    pub(super) method: &'static str,
    pub(super) example: usize,
    pub(super) quantity: Quantity,
    pub(super) text: &'static str,
    pub(super) value: f64,
}

impl Cell {
    pub(super) fn is_worst_case(&self) -> bool {
        self.method.starts_with("MinMax")
    }

    pub(super) fn is_constrained(&self) -> bool {
        self.text.starts_with('[')
    }

    pub(super) fn column(&self) -> String {
        let quantity = match self.quantity {
            Quantity::Significance => "z",
            Quantity::Limit(End::Lower) => "lower",
            Quantity::Limit(End::Upper) => "upper",
        };
        format!("{}: {quantity}", self.example)
    }

    /// How far a value with this Monte Carlo error may be from the printed one.
    pub(super) fn tolerance(&self, error: f64) -> f64 {
        let (rounding, its_error) = match self.quantity {
            Quantity::Significance => (0.005, Z_ERROR),
            Quantity::Limit(_) => (0.05, LIMIT_ERROR),
        };
        // An approximate entry stands for two methods that differ in its last digit.
        let rounding = if self.text.starts_with('~') { 0.1 } else { rounding };
        rounding + f64::hypot(2.0 * its_error, 3.0 * error)
    }

    pub(super) fn agrees_with(&self, value: f64, error: f64) -> bool {
        let is_within_bound = self.text.starts_with('>') && value > self.value;
        value == self.value || is_within_bound || (value - self.value).abs() <= self.tolerance(error)
    }
}

/// Row by row.
pub(super) fn cells() -> Result<Vec<Cell>> {
    let lines = include_str!("printed.txt").lines().filter(|line| !line.starts_with('#'));
    let mut rows = lines.map(|line| Vec::from_iter(line.split_whitespace()));
    let (headings, mut cells) = (rows.next().context("printed.txt is empty")?, Vec::new());
    for row in rows {
        ensure!(row.len() == headings.len(), "printed.txt: {row:?} does not fill the columns");
        for (heading, &text) in headings.iter().zip(&row).skip(1).filter(|it| *it.1 != "-") {
            let (example, quantity) = match heading.split_once(':') {
                Some((example, "z")) => (example, Quantity::Significance),
                Some((example, "lower")) => (example, Quantity::Limit(End::Lower)),
                Some((example, "upper")) => (example, Quantity::Limit(End::Upper)),
                _ => bail!("printed.txt: unknown column {heading}"),
            };
            let value = text.trim_matches(['~', '>', '[', ']']).parse()?;
            cells.push(Cell { method: row[0], example: example.parse()?, quantity, text, value });
        }
    }
    Ok(cells)
}
