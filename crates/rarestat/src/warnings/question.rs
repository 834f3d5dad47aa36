//! Warnings about an experiment and a method, which need no result.

use std::collections::{BTreeMap, HashSet};

use rarestat_coverage::internal::has_empty_background_sample;
use rarestat_coverage::suggest_divisions;
use rarestat_nuisance::{Ensemble, PriorScheme, Treatment};
use rarestat_poisson_core::internal::{SourceExt, Warning, first_few};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Morphing, Parameter, Rate, Role, Source};

use crate::catalogue::{MethodName, Verdict};
use crate::request::{Part, Request};

/// The first few channels that meet a condition, by name.
fn channels_where(experiment: &Experiment, condition: impl Fn(&Channel) -> bool) -> Option<String> {
    let found = experiment.channels().iter().enumerate().filter(|it| condition(it.1));
    first_few(3, found.map(|(index, it)| it.label(index)))
}

/// Whether a channel has a measured source, and a rate of its kernel that likely pulls can take below zero.
fn is_cut_off(channel: &Channel) -> bool {
    /// Pulls beyond this many standard deviations have too little weight to matter.
    const LIKELY: f64 = 3.0;
    let fall = |it: &Source| {
        let shifts = it
            .shifts
            .iter()
            .filter(|_| it.morphing == Morphing::Additive)
            .map(|it| it.down.min(it.up).min(0.0));
        LIKELY * shifts.chain(it.simulation_error.iter().map(|it| it.size)).fold(0.0, f64::hypot)
    };
    let (measured, known): (Vec<&Source>, Vec<&Source>) = channel
        .sources
        .iter()
        .filter(|it| it.can_contribute())
        .partition(|it| matches!(it.rate, Rate::Measured(_)));
    let least = |role: Role| {
        known
            .iter()
            .filter(|it| it.role == role)
            .map(|it| it.scale * (it.rate.nominal() - fall(it)))
            .sum::<f64>()
    };
    !measured.is_empty()
        && (least(Role::Signal).min(least(Role::Background)) < 0.0
            || measured.iter().any(|it| fall(it) > 1.0))
}

/// A warning if a count of a few events enters a formula, where nothing says which of its priors is the safe one.
fn about_small_arguments(experiment: &Experiment) -> Option<Warning> {
    const FEW: f64 = 10.0;
    let formulas = experiment.channels().iter().flat_map(|it| &it.sources).flat_map(|it| &it.formulas);
    let arguments: HashSet<&String> = formulas.flat_map(|it| it.arguments()).collect();
    let is_small = |it: &&Parameter| {
        matches!(it.constraint, Constraint::Count { count } if count < FEW) && arguments.contains(&it.name)
    };
    let names = first_few(3, experiment.parameters().iter().filter(is_small).map(|it| it.name.clone()))?;
    Some(Warning::SmallCountInFormula { names, few: FEW })
}

/// A warning if some signals are largely negative, or are named like the terms of a polynomial in a coupling.
pub(crate) fn about_a_physics_model(signals: &[&Source]) -> Option<Warning> {
    /// Simulation with negative weights leaves far less of a sample below zero than this.
    const NEGATIVE: f64 = 0.25;
    /// Samples that make less of all signal than this cannot matter.
    const NOTICEABLE: f64 = 0.05;
    const TERMS: [&str; 9] = ["lin", "quad", "mixed", "int", "interf", "interference", "neg", "sbi", "kl"];
    let mut samples = BTreeMap::<&str, [f64; 2]>::new();
    for source in signals.iter().filter(|it| it.formulas.is_empty()) {
        // In an HS3 file of ours, such a sample takes back what was added to another.
        if let Some([size, _]) = source.label().strip_suffix("_offset").and_then(|it| samples.get_mut(it)) {
            *size += source.scale * source.rate.nominal();
            continue;
        }
        let (events, [size, negative]) =
            (source.scale * source.rate.nominal(), samples.entry(source.label()).or_default());
        (*size, *negative) = (*size + events.abs(), *negative - events.min(0.0));
    }
    let (total, has_several) = (samples.values().map(|it| it[0]).sum::<f64>(), samples.len() > 1);
    let is_term = |name: &str| has_several && name.to_lowercase().split('_').any(|it| TERMS.contains(&it));
    samples.retain(|name, [size, negative]| *negative > NEGATIVE * *size || is_term(name));
    let is_noticeable = samples.values().map(|it| it[0]).sum::<f64>() > NOTICEABLE * total;
    // One template with a dip is a signal like any other.
    let names =
        first_few(3, samples.into_keys().map(String::from)).filter(|_| is_noticeable && has_several)?;
    Some(Warning::NeedsPhysicsModel { names })
}

/// Warnings that need no result.
pub(crate) fn about_the_question(
    name: &MethodName,
    experiment: &Experiment,
    request: &Request,
) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(super::spectra::about_the_range(experiment));
    if name.is_of_gaps() {
        return warnings;
    }
    if name.verdict() == Verdict::AdvisedAgainst {
        warnings.push(Warning::AdvisedAgainst { remark: name.remark() });
    } else if request.nuisance_prior == Some(PriorScheme::Exchanged) && name.uses_priors() {
        warnings.push(Warning::ExchangedPriors);
    }
    if name.is("feldman-cousins") && !request.two_sided && request.wants(Part::Interval) {
        warnings.push(Warning::LevelOfTables { cl: request.cl });
    }
    let has_events = |channel: &Channel| {
        channel.observed.is_some_and(|count| count > 0.0) && !channel.has(Role::Background)
    };
    if let Some(names) = channels_where(experiment, |it| has_events(it) && it.has(Role::Signal)) {
        warnings.push(Warning::ZeroBackground { names });
    }
    if let Some(names) = channels_where(experiment, |it| has_events(it) && !it.has(Role::Signal)) {
        warnings.push(Warning::EventsLeftOut { names });
    }
    let sources = experiment.channels().iter().flat_map(|it| &it.sources);
    warnings.extend(about_a_physics_model(&Vec::from_iter(sources.filter(|it| it.role == Role::Signal))));
    let of_spectra =
        experiment.channels().iter().filter(|it| it.spectrum.is_some()).flat_map(|it| &it.sources);
    let of_spectra = HashSet::<&str>::from_iter(of_spectra.flat_map(|it| it.parameters()));
    let free = experiment
        .parameters()
        .iter()
        .filter(|it| it.constraint == Constraint::Free && !of_spectra.contains(&*it.name));
    if let Some(names) = first_few(3, free.map(|it| it.name.clone())).filter(|_| name.uses_priors()) {
        warnings.push(Warning::FreeNormalisation { names });
    }
    if let Some(names) =
        channels_where(experiment, is_cut_off).filter(|_| name.treatment() == Treatment::Marginal)
    {
        warnings.push(Warning::RatesCutOff { names });
    }
    warnings.extend(about_small_arguments(experiment).filter(|_| name.uses_priors()));
    match (channels_where(experiment, has_empty_background_sample(experiment)), name.ensemble()) {
        (Some(names), Ensemble::Predictive(_)) if request.divisions.is_empty() => {
            warnings.extend(suggest_divisions(experiment).map(|divisions| {
                let divisions = Vec::from_iter(divisions.iter().map(ToString::to_string)).join(",");
                Warning::EmptySamples { names, divisions }
            }));
        }
        (Some(names), Ensemble::BestFit | Ensemble::ConditionalFit) if !name.is_worst_case() => {
            warnings.push(Warning::FittedEmptySamples { names });
        }
        _ => {}
    }
    warnings
}
