//! The best fit, with each nuisance parameter's error and pull.

use std::collections::{BTreeSet, HashMap};

use rarestat_binned::{Defects, Fitter};
use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, Warning, first_few};
use rarestat_poisson_core::{Experiment, Result};

use crate::curve::Fitted;
use crate::model::Model;
use crate::prior::SplitNormal;

/// One nuisance parameter at the best fit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FittedNuisance {
    /// The channel and source, or the shared parameter.
    pub name: String,
    /// Its auxiliary measurement; `None` for a free normalisation or a uniform pull.
    pub measured: Option<f64>,
    /// Its fitted value.
    pub value: f64,
    /// From the curvature of the likelihood; at a bound, where the likelihood's tangent has fallen by 1/2, if that is
    /// nearer.
    pub error: f64,
    /// The shift from the measurement, in units of the measurement's error; `None` if that has no error.
    pub pull: Option<f64>,
    /// The error in the same units: below 1 where the counts constrain the parameter.
    pub pull_error: Option<f64>,
    /// Its name in the file, if the reader renamed or rescaled it.
    pub file_name: Option<String>,
    /// The value times this is the file's value.
    pub file_unit: f64,
}

/// The maximum of the likelihood over the signal strength and all nuisance parameters.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FitSummary {
    /// The fitted signal strength.
    pub signal: f64,
    /// Measured sources in the experiment's order, then shared parameters. Those that cannot affect s are left out.
    pub nuisances: Vec<FittedNuisance>,
    /// Why their errors cannot be trusted; usually empty.
    pub warnings: Vec<String>,
}

impl FitSummary {
    /// Fits the experiment.
    pub fn new(experiment: &Experiment) -> Result<Self> {
        Ok(summarise(&Model::new(experiment)?)?.0)
    }
}

/// A model's best fit, with its warnings as typed values too.
pub fn summarise(model: &Model<'_>) -> Result<(FitSummary, Vec<Warning>)> {
    let (mut summary, warnings) = summarise_at(model, &model.best_fit()?)?;
    summary.signal = model.profile(model.observed()).peak()?.estimate;
    Ok((summary, warnings))
}

/// The same for a maximum that has been found already.
pub fn summarise_at(model: &Model<'_>, best: &Fitted) -> Result<(FitSummary, Vec<Warning>)> {
    let likelihood = model.any_likelihood();
    let information = Fitter::new(&likelihood, model.observed()).information(&best.values, best.signal);
    let (errors, defects) = information.errors_and_defects()?;
    let originals: HashMap<_, _> = model.experiment.originals().iter().map(|it| (it.target, it)).collect();
    let rows = model.named(&best.values).into_iter().zip(model.nuisances()).zip(errors);
    let nuisances = rows.map(|((named, nuisance), error)| {
        let measured = nuisance.constraint.is_measured().then(|| nuisance.constraint.nominal());
        let standardised = |offset: f64| {
            let spread = SplitNormal::of(nuisance.constraint).unwrap_or(SplitNormal([measured?.sqrt(); 2]));
            Some(spread.standardised(offset)).filter(|it| it.is_finite())
        };
        let offset = named.value - nuisance.constraint.nominal();
        let original = originals.get(&nuisance.target).filter(|it| it.name != named.name || it.unit != 1.0);
        FittedNuisance {
            file_name: original.map(|it| it.name.clone()),
            file_unit: original.map_or(1.0, |it| it.unit),
            name: named.name,
            measured,
            value: named.value,
            error,
            pull: standardised(offset),
            pull_error: standardised(error.copysign(offset)).map(f64::abs),
        }
    });
    let (signal, typed) = (best.signal, model.warnings_of(&defects));
    let warnings = typed.iter().map(Warning::to_string).collect();
    Ok((FitSummary { signal, nuisances: nuisances.collect(), warnings }, typed))
}

impl Model<'_> {
    /// What the user must know about anything that rests on a curvature with these defects.
    pub fn warnings_of(&self, defects: &Defects) -> Vec<Warning> {
        /// A longer list would hide the rest of the warning.
        const MOST_NAMED: usize = 10;
        let list = |variables: &BTreeSet<usize>| {
            let name = |&index: &usize| match index < self.nuisances().len() {
                true => self.name_in_file(index),
                false => "the signal strength".into(),
            };
            first_few(MOST_NAMED, variables.iter().map(name))
        };
        let not_positive = list(&defects.not_positive).map(|names| Warning::NotPositive { names });
        not_positive
            .into_iter()
            .chain(list(&defects.cornered).map(|names| Warning::OnCorner { names }))
            .chain(list(&defects.undetermined).map(|names| Warning::Undetermined { names }))
            .collect()
    }
}
