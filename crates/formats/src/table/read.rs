//! A table's rows, as channels.

use std::collections::HashMap;

use csv::StringRecord;
use rarestat_poisson_core::{Channel, Experiment, MAX_CHANNELS, Role, Source};

use super::formula::{is_failed_formula, looks_like_formula};
use super::header::{self, Layout, MOST_COLUMNS, Meaning};
use super::number::{Marks, is_number};
use crate::Format;
use crate::columns::{role_name, short_source};
use crate::draft::{Culprit, validate};
use crate::error::{self, Fault, Parsed};
use crate::limits::Terms;
use crate::wording::listing;

struct Row<'a> {
    cells: StringRecord,
    /// The text from the start of the row to the end of the file.
    text: &'a str,
    offset: usize,
    delimiter: u8,
}

impl Row<'_> {
    fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or_default().trim_matches(is_blank);
        // The parser keeps quotes that come after a space.
        let quoted = cell.strip_prefix('"').and_then(|inside| inside.strip_suffix('"'));
        quoted.filter(|_| self.cells[column].starts_with(' ')).unwrap_or(cell)
    }

    fn fault(&self, column: usize, problem: impl Into<String>) -> Fault {
        let (mut quoted, mut passed) = (false, 0);
        let start = self.text.bytes().position(|byte| {
            let found = passed == column || (byte == b'\n' && !quoted);
            quoted ^= byte == b'"';
            passed += usize::from(byte == self.delimiter && !quoted);
            found
        });
        Fault::at(self.offset + start.unwrap_or(self.text.len()), problem)
    }

    fn has_numbers_after_first(&self) -> bool {
        self.cells.iter().skip(1).any(|cell| is_number(cell.trim()))
    }
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{FEFF}')
}

/// The rows that are not empty, from the header on.
fn rows<'a>(text: &'a str, layout: &Layout) -> impl Iterator<Item = Parsed<Row<'a>>> {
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

/// The columns of one source: its known value, its count and its scale.
struct SourceColumns {
    role: Role,
    name: Option<String>,
    parts: [Option<usize>; 3],
}

struct Table<'a> {
    header: Row<'a>,
    channel: Option<usize>,
    observed: Option<usize>,
    sources: Vec<SourceColumns>,
    marks: Marks,
}

pub(crate) fn read(text: &str, warnings: &mut Vec<String>) -> Parsed<(Experiment, Format)> {
    let layout = header::find(text)?;
    check_title(&text[..layout.offset], layout.delimiter)?;
    let mut all = rows(text, &layout);
    let header = all.next().ok_or_else(|| Fault::at(layout.offset, "the table has no header"))??;
    let mut table = Table::new(header)?;
    let body = || rows(text, &layout).skip(1);
    let numeric = Vec::from_iter(table.numeric_columns());
    let (mut terms, mut has_counts, mut commented) = (Terms::default(), false, Vec::new());
    for row in body() {
        let row = row?;
        terms.add(table.sources.len()).map_err(|problem| row.fault(0, problem))?;
        if !table.is_comment(&row) {
            numeric.iter().for_each(|&column| table.marks.learn(row.cell(column)));
            has_counts |= table.observed.is_some_and(|column| !row.cell(column).is_empty());
        } else if row.has_numbers_after_first() {
            commented.push(row.cell(0).to_owned());
        }
    }
    table.marks = table.marks.or_usual_for(layout.delimiter);
    if !has_counts {
        table.observed = None;
        warnings.push("the table has no observed counts, so the analysis is blinded".into());
    }
    if !commented.is_empty() {
        warnings.push(format!("rows that start with # were skipped as comments: {}", listing(commented)));
    }

    let (mut channels, mut offsets, mut shifted) = (Vec::new(), Vec::new(), Vec::new());
    for row in body() {
        let row = row?;
        if !table.is_comment(&row) {
            if channels.len() == MAX_CHANNELS {
                return Err(row.fault(0, format!("too many channels; the limit is {MAX_CHANNELS}")));
            }
            table.check_width(&row, channels.len())?;
            channels.push(table.channel(&row)?);
            offsets.push(row.offset);
            shifted.extend(table.may_be_shifted(&row).then(|| channels.len().to_string()));
        }
    }
    if !shifted.is_empty() {
        warnings.push(format!(
            "rows with more cells than the header have a number in the last column, which is read as text; check \
             that no cell was split in channel {}",
            listing(shifted)
        ));
    }
    if channels.is_empty() {
        return Err(table.header.fault(0, "the table has no rows below its header"));
    }
    let experiment = validate(channels, Vec::new(), |culprit| match culprit {
        Culprit::Channel(index) => Some(offsets[index]),
        Culprit::Parameter(_) => None,
    })?;
    Ok((experiment, if layout.delimiter == b'\t' { Format::Tsv } else { Format::Csv }))
}

