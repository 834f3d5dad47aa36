//! Not the paper's claim but ours: that the number of toys in a study does not shift its coverage.

use anyhow::Result;

use super::Page;
use super::finding::{Finding, Value};
use super::rows::{LEVEL, Reading, lower, upper};
use crate::paper::studies::{DEFAULT_METHOD, STANDARD, Setup};

const MORE_TOYS: u64 = 20_000;

pub(super) fn claims(page: &mut Page<'_>) -> Result<()> {
    for method in [DEFAULT_METHOD, "cls"] {
        let usual = page.study(STANDARD.by(method))?;
        let finer = page.study(Setup { toys: MORE_TOYS, ..STANDARD.by(method).at(&[3]) })?;
        // Both studies see the same experiments, so only those whose p-value is within the toys' noise of α can
        // change sides. For uniform p-values their share is the mean absolute value of that noise.
        let tail = 1.0 - LEVEL / 100.0;
        let variance = tail * (1.0 - tail) * (1.0 / STANDARD.toys as f64 + 1.0 / MORE_TOYS as f64);
        let changing = (variance * 2.0 / std::f64::consts::PI).sqrt();
        let error = (changing / usual.optimised.experiments as f64).sqrt();
        let shift = |end: Reading| {
            Value::percent((usual.at(3, end).value - finer.at(3, end).value) / 100.0, error).about(0.0, 0.5)
        };
        let statement = format!(
            "Our own check: on the same experiments in 3 channels, {method} covers as often with {} toys a tail as \
             with {MORE_TOYS} [± 0.5].",
            STANDARD.toys
        );
        let shifts = [shift(lower).named("lower differs by"), shift(upper).named("upper by")];
        page.claim(&statement, &[&usual, &finer], Finding::all(shifts));
    }
    Ok(())
}
