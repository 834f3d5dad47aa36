//! Our model as other tools see it: everything has a unique name, and every nuisance is a parameter.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::SourceExt;
use rarestat_poisson_core::{
    Constraint, Experiment, Formula, Interpolation, Morphing, Rate, Response, Role, Shift, Source,
};

use super::names::Names;
use crate::text::wording::listing;

pub(crate) struct Process {
    /// Unique within its bin, and of one role throughout.
    pub(crate) name: String,
    pub(crate) role: Role,
    /// The events when every factor is 1.
    pub(crate) rate: f64,
    /// Positions in [`FlatModel::nuisances`], with the response to each.
    pub(crate) factors: Vec<(usize, Response)>,
    /// Likewise, with each shift in the units of `rate`.
    pub(crate) shifts: Vec<(usize, Shift)>,
    /// Whether the rate and its shifts stop at zero.
    pub(crate) is_floored: bool,
    /// Each with the position of each of its arguments.
    pub(crate) formulas: Vec<(Formula, Vec<usize>)>,
}

impl Process {
    fn new(name: String, role: Role) -> Self {
        Self { name, role, rate: 0.0, factors: vec![], shifts: vec![], is_floored: false, formulas: vec![] }
    }
}

pub(crate) struct Bin {
    pub(crate) name: String,
    pub(crate) histogram: Option<String>,
    pub(crate) observed: Option<f64>,
    /// Never empty.
    pub(crate) processes: Vec<Process>,
}

pub(crate) struct FlatNuisance {
    pub(crate) name: String,
    pub(crate) constraint: Constraint,
    /// Where a fit should start.
    pub(crate) start: f64,
    pub(crate) bounds: Option<[f64; 2]>,
    /// The bin and the process of each factor.
    pub(crate) uses: Vec<(usize, usize)>,
}

pub(crate) struct FlatModel {
    pub(crate) bins: Vec<Bin>,
    pub(crate) nuisances: Vec<FlatNuisance>,
    /// The name of the signal strength.
    pub(crate) strength: String,
    /// Of the experiment's parameters among the nuisances, by their own names.
    pub(crate) positions: HashMap<String, usize>,
    bin_names: Names,
    process_names: Names,
    nuisance_names: Names,
}

impl FlatModel {
    /// A name for a further parameter.
    pub(crate) fn claim(&mut self, wanted: &str) -> String {
        self.nuisance_names.claim(wanted)
    }

    /// `signal_strength` is the other tool's name for s, which no nuisance may take.
    pub(crate) fn new(experiment: &Experiment, signal_strength: &str, warnings: &mut Vec<String>) -> Self {
        let mut model = Self {
            bins: Vec::new(),
            nuisances: Vec::new(),
            strength: String::new(),
            positions: HashMap::new(),
            bin_names: Names::default(),
            process_names: Names::default(),
            nuisance_names: Names::default(),
        };
        model.strength = model.nuisance_names.claim(signal_strength);
        let sources = experiment.channels().iter().flat_map(|channel| &channel.sources);
        let used: HashSet<_> =
            sources.filter(|source| source.can_contribute()).flat_map(Source::parameters).collect();
        let (mut positions, mut idle) = (HashMap::new(), Vec::new());
        for parameter in experiment.parameters() {
            if used.contains(&*parameter.name) {
                let name = model.nuisance_names.keep(&parameter.name);
                positions
                    .insert(&parameter.name, model.declare(name, parameter.constraint, parameter.bounds));
            } else {
                idle.push(&parameter.name);
            }
        }
        let mut labels = SourceLabels::default();
        let nothing = [Source::background(Rate::Known(0.0))];
        for (index, channel) in experiment.channels().iter().enumerate() {
            let name = match &channel.name {
                // The bins of a histogram go by its name, so a change to theirs is no news.
                Some(name) if channel.bin.is_some() => model.bin_names.claim(name),
                Some(name) => model.bin_names.keep(name),
                None => model.bin_names.claim(&format!("channel{}", index + 1)),
            };
            let sources = if channel.sources.is_empty() { &nothing[..] } else { &channel.sources };
            let mut processes = Vec::new();
            for (source, key) in sources.iter().zip(source_keys(sources)) {
                let label = labels.entry(key).or_insert_with(|| match &source.name {
                    Some(name) => model.process_names.keep(name),
                    None => model.process_names.claim(source.label()),
                });
                let mut process = Process::new(label.clone(), source.role);
                if source.can_contribute() {
                    process.rate = source.scale;
                    match source.rate {
                        Rate::Known(value) => process.rate *= value,
                        Rate::Measured(count) => {
                            let name = model.nuisance_names.claim(&format!("{name}_{label}"));
                            let position = model.declare(name, Constraint::Count { count }, None);
                            process.factors.push((position, Response::Proportional));
                        }
                    }
                    let shared =
                        source.effects.iter().map(|each| (positions[&each.parameter], each.response));
                    process.factors.extend(shared);
                    let formula = |it: &Formula| {
                        (it.clone(), it.arguments().iter().map(|name| positions[name]).collect())
                    };
                    process.formulas = source.formulas.iter().map(formula).collect();
                    process.is_floored = source.morphing == Morphing::Floored;
                    for mut shift in source.shifts.iter().cloned() {
                        (shift.down, shift.up) = (shift.down * source.scale, shift.up * source.scale);
                        process.shifts.push((positions[&shift.parameter], shift));
                    }
                }
                processes.push(process);
            }
            let histogram = channel.bin.as_ref().map(|bin| bin.histogram.clone());
            model.add(Bin { name, histogram, observed: channel.observed, processes });
        }
        model.positions = positions.into_iter().map(|(name, position)| (name.clone(), position)).collect();
        let renamed =
            [&model.bin_names, &model.process_names, &model.nuisance_names].map(|names| &names.changed);
        if renamed.iter().any(|changed| !changed.is_empty()) {
            let renamed = listing(renamed.into_iter().flatten());
            warnings.push(format!("names were changed to be plain and unique: {renamed}"));
        }
        if !idle.is_empty() {
            warnings.push(format!("parameters that multiply no events were left out: {}", listing(idle)));
        }
        model
    }

