//! Measuring parameters, and predicting channels from a fit of others.

mod bias;
mod checks;
mod doubts;
mod landscape;
mod line;
mod maximum;
mod predict;
mod prepare;
mod region;
mod ties;
mod toys;
mod words;

use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::internal::{ExperimentExt, SourceExt, Warning, first_few};
use rarestat_poisson_core::{Error, Experiment, Result, Settings, Source};

use crate::fit::statistics::goodness;
use crate::report::{ConfidenceRegion, FitReport, FitResult, Interest, Moved, PointTest};
use crate::request::{FitMethod, FitRequest, items};
use crate::simplify::simplify;
use crate::warnings::question::about_a_physics_model;
pub use checks::as_checks;
use line::LEVELS;
use maximum::Maximum;
use prepare::Prepared;
use region::OUTSIDE;
use toys::Construction;

const FORMAT: u32 = 1;

/// Measures the request's parameters of interest, on the current rayon thread pool.
///
/// ```
/// use rarestat::{Channel, Experiment, FitRequest, Rate, Source};
///
/// let channel = Channel::new(90.0, [Source::signal(Rate::Known(10.0)), Source::background(Rate::Known(100.0))]);
/// let report = rarestat::fit(&Experiment::new([channel])?, &FitRequest::default())?;
/// let strength = &report.results[0].interest[0];
/// assert_eq!(format!("{:.2} {:.2?}", strength.value, strength.at_68), "-1.00 [[-1.92, -0.02]]");
/// # Ok::<(), rarestat::Error>(())
/// ```
pub fn fit(experiment: &Experiment, request: &FitRequest) -> Result<FitReport> {
    fit_many(&[(None, experiment, &[])], request)
}

/// Fits experiments in turn. Each comes with its label, and the warnings from reading it.
pub fn fit_many(
    experiments: &[(Option<&str>, &Experiment, &[String])],
    request: &FitRequest,
) -> Result<FitReport> {
    let settings = request.settings()?;
    let one = |&(label, experiment, of_input): &(Option<&str>, &Experiment, &[String])| {
        let found = simplified_result(experiment, &with_interest_of(experiment, request), &settings);
        let mut result =
            found.map_err(|error| label.into_iter().fold(error, crate::methods::job::labelled))?;
        result.experiment = label.map(String::from);
        result.lead_with_warnings(of_input);
        Ok(result)
    };
    Ok(FitReport {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION").into(),
        method: request.method.spelling(),
        seed: request.seed,
        toys: request.toys,
        results: experiments.iter().map(one).collect::<Result<_>>()?,
    })
}

/// The request, with the file's own parameters of interest if it names none. Those that were frozen are left out.
fn with_interest_of(experiment: &Experiment, request: &FitRequest) -> FitRequest {
    let (mut request, provenance) = (request.clone(), experiment.provenance());
    let is_left = |name: &&String| {
        experiment.parameters().iter().any(|it| it.name == **name)
            || (experiment.has_signal() && provenance.strength() == *name)
    };
    if request.poi.is_empty() && request.strength.is_empty() {
        request.poi = provenance.interest.iter().filter(is_left).cloned().collect();
    }
    request
}

/// The results that pruning and symmetrising may move.
fn headlines(result: &FitResult) -> Vec<(String, f64)> {
    let of_interest = result.interest.iter().flat_map(|Interest { name, value, at_68, .. }| {
        let ends = [("lowest", at_68.first().map(|it| it[0])), ("highest", at_68.last().map(|it| it[1]))];
        let ends =
            ends.into_iter().filter_map(move |(end, value)| Some((format!("{name}, {end} at 68%"), value?)));
        [(name.clone(), *value)].into_iter().chain(ends)
    });
    let masked = result
        .masked
        .iter()
        .flat_map(|it| [(it.name.clone(), it.events), (format!("{}, error", it.name), it.error)]);
    of_interest.chain(result.test.iter().map(|it| ("p-value".into(), it.p))).chain(masked).collect()
}

