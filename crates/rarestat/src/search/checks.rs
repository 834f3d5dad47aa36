//! The paper's checks of a significance: its exact value at given true nuisance values, and the alternative p-value.

use rarestat_nuisance::internal::{EnsembleExt, Model, PriorsExt};
use rarestat_nuisance::{Ensemble, Redraw};
use rarestat_poisson_core::{self as core, End, Error, Experiment, Method, Probability, Result, Settings};

use crate::methods::job::Job;
use crate::report::{Checks, Significance};
use crate::search::expected::band_width;
use crate::search::population::Population;
use crate::search::ranking::Ranking;

pub(crate) fn checks(job: &Job<'_>, observed_z: f64) -> Result<Checks> {
    let Job { lower: experiment, request, settings, .. } = *job;
    let (name, model) = (job.name.at(End::Lower), Model::new(experiment)?.watched(&settings.monitor));
    let given = |redraw| request.true_values.clone().map(|values| Ensemble::Given(values, redraw));
    let exact = |redraw| -> Result<Option<Significance>> {
        let Some(test) = given(redraw).map(|it| name.test_under(it, request)).transpose()?.flatten() else {
            return Ok(None);
        };
        Ok(test.significance(experiment, settings)?.as_ref().map(Significance::new))
    };
    let mut checks = Checks::at(&model.named(request.true_values.as_deref().unwrap_or_default()));
    (checks.fixed, checks.redrawn) = (exact(Redraw::Nothing)?, exact(Redraw::All)?);
    if request.alternative_p {
        /// Exact significances that agree this well are tied.
        const TIE: f64 = 1e-6;
        let hypothesis = match given(Redraw::All) {
            Some(given) => given.hypothesis(&model, 0.0, name.priors(request)?.at(End::Lower))?,
            None => name.hypothesis(&model, 0.0, End::Lower, request)?,
        };
        let population = Population::new(&model, &hypothesis, Ranking::Excess, settings)?;
        // A lone channel is cheap enough to run on every one of its data sets that matters.
        let width = band_width(name, &model, &hypothesis);
        let width = if model.channels() == 1 && model.abilities().factorises && !name.is_worst_case() {
            1e-4
        } else {
            0.5 * width
        };
        let z = |toy: &Experiment, settings: &Settings| job.z_of(toy, settings);
        let (share, error) =
            population.distribution([-1.0, 6.0], width, z, settings)?.share_from(observed_z - TIE);
        if error >= 0.5 * share || share < 1e-7 {
            return Err(Error::unfinished(
                "the alternative p-value",
                "the significance is too high for enough data sets to reach it",
            ));
        }
        let probability = Probability::sampled(share.ln(), error / share, 0);
        checks.alternative = Some(Significance::new(&core::Significance::from_probability(probability)));
    }
    Ok(checks)
}
