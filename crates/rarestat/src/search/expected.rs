//! The upper limits expected under background alone, and the significance expected for a signal.

use rarestat_freq_lr::AsymptoticCls;
use rarestat_freq_lr::internal::AsymptoticClsExt;
use rarestat_nuisance::Ensemble;
use rarestat_nuisance::internal::{Hypothesis, Model, RedrawExt};
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::{Warned, Warning};
use rarestat_poisson_core::{End, Experiment, Limit, Method, Precision, Result, Settings};

use crate::catalogue::{Kind, MethodName};
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::Expected;
use crate::request::Part;
use crate::search::population::Population;
use crate::search::ranking::Ranking;
use crate::warnings::fits;

/// In standard deviations. Such bands of data sets put a run on each of the five quantiles, and three between them.
pub(crate) const WIDE_BAND: f64 = 0.25;

fn is_slow(name: &MethodName, model: &Model<'_>) -> bool {
    name.is_worst_case() || (model.abilities().needs_fits && name.0 != Kind::Profile)
}

/// One count, with nothing else varying, ranks the data sets for every method.
fn is_ranked_exactly(model: &Model<'_>, hypothesis: &Hypothesis) -> bool {
    model.is_one_count() && !model.nuisances().iter().any(|it| hypothesis.redraw.includes(it))
}

/// The width, in standard deviations, of the bands of data sets that one run of the method stands for.
pub(crate) fn band_width(name: &MethodName, model: &Model<'_>, hypothesis: &Hypothesis) -> f64 {
    if is_slow(name, model) || is_ranked_exactly(model, hypothesis) { WIDE_BAND } else { 0.02 }
}

/// What an asymptotic method would say about the counts that a blinded analysis expects.
pub(crate) fn blinded_warnings(job: &Job<'_>) -> Result<Vec<Warning>> {
    let is_asymptotic =
        |end| matches!(job.name.at(end).0, Kind::Profile | Kind::AsymptoticCls | Kind::Asymptotic(_));
    if !job.upper.is_blinded() || !(is_asymptotic(End::Lower) || is_asymptotic(End::Upper)) {
        return Ok(Vec::new());
    }
    Ok(AsymptoticCls
        .significance(&with_counts(job.upper, 0.0)?, job.settings)?
        .map_or(Vec::new(), |it| it.typed_warnings()))
}

pub(crate) fn expected(job: &Job<'_>, warnings: &mut Vec<Warning>) -> Result<Option<Expected>> {
    let Job { name, upper: experiment, request, .. } = *job;
    let (for_limit, for_z) = (name.at(End::Upper), name.at(End::Lower));
    let wants_limit =
        request.expected && request.only != Some(Part::Test) && !matches!(for_limit.0, Kind::Asymptotic(_));
    let signal = request.expected_signal.filter(|_| for_z.gives_significance());
    let ensemble = match (if wants_limit { for_limit } else { for_z }.ensemble(), experiment.is_blinded()) {
        (Ensemble::Predictive(_), _) => "predictive",
        (_, true) => "nominal",
        (_, false) => "fitted",
    };
    let mut expected = Expected { ensemble: ensemble.into(), signal, ..Expected::default() };
    if wants_limit {
        let (limits, mean) = band(job, warnings)?;
        (expected.upper, expected.upper_error) = limits.iter().map(|it| (it.value, it.error)).unzip();
        (expected.mean, expected.mean_error) = mean.map(|it| (it.value, it.error)).unzip();
    }
    if let Some(signal) = signal {
        let median = significance(job, &with_counts(job.lower, signal)?, signal)?;
        (expected.z, expected.z_error) = (Some(median.value), Some(median.error));
        warnings.extend(median.typed_warnings());
    }
    Ok((wants_limit || signal.is_some()).then_some(expected))
}

/// The upper limit's five quantiles under background alone, and its mean.
pub(crate) fn band(job: &Job<'_>, warnings: &mut Vec<Warning>) -> Result<(Vec<Limit>, Option<Limit>)> {
    let counted = with_counts(job.upper, 0.0)?;
    let model = Model::new(&counted)?.watched(&job.settings.monitor);
    let hypothesis = job.name.at(End::Upper).hypothesis(&model, 0.0, End::Upper, job.request)?;
    let (limits, mean) = upper_limits(job, &model, &hypothesis)?;
    if !warnings.iter().any(|it| matches!(it, Warning::BeyondBounds { .. })) {
        warnings.extend(fits::about_the_band(&model, &hypothesis.centres(), &limits)?);
    }
    warnings.extend(limits.iter().flat_map(Limit::typed_warnings));
    Ok((limits, mean))
}

