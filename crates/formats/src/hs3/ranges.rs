//! The ranges that reading and writing must agree on.

use rarestat_poisson_core::Spectrum;

/// HistFactory's bounds where a file gives none: of a pull, and of a bin's factor in its errors above 1.
pub(super) const PULL_RANGE: f64 = 5.0;

/// A bound on how far a pull within its range can lower a bin. It is negative.
pub(super) fn deepest_shift(down: f64, up: f64) -> f64 {
    /// Where the two sides are joined, a variation that only rises dips by less than this share of itself.
    const DIP: f64 = 0.1;
    (PULL_RANGE * down.min(up)).min(-DIP * down.max(up))
}

/// The lowest and the highest value of a spectrum's range.
pub(super) fn span(spectrum: &Spectrum) -> [f64; 2] {
    [spectrum.range[0][0], spectrum.range[spectrum.range.len() - 1][1]]
}
