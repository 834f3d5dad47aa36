//! An experiment as a fit takes it: with no signal but with strengths, which are parameters of either sign.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::names::unknown;
use rarestat_poisson_core::internal::pattern::{check_whole_samples, matches, named_channels};
use rarestat_poisson_core::internal::{
    ExperimentExt, FormulaExt, MAX_MAGNITUDE, Original, ParameterExt, Provenance, SIGNAL_SUFFIX,
    SourceEvents, SourceExt, Target, signal_as_parameter,
};
use rarestat_poisson_core::{
    Channel, Constraint, Effect, Error, Experiment, Formula, Parameter, Response, Result, Source,
};

use super::words::{named, range};
use crate::request::{FitRequest, items};

pub(super) struct Prepared {
    pub(super) experiment: Experiment,
    /// The names of the strengths.
    pub(super) strengths: Vec<String>,
    /// Those of the samples that are signals.
    pub(super) signals: HashSet<String>,
    pub(super) is_masked: Vec<bool>,
}

fn sources(channels: &mut [Channel]) -> impl Iterator<Item = &mut Source> {
    channels.iter_mut().flat_map(|it| &mut it.sources)
}

fn uses(source: &Source, name: &str) -> bool {
    source.parameters().any(|it| it == name)
}

fn masked(experiment: &Experiment, patterns: &[String]) -> Result<Vec<bool>> {
    let (channels, refuse) = (experiment.channels(), |problem| Error::invalid("mask", problem));
    let mut is_masked = vec![false; channels.len()];
    for pattern in patterns {
        if let Some(name) =
            experiment.provenance().folded.iter().flat_map(|it| &it.name).find(|it| matches(pattern, it))
        {
            return Err(refuse(format!(
                "{name} was read as an auxiliary count; read the file with option `for_fit`"
            )));
        }
        let found = named_channels(channels, pattern).map_err(|it| refuse(format!("names {it}")))?;
        found.into_iter().for_each(|it| is_masked[it] = true);
    }
    if !is_masked.contains(&false) {
        return Err(refuse("leaves no channel to fit".into()));
    }
    check_whole_samples(channels, &is_masked).map_err(refuse)?;
    Ok(is_masked)
}

/// Gives the named processes their own strengths, and holds the `usual` one at 1 in all others. Returns the names.
fn assign_strengths(channels: &mut [Channel], usual: &str, asked: &[String]) -> Result<Vec<String>> {
    let refuse = |problem| Error::invalid("strength", problem);
    let process = |source: &Source| source.label().trim_end_matches(SIGNAL_SUFFIX).to_owned();
    let processes = Vec::from_iter(sources(channels).map(|it| process(it)));
    let (mut names, mut owners) = (Vec::<String>::new(), HashMap::new());
    for text in asked {
        let (name, patterns) = named("strength", text, "NAME=PROCESS,...")?;
        for pattern in items(patterns) {
            let found = Vec::from_iter(processes.iter().filter(|it| matches(&pattern, it)));
            if found.is_empty() {
                return Err(refuse(format!(
                    "names {}",
                    unknown(&pattern, "process", processes.iter().map(|it| &**it))
                )));
            }
            for process in found {
                if let Some(other) = owners.insert(process, name).filter(|it| *it != name) {
                    return Err(refuse(format!("{process} would get both {other} and {name}")));
                }
            }
        }
        names.extend((!names.iter().any(|it| it == name)).then(|| name.into()));
    }
    for source in sources(channels) {
        match owners.get(&process(source)) {
            Some(&name) if uses(source, usual) => {
                source.rename_parameters(|it| (it == usual).then(|| name.into()))?
            }
            Some(&name) => *source = source.clone().affected_by(name, Response::Proportional),
            None => {
                source.effects.retain(|it: &Effect| it.parameter != usual);
                source.substitute(|it| (it == usual).then(|| Formula::product(1.0, None)))?;
            }
        }
    }
    Ok(names)
}

/// About one standard deviation of a strength. Fits start it there, and judge their steps by that size. A formula keeps
/// the file's unit, in which it was written.
fn unit_of(name: &str, channels: &[Channel], parameters: &[Parameter]) -> f64 {
    let values: HashMap<_, _> = parameters.iter().map(|it| (&*it.name, it.nominal())).collect();
    let information = |channel: &Channel| {
        let own = channel.sources.iter().filter(|it| uses(it, name));
        let events =
            |it: &Source| match it.formulas.iter().any(|it| it.arguments().iter().any(|it| it == name)) {
                true => f64::NAN,
                false => it.events(|name| values.get(name).copied().unwrap_or(1.0)),
            };
        own.map(events).sum::<f64>().powi(2) / channel.observed.unwrap_or(0.0).max(1.0)
    };
    Some(channels.iter().map(information).sum::<f64>().powf(-0.5)).filter(|it| it.is_normal()).unwrap_or(1.0)
}

