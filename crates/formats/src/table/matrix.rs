//! A square table of numbers, which may have a label for each row and each column.

use std::path::Path;

use super::formula::is_failed_formula;
use super::header::Layout;
use super::number::{Marks, is_number};
use super::rows::{Row, rows};
use super::workbook::{is_workbook, sheet};
use crate::model::stated::Covariance;
use crate::text::error::{Error, Fault, Parsed, lines};
use crate::text::limits::Terms;
use crate::text::{bytes, encoding};

impl Covariance {
    /// Reads a table in CSV, TSV, columns of text or a workbook.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let origin = path.display().to_string();
        let (content, refuse) =
            (bytes::of_file(path, &origin)?, |problem| Error::new(format!("{origin}: the file {problem}")));
        let (numbers, labels) = if is_workbook(&content) {
            let mut others = Vec::new();
            let sheet = sheet(&content, |_| true, &mut others).map_err(refuse)?;
            if !others.is_empty() {
                return Err(refuse("has several sheets; keep the matrix in a workbook of its own".into()));
            }
            matrix(&sheet.text).map_err(|fault| fault.in_sheet(&origin, &sheet.name, &sheet.text))?
        } else {
            // A wrong guess at the code page shows as a label that is no channel's.
            let text = encoding::decode(&content, &mut Vec::new()).map_err(refuse)?;
            matrix(&text).map_err(|fault| fault.in_file(&origin, &text))?
        };
        Self::new(&numbers, labels, &origin)
    }
}

fn matrix(text: &str) -> Parsed<(Vec<Vec<f64>>, Vec<String>)> {
    let is_content =
        |line: &&str| line.contains(char::is_alphanumeric) && !line.trim_start().starts_with('#');
    let last = lines(text).map(|it| it.1).filter(is_content).last().unwrap_or_default().trim();
    let delimiter = b"\t;|,".iter().copied().find(|&it| last.contains(char::from(it))).unwrap_or(b' ');
    // Each row with the columns that have something in them. Only columns of text may be parted by several delimiters.
    let (mut table, mut terms) = (Vec::<(Row<'_>, Vec<usize>)>::new(), Terms::default());
    for row in rows(text, &Layout { offset: 0, delimiter }) {
        let row = row?;
        let filled = Vec::from_iter((0..row.cells.len()).filter(|&it| !row.cell(it).is_empty()));
        terms.add(row.cells.len()).map_err(|problem| row.fault(0, problem))?;
        let gap = filled.windows(2).find(|it| it[1] > it[0] + 1 && delimiter != b' ');
        match gap {
            _ if filled
                .first()
                .is_none_or(|&it| row.cell(it).starts_with('#') && !is_failed_formula(row.cell(it))) => {}
            Some(gap) => {
                return Err(row.fault(gap[0] + 1, "the cell is empty; write the number, even if it is 0"));
            }
            None => table.push((row, filled)),
        }
    }
    let size = table.last().map_or(0, |it| it.1.len());
    let is_title = |(row, filled): &(Row<'_>, Vec<usize>)| {
        size > 2 && filled.len() == 1 && !is_number(row.cell(filled[0]))
    };
    table.drain(..table.iter().take_while(|it| is_title(it)).count());
    let cells = |(row, filled): &(Row<'_>, Vec<usize>)| {
        Vec::from_iter(filled.iter().map(|&it| row.cell(it).to_owned()))
    };
    // pandas labels columns with numbers, under a corner that is empty.
    let is_header = |it: &(Row<'_>, Vec<usize>)| {
        !cells(it).last().is_some_and(|it| is_number(it)) || (it.1.len() + 1 == size && table.len() == size)
    };
    let header = table.first().filter(|it| is_header(it)).map(cells).unwrap_or_default();
    let body = &table[usize::from(!header.is_empty())..];
    let has_labels = size == body.len() + 1
        && (header.len() == body.len() || body.iter().any(|it| !is_number(it.0.cell(it.1[0]))));
    let labels = Vec::from_iter(body.iter().filter(|_| has_labels).map(|it| it.0.cell(it.1[0]).to_owned()));
    let header = &header[header.len().saturating_sub(body.len())..];
    if has_labels && !header.is_empty() && header != labels {
        return Err(table[0].0.fault(0, "the columns' labels are not those of the rows, in their order"));
    } else if body.is_empty() {
        return Err(Fault::whole_file("the file has no rows of numbers"));
    }
    let mut marks = Marks::default();
    body.iter().for_each(|(row, filled)| {
        filled[usize::from(has_labels)..].iter().for_each(|&it| marks.learn(row.cell(it)))
    });
    let marks = marks.or_usual_for(delimiter);
    let numbers = body.iter().map(|(row, filled)| {
        let number = |&column: &usize| {
            marks
                .number(row.cell(column))
                .map_err(|problem| row.fault(column, format!("the cell is {problem}")))
        };
        filled[usize::from(has_labels)..].iter().map(number).collect()
    });
    Ok((numbers.collect::<Parsed<_>>()?, if has_labels { labels } else { header.into() }))
}
