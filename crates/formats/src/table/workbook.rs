//! One sheet of an `.xlsx` workbook, as text with a tab after each cell.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};
use rarestat_poisson_core::internal::json::rounded;

use super::header::MOST_COLUMNS;
use crate::text::error::cell_name;
use crate::text::limits::FILE_BYTES;
use crate::text::wording::listing;

/// Spreadsheets hold no more.
const MOST_ROWS: u32 = 1 << 20;

pub(crate) struct Sheet {
    pub(crate) name: String,
    pub(crate) text: String,
    is_hidden: bool,
    /// The row and column, from 0, of the first formula whose value was not saved.
    unsaved: Option<(u32, u32)>,
}

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The first sheet that is wanted, and a visible one before a hidden one. The error completes the sentence "the file ...".
pub(crate) fn sheet(
    bytes: &[u8],
    is_wanted: impl Fn(&str) -> bool,
    warnings: &mut Vec<String>,
) -> Result<Sheet, String> {
    let awaits_calculation = check_archive(bytes)?;
    let damaged = |error: XlsxError| format!("is a damaged workbook ({error})");
    let (mut workbook, mut sheets, mut room) =
        (Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, Vec::new(), FILE_BYTES);
    for calamine::Sheet { name, visible, .. } in workbook.sheets_metadata().to_vec() {
        match text(&mut workbook, &name, room) {
            Err(XlsxError::NotAWorksheet(_)) => {}
            text => {
                let text = text.map_err(damaged)?.ok_or_else(too_large)?;
                room -= text.len();
                let unsaved = unsaved_formula(&mut workbook, &name, awaits_calculation).map_err(damaged)?;
                let (is_used, is_hidden) =
                    (unsaved.is_some() || !text.trim().is_empty(), visible != SheetVisible::Visible);
                sheets.extend(is_used.then_some(Sheet { name, text, is_hidden, unsaved }));
            }
        }
    }
    if sheets.is_empty() {
        return Err("is a workbook with nothing in it".into());
    }
    sheets.sort_by_key(|it| it.is_hidden);
    let sheet = sheets.remove(sheets.iter().position(|it| is_wanted(&it.text)).unwrap_or(0));
    if let Some((row, column)) = sheet.unsaved {
        return Err(format!(
            "has a formula without a saved value in sheet {}, cell {}; open the workbook in a spreadsheet program, and save \
             it again",
            sheet.name,
            cell_name(row as usize, column as usize)
        ));
    }
    warnings.extend(
        sheet
            .is_hidden
            .then(|| format!("the sheet {} is hidden, but no visible one has a table", sheet.name)),
    );
    if !sheets.is_empty() {
        warnings.push(format!(
            "only the sheet {} was read, and not: {}",
            sheet.name,
            listing(sheets.iter().map(|it| &it.name))
        ));
    }
    Ok(sheet)
}

fn too_large() -> String {
    format!("is too large once unpacked; the limit is {} MiB", FILE_BYTES >> 20)
}

/// Unpacks every part once, which tests its checksum and its true size. Returns whether the workbook asks to be calculated
/// when it is opened.
fn check_archive(bytes: &[u8]) -> Result<bool, String> {
    const CONTENTS: &str = "xl/workbook.xml";
    let damaged = |error: &dyn std::error::Error| {
        format!("is a zip archive or a workbook, but damaged or cut short ({error})")
    };
    let (mut archive, mut room) =
        (zip::ZipArchive::new(Cursor::new(bytes)).map_err(|it| damaged(&it))?, FILE_BYTES as u64);
    if archive.index_for_name(CONTENTS).is_none() {
        return Err(
            "is a zip archive, but no .xlsx workbook; unpack it, or save the sheet as .xlsx or CSV".into()
        );
    }
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|it| damaged(&it))?;
        let size =
            std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(|it| damaged(&it))?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    let mut contents = Vec::new();
    archive
        .by_name(CONTENTS)
        .map_err(|it| damaged(&it))?
        .read_to_end(&mut contents)
        .map_err(|it| damaged(&it))?;
    let contents = String::from_utf8_lossy(&contents);
    Ok(["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""].iter().any(|it| contents.contains(it)))
}

/// Libraries that write workbooks cannot calculate. openpyxl gives a formula no value, and XlsxWriter gives it a zero and
/// asks for a calculation.
fn unsaved_formula(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    name: &str,
    awaits_calculation: bool,
) -> Result<Option<(u32, u32)>, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
        let is_zero = matches!(cell.value, DataRef::Int(0) | DataRef::Float(0.0));
        if cell.formula.is_some() && (cell.value == DataRef::Empty || (is_zero && awaits_calculation)) {
            return Ok(Some(cell.pos));
        }
    }
    Ok(None)
}

