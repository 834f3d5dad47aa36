//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::draw::significant;
pub use crate::figure::FigureExt;
pub use crate::figures::{
    Grid, GridPoint, Significances, YieldsStyle, band, bias, breakdown, cls, contour, correlations,
    distributions, goodness, local_p_values, profiles, pulls, region, regions, spectra, yields,
};