/// Lets the free parameters among the `signed` ones take any value, within what the file and the request allow.
fn set_bounds(
    parameters: &mut [Parameter],
    provenance: &mut Provenance,
    signed: &[String],
    asked: &[String],
) -> Result<()> {
    let mut own = HashMap::new();
    for text in asked {
        let (name, ends) = named("bounds", text, "NAME=LOW:HIGH")?;
        if parameters.iter().all(|it| it.name != name) {
            let problem = unknown(name, "shared parameter", parameters.iter().map(|it| &*it.name));
            return Err(Error::invalid("bounds", format!("names {problem}")));
        }
        own.insert(name, range("bounds", ends)?);
    }
    for (index, parameter) in parameters.iter_mut().enumerate() {
        let (is_signed, own) = (signed.contains(&parameter.name), own.get(&*parameter.name));
        if !is_signed && own.is_none() {
            continue;
        }
        let original = provenance.originals.iter_mut().find(|it| it.target == Target::Parameter(index));
        let unit = original.map_or(1.0, |it| {
            it.ignored_bounds = None;
            it.unit
        });
        let is_rate = !matches!(parameter.constraint, Constraint::Free | Constraint::Normal { .. });
        let widest = [if is_rate { 0.0 } else { -MAX_MAGNITUDE }, MAX_MAGNITUDE];
        let stated =
            provenance.ranges.iter().filter(|it| it.0 == parameter.name).map(|it| it.1.map(|end| end / unit));
        let ranges = match own {
            Some(own) => vec![own.map(|end| end / unit)],
            None if matches!(parameter.constraint, Constraint::Uniform { .. }) => continue,
            None => stated.chain(parameter.bounds).collect(),
        };
        let bounds = ranges.into_iter().fold(widest, |[a, b], [c, d]| [a.max(c), b.min(d)]);
        parameter.bounds =
            Some(bounds).filter(|it| *it != widest || parameter.constraint == Constraint::Free);
    }
    Ok(())
}

impl Prepared {
    pub(super) fn new(experiment: &Experiment, request: &FitRequest) -> Result<Self> {
        if experiment.is_blinded() {
            return Err(Error::invalid(
                "experiment",
                "has no observed counts to fit; option `asimov` gives it the expected ones",
            ));
        }
        if experiment.provenance().is_strength_frozen && !request.strength.is_empty() {
            let problem = "takes the place of the signal strength, so leave that out of option `freeze`";
            return Err(Error::invalid("strength", problem));
        }
        let is_masked = masked(experiment, &request.mask)?;
        let (mut channels, mut parameters) =
            (experiment.channels().to_vec(), experiment.parameters().to_vec());
        let mut provenance = experiment.provenance().clone();
        let mut usual = provenance.strength().to_owned();
        let is_taken = |name: &str| experiment.parameters().iter().any(|it| it.name == name);
        while is_taken(&usual) && experiment.has_signal() {
            usual += "_strength";
        }
        signal_as_parameter(&mut channels, &usual);
        let mut signals = HashSet::from_iter(
            sources(&mut channels).filter(|it| uses(it, &usual)).map(|it| it.label().into()),
        );
        let strengths = match request.strength.is_empty() {
            true => Vec::from_iter((!signals.is_empty()).then(|| usual.clone())),
            false => assign_strengths(&mut channels, &usual, &request.strength)?,
        };
        for name in &strengths {
            signals.extend(sources(&mut channels).filter(|it| uses(it, name)).map(|it| it.label().into()));
            if is_taken(name) && *name != usual {
                return Err(Error::invalid(
                    "strength",
                    format!("{name} is a parameter already; measure it with option `poi`"),
                ));
            } else if !is_taken(name) {
                let unit = unit_of(name, &channels, &parameters);
                sources(&mut channels)
                    .try_for_each(|it| it.rescale_parameters(|it| (it == name).then_some(unit)))?;
                let (target, start) = (Target::Parameter(parameters.len()), unit.recip());
                let name = name.clone();
                parameters.push(Parameter::new(&name, Constraint::Free));
                provenance.originals.push(Original {
                    target,
                    name,
                    unit,
                    start,
                    ignored_bounds: None,
                    states_bounds: false,
                });
            }
        }
        let signed = Vec::from_iter(request.poi.iter().flat_map(|it| items(it)).chain(strengths.clone()));
        set_bounds(&mut parameters, &mut provenance, &signed, &request.bounds)?;
        let experiment = Experiment::simulated(channels, parameters)?.annotated(|it| *it = provenance);
        Ok(Self { experiment, strengths, signals, is_masked })
    }
}