/// `None` if it would take more than this room.
fn text(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, room: usize) -> Result<Option<String>, XlsxError> {
    let (mut cells, mut text, mut at) = (workbook.worksheet_cells_reader(name)?, String::new(), (0, 0));
    // A row is filled up to the widest above it, so that a message about an empty cell at its end names that cell.
    let mut widest = 0;
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        let format = cells.styles().get(style).and_then(|it| it.number_format.as_ref());
        let format = format.map_or("", |it| &it.format_code);
        let content = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => written(*number as f64, format),
            DataRef::Float(number) => written(*number, format),
            DataRef::String(text) => text.clone(),
            DataRef::SharedString(text) => (*text).to_owned(),
            DataRef::Bool(value) => value.to_string(),
            DataRef::Error(error) => error.to_string(),
            _ => "a date".into(),
        };
        let place @ (row, column) = cell.get_position();
        if place < at || row >= MOST_ROWS || column as usize >= MOST_COLUMNS {
            return Err(XlsxError::Unexpected("a cell is out of place"));
        }
        text += &"\t".repeat(if row > at.0 { (widest - at.1) as usize } else { 0 });
        text += &"\n".repeat((row - at.0) as usize);
        text += &"\t".repeat((column - if row > at.0 { 0 } else { at.1 }) as usize);
        let content = content.replace(char::is_control, " ");
        text +=
            &if content.contains('"') { format!("\"{}\"", content.replace('"', "\"\"")) } else { content };
        (at, widest) = (place, widest.max(column));
        if text.len() > room {
            return Ok(None);
        }
    }
    Ok(Some(text + &"\t".repeat((widest - at.1) as usize)))
}

/// If a number format shows this number as a percentage, the factor by which it multiplies it. A per cent sign that is
/// quoted or escaped is only shown, and one after `_` or `*` is not even shown.
fn percentage_factor(format: &str, number: f64) -> Option<f64> {
    // A semicolon starts the format of negative numbers.
    let (mut sections, mut rest) = (vec![None], format.chars());
    while let Some(character) = rest.next() {
        let factor = sections.last_mut()?;
        match character {
            '%' => *factor = Some(100.0 * factor.unwrap_or(1.0)),
            '"' | '\\' => {
                let length = if character == '"' { usize::MAX } else { 1 };
                let shown = String::from_iter(rest.by_ref().take(length).take_while(|&it| it != '"'));
                *factor = factor.or(shown.contains('%').then_some(1.0));
            }
            '_' | '*' => _ = rest.next(),
            '[' => _ = rest.find(|&it| it == ']'),
            ';' => sections.push(None),
            _ => {}
        }
    }
    *sections.get(usize::from(number < 0.0)).or(sections.first())?
}

/// In a form that no decimal comma among the sheet's texts can make ambiguous.
fn written(number: f64, format: &str) -> String {
    let percentage = percentage_factor(format, number).map(|it| rounded(it * number));
    let text = percentage.unwrap_or(number).to_string();
    let padding = if text.rsplit_once('.').is_some_and(|it| it.1.len() == 3) { "0" } else { "" };
    format!("{text}{padding}{}", if percentage.is_some() { "%" } else { "" })
}
