//! When a result is to be warned of. The words are in `rarestat_poisson_core`'s table of warnings.

pub(crate) mod answer;
pub(crate) mod comparisons;
pub(crate) mod fits;
pub(crate) mod poor_fit;
pub(crate) mod question;
pub(crate) mod spectra;
pub(crate) mod ties;
