//! Combine's tables of shapes. A row is one bin: its first columns say of which histogram, and its last two hold the sums
//! of the weights and of their squares.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use csv::StringRecord;

use crate::root::Histogram;
use crate::text::limits::{FILE_BYTES, Terms};
use crate::text::wording::{number_text, unknown};
use crate::text::{bytes, encoding};

/// The columns that Combine takes unless the card names others after a comma.
const SUMS: &str = "sum_w:sum_ww";
/// A name with fewer labels than this means the nominal histogram.
const LABELS: usize = 3;

pub(super) fn is_csv(name: &str) -> bool {
    name.ends_with(".csv")
}

/// The extension of a table in one of the other forms that Combine takes. A colon may follow, with a place in the file.
pub(super) fn unread_extension(name: &str) -> Option<&str> {
    let extension = name.rsplit_once('.')?.1.split(':').next()?;
    ["json", "html", "pkl", "xlsx", "h5", "parquet"].contains(&extension).then_some(extension)
}

/// Errors complete the sentence "the file ...".
pub(super) struct Frame {
    header: StringRecord,
    /// By their first labels, in the order of the file.
    rows: HashMap<Vec<String>, Vec<StringRecord>>,
}

/// The tables of one card, which together keep the limits of a file.
#[derive(Default)]
pub(super) struct Frames {
    open: HashMap<PathBuf, Frame>,
    bytes: usize,
    rows: Terms,
}

/// pandas takes `125` and `125.0` for the same label.
fn label(cell: &str) -> String {
    cell.parse().map_or_else(|_| cell.to_owned(), number_text)
}

impl Frames {
    pub(super) fn open(&mut self, path: &Path) -> Result<&Frame, String> {
        if !self.open.contains_key(path) {
            let content = bytes::of_file(path, "it").map_err(|error| format!("is of no use: {error}"))?;
            let text = encoding::decode(&content, &mut Vec::new())?;
            self.bytes += text.len();
            if self.bytes > FILE_BYTES {
                return Err(format!("takes the card's tables past the limit of {} MiB", FILE_BYTES >> 20));
            }
            let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
            let malformed = |error: csv::Error| format!("is not a table: {error}");
            let mut frame =
                Frame { header: reader.headers().map_err(malformed)?.clone(), rows: HashMap::new() };
            for row in reader.into_records() {
                let row = row.map_err(malformed)?;
                self.rows.add(1).map_err(|it| format!("is too long: {it}"))?;
                frame.rows.entry(row.iter().take(LABELS).map(label).collect()).or_default().push(row);
            }
            self.open.insert(path.into(), frame);
        }
        Ok(&self.open[path])
    }
}

impl Frame {
    /// The rows of a name such as `region:top:jetsUp,sum_w:sum_ww`.
    fn rows(&self, name: &str) -> Result<Vec<&StringRecord>, String> {
        let mut labels = Vec::from_iter(name.split(',').next().unwrap_or_default().split(':').map(label));
        labels.extend((labels.len() < LABELS).then(|| "nominal".into()));
        // One more column numbers the bins.
        if labels.len() < LABELS || labels.len() + 3 != self.header.len() {
            return Err(format!(
                "has {} columns, which does not fit `{name}`: one is needed for each label, and three for the bin \
                 and its sums",
                self.header.len()
            ));
        }
        let rows = self.rows.get(&labels[..LABELS]).into_iter().flatten();
        Ok(rows.filter(|row| (LABELS..labels.len()).all(|it| label(&row[it]) == labels[it])).collect())
    }

    pub(super) fn has(&self, name: &str) -> Result<bool, String> {
        Ok(!self.rows(name)?.is_empty())
    }

    pub(super) fn histogram(&self, name: &str) -> Result<Histogram, String> {
        let rows = self.rows(name)?;
        if rows.is_empty() {
            return Err(format!("has no rows for `{name}`"));
        }
        let headings = name.split_once(',').map(|it| it.1).filter(|it| !it.is_empty()).unwrap_or(SUMS);
        let column = |heading: &str| {
            let column = self.header.iter().position(|it| it == heading);
            let column =
                column.ok_or_else(|| format!("is asked for {}", unknown(heading, "column", &self.header)))?;
            let number = |row: &&StringRecord| {
                let (cell, line) = (&row[column], row.position().map_or(0, csv::Position::line));
                let number = cell.parse().ok().filter(|it: &f64| it.is_finite());
                number
                    .ok_or_else(|| format!("has `{cell}` as {heading} in line {line}, which is not a number"))
            };
            rows.iter().map(number).collect::<Result<Vec<f64>, String>>()
        };
        let (contents, variances) = headings.split_once(':').unwrap_or((headings, ""));
        let (contents, variances) = (column(contents)?, Some(column(variances)?));
        let edges = (0..=rows.len()).map(|it| it as f64).collect();
        Histogram { contents, variances, edges, is_zoomed: false }.checked(name)
    }
}
