//! What went wrong, and where in the file.

use std::fmt;

use crate::text::wording::printable;

/// Why a file could not be read or written. Its `Display` is the complete message, which names a
/// field of the options as in ``option `stat_only` ``.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    message: String,
}

impl Error {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        Self { message: printable(message.as_ref()) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A problem in a text whose origin the parser does not know.
#[derive(Debug)]
pub(crate) struct Fault {
    /// In bytes from the start of the decoded text.
    offset: Option<usize>,
    /// Whether it is about the whole line there.
    is_of_line: bool,
    problem: String,
}

pub(crate) type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub(crate) fn at(offset: impl Into<Option<usize>>, problem: impl Into<String>) -> Self {
        Self { offset: offset.into(), is_of_line: false, problem: problem.into() }
    }

    pub(crate) fn whole_file(problem: impl Into<String>) -> Self {
        Self::at(None, problem)
    }

    pub(crate) fn of_whole_line(self) -> Self {
        Self { is_of_line: true, ..self }
    }

    pub(crate) fn without_file(self) -> Error {
        Error::new(self.problem)
    }

    /// `text` has a line for each row of a workbook's sheet, and a tab after each cell.
    pub(crate) fn in_sheet(self, origin: &str, sheet: &str, text: &str) -> Error {
        let cell = self.offset.map(|offset| {
            let before = &text[..text.floor_char_boundary(offset)];
            let row = before.matches('\n').count();
            match self.is_of_line {
                true => format!(", row {}", row + 1),
                false => {
                    let column = before.rsplit('\n').next().unwrap_or_default().matches('\t').count();
                    format!(", cell {}", cell_name(row, column))
                }
            }
        });
        Error::new(format!("{origin}, sheet {sheet}{}: {}", cell.unwrap_or_default(), self.problem))
    }

    pub(crate) fn in_file(self, origin: &str, text: &str) -> Error {
        let Some(offset) = self.offset else {
            return Error::new(format!("{origin}: {}", self.problem));
        };
        let before = &text[..text.floor_char_boundary(offset)];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&character| character != '\n').count() + 1;
        Error::new(format!("{origin}, line {line}, column {column}: {}", self.problem))
    }
}

/// What a spreadsheet calls the cell in this row and column, which count from 0.
pub(crate) fn cell_name(row: usize, column: usize) -> String {
    let (mut rest, mut letters) = (column + 1, String::new());
    while rest > 0 {
        letters.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    format!("{letters}{}", row + 1)
}

/// The lines of a text, each with the offset of its start.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').scan(0, |next, line| Some((std::mem::replace(next, *next + line.len() + 1), line)))
}

impl From<rarestat_poisson_core::Error> for Fault {
    fn from(error: rarestat_poisson_core::Error) -> Self {
        Self::whole_file(error.to_string())
    }
}
