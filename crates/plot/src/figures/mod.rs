//! Each kind of figure, from results to marks.

mod band;
mod belt;
mod coverage;
mod intervals;
mod scan;
mod series;

pub use band::BandPoint;
pub use intervals::Span;
use rarestat_poisson_core::{Error, Result};
pub use scan::Curve;
pub use series::LimitSeries;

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
