//! Several experiments as one, which share their signal strength and the parameters of one name.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::pattern::{matches, without_index};
use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, SourceExt};
use rarestat_poisson_core::{Channel, Constraint, Experiment};

use crate::model::draft::{Nuisance, Origin};
use crate::model::import::{ForeignModel, sources};
use crate::model::options::ReadOptions;
use crate::text::error::{Fault, Parsed};
use crate::text::wording::{listing, unknown};

/// How `staterror` and `autoMCStats` name their parameters, and spectra their measured sources. Those keep their names in an experiment file, which does not
/// record what they are.
const PRIVATE_PREFIXES: [&str; 3] = ["staterror_", "prop_bin", "spectrum "];

struct Part<'a> {
    label: &'a str,
    model: ForeignModel,
}

/// `stat@label[3]` for `stat[3]`.
fn tagged(name: &str, label: &str) -> String {
    let stem = without_index(name);
    format!("{stem}@{label}{}", &name[stem.len()..])
}

/// The names that several of these lists have.
fn repeated<'a>(lists: impl Iterator<Item = impl Iterator<Item = &'a str>>) -> HashSet<String> {
    let mut seen = HashSet::new();
    lists.flat_map(HashSet::<&str>::from_iter).filter(|it| !seen.insert(*it)).map(String::from).collect()
}

/// The names of a channel and of its histogram.
fn names_of(channel: &Channel) -> impl Iterator<Item = &str> {
    channel.name.as_deref().into_iter().chain(channel.bin.as_ref().map(|it| &*it.histogram))
}

impl Part<'_> {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.model.nuisances.iter().filter(|it| it.origin != Origin::Strength).map(|it| &*it.name)
    }

    fn rename(&mut self, new: impl Fn(&Nuisance) -> Option<String>) -> Parsed<()> {
        let ForeignModel { channels, nuisances, provenance, .. } = &mut self.model;
        let names: HashMap<_, _> =
            nuisances.iter().filter_map(|it| Some((it.name.clone(), new(it)?))).collect();
        sources(channels).try_for_each(|it| it.rename_parameters(|name| names.get(name).cloned()))?;
        let uses = (nuisances.iter_mut().map(|it| &mut it.name))
            .chain(provenance.groups.iter_mut().map(|it| &mut it.1))
            .chain(provenance.ranges.iter_mut().map(|it| &mut it.0))
            .chain(provenance.background_widths.iter_mut().map(|it| &mut it.0))
            .chain(&mut provenance.private);
        uses.for_each(|name| *name = names.get(name).cloned().unwrap_or_else(|| std::mem::take(name)));
        Ok(())
    }

    /// Adds its label to the names that other parts have too, and gives one to each channel that has none.
    fn keep_channels_apart(&mut self, taken: &HashSet<String>) {
        for (number, channel) in (1..).zip(&mut self.model.channels) {
            if channel.name.is_none() || names_of(channel).any(|it| taken.contains(it)) {
                channel.name = Some(tagged(&channel.name.take().unwrap_or(format!("{number}")), self.label));
            }
            if let Some(bin) = channel.bin.as_mut().filter(|it| taken.contains(&it.histogram)) {
                bin.histogram = tagged(&bin.histogram, self.label);
            }
        }
    }
}

