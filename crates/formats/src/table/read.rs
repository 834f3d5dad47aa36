//! A table's rows, as channels.

use std::collections::HashMap;

use rarestat_poisson_core::{Channel, Experiment, MAX_CHANNELS, Role, Source};

use super::formula::{is_failed_formula, looks_like_formula};
use super::header::{self, MOST_COLUMNS, Meaning, Part};
use super::number::{Marks, is_number};
use super::rows::{Row, rows};
use super::special::{self, Sums};
use crate::format::Format;
use crate::model::columns::{about_negative_signals, efficiency, short_source};
use crate::model::draft::{Culprit, role_name};
use crate::model::finish::finish;
use crate::model::options::ReadOptions;
use crate::model::stated::{Stated, Statements, Uncertainty, fraction, split};
use crate::text::error::{self, Fault, Parsed};
use crate::text::limits::Terms;
use crate::text::wording::listing;

/// The columns of one source, in the order of [`Part`].
struct SourceColumns {
    role: Role,
    name: Option<String>,
    parts: [Option<usize>; 6],
}

struct Table<'a> {
    header: Row<'a>,
    channel: Option<usize>,
    observed: Option<usize>,
    sources: Vec<SourceColumns>,
    marks: Marks,
    /// The columns of errors whose unit is per cent.
    in_percent: Vec<usize>,
}

