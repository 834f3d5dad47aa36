//! An experiment as a workspace.

use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Response, Role};

use super::histograms;
use super::schema::{
    Config, DEFAULT_POI, Data, Kind, LEAST_FACTOR, Measurement, Modifier, Observation, Region, Sample,
    Setting, VERSION, Workspace,
};
use crate::export::{Bin, FlatModel, FlatNuisance, Process};

/// pyhf needs bounds. They go this many standard deviations out, so that they cap no limit.
const REACH: f64 = 10.0;
/// pyhf insists on this name for its one Gaussian factor that spans channels.
const LUMI: &str = "lumi";

pub(crate) fn write(experiment: &Experiment, warnings: &mut Vec<String>) -> Result<String, String> {
    if experiment.is_blinded() {
        return Err("a workspace needs observed counts, and the experiment is blinded".into());
    }
    let mut model = FlatModel::new(experiment, DEFAULT_POI, warnings);
    let mut shifts = model.bins.iter().flat_map(|bin| &bin.processes).flat_map(|process| &process.shifts);
    if let Some((_, shift)) = shifts.find(|(_, shift)| shift.smooth_within != 1.0) {
        return Err(format!(
            "a shift by {} is smooth within {}, and a histosys within 1",
            shift.parameter, shift.smooth_within
        ));
    }
    // A shapesys belongs to one positive sample, and loses its scale at a count of zero.
    for position in 0..model.nuisances.len() {
        let nuisance = &model.nuisances[position];
        if let Constraint::Count { count } = nuisance.constraint
            && (count == 0.0
                || nuisance.uses.len() > 1
                || processes(&model, nuisance).any(|(_, it)| it.rate <= 0.0))
        {
            model.add_control_bin(position, count);
        }
    }
    name_lumi(&mut model, warnings)?;
    let is_staterror =
        |it: &&FlatNuisance| matches!(it.constraint, Constraint::Gaussian { .. }) && !is_lumi(it);
    if let Some(nuisance) = model.nuisances.iter().filter(is_staterror).find(|it| total(&model, it) <= 0.0) {
        return Err(format!(
            "the Gaussian parameter {} multiplies no positive yield, so as a staterror it would be fixed",
            nuisance.name
        ));
    }
    model.warn_of_interpolation(Interpolation::HistFactory, warnings);

    let region = |bin: &Bin| Region {
        name: bin.name.clone(),
        samples: bin.processes.iter().map(|process| sample(&model, process)).collect(),
    };
    let observation = |bin: &Bin| Observation { name: bin.name.clone(), data: Vec::from_iter(bin.observed) };
    let mut parameters = vec![signal_setting(&model)];
    parameters.extend(model.nuisances.iter().map(|nuisance| setting(&model, nuisance)));
    let mut workspace = Workspace {
        channels: model.bins.iter().map(region).collect(),
        observations: model.bins.iter().map(observation).collect(),
        measurements: vec![Measurement {
            name: "rarestat".into(),
            config: Config { poi: DEFAULT_POI.into(), parameters },
        }],
        parameters: Vec::new(),
        version: Some(VERSION.into()),
    };
    histograms::join(&mut workspace, model.bins.iter().map(|bin| bin.histogram.as_deref()), warnings);
    serde_json::to_string_pretty(&workspace).map(|text| text + "\n").map_err(|error| error.to_string())
}

/// A Gaussian factor within one channel is a staterror. One that spans channels can only be the lumi.
fn is_lumi(nuisance: &FlatNuisance) -> bool {
    matches!(nuisance.constraint, Constraint::Gaussian { .. })
        && nuisance.uses.iter().any(|&(bin, _)| bin != nuisance.uses[0].0)
}

fn name_lumi(model: &mut FlatModel, warnings: &mut Vec<String>) -> Result<(), String> {
    let mut spanning = (0..model.nuisances.len()).filter(|&position| is_lumi(&model.nuisances[position]));
    let Some(position) = spanning.next() else {
        return Ok(());
    };
    let name = model.nuisances[position].name.clone();
    if let Some(second) = spanning.next() {
        return Err(format!(
            "the Gaussian parameters {name} and {} both span channels, and a workspace has only one such, its lumi",
            model.nuisances[second].name
        ));
    } else if name != LUMI {
        if model.nuisances.iter().any(|nuisance| nuisance.name == LUMI) {
            return Err(format!(
                "the Gaussian parameter {name} spans channels, so it needs the name lumi, which is taken"
            ));
        }
        warnings.push(format!("the Gaussian parameter {name} spans channels, so it is written as lumi"));
        model.nuisances[position].name = LUMI.into();
    }
    Ok(())
}

