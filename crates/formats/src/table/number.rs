//! Numbers as spreadsheets write them around the world. `1,234` is read only if the file shows what it means.

use crate::model::stated::split;

/// What separates thousands without ever being a decimal mark.
const SPACERS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '’'];

/// The decimal marks that a table's cells show beyond doubt.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    pub(crate) fn learn(&mut self, cell: &str) {
        let (value, error) = split(cell);
        for number in error
            .into_iter()
            .flat_map(|it| it.split(['±', '+', '-', '−', '/', '%']))
            .chain([value.trim_end_matches('%')])
        {
            match readings(number.trim()) {
                (Some(_), None) => self.point = true,
                (None, Some(_)) => self.comma = true,
                _ => {}
            }
        }
    }

    /// With no other sign, a point is the decimal mark, except between semicolons, which go with commas.
    pub(crate) fn or_usual_for(self, delimiter: u8) -> Self {
        Self { point: self.point || (!self.comma && delimiter != b';'), ..self }
    }

    /// The error completes the sentence "the cell is ...".
    pub(crate) fn number(self, cell: &str) -> Result<f64, String> {
        match readings(cell) {
            (None, None) => Err(format!("`{cell}`, which is not a finite number")),
            (Some(value), None) | (None, Some(value)) => Ok(value),
            (Some(by_point), Some(by_comma)) if by_point == by_comma => Ok(by_point),
            (Some(value), _) if cell.contains('.') && self.point && !self.comma => Ok(value),
            (_, Some(value)) if cell.contains(',') && self.comma && !self.point => Ok(value),
            (Some(by_point), Some(by_comma)) => Err(format!(
                "`{cell}`, which is ambiguous: its mark may separate thousands or decimals; write {} without \
                 the separator, or {cell}0 for the decimal",
                if cell.contains('.') { by_comma } else { by_point }
            )),
        }
    }
}

/// The cell's value with a decimal point, and with a decimal comma.
fn readings(cell: &str) -> (Option<f64>, Option<f64>) {
    (reading(cell, '.', ','), reading(cell, ',', '.'))
}

pub(crate) fn is_number(cell: &str) -> bool {
    readings(cell) != (None, None)
}

fn reading(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    // An apostrophe in front marks a number that was stored as text.
    let cell = cell.strip_prefix('\'').unwrap_or(cell).replace('−', "-");
    let (whole, fraction) = cell.split_at(cell.find([decimal, 'e', 'E']).unwrap_or(cell.len()));
    let separates = |each| each == thousands || SPACERS.contains(&each);
    let mut groups = whole.trim_start_matches(['+', '-']).split(separates);
    let first = groups.next()?;
    let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
    let grouped = groups.all(|group| leads && group.len() == 3 && !fraction.starts_with(['e', 'E']));
    if !grouped || fraction.contains(thousands) {
        return None;
    }
    let plain = whole.replace(separates, "") + &fraction.replace(decimal, ".");
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}
