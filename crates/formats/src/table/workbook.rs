//! One sheet of an `.xlsx` workbook, as text with a tab after each cell.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::header::MOST_COLUMNS;
use crate::text::limits::FILE_BYTES;
use crate::text::wording::listing;

/// Spreadsheets hold no more.
const MOST_ROWS: u32 = 1 << 20;

pub(crate) struct Sheet {
    pub(crate) name: String,
    pub(crate) text: String,
}

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The one sheet that is `wanted`. The error completes the sentence "the file ...".
pub(crate) fn sheet(
    bytes: &[u8],
    is_wanted: impl Fn(&str) -> bool,
    warnings: &mut Vec<String>,
) -> Result<Sheet, String> {
    check_archive(bytes)?;
    let damaged = |error: XlsxError| format!("is a damaged workbook ({error})");
    let (mut workbook, mut sheets, mut room) =
        (Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, Vec::new(), FILE_BYTES);
    for name in workbook.sheet_names() {
        match text(&mut workbook, &name, room) {
            Err(XlsxError::NotAWorksheet(_)) => {}
            text => {
                let text = text.map_err(damaged)?.ok_or_else(too_large)?;
                room -= text.len();
                sheets.extend((!text.trim().is_empty()).then_some(Sheet { name, text }));
            }
        }
    }
    if sheets.is_empty() {
        return Err("is a workbook with nothing in it".into());
    }
    let sheet = sheets.remove(sheets.iter().position(|it| is_wanted(&it.text)).unwrap_or(0));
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

/// Unpacks every part once, which tests its checksum and its true size.
fn check_archive(bytes: &[u8]) -> Result<(), String> {
    let damaged = |error: &dyn std::error::Error| {
        format!("is a zip archive or a workbook, but damaged or cut short ({error})")
    };
    let (mut archive, mut room) =
        (zip::ZipArchive::new(Cursor::new(bytes)).map_err(|it| damaged(&it))?, FILE_BYTES as u64);
    if archive.index_for_name("xl/workbook.xml").is_none() {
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
    Ok(())
}

/// `None` if it would take more than this room.
fn text(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, room: usize) -> Result<Option<String>, XlsxError> {
    let (mut cells, mut text, mut at) = (workbook.worksheet_cells_reader(name)?, String::new(), (0, 0));
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        let format = cells.styles().get(style).and_then(|it| it.number_format.as_ref());
        // A per cent sign within quotes is only shown, and does not scale the number.
        let is_percent = format.is_some_and(|it| {
            it.format_code.replace("\\%", "").split('"').step_by(2).any(|it| it.contains('%'))
        });
        let content = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => written(*number as f64, is_percent),
            DataRef::Float(number) => written(*number, is_percent),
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
        text += &"\n".repeat((row - at.0) as usize);
        text += &"\t".repeat((column - if row > at.0 { 0 } else { at.1 }) as usize);
        let content = content.replace(char::is_control, " ");
        text +=
            &if content.contains('"') { format!("\"{}\"", content.replace('"', "\"\"")) } else { content };
        at = place;
        if text.len() > room {
            return Ok(None);
        }
    }
    Ok(Some(text))
}

/// In a form that no decimal comma among the sheet's texts can make ambiguous.
fn written(number: f64, is_percent: bool) -> String {
    let text =
        if is_percent { rarestat_poisson_core::internal::json::rounded(100.0 * number) } else { number }
            .to_string();
    let padding = if text.rsplit_once('.').is_some_and(|it| it.1.len() == 3) { "0" } else { "" };
    format!("{text}{padding}{}", if is_percent { "%" } else { "" })
}