fn simplified_result(
    experiment: &Experiment,
    request: &FitRequest,
    settings: &Settings,
) -> Result<FitResult> {
    if request.prune.is_none() && !request.symmetrise {
        return result(experiment, request, settings);
    }
    let mut found = result(&simplify(experiment, request.prune, request.symmetrise)?, request, settings)?;
    let FitRequest { poi, strength, bounds, mask, method, at, .. } = request.clone();
    let whole = result(
        experiment,
        &FitRequest { poi, strength, bounds, mask, method, at, ..FitRequest::default() },
        settings,
    )?;
    found.moved = Moved::between(headlines(&whole), &headlines(&found));
    Ok(found)
}

/// The names of the parameters of interest. `notes` gains any strength that is left out.
fn names_of_interest(
    prepared: &Prepared,
    model: &Model<'_>,
    request: &FitRequest,
    notes: &mut Vec<String>,
) -> Result<Vec<String>> {
    let mut names = Vec::from_iter(request.poi.iter().flat_map(|it| items(it)));
    if let Some(twice) = (0..names.len()).find(|&it| names[..it].contains(&names[it])) {
        return Err(Error::invalid("poi", format!("gives {} twice", names[twice])));
    }
    for strength in &prepared.strengths {
        if !(0..model.nuisances().len()).any(|it| model.name_in_file(it) == *strength) {
            notes.push(format!(
                "The strength {strength} acts on no channel that is fitted, and is held at 0."
            ));
        } else if request.poi.is_empty() {
            names.push(strength.clone());
        }
    }
    let needs = [
        ("impacts", request.impacts),
        ("breakdown", request.wants_breakdown()),
        ("inject", request.inject.is_some()),
    ];
    match needs.into_iter().find(|it| it.1 && names.is_empty()) {
        Some((option, _)) => {
            Err(Error::invalid(option, "needs a parameter of interest; name one with option `poi`"))
        }
        None if request.region && names.len() != 2 => Err(Error::invalid(
            "region",
            format!("needs two parameters of interest, and there are {}; see option `poi`", names.len()),
        )),
        None if request.inject.is_some() && request.method != FitMethod::Profile => Err(Error::invalid(
            "inject",
            "tests the intervals of Wilks' theorem, so leave out option `method`",
        )),
        None => Ok(names),
    }
}

