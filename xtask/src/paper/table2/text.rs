//! The two results with which the paper's text shows that SSPRN-FMML is not self-consistent.

use anyhow::{Context, Result};
use rarestat::{Part, PriorScheme, Rate, Request, Source};
use rarestat_poisson_core::internal::normal::z_of_tail;

use super::UNEXPLAINED;
use super::printed::Z_ERROR;
use crate::paper::analyses::{analyze, one_channel};
use crate::paper::markdown;

/// The count, the auxiliary count, the estimate and the p-value.
const PRINTED: [(u32, f64, f64, f64); 2] = [(67, 15.0, 36.4179, 0.000105), (65, 14.0, 36.3893, 0.000075)];
/// One unit of the estimates' last digit.
const ESTIMATE_TOLERANCE: f64 = 1e-4;

pub(super) fn table() -> Result<String> {
    let row = |&(observed, auxiliary, estimate, p): &(u32, f64, f64, f64)| {
        let experiment = one_channel(observed, Source::background(Rate::Measured(auxiliary)).scaled(2.0))?;
        // The text gives the estimate that the significance tests, which is the one under the uniform prior.
        let mut request = Request::default();
        (request.only, request.nuisance_prior) = (Some(Part::Significance), Some(PriorScheme::Uniform));
        let result = analyze(&experiment, "SSPRN-FMML", request)?;
        let (our_estimate, ours) =
            result.estimate.zip(result.significance).context("there is no significance")?;
        let agrees = (our_estimate - estimate).abs() <= ESTIMATE_TOLERANCE
            && (ours.z - z_of_tail(p)).abs() <= f64::hypot(2.0 * Z_ERROR, 3.0 * ours.z_error);
        Ok(vec![
            format!("n = {observed}, n_b = {auxiliary}, t_b = 2"),
            format!("{our_estimate:.4} ({estimate})"),
            format!("{:.6} ({p})", ours.p),
            format!("{:.3} ({:.3})", ours.z, z_of_tail(p)),
            if agrees { "agrees" } else { UNEXPLAINED }.into(),
        ])
    };
    let rows = PRINTED.iter().map(row).collect::<Result<Vec<_>>>()?;
    Ok(markdown::table(&["experiment", "estimate", "p", "the same as z", "verdict"], rows))
}