    fn declare(&mut self, name: String, constraint: Constraint, bounds: Option<[f64; 2]>) -> usize {
        self.nuisances.push(FlatNuisance {
            name,
            constraint,
            start: constraint.nominal(),
            bounds,
            uses: Vec::new(),
        });
        self.nuisances.len() - 1
    }

    fn add(&mut self, bin: Bin) {
        for (index, process) in bin.processes.iter().enumerate() {
            for &(position, _) in &process.factors {
                self.nuisances[position].uses.push((self.bins.len(), index));
            }
        }
        self.bins.push(bin);
    }

    /// Turns an auxiliary count into a bin of its own, and its rate into a free parameter.
    pub(crate) fn add_control_bin(&mut self, position: usize, count: f64) {
        let nuisance = &mut self.nuisances[position];
        // A fit that starts with no background at all cannot evaluate the events that were seen.
        (nuisance.constraint, nuisance.start) = (Constraint::Free, if count > 0.0 { count } else { 1.0 });
        let name = self.bin_names.claim(&format!("{}_control", nuisance.name));
        let process = match nuisance.uses.first().map(|&(bin, process)| &self.bins[bin].processes[process]) {
            Some(Process { role: Role::Background, name, .. }) => name.clone(),
            _ => self.process_names.claim("signal_control"),
        };
        let factors = vec![(position, Response::Proportional)];
        let processes = vec![Process { rate: 1.0, factors, ..Process::new(process, Role::Background) }];
        self.add(Bin { name, histogram: None, observed: Some(count), processes });
    }

    /// The product of the auxiliary counts that a process rests on.
    pub(crate) fn counts(&self, process: &Process) -> f64 {
        let constraints = process.factors.iter().map(|&(position, _)| self.nuisances[position].constraint);
        constraints.filter(|it| matches!(it, Constraint::Count { .. })).map(Constraint::nominal).product()
    }

    /// The rate that files show: with each auxiliary count multiplied in, and every other factor left out.
    pub(crate) fn counted_rate(&self, process: &Process) -> f64 {
        process.rate * self.counts(process)
    }

    /// Warns of log-normal factors that the other tool will interpolate in its own way.
    pub(crate) fn warn_of_interpolation(&self, theirs: Interpolation, warnings: &mut Vec<String>) {
        let mut differs = vec![false; self.nuisances.len()];
        let processes = self.bins.iter().flat_map(|bin| &bin.processes);
        for &(position, response) in processes.flat_map(|process| &process.factors) {
            differs[position] |=
                matches!(response, Response::LogNormal { interpolation, .. } if interpolation != theirs);
        }
        let names = self.nuisances.iter().zip(differs).filter(|&(_, differs)| differs);
        let names = listing(names.map(|(nuisance, _)| &nuisance.name));
        if !names.is_empty() {
            warnings.push(format!(
                "this format interpolates log-normal factors differently for pulls between -1 and 1, which can \
                 shift results where a factor is large or asymmetric: {names}"
            ));
        }
    }
}

/// What identifies a source across channels: its label, whether it is signal, and how many like it came before.
pub(crate) type SourceKey<'a> = (&'a str, bool, usize);
type SourceLabels<'a> = HashMap<SourceKey<'a>, String>;

pub(crate) fn source_keys(sources: &[Source]) -> impl Iterator<Item = SourceKey<'_>> {
    let mut seen = HashMap::new();
    sources.iter().map(move |source| {
        let (label, signal) = (source.label(), source.role == Role::Signal);
        let earlier = seen.entry((label, signal)).and_modify(|count| *count += 1).or_insert(0);
        (label, signal, *earlier)
    })
}
