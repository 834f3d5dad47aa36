//! A table of a submission, and its YAML document.

use std::ops::Range;

use super::yaml::{number, text};

/// The digits of a value that was given, of one that was computed, and of an error.
const GIVEN: usize = 10;
const COMPUTED: usize = 5;
const OF_ERROR: usize = 2;
/// A value keeps these digits even where its error is larger than itself, so that a small sample keeps its shape.
const FEWEST: usize = 3;
/// HEPData takes 10 MB for a table, which it measures in a longer layout than ours.
const MOST_BYTES: usize = 5 << 20;

/// The fields of one value.
pub(super) struct Cell(String);

impl Cell {
    /// The validator takes a name such as `100-200` for a bin that is written wrongly, so that gets a dash for its hyphen.
    pub(super) fn name(name: &str) -> Self {
        let is_number =
            |it: &str| it.trim().parse::<f64>().is_ok() && it.contains(|it: char| it.is_ascii_digit());
        let hyphen = name
            .match_indices('-')
            .map(|it| it.0)
            .find(|&it| is_number(&name[..it]) && is_number(&name[it + 1..]));
        Self(format!(
            "value: {}",
            text(&hyphen.map_or(name.into(), |it| format!("{}–{}", &name[..it], &name[it + 1..])))
        ))
    }

    pub(super) fn bin([low, high]: [f64; 2]) -> Self {
        Self(format!("low: {}, high: {}", number(low, GIVEN), number(high, GIVEN)))
    }

    /// A count or a coordinate.
    pub(super) fn given(value: f64) -> Self {
        Self(format!("value: {}", number(value, GIVEN)))
    }

    pub(super) fn computed(value: f64) -> Self {
        Self(format!("value: {}", number(value, COMPUTED)))
    }

    /// With the digits that resolve differences of this `size`.
    pub(super) fn resolving(value: f64, size: f64) -> Self {
        Self(format!("value: {}", number(value, digits_down_to(value, size).max(COMPUTED))))
    }

    /// A result of toys, or an exact one if its error is 0.
    pub(super) fn sampled(value: f64, error: f64) -> Self {
        Self::with_errors(value, [error; 2], "Monte Carlo")
    }

    /// A probability that may be only an upper bound.
    pub(super) fn bounded(value: f64, error: f64, is_bound: bool) -> Self {
        match is_bound {
            true => Self(format!("value: \"< {}\"", number(value, OF_ERROR))),
            false => Self::sampled(value, error),
        }
    }

    /// The validator refuses errors of zero. An infinite one is said in words.
    pub(super) fn with_errors(value: f64, [down, up]: [f64; 2], label: &str) -> Self {
        if !value.is_finite() || !(down > 0.0 || up > 0.0) {
            return Self::computed(value);
        } else if !(down + up).is_finite() {
            let sides = [-down, up].map(|it| number(it, OF_ERROR).replace('"', ""));
            return Self(format!("value: \"{} ({}, +{})\"", number(value, COMPUTED), sides[0], sides[1]));
        }
        let error = match down == up {
            true => format!("symerror: {}", number(up, OF_ERROR)),
            false => {
                format!("asymerror: {{minus: {}, plus: {}}}", number(-down, OF_ERROR), number(up, OF_ERROR))
            }
        };
        let least = if down > 0.0 && up > 0.0 { down.min(up) } else { down.max(up) };
        let value = number(value, digits_down_to(value, least));
        Self(format!("value: {value}, errors: [{{{error}, label: {}}}]", text(label)))
    }
}

/// The digits of a value down to the second of `size`.
fn digits_down_to(value: f64, size: f64) -> usize {
    let further = value.abs().log10().floor() - size.log10().floor();
    if further.is_finite() { (OF_ERROR + further.max(0.0) as usize).clamp(FEWEST, GIVEN) } else { FEWEST }
}

struct Column {
    name: String,
    cells: Vec<Cell>,
}

pub(super) struct Table {
    /// Our own words, since HEPData makes a file's name of it.
    pub(super) name: &'static str,
    description: String,
    qualifiers: Vec<(String, Cell)>,
    independent: Vec<Column>,
    dependent: Vec<Column>,
}