/// Lines above the header are skipped, so none may be a row of numbers.
fn check_title(title: &str, delimiter: u8) -> Parsed<()> {
    for (offset, line) in error::lines(title).filter(|(_, line)| !line.trim_start().starts_with('#')) {
        if line.split(char::from(delimiter)).filter(|cell| is_number(cell.trim())).count() >= 2 {
            return Err(Fault::at(
                offset,
                "a row of numbers stands above the header; move it below, or start it with #",
            ));
        }
    }
    Ok(())
}

impl<'a> Table<'a> {
    fn new(header: Row<'a>) -> Parsed<Self> {
        let (mut channel, mut observed, mut sources) = (None, None, Vec::<SourceColumns>::new());
        let mut positions = HashMap::new();
        for column in (0..header.cells.len()).filter(|&column| !header.cell(column).is_empty()) {
            let heading = header.cell(column);
            if column >= MOST_COLUMNS {
                return Err(header.fault(column, format!("too many columns; the limit is {MOST_COLUMNS}")));
            }
            let slot = match header::meaning(heading) {
                None => return Err(header.fault(column, header::unknown_column(heading))),
                Some(Meaning::Note) => continue,
                Some(Meaning::Channel) => &mut channel,
                Some(Meaning::Observed) => &mut observed,
                Some(Meaning::Source { role, part, name }) => {
                    let key = (role == Role::Signal, name.as_deref().map(str::to_lowercase));
                    let position = *positions.entry(key).or_insert(sources.len());
                    if position == sources.len() {
                        sources.push(SourceColumns { role, name, parts: [None; 3] });
                    }
                    &mut sources[position].parts[part as usize]
                }
            };
            if let Some(earlier) = slot.replace(column) {
                return Err(header.fault(column, format!(
                    "the column `{heading}` repeats `{}`; give several sources names, as in `background:top`",
                    header.cell(earlier)
                )));
            }
        }
        if !sources.iter().any(|source| source.role == Role::Background) {
            return Err(header.fault(0, "the header needs a background or a background_counts column"));
        }
        let signals = sources.iter().filter(|source| source.role == Role::Signal).count();
        for source in &sources {
            // Only the one signal of the paper's model has a default.
            let has_default = source.role == Role::Signal && source.name.is_none() && signals == 1;
            if let ([None, None, Some(scale)], false) = (source.parts, has_default) {
                let (heading, role) = (header.cell(scale), role_name(source.role));
                let problem =
                    format!("the column `{heading}` has no {role} or {role}_counts column to scale");
                return Err(header.fault(scale, problem));
            }
        }
        if signals == 0 {
            sources.push(SourceColumns { role: Role::Signal, name: None, parts: [None; 3] });
        }
        // The order of the columns should not change the model.
        sources.sort_by_key(|source| source.role == Role::Background);
        Ok(Self { header, channel, observed, sources, marks: Marks::default() })
    }

    fn numeric_columns(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().flat_map(|source| source.parts).chain([self.observed]).flatten()
    }

