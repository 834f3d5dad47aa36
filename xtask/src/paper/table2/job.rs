//! The analysis behind a cell.

use anyhow::{Context, Result};
use rarestat::report::{MethodResult, NamedValue};
use rarestat::{End, Part, Request};

use super::printed::{Cell, Quantity};
use crate::paper::analyses::{analyze, example, example_file};
use crate::paper::run::{Effort, Run};

/// Quick runs allow ten times the errors, which takes a hundredth of the toys.
const QUICK_ERROR_FACTOR: f64 = 10.0;

/// Our number for one cell.
#[derive(Debug, Clone)]
pub(super) struct Found {
    pub(super) value: f64,
    pub(super) error: f64,
    /// The true nuisance values that set a Min/Max result.
    pub(super) worst_case: Vec<f64>,
}

pub(super) struct Job<'a> {
    run: &'a Run,
    cell: Cell,
    pub(super) request: Request,
}

impl<'a> Job<'a> {
    pub(super) fn new(run: &'a Run, cell: Cell) -> Self {
        let mut request = Request::default();
        request.only =
            Some(if cell.quantity == Quantity::Significance { Part::Significance } else { Part::Interval });
        request.constrain_nuisance = cell.is_constrained();
        if run.effort == Effort::Quick {
            request.error_factor = QUICK_ERROR_FACTOR;
        }
        Self { run, cell, request }
    }

    pub(super) fn command(&self) -> String {
        let Request { only, constrain_nuisance, prior_cutoff, error_factor, true_values, .. } = &self.request;
        let usual = Request::default();
        let words = [
            Some(format!("rarestat analyze {} -m {}", example_file(self.cell.example), self.cell.method)),
            only.map(|part| format!("--only {part:?}").to_lowercase()),
            constrain_nuisance.then(|| "--constrain-nuisance".into()),
            (*prior_cutoff != usual.prior_cutoff).then(|| format!("--prior-cutoff {prior_cutoff:?}")),
            (*error_factor != usual.error_factor).then(|| format!("--error-factor {error_factor}")),
            true_values.as_ref().map(|it| {
                format!("--true-values {}", Vec::from_iter(it.iter().map(f64::to_string)).join(","))
            }),
        ];
        Vec::from_iter(words.into_iter().flatten()).join(" ")
    }

    pub(super) fn result(&self) -> Result<MethodResult> {
        let compute = || analyze(&example(self.cell.example)?, self.cell.method, self.request.clone());
        self.run.store.result_of(&self.command(), compute)
    }

    pub(super) fn found(&self) -> Result<Found> {
        let result = self.result()?;
        let found = |value, error, worst_case: Vec<NamedValue>| {
            Some(Found { value, error, worst_case: worst_case.iter().map(|it| it.value).collect() })
        };
        let found = match self.cell.quantity {
            Quantity::Significance => {
                result.significance.and_then(|it| found(it.z, it.z_error, it.worst_case))
            }
            Quantity::Limit(End::Lower) => {
                result.interval.and_then(|it| found(it.lower?, it.lower_error?, it.lower_worst_case))
            }
            Quantity::Limit(End::Upper) => {
                result.interval.and_then(|it| found(it.upper, it.upper_error, it.upper_worst_case))
            }
        };
        found.with_context(|| format!("`{}` does not give {}", self.command(), self.cell.column()))
    }
}