impl Table {
    pub(super) fn new(name: &'static str, description: impl Into<String>) -> Self {
        let (qualifiers, independent, dependent) = Default::default();
        Self { name, description: description.into(), qualifiers, independent, dependent }
    }

    /// Adds an independent variable.
    pub(super) fn by(mut self, name: &str, cells: impl IntoIterator<Item = Cell>) -> Self {
        self.independent.push(Column { name: name.into(), cells: cells.into_iter().collect() });
        self
    }

    /// Adds a dependent variable, unless no row has a value.
    pub(super) fn with(
        mut self,
        name: &str,
        cells: impl IntoIterator<Item = impl Into<Option<Cell>>>,
    ) -> Self {
        let cells = Vec::from_iter(cells.into_iter().map(Into::into));
        if cells.iter().any(Option::is_some) {
            let cells = cells.into_iter().map(|it| it.unwrap_or_else(|| Cell::name("-"))).collect();
            self.dependent.push(Column { name: name.into(), cells });
        }
        self
    }

    /// Adds something that holds for every value.
    pub(super) fn qualified(mut self, name: &str, value: Cell) -> Self {
        self.qualifiers.push((name.into(), value));
        self
    }

    /// Adds sentences to the description.
    pub(super) fn remarked(mut self, sentences: &[String]) -> Self {
        sentences.iter().for_each(|it| self.description += &format!(" {it}"));
        self
    }

    /// The rows of each document. There is none if the table has no values, and several if it is too large for one.
    pub(super) fn parts(&self) -> Vec<Range<usize>> {
        /// What a value takes besides its fields.
        const AROUND: usize = 8;
        let (mut parts, mut bytes) = (Vec::<Range<usize>>::new(), usize::MAX);
        for row in 0..self.dependent.first().map_or(0, |it| it.cells.len()) {
            let size: usize =
                self.independent.iter().chain(&self.dependent).map(|it| AROUND + it.cells[row].0.len()).sum();
            bytes = bytes.saturating_add(size);
            match parts.last_mut() {
                Some(last) if bytes <= MOST_BYTES => last.end += 1,
                _ => {
                    parts.push(row..row + 1);
                    bytes = size;
                }
            }
        }
        parts
    }

    pub(super) fn document(&self, name: &str, rows: Range<usize>) -> String {
        let qualifiers = self
            .qualifiers
            .iter()
            .map(|(name, value)| format!("  - {{name: {}, {}}}\n", text(name), value.0));
        let qualifiers = match String::from_iter(qualifiers) {
            none if none.is_empty() => none,
            lines => format!("  qualifiers:\n{lines}"),
        };
        let variables = |columns: &[Column], qualifiers: &str| {
            let variable = |it: &Column| {
                let values = it.cells[rows.clone()].iter().map(|it| format!("  - {{{}}}\n", it.0));
                format!(
                    "- header: {{name: {}}}\n{qualifiers}  values:\n{}",
                    text(&it.name),
                    String::from_iter(values)
                )
            };
            String::from_iter(columns.iter().map(variable))
        };
        let is_whole = self.dependent.iter().all(|it| it.cells.len() == rows.len());
        let part = if is_whole {
            String::new()
        } else {
            format!(" This part has rows {} to {}.", rows.start + 1, rows.end)
        };
        format!(
            "---\nname: {}\ndescription: {}\nkeywords:\n- {{name: phrases, values: [{}]}}\nindependent_variables:\n{}\
             dependent_variables:\n{}",
            text(name),
            text(&format!("{}{part}", self.description)),
            text(self.name),
            variables(&self.independent, ""),
            variables(&self.dependent, &qualifiers)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_that_is_too_large_is_split_without_losing_a_row() {
        let name = "x".repeat(100_000);
        let table = Table::new("", "")
            .by("", (0..120).map(|_| Cell(name.clone())))
            .with("", (0..120).map(|_| Cell::given(1.0)));
        assert_eq!(table.parts(), [0..52, 52..104, 104..120]);
    }
}
