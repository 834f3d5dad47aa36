//! Each kind of figure, from results to marks.

mod band;
mod belt;
mod bins;
mod cls;
mod contour;
mod correlations;
mod coverage;
mod intervals;
mod measured;
mod pulls;
mod scan;
mod series;
mod signal;
mod significance;
mod spectra;
mod toys;
mod yields;

pub use band::{BandPoint, band};
pub use bins::YieldsStyle;
pub use contour::{Grid, GridPoint};
pub use intervals::Span;
use rarestat_poisson_core::{Error, Result};
pub use scan::Curve;
pub use series::LimitSeries;

use crate::draw::Colour;
pub use cls::cls;
pub use contour::contour;
pub use correlations::correlations;
pub use measured::{bias, region};
pub use pulls::pulls;
pub use signal::{breakdown, profiles};
pub use significance::{Significances, local_p_values};
pub use spectra::spectra;
pub use toys::{distributions, goodness};
pub use yields::{regions, yields};

// The colours of a band. They differ in lightness too, so they stay apart without colour vision.
const INNER: Colour = Colour(0x4daf5a);
const OUTER: Colour = Colour(0xffdd47);
const SIGNAL: &str = "Signal strength s";
const ARROWS: &str = "An arrow at the top edge stands for an infinite limit.";

fn require_some<T>(items: &[T], what: &str) -> Result<()> {
    if items.is_empty() {
        Err(Error::invalid("figure", format!("there are no {what} to draw")))
    } else {
        Ok(())
    }
}

/// Each item once, in the order of first appearance.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
