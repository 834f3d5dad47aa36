//! Quasi-random points of a standard normal distribution.

use nalgebra::DVector;
use rarestat_poisson_core::internal::normal::z_of_tail;

/// The standard normal scores of one scrambled Sobol point.
pub(crate) fn sobol_scores(index: u32, dimensions: usize, seed: u64) -> DVector<f64> {
    /// Half the spacing of the library's values, which keeps them off 0.
    const HALF_STEP: f64 = 0.5 / (1 << 23) as f64;
    let sets = sobol_burley::NUM_DIMENSION_SETS_4D;
    // Dimensions beyond the library's own are filled from further sequences.
    let four = |set: u32| sobol_burley::sample_4d(index, set % sets, (seed as u32).wrapping_add(set / sets));
    DVector::from_iterator(
        dimensions,
        (0..).flat_map(four).take(dimensions).map(|share| z_of_tail(f64::from(share) + HALF_STEP)),
    )
}
