//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::figure::FigureExt;
pub use crate::figures::cls;
pub use crate::figures::contour;
pub use crate::figures::correlations;
pub use crate::figures::pulls;
pub use crate::figures::yields;
pub use crate::figures::{Grid, GridPoint};
pub use crate::figures::{breakdown, profiles};
pub use crate::figures::{distributions, goodness};