    /// A row that starts with `#` is a comment, unless that is a failed formula such as `#N/A`.
    fn is_comment(&self, row: &Row<'_>) -> bool {
        let replaces_a_number = || {
            let is_code = |cell: &str| !cell.starts_with(' ') && !is_number(cell);
            self.numeric_columns().any(|column| column == 0)
                && row.cell(0).strip_prefix('#').is_some_and(is_code)
                && row.has_numbers_after_first()
        };
        let has_failed_formulae = || {
            is_failed_formula(row.cell(0))
                && self.numeric_columns().any(|column| is_failed_formula(row.cell(column)))
        };
        row.text.trim_start_matches(' ').starts_with('#') && !replaces_a_number() && !has_failed_formulae()
    }

    /// Whether an unquoted comma may have pushed a number into a last column of text, where nothing refuses it.
    fn may_be_shifted(&self, row: &Row<'_>) -> bool {
        let last = self.header.cells.len() - 1;
        row.cells.len() > last + 1
            && is_number(row.cell(last))
            && self.numeric_columns().all(|column| column != last)
    }

    /// Refuses a value under no heading, except the row numbers that pandas and R put first.
    fn check_width(&self, row: &Row<'_>, index: usize) -> Parsed<()> {
        for column in (0..row.cells.len()).filter(|&column| self.header.cell(column).is_empty()) {
            let cell = row.cell(column);
            let is_row_number =
                column == 0 && cell.parse().is_ok_and(|number| [index, index + 1].contains(&number));
            if !cell.is_empty() && !is_row_number {
                let hint = match row.delimiter {
                    b',' => "; a comma inside a number or a name needs quotes around the cell",
                    _ => "",
                };
                return Err(row.fault(column, format!("`{cell}` is in a column that has no heading{hint}")));
            }
        }
        Ok(())
    }

    fn number(&self, row: &Row<'_>, column: usize) -> Parsed<f64> {
        let fault = |problem| row.fault(column, format!("{} is {problem}", self.header.cell(column)));
        match row.cell(column) {
            "" if column >= row.cells.len() => {
                Err(fault("missing: the row is too short; start a comment with #".into()))
            }
            "" => Err(fault("empty; write the number, even if it is 0".into())),
            cell => match self.marks.number(cell).map_err(fault)? {
                negative if negative < 0.0 => Err(fault(format!("{cell}; it cannot be negative"))),
                value => Ok(value),
            },
        }
    }

    fn channel(&self, row: &Row<'_>) -> Parsed<Channel> {
        let mut channel = Channel::blinded([]);
        if let Some(column) = self.channel.filter(|&column| !row.cell(column).is_empty()) {
            let name = row.cell(column);
            if header::is_total(name) {
                let problem =
                    format!("the row `{name}` looks like a sum of the others; delete it, or rename it");
                return Err(row.fault(column, problem));
            }
            channel.name =
                Some(name.strip_prefix('\'').filter(|name| looks_like_formula(name)).unwrap_or(name).into());
        }
        channel.observed = self.observed.map(|column| self.number(row, column)).transpose()?;
        channel.sources =
            self.sources.iter().map(|columns| self.source(row, columns)).collect::<Parsed<_>>()?;
        Ok(channel)
    }

    fn source(&self, row: &Row<'_>, columns: &SourceColumns) -> Parsed<Source> {
        let mut parts = columns.parts;
        // With both columns, each row fills in one.
        if let [Some(known), Some(counts), _] = parts {
            if row.cell(counts).is_empty() {
                parts[1] = None;
            } else if row.cell(known).is_empty() {
                parts[0] = None;
            }
        }
        let [known, count, scale] = parts.map(|part| part.map(|column| self.number(row, column)).transpose());
        let mut source = short_source(columns.role, [known?, count?, scale?])
            .map_err(|problem| row.fault(parts[0].unwrap_or(0), problem))?;
        source.name.clone_from(&columns.name);
        Ok(source)
    }
}