/// The standard deviations of a band's five quantiles.
pub(crate) const BAND: [f64; 5] = [-2.0, -1.0, 0.0, 1.0, 2.0];

fn upper_limits(
    job: &Job<'_>,
    model: &Model<'_>,
    hypothesis: &Hypothesis,
) -> Result<(Vec<Limit>, Option<Limit>)> {
    /// With these weights the five quantiles give the normal mean of any polynomial up to the fifth degree.
    const TWELFTHS: [f64; 5] = [1.0, 2.0, 6.0, 2.0, 1.0];
    /// After a deficit CL_s is a ratio of small probabilities. A run with this relative error gets so many times the toys.
    const NOISY: f64 = 0.08;
    const MORE_TOYS: u64 = 8;
    let (name, Job { method, settings, .. }) = (job.name.at(End::Upper), *job);
    let is_bounded =
        |highest: f64| AsymptoticCls::is_bounded(model, &hypothesis.centres(), highest, settings);
    if name.0 == Kind::AsymptoticCls {
        let limits = AsymptoticCls::expected_limits(model, &hypothesis.centres(), settings)?;
        let mean: f64 = limits.iter().zip(TWELFTHS).map(|(limit, weight)| limit * weight / 12.0).sum();
        let has_mean = mean.is_finite() && is_bounded(limits[4])?;
        return Ok((limits.into_iter().map(Limit::exact).collect(), has_mean.then(|| Limit::exact(mean))));
    }
    let population = Population::new(model, hypothesis, Ranking::by_limit(model, settings)?, settings)?;
    let limit = |toy: &Experiment, own: &Settings| {
        let run = |own: &Settings| method.upper_limit(toy, own)?.ok_or_else(|| job.lacks("upper limit"));
        let found = run(own)?;
        match own.precision.toys().filter(|_| settings.precision.toys().is_none()) {
            Some(toys) if found.value > 0.0 && found.error > NOISY * found.value => {
                let mut more = own.clone();
                more.precision = Precision::fixed_toys(MORE_TOYS * toys)?;
                run(&more)
            }
            _ => Ok(found),
        }
    };
    let reach = match (is_slow(name, model), is_ranked_exactly(model, hypothesis)) {
        // Deep deficits have rare tails, and would cost more than all other runs.
        (true, _) => [-2.25, 2.5],
        // Where the mean can be exact, it is worth the few runs in the tails.
        (false, true) => [-4.0, 4.5],
        (false, false) => [-3.0, 3.0],
    };
    let distribution =
        population.distribution(reach, band_width(name, model, hypothesis), limit, settings)?;
    let limits = BAND.map(|sigmas| distribution.quantile(tail(-sigmas)));
    // A parabola's limit is always finite, so that ranking does not show data sets whose own limit is not.
    let mean = match distribution.mean() {
        Some(_) if model.abilities().needs_fits && !is_bounded(limits[4].value)? => None,
        mean => mean,
    };
    Ok((limits.into(), mean))
}

pub(crate) fn significance(job: &Job<'_>, experiment: &Experiment, signal: f64) -> Result<Limit> {
    let (name, Job { request, settings, .. }) = (job.name.at(End::Lower), *job);
    let model = Model::new(experiment)?.watched(&settings.monitor);
    let hypothesis = name.hypothesis(&model, signal, End::Lower, request)?;
    if name.0 == Kind::AsymptoticCls {
        return AsymptoticCls::expected_significance(&model, signal, &hypothesis.centres(), settings)
            .map(Limit::exact);
    }
    let population = Population::new(&model, &hypothesis, Ranking::Excess, settings)?;
    let z = |toy: &Experiment, settings: &Settings| job.z_of(toy, settings);
    Ok(population
        .distribution([-1.5, 1.5], band_width(name, &model, &hypothesis), z, settings)?
        .quantile(0.5))
}
