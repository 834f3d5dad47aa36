//! Figures of rarestat's results, as SVG, PNG or PDF.
//!
//! ```
//! use rarestat_plot::{Figure, Span};
//!
//! let spans = [Span::new("bayes", Some(23.6), 81.9), Span::new("cls", None, f64::INFINITY)];
//! let svg = Figure::intervals(&spans)?.with_title("Limits at 90% for each end").svg()?;
//! assert!(svg.starts_with("<svg"));
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```
//!
//! Text is drawn as outlines of the embedded DejaVu Sans, so a figure looks the same everywhere. That font has
//! Latin, Greek and Cyrillic letters, but no Chinese or Japanese ones. Series differ in line or marker as well
//! as in colour, and the colours are Okabe and Ito's, which survive colour-blindness.

mod draw;
mod figure;
mod figures;
#[doc(hidden)]
pub mod internal;
mod render;

pub use figure::{Figure, ImageFormat};
pub use figures::{BandPoint, Curve, LimitSeries, Span};
