//! The members of a `TH1`. Whatever is not needed is passed over by its length, so every version reads alike.

use rarestat_poisson_core::MAX_CHANNELS;
use rarestat_poisson_core::internal::MAX_MAGNITUDE;

use super::cursor::{Cursor, Read};

pub(super) const CLASSES: [&str; 6] = ["TH1C", "TH1S", "TH1I", "TH1L", "TH1F", "TH1D"];

/// The bins, without underflow and overflow.
#[derive(Debug)]
pub(crate) struct Histogram {
    pub(crate) contents: Vec<f64>,
    /// The sums of squared weights, if they were kept.
    pub(crate) variances: Option<Vec<f64>>,
    pub(crate) edges: Vec<f64>,
    /// Whether it was saved with only some of its bins on show. ROOT's `Integral()` then adds up those alone.
    pub(crate) is_zoomed: bool,
}

impl Histogram {
    /// Refuses contents that are no numbers within the model's range, and makes zeros of those below it. The error
    /// completes the sentence "the file ...".
    pub(crate) fn checked(mut self, name: &str) -> Result<Self, String> {
        for (bin, content) in (1..).zip(&mut self.contents) {
            if content.is_nan() || content.abs() > MAX_MAGNITUDE {
                return Err(format!("has a histogram `{name}` whose bin {bin} is {content:e}"));
            } else if content.abs() < MAX_MAGNITUDE.recip() {
                *content = 0.0;
            }
        }
        Ok(self)
    }

    /// The error completes the sentence "the histogram ...".
    pub(super) fn read(class: &str, bytes: &[u8]) -> Result<Self, String> {
        let (histogram, has_buffer) =
            members(class, Cursor(bytes)).map_err(|it| format!("is damaged: {it}"))?;
        let bins = histogram.contents.len();
        if bins > MAX_CHANNELS {
            Err(format!("has {bins} bins; the limit is {MAX_CHANNELS}"))
        } else if has_buffer {
            Err("was saved with entries still in its buffer; call BufferEmpty() before writing it".into())
        } else {
            Ok(histogram)
        }
    }
}

/// Also says whether there are entries that are in no bin yet.
fn members(class: &str, mut bytes: Cursor<'_>) -> Read<(Histogram, bool)> {
    bytes.inside(|_, whole| {
        let Base { cells, axis, variances, has_buffer } = whole.inside(base)?;
        let contents = match class {
            "TH1C" => whole.array(|it| i8::from_be_bytes(it).into()),
            "TH1S" => whole.array(|it| i16::from_be_bytes(it).into()),
            "TH1I" => whole.array(|it| i32::from_be_bytes(it).into()),
            "TH1L" => whole.array(|it| i64::from_be_bytes(it) as f64),
            "TH1F" => whole.array(|it| f32::from_be_bytes(it).into()),
            _ => whole.array(f64::from_be_bytes),
        }?;
        if cells < 3 || contents.len() != cells || ![0, cells].contains(&variances.len()) {
            return Err("its arrays differ in length");
        }
        let inner = |all: &[f64]| all.get(1..cells - 1).map(Vec::from);
        let (contents, variances) = (inner(&contents).unwrap_or_default(), inner(&variances));
        let (edges, is_zoomed) = edges(axis, cells - 2)?;
        Ok((Histogram { contents, variances, edges, is_zoomed }, has_buffer))
    })
}

/// The members that all classes of histogram share.
struct Base<'a> {
    /// The number of bins, with underflow and overflow.
    cells: usize,
    axis: Cursor<'a>,
    variances: Vec<f64>,
    has_buffer: bool,
}

fn base<'a>(version: u16, base: &mut Cursor<'a>) -> Read<Base<'a>> {
    /// Geant4 writes this version, which is the last without a buffer.
    const OLDEST: u16 = 3;
    if version < OLDEST {
        return Err("its version is from before ROOT 3");
    }
    // The name, and the styles of lines, fills and markers.
    (0..4).try_for_each(|_| base.object().map(drop))?;
    let (cells, (_, axis)) = (base.size()?, base.object()?);
    (0..2).try_for_each(|_| base.object().map(drop))?;
    // The bars' offset and width; five statistics; the maximum, the minimum and a normalisation for drawing.
    base.take(2 * 2 + 8 * 8)?;
    let (_contours, variances) = (base.array(f64::from_be_bytes)?, base.array(f64::from_be_bytes)?);
    let (_option, _functions) = (base.text()?, base.object()?);
    let has_buffer = version > OLDEST && base.size()? > 0 && base.bytes()? != [0] && base.double()? > 0.0;
    Ok(Base { cells, axis, variances, has_buffer })
}

/// Also says whether the axis was saved with a range of bins other than its own.
fn edges(mut axis: Cursor<'_>, bins: usize) -> Read<(Vec<f64>, bool)> {
    let (_name, _style) = (axis.object()?, axis.object()?);
    let (count, lowest, highest) = (axis.size()?, axis.double()?, axis.double()?);
    let even = |index: usize| lowest + (highest - lowest) * index as f64 / bins as f64;
    let edges = match axis.array(f64::from_be_bytes)? {
        edges if count == bins && edges.len() == bins + 1 => edges,
        edges if count == bins && edges.is_empty() => (0..=bins).map(even).collect(),
        _ => return Err("its axis has another number of bins"),
    };
    let shown = [axis.bytes()?, axis.bytes()?].map(|it| u32::from_be_bytes(it) as usize);
    Ok((edges, shown != [0, 0] && shown != [1, bins]))
}
