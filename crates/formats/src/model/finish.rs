//! From an experiment in our own terms, with its errors as stated, to the validated one that the options ask for.

use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{Experiment, Role};

use crate::model::draft::{Culprit, validate};
use crate::model::import::ForeignModel;
use crate::model::options::ReadOptions;
use crate::model::stated::Statements;
use crate::text::error::{Fault, Parsed};

/// `locate` gives the offset in the file of whatever is at fault.
pub(crate) fn finish(
    mut statements: Statements,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
    locate: impl Fn(Culprit<'_>) -> Option<usize>,
) -> Parsed<Experiment> {
    options
        .background_covariance
        .iter()
        .try_for_each(|it| it.apply(&mut statements))
        .map_err(Fault::whole_file)?;
    if options.error_model.is_some() && statements.stated.is_empty() {
        warnings.push("--error-model has no effect, because no channel has an error of its own".into());
    }
    let model = options.error_model.unwrap_or_default();
    statements
        .model_each(model)
        .map_err(|(channel, problem)| Fault::at(locate(Culprit::Channel(channel)), problem))?;
    for (role, error) in
        [(Role::Signal, options.shared_signal_error), (Role::Background, options.shared_background_error)]
    {
        error.into_iter().try_for_each(|it| statements.share(role, it)).map_err(Fault::whole_file)?;
    }
    warnings.extend(statements.take_warnings());
    let Statements { channels, parameters, notes, private, .. } = statements;
    let experiment = validate(channels, parameters, options.for_fit, locate)?
        .annotated(|it| (it.notes, it.private) = (Vec::from_iter(notes), private));
    if !options.has_edits() {
        return Ok(experiment);
    }
    let edited = ForeignModel::of(&experiment, options.for_fit)?.finish(options, warnings, |_| None)?;
    Ok(edited.annotated(|it| it.notes.retain(|_| !options.stat_only)))
}
