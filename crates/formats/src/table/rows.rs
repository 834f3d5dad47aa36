//! A table's text as rows of cells that know their place.

use csv::StringRecord;

use super::header::{self, Layout};
use super::number::is_number;
use crate::text::error::{Fault, Parsed};

pub(super) struct Row<'a> {
    pub(super) cells: StringRecord,
    /// The text from the start of the row to the end of the file.
    pub(super) text: &'a str,
    pub(super) offset: usize,
    pub(super) delimiter: u8,
}

impl Row<'_> {
    pub(super) fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or_default().trim_matches(is_blank);
        // The parser keeps quotes that come after a space.
        let quoted = cell.strip_prefix('"').and_then(|inside| inside.strip_suffix('"'));
        quoted.filter(|_| self.cells[column].starts_with(' ')).unwrap_or(cell)
    }

    pub(super) fn fault(&self, column: usize, problem: impl Into<String>) -> Fault {
        let (mut quoted, mut passed) = (false, 0);
        let start = self.text.bytes().position(|byte| {
            let found = passed == column || (byte == b'\n' && !quoted);
            quoted ^= byte == b'"';
            passed += usize::from(byte == self.delimiter && !quoted);
            found
        });
        Fault::at(self.offset + start.unwrap_or(self.text.len()), problem)
    }

    pub(super) fn has_numbers_after_first(&self) -> bool {
        self.cells.iter().skip(1).any(|cell| is_number(cell.trim()))
    }
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{FEFF}')
}

/// The rows that are not empty, from the header on.
pub(super) fn rows<'a>(text: &'a str, layout: &Layout) -> impl Iterator<Item = Parsed<Row<'a>>> {
    let (start, delimiter) = (layout.offset, layout.delimiter);
    header::records(&text[start..], delimiter).into_records().filter_map(move |record| {
        let cells = match record {
            Ok(cells) => cells,
            Err(error) => return Some(Err(Fault::whole_file(error.to_string()))),
        };
        let after = start + cells.position().map_or(0, |position| position.byte() as usize);
        let rest = text[text.floor_char_boundary(after)..].trim_start_matches('\n');
        let row = Row { cells, text: rest, offset: text.len() - rest.len(), delimiter };
        if let Some(column) = row.cells.iter().position(|cell| swallows_rows(cell, delimiter)) {
            return Some(Err(
                row.fault(column, "a quotation mark is not closed, so the cell takes in the next row")
            ));
        }
        row.cells.iter().any(|cell| !cell.trim_matches(is_blank).is_empty()).then_some(Ok(row))
    })
}

/// Whether a cell holds a later line that looks like a row of numbers.
fn swallows_rows(cell: &str, delimiter: u8) -> bool {
    let mut later = cell.split('\n').skip(1);
    later.any(|line| line.split(char::from(delimiter)).filter(|cell| is_number(cell.trim())).count() >= 2)
}