fn result(experiment: &Experiment, request: &FitRequest, settings: &Settings) -> Result<FitResult> {
    let prepared = Prepared::new(experiment, request)?;
    let (channels, by_toys) = (prepared.experiment.channels(), request.method == FitMethod::FeldmanCousins);
    let is_empty = |index: usize| !channels[index].sources.iter().any(Source::can_contribute);
    let model = Model::of_positions(&prepared.experiment, |it| !prepared.is_masked[it] && !is_empty(it))
        .watched(&settings.monitor);
    if model.channels() == 0 {
        return Err(Error::invalid("experiment", "no channel that is fitted expects any events"));
    } else if by_toys {
        experiment.require_whole_counts()?;
    }
    let mut result = FitResult { notes: experiment.provenance().notes.clone(), ..FitResult::default() };
    let names = names_of_interest(&prepared, &model, request, &mut result.notes)?;
    let maximum = Maximum::new(
        (&model, model.any_likelihood()),
        &names,
        if by_toys { toys::REACH } else { LEVELS[1] },
        &settings.monitor,
    )?;
    let warnings = &mut doubts::about_the_fits(&maximum);
    let left_out = (0..channels.len()).filter(|&it| is_empty(it) && channels[it].observed > Some(0.0));
    warnings.extend(
        first_few(3, left_out.map(|it| channels[it].label(it))).map(|names| Warning::EventsLeftOut { names }),
    );
    for strength in &prepared.strengths {
        let own =
            channels.iter().flat_map(|it| &it.sources).filter(|it| it.parameters().any(|it| it == strength));
        warnings.extend(about_a_physics_model(&Vec::from_iter(own)));
    }
    let [tested, truth] = [("at", &request.at), ("inject", &request.inject)]
        .map(|(option, text)| text.as_ref().map(|it| maximum.held_at(option, it)).transpose());
    let (tested, truth) = (tested?, truth?);
    let toys = (by_toys || truth.is_some()).then(|| Construction::new(&maximum, settings)).transpose()?;
    let construction = toys.as_ref().filter(|_| by_toys);
    let mut used = Vec::new();
    for (axis, samples) in &maximum.profiles {
        let line = maximum.line(axis);
        let (intervals, error) = match construction {
            Some(it) => it.intervals(axis, samples)?,
            None => ([line.intervals(samples, LEVELS[0])?, line.intervals(samples, LEVELS[1])?], 0.0),
        };
        used.push((axis, intervals[1].concat()));
        let [at_68, at_95] =
            intervals.map(|it| it.into_iter().map(|ends| ends.map(|end| end * axis.unit)).collect());
        let (name, value, end_error) =
            (axis.name.clone(), maximum.best.fit.value(axis.index) * axis.unit, error * axis.unit);
        result.interest.push(Interest {
            name,
            value,
            at_68,
            at_95,
            end_error,
            breakdown: Vec::new(),
            impacts: Vec::new(),
        });
    }
    if let Some(held) = &tested {
        used.extend(held.axes.iter().map(|it| (it, vec![held.fit.value(it.index)])));
        warnings.extend((held.statistic < -1e-3).then_some(Warning::DoubtfulFit));
        let (statistic, sampled) =
            (held.statistic.max(0.0), construction.map(|it| it.test(held)).transpose()?);
        let (p, p_error, toys) = sampled
            .map_or((toys::asymptotic_p(statistic, held.axes.len()), 0.0, 0), |it| {
                (it.value(), it.value() * it.relative_error, it.toys)
            });
        let (names, values) =
            held.axes.iter().map(|it| (it.name.clone(), held.fit.value(it.index) * it.unit)).unzip();
        result.test = Some(PointTest { names, values, statistic, p, p_error, toys });
    }
    result.region = request.region.then(|| region_of(&maximum, construction)).transpose()?;
    if let Some((toys, truth)) = toys.as_ref().zip(truth.as_ref()) {
        result.bias = bias::bias((&maximum, &toys.toys), truth, settings, warnings)?;
    }
    warnings.extend(match construction {
        Some(it) => it.warnings(),
        None => Vec::from_iter(doubts::about_wilks(&maximum, &used)?),
    });
    if by_toys {
        warnings.extend(ties::warning(
            &maximum,
            tested.as_ref().zip(request.at.as_deref()),
            &result,
            settings,
        )?);
    }
    checks::complete(&mut result, &maximum, request, warnings)?;
    predict::complete(&mut result, (&prepared, &maximum.best), request.yields, warnings)?;
    result.goodness =
        request.goodness_of_fit.then(|| goodness(&maximum.best, settings, warnings)).transpose()?;
    result.add_warnings(std::mem::take(warnings));
    Ok(result)
}

fn region_of(maximum: &Maximum<'_>, construction: Option<&Construction<'_>>) -> Result<ConfidenceRegion> {
    let axes = [0, 1].map(|it| &maximum.profiles[it].0);
    let [at_68, at_95] = OUTSIDE.map(|outside| {
        let mut found = construction.map_or_else(
            || region::outlines(maximum, region::level(outside), None),
            |it| it.region(outside),
        )?;
        found.iter_mut().flatten().for_each(|point| *point = [0, 1].map(|it| point[it] * axes[it].unit));
        Ok::<_, Error>(found)
    });
    Ok(ConfidenceRegion { names: axes.map(|it| it.name.clone()), at_68: at_68?, at_95: at_95? })
}