fn apply_renames(parts: &mut [Part<'_>], renames: &[String]) -> Parsed<()> {
    for text in renames {
        let refuse = |problem: String| Err(Fault::whole_file(format!("option `rename` {problem}")));
        let Some((old, new)) = text.split_once('=').filter(|it| !it.1.is_empty()) else {
            return refuse(format!("is `{text}`; write OLD=NEW"));
        };
        let renamed = |name: &str| {
            [name, without_index(name)].contains(&old).then(|| format!("{new}{}", &name[old.len()..]))
        };
        let names = || parts.iter().flat_map(Part::names);
        if names().all(|it| renamed(it).is_none()) {
            return refuse(format!("names {}", unknown(old, "parameter", names().map(without_index))));
        }
        for part in &mut *parts {
            part.rename(|it| renamed(&it.name).filter(|_| it.origin != Origin::Strength))?;
        }
    }
    Ok(())
}

fn separate(parts: &mut [Part<'_>], patterns: &[String]) -> Parsed<()> {
    let is_named =
        |pattern: &str, name: &str| matches(pattern, name) || matches(pattern, without_index(name));
    let names = || parts.iter().flat_map(Part::names);
    if let Some(pattern) = patterns.iter().find(|pattern| !names().any(|it| is_named(pattern, it))) {
        let problem = unknown(pattern, "nuisance parameter", names().map(without_index));
        return Err(Fault::whole_file(format!("option `separate` names {problem}")));
    }
    let private: HashSet<String> = parts.iter().flat_map(|it| it.model.provenance.private.clone()).collect();
    let mut apart = repeated(parts.iter().map(Part::names));
    apart.retain(|name| {
        private.contains(name)
            || PRIVATE_PREFIXES.iter().any(|it| name.starts_with(it))
            || patterns.iter().any(|it| is_named(it, name))
    });
    parts.iter_mut().try_for_each(|part| {
        let label = part.label;
        part.rename(|it| apart.contains(&it.name).then(|| tagged(&it.name, label)))
    })
}

fn described(nuisance: &Nuisance) -> String {
    match nuisance.constraint {
        Constraint::Free => "free".into(),
        Constraint::Count { count } => {
            format!("measured by a count of {count} in units of {}", nuisance.unit)
        }
        Constraint::Uniform { lowest, highest } => format!("uniform from {lowest} to {highest}"),
        pull if pull.is_pull() => format!("a pull around {}", pull.nominal()),
        factor => {
            let [below, above] = factor.sigmas().unwrap_or_default();
            let error = if below == above { format!("± {above}") } else { format!("+{above}/-{below}") };
            format!("a factor of {} {error}", factor.nominal())
        }
    }
}

/// Takes a second declaration of a parameter into the first. The narrower range applies.
fn merge(first: &mut Nuisance, second: &Nuisance) {
    let least = if first.constraint.is_pull() { f64::NEG_INFINITY } else { 0.0 };
    let overlap = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a.max(c), b.min(d)];
    let [one, other] = [&*first, second].map(|it| it.range.unwrap_or([least, f64::INFINITY]));
    first.range = first.range.or(second.range).map(|_| overlap(one, other));
    first.bounds = first.bounds.into_iter().chain(second.bounds).reduce(overlap);
    first.states_bounds |= second.states_bounds;
}

/// The first part's name for the signal strength, unless some other parameter has that.
fn name_of_strength(parts: &[Part<'_>]) -> Parsed<String> {
    let names = || parts.iter().filter_map(|it| it.model.provenance.strength.as_deref());
    let is_free = |name: &&str| parts.iter().flat_map(Part::names).all(|it| it != *name);
    let found = names().chain(parts.iter().map(|it| it.model.provenance.strength())).find(is_free);
    found.map(String::from).ok_or_else(|| {
        Fault::whole_file(format!(
            "{} is the signal strength of one experiment and a nuisance parameter of another; use option `rename`",
            parts[0].model.provenance.strength()
        ))
    })
}

/// The model of all these experiments. Their labels must differ.
pub(crate) fn joined(experiments: &[(String, Experiment)], options: &ReadOptions) -> Parsed<ForeignModel> {
    let parts = experiments.iter().map(|(label, it)| Ok(Part { label, model: ForeignModel::of(it, true)? }));
    let mut parts = parts.collect::<Parsed<Vec<_>>>()?;
    apply_renames(&mut parts, &options.rename)?;
    separate(&mut parts, &options.separate)?;
    let strength = name_of_strength(&parts)?;
    let taken = repeated(parts.iter().map(|it| it.model.channels.iter().flat_map(names_of)));
    let (mut whole, mut places, mut shared) = (ForeignModel::default(), HashMap::new(), Vec::new());
    for mut part in parts {
        let own = part.model.provenance.strength().to_owned();
        part.rename(|it| (it.origin == Origin::Strength).then(|| strength.clone()))?;
        part.keep_channels_apart(&taken);
        let ForeignModel { channels, nuisances, mut provenance, .. } = part.model;
        for nuisance in nuisances {
            let (place, label) =
                *places.entry(nuisance.name.clone()).or_insert((whole.nuisances.len(), part.label));
            match whole.nuisances.get_mut(place) {
                None => whole.nuisances.push(nuisance),
                Some(first) if (first.constraint, first.unit) == (nuisance.constraint, nuisance.unit) => {
                    if first.start != nuisance.start && first.constraint == Constraint::Free {
                        let note = format!(
                            "{} starts at {}, as in {label}; Asimov data and blinded results take that value.",
                            first.name, first.start
                        );
                        whole.provenance.notes.push(note);
                    }
                    merge(first, &nuisance);
                    shared.extend((nuisance.origin != Origin::Strength).then_some(place));
                }
                Some(first) => {
                    return Err(Fault::whole_file(format!(
                        "{} is {} in {label}, but {} in {}; keep the two apart with option `separate`",
                        first.name,
                        described(first),
                        described(&nuisance),
                        part.label
                    )));
                }
            }
        }
        whole.channels.extend(channels);
        provenance.ranges.iter_mut().filter(|it| it.0 == own).for_each(|it| it.0.clone_from(&strength));
        whole.provenance.groups.extend(provenance.groups);
        whole.provenance.ranges.extend(provenance.ranges);
        whole.provenance.private.extend(provenance.private);
        whole.provenance.background_widths.extend(provenance.background_widths);
        whole.provenance.notes.extend(provenance.notes);
    }
    // An experiment file keeps them in this order.
    whole.channels.sort_by_key(|it| it.spectrum.is_some());
    shared.sort_unstable();
    shared.dedup();
    let names = listing(shared.iter().map(|&it| &whole.nuisances[it].name));
    whole.provenance.notes.push(match shared.len() {
        0 => "The joined experiments share the signal strength and no other parameter.".into(),
        1 => format!("The joined experiments share the signal strength and {names}."),
        count => format!("The joined experiments share the signal strength and {count} parameters: {names}."),
    });
    let mut coordinates = experiments.iter().map(|it| &it.1.provenance().coordinates);
    whole.provenance.coordinates = coordinates.find(|it| !it.is_empty()).cloned().unwrap_or_default();
    whole.provenance.strength = Some(strength);
    Ok(whole)
}
