//! What a model expects before any fit.

use std::collections::HashMap;

use rarestat_nuisance::internal::{Data, Model, Nuisance};
use rarestat_poisson_core::internal::{ExperimentExt, ParameterExt, Target};
use rarestat_poisson_core::{Constraint, Experiment, Result};

/// The nuisance values before any count is looked at.
pub(crate) fn nominal_values(model: &Model<'_>) -> Vec<f64> {
    let experiment = model.experiment();
    let starts: HashMap<_, _> = experiment.originals().iter().map(|it| (it.target, it.start)).collect();
    let value = |nuisance: &Nuisance| match (nuisance.constraint, nuisance.target) {
        (Constraint::Free, target) if starts.contains_key(&target) => starts[&target],
        (Constraint::Gaussian { .. } | Constraint::TwoSided { .. }, Target::Parameter(index))
            if experiment.parameters()[index].bounds.is_none() =>
        {
            nuisance.constraint.nominal().max(0.0)
        }
        (_, Target::Parameter(index)) => experiment.parameters()[index].nominal(),
        (constraint, Target::Source { .. }) => constraint.nominal(),
    };
    model.nuisances().iter().map(value).collect()
}

/// The experiment itself, or for a blinded one, the counts that its auxiliary measurements predict. Fitting those
/// gives the auxiliary measurements back.
pub(crate) fn with_counts(experiment: &Experiment, signal: f64) -> Result<Experiment> {
    if !experiment.is_blinded() {
        return Ok(experiment.clone());
    }
    let model = Model::blind(experiment);
    let data = Data {
        auxiliary: model.observed().auxiliary.clone(),
        ..model.asimov(signal, &nominal_values(&model))
    };
    Ok(model.experiment_with(&data)?.with_originals(experiment.originals().to_vec()))
}