pub(crate) fn read(
    text: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<(Experiment, Format)> {
    let layout = header::find(text)?;
    check_title(&text[..layout.offset], layout.delimiter)?;
    let mut all = rows(text, &layout);
    let header = all.next().ok_or_else(|| Fault::at(layout.offset, "the table has no header"))??;
    let mut table = Table::new(header)?;
    let numeric = Vec::from_iter(table.numeric_columns());
    let units = all
        .next()
        .transpose()?
        .filter(|row| !table.is_comment(row) && special::is_units(row, table.channel, &numeric));
    units.iter().try_for_each(|row| table.take_units(row, warnings))?;
    let body = || rows(text, &layout).skip(1 + usize::from(units.is_some()));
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

    let (mut statements, mut offsets, mut shifted) = (Statements::default(), Vec::new(), Vec::new());
    let (mut sums, mut total) = (Sums::new(table.additive_columns(), table.marks), None);
    for row in body().filter(|row| !row.as_ref().is_ok_and(|row| table.is_comment(row))) {
        let (row, index) = (row?, offsets.len());
        if let Some(name) = &total {
            return Err(row.fault(
                0,
                format!(
                    "the row `{name}` above looks like a sum, but more rows follow; delete it, or rename it"
                ),
            ));
        } else if let Some(name) =
            Some(row.cell(table.channel.unwrap_or(0))).filter(|it| header::is_total(it))
        {
            sums.check(&row, &table.header, name)?;
            total = Some(name.to_owned());
            continue;
        } else if index == MAX_CHANNELS {
            return Err(row.fault(0, format!("too many channels; the limit is {MAX_CHANNELS}")));
        }
        table.check_width(&row, index)?;
        table.add_channel(&row, &mut statements)?;
        sums.add(&row);
        offsets.push(row.offset);
        shifted.extend(table.may_be_shifted(&row).then(|| offsets.len().to_string()));
    }
    warnings.extend(match total {
        Some(name) => Some(format!("the row `{name}` is the sum of the others, and was left out")),
        None => sums
            .ends_in_its_sum
            .then(|| "the last row is the sum of the others; if it is no channel, call it Total".into()),
    });
    if !shifted.is_empty() {
        warnings.push(format!(
            "rows with more cells than the header have a number in the last column, which is read as text; check \
             that no cell was split in channel {}",
            listing(shifted)
        ));
    }
    if offsets.is_empty() {
        return Err(table.header.fault(0, "the table has no rows below its header"));
    }
    warnings.extend(about_negative_signals(&statements.channels).map_err(Fault::whole_file)?);
    let experiment = finish(statements, options, warnings, |culprit| match culprit {
        Culprit::Channel(index) => Some(offsets[index]),
        Culprit::Parameter(_) => None,
    })
    .map_err(Fault::of_whole_line)?;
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
                        sources.push(SourceColumns { role, name, parts: [None; 6] });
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
            if let ([None, None, ..], Some(&scale), false) =
                (source.parts, source.parts.iter().flatten().next(), has_default)
            {
                let (heading, role) = (header.cell(scale), role_name(source.role));
                let problem =
                    format!("the column `{heading}` has no {role} or {role}_counts column to go with");
                return Err(header.fault(scale, problem));
            }
        }
        if signals == 0 {
            sources.push(SourceColumns { role: Role::Signal, name: None, parts: [None; 6] });
        }
        // The order of the columns should not change the model.
        sources.sort_by_key(|source| source.role == Role::Background);
        Ok(Self { header, channel, observed, sources, marks: Marks::default(), in_percent: Vec::new() })
    }

    fn numeric_columns(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().flat_map(|source| source.parts).chain([self.observed]).flatten()
    }

    /// The columns that a row of totals adds up.
    fn additive_columns(&self) -> Vec<usize> {
        self.sources
            .iter()
            .flat_map(|source| &source.parts[..2])
            .chain([&self.observed])
            .flatten()
            .copied()
            .collect()
    }

    fn take_units(&mut self, row: &Row<'_>, warnings: &mut Vec<String>) -> Parsed<()> {
        let errors = Vec::from_iter(self.sources.iter().filter_map(|it| it.parts[Part::Error as usize]));
        let mut others = Vec::new();
        for column in Vec::from_iter(self.numeric_columns()) {
            let (heading, unit) = (self.header.cell(column), row.cell(column));
            match special::unit(unit) {
                special::Unit::Events => {}
                special::Unit::Percent if errors.contains(&column) => self.in_percent.push(column),
                special::Unit::Other => others.push(format!("{heading} in {unit}")),
                _ => {
                    return Err(row.fault(
                        column,
                        format!("{heading} has the unit `{unit}`; write its numbers out in full"),
                    ));
                }
            }
        }
        warnings.extend((!others.is_empty()).then(|| {
            format!("the row of units is not applied, so these are taken as events: {}", listing(others))
        }));
        Ok(())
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

    /// A cell's number, and any error after it.
    fn number(
        &self,
        row: &Row<'_>,
        column: usize,
        may_be_negative: bool,
    ) -> Parsed<(f64, Option<Uncertainty>)> {
        let fault = |problem| row.fault(column, format!("{} is {problem}", self.header.cell(column)));
        let number = |text: &str| self.marks.number(text);
        match split(row.cell(column)) {
            ("", _) if column >= row.cells.len() => {
                Err(fault("missing: the row is too short; start a comment with #".into()))
            }
            ("", _) => Err(fault("empty; write the number, even if it is 0".into())),
            (cell, error) => match fraction(cell, &number).map_err(fault)? {
                negative if negative < 0.0 && !may_be_negative => {
                    Err(fault(format!("{cell}; it cannot be negative")))
                }
                value => Ok((
                    value,
                    error
                        .map(|it| Uncertainty::read(it, &number))
                        .transpose()
                        .map_err(|it| fault(format!("given the error {it}")))?,
                )),
            },
        }
    }

    fn plain_number(&self, row: &Row<'_>, column: usize) -> Parsed<f64> {
        match self.number(row, column, false)? {
            (value, None) => Ok(value),
            _ => Err(row.fault(
                column,
                format!(
                    "{} takes no error; only a known signal or background does",
                    self.header.cell(column)
                ),
            )),
        }
    }

    fn add_channel(&self, row: &Row<'_>, statements: &mut Statements) -> Parsed<()> {
        let mut channel = Channel::blinded([]);
        if let Some(name) = self.channel.map(|column| row.cell(column)).filter(|it| !it.is_empty()) {
            channel.name =
                Some(name.strip_prefix('\'').filter(|name| looks_like_formula(name)).unwrap_or(name).into());
        }
        channel.observed = self.observed.map(|column| self.plain_number(row, column)).transpose()?;
        for (position, columns) in self.sources.iter().enumerate() {
            let (source, stated) = self.source(row, columns)?;
            channel.sources.push(source);
            statements
                .stated
                .extend(stated.into_iter().flatten().map(|it| (statements.channels.len(), position, it)));
        }
        statements.channels.push(channel);
        Ok(())
    }

    fn source(&self, row: &Row<'_>, columns: &SourceColumns) -> Parsed<(Source, [Option<Stated>; 2])> {
        let [mut known, mut counts, scale, errors, passed, trials] = columns.parts;
        // With both columns, each row fills in one.
        if known.is_some() && counts.take_if(|it| row.cell(*it).is_empty()).is_none() {
            known.take_if(|it| counts.is_some() && row.cell(*it).is_empty());
        }
        let (value, mut error) =
            known.map(|it| self.number(row, it, columns.role == Role::Signal)).transpose()?.unzip();
        if let Some(column) =
            errors.filter(|&it| !row.cell(it).is_empty() || (counts.is_none() && error.flatten().is_none()))
        {
            let fault =
                |problem: String| row.fault(column, format!("{} is {problem}", self.header.cell(column)));
            let read = match (row.cell(column), error.flatten()) {
                ("", _) => Err("empty; write 0 for no error".into()),
                (_, Some(_)) => Err("given twice: here, and after the value".into()),
                (cell, None) => Uncertainty::read(cell, &|text| self.marks.number(text)),
            };
            error = Some(Some(
                read.map(|it| if self.in_percent.contains(&column) { it.in_percent() } else { it })
                    .map_err(fault)?,
            ));
        }
        let [count, scale, passed, trials] =
            [counts, scale, passed, trials].map(|part| part.map(|it| self.plain_number(row, it)).transpose());
        let fault = |problem| row.fault(known.or(counts).unwrap_or(0), problem);
        let of_efficiency = |problem| {
            row.fault(
                columns.parts[Part::Passed as usize..].iter().flatten().next().map_or(0, |it| *it),
                problem,
            )
        };
        let mut source = short_source(columns.role, [value, count?, scale?]).map_err(fault)?;
        source.name.clone_from(&columns.name);
        Ok((
            source,
            [error.flatten().map(Stated::Error), efficiency(passed?, trials?).map_err(of_efficiency)?],
        ))
    }
}
