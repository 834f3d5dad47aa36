//! An experiment as a workspace.

use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Parameter, Response, Role};

use super::histograms;
use super::schema::{
    Config, DEFAULT_POI, Data, Kind, LEAST_FACTOR, Measurement, Modifier, Observation, Region, Sample,
    Setting, VERSION, Workspace,
};
use crate::model::export::{Bin, FlatModel, FlatNuisance, Process, REACH, far_above, with_plain_morphs};

/// pyhf insists on this name for its one Gaussian factor that spans channels.
const LUMI: &str = "lumi";

pub(crate) fn write(experiment: &Experiment, warnings: &mut Vec<String>) -> Result<String, String> {
    if experiment.is_blinded() {
        return Err("a workspace needs observed counts, and the experiment is blinded".into());
    }
    require_modifiers(experiment)?;
    let mut model = FlatModel::new(&with_plain_morphs(experiment, false, warnings)?, DEFAULT_POI, warnings);
    // A shapesys belongs to one positive sample, and loses its scale at a count of zero.
    for position in 0..model.nuisances.len() {
        let nuisance = &model.nuisances[position];
        if let Constraint::Count { count } = nuisance.constraint
            && (count == 0.0
                || nuisance.uses.len() > 1
                || model.processes(nuisance).any(|(_, it)| it.rate <= 0.0))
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

/// Refuses what no modifier comes near.
fn require_modifiers(experiment: &Experiment) -> Result<(), String> {
    const ADVICE: &str = "option `freeze` or option `stat_only` fixes it";
    for (index, channel) in experiment.channels().iter().enumerate() {
        if let Some(source) = channel.sources.iter().find(|it| it.can_contribute() && !it.formulas.is_empty())
        {
            let (name, arguments) = (source.label(), source.formulas[0].arguments().join(", "));
            return Err(format!(
                "a workspace cannot hold the formula of {arguments} on {name} in {}; {ADVICE}",
                channel.label(index)
            ));
        }
    }
    for Parameter { name, constraint, .. } in experiment.parameters() {
        let kind = match constraint {
            Constraint::Uniform { .. } => "uniform",
            Constraint::TwoSided { .. } => "two-sided Gaussian",
            _ => continue,
        };
        return Err(format!("a workspace cannot hold the {kind} parameter {name}; {ADVICE}"));
    }
    Ok(())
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
                    model.processes(nuisance).map(|(_, each)| model.counted_rate(each).abs()).sum();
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

/// The yields that a parameter multiplies.
fn total(model: &FlatModel, nuisance: &FlatNuisance) -> f64 {
    model.processes(nuisance).map(|(_, each)| model.counted_rate(each)).sum()
}

fn signal_setting(model: &FlatModel) -> Setting {
    let [start, upper] = model.strength_range();
    let inits = Some(vec![start]);
    Setting { name: DEFAULT_POI.into(), inits, bounds: Some(vec![[0.0, upper]]), ..Setting::default() }
}

fn setting(model: &FlatModel, nuisance: &FlatNuisance) -> Setting {
    let one = |value| Some(vec![value]);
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
            [LEAST_FACTOR.min(nuisance.start), model.overfilling(nuisance)]
        }
    };
    let unit = if let Constraint::Count { count } = nuisance.constraint { count } else { 1.0 };
    let [lowest, highest] = nuisance.bounds.map_or(bounds, |own| own.map(|bound| bound / unit));
    setting.inits.iter_mut().flatten().for_each(|start| *start = start.max(lowest).min(highest));
    Setting { bounds: Some(vec![[lowest, highest]]), ..setting }
}