fn sample(model: &FlatModel, process: &Process) -> Sample {
    let events = model.counted_rate(process);
    let mut modifiers = Vec::new();
    if process.role == Role::Signal {
        modifiers.push(Modifier { name: DEFAULT_POI.into(), kind: Kind::Normfactor, data: None });
    }
    for &(position, response) in &process.factors {
        let nuisance = &model.nuisances[position];
        let uncertainty = |value| Some(Data::Uncertainties(vec![value]));
        let (kind, data) = match (response, nuisance.constraint) {
            (Response::LogNormal { down, up, .. }, _) => {
                (Kind::Normsys, Some(Data::Factors { hi: up, lo: down }))
            }
            (_, Constraint::Count { count }) => (Kind::Shapesys, uncertainty(events / count.sqrt())),
            _ if is_lumi(nuisance) => (Kind::Lumi, None),
            (_, Constraint::Gaussian { sigma, .. }) => {
                // Added in quadrature over the samples, these give sigma × their total.
                let sizes: f64 =
                    processes(model, nuisance).map(|(_, each)| model.counted_rate(each).abs()).sum();
                (Kind::Staterror, uncertainty(sigma * total(model, nuisance) * (events.abs() / sizes).sqrt()))
            }
            _ => (Kind::Normfactor, None),
        };
        modifiers.push(Modifier { name: nuisance.name.clone(), kind, data });
    }
    for (position, shift) in &process.shifts {
        let [lo_data, hi_data] =
            [shift.down, shift.up].map(|change| vec![events + change * model.counts(process)]);
        let (name, data) =
            (model.nuisances[*position].name.clone(), Some(Data::Templates { hi_data, lo_data }));
        modifiers.push(Modifier { name, kind: Kind::Histosys, data });
    }
    Sample { name: process.name.clone(), data: vec![events], modifiers }
}

fn processes<'a>(
    model: &'a FlatModel,
    nuisance: &'a FlatNuisance,
) -> impl Iterator<Item = (&'a Bin, &'a Process)> {
    nuisance.uses.iter().map(|&(bin, process)| (&model.bins[bin], &model.bins[bin].processes[process]))
}

/// The yields that a parameter multiplies.
fn total(model: &FlatModel, nuisance: &FlatNuisance) -> f64 {
    processes(model, nuisance).map(|(_, each)| model.counted_rate(each)).sum()
}

/// The events at the start of a fit, for s = 1.
fn starting_events(model: &FlatModel, process: &Process) -> f64 {
    let nuisances = process.factors.iter().map(|&(position, _)| &model.nuisances[position]);
    let free = nuisances.filter(|nuisance| nuisance.constraint == Constraint::Free);
    model.counted_rate(process) * free.map(|nuisance| nuisance.start).product::<f64>()
}

/// A mean that this count rules out by a wide margin.
fn far_above(count: f64) -> f64 {
    count + REACH * (count.sqrt() + REACH / 2.0)
}

fn signal_setting(model: &FlatModel) -> Setting {
    let (mut signal, mut seen) = (0.0, 0.0);
    for bin in &model.bins {
        let events = |role| -> f64 {
            bin.processes
                .iter()
                .filter(|each| each.role == role)
                .map(|each| starting_events(model, each))
                .sum()
        };
        if events(Role::Signal) != 0.0 {
            signal += events(Role::Signal).abs();
            seen += events(Role::Background).max(bin.observed.unwrap_or(0.0));
        }
    }
    // The further factor leaves room for an uncertain acceptance.
    let upper = 2.0 * far_above(seen) / signal;
    let inits = Some(vec![(upper / REACH).min(1.0)]);
    Setting { name: DEFAULT_POI.into(), inits, bounds: Some(vec![[0.0, upper]]), ..Setting::default() }
}

fn setting(model: &FlatModel, nuisance: &FlatNuisance) -> Setting {
    let one = |value| Some(vec![value]);
    // The factor at which one of its sources alone would overfill its channel.
    let overfilling = || {
        let factors =
            processes(model, nuisance).filter(|(_, it)| it.role == Role::Background && it.rate > 0.0);
        let factors =
            factors.map(|(bin, each)| far_above(bin.observed.unwrap_or(0.0)) / starting_events(model, each));
        factors.reduce(f64::min).unwrap_or(0.0).max(REACH)
    };
    let mut setting = Setting { name: nuisance.name.clone(), ..Setting::default() };
    let bounds = match nuisance.constraint {
        Constraint::Normal { measured } => {
            (setting.auxdata, setting.inits) = (one(measured), one(measured));
            [measured - REACH, measured + REACH]
        }
        Constraint::Gaussian { measured, sigma } => {
            (setting.auxdata, setting.inits) = (one(measured), one(measured.max(LEAST_FACTOR)));
            setting.sigmas = is_lumi(nuisance).then(|| vec![sigma]);
            [LEAST_FACTOR, measured.max(1.0) + REACH * sigma]
        }
        Constraint::Count { count } => [LEAST_FACTOR, far_above(count) / count],
        _ => {
            setting.inits = one(nuisance.start);
            [LEAST_FACTOR.min(nuisance.start), nuisance.start * overfilling()]
        }
    };
    let unit = if let Constraint::Count { count } = nuisance.constraint { count } else { 1.0 };
    let [lowest, highest] = nuisance.bounds.map_or(bounds, |own| own.map(|bound| bound / unit));
    setting.inits.iter_mut().flatten().for_each(|start| *start = start.max(lowest).min(highest));
    Setting { bounds: Some(vec![[lowest, highest]]), ..setting }
}
