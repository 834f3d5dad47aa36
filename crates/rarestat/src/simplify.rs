//! Pruning and symmetrising a model's variations.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use rarestat_poisson_core::internal::names::listing;
use rarestat_poisson_core::internal::{ExperimentExt, SourceExt};
use rarestat_poisson_core::{Channel, Error, Experiment, Morphing, Rate, Response, Result, Source};

/// Sides that differ by less than this share of their size are symmetric but for a file's rounding.
const SYMMETRIC: f64 = 1e-6;

/// One source's part in a variation.
struct Entry {
    channel: usize,
    source: usize,
    /// Among the source's shifts, or else its effects.
    position: usize,
    /// The changes at pulls of −1 and +1. For a factor they are logarithms.
    sides: [f64; 2],
    /// What those are shares of, and the events that they are shares of.
    rate: f64,
    events: f64,
}

/// What one parameter does to one sample's shape, or to its size.
struct Variation {
    parameter: String,
    is_shift: bool,
    entries: Vec<Entry>,
}

fn variations(channels: &[Channel]) -> Vec<Variation> {
    let mut found = BTreeMap::<_, Vec<Entry>>::new();
    for (channel, Channel { sources, bin, .. }) in channels.iter().enumerate() {
        for (source, it) in sources.iter().enumerate().filter(|it| it.1.can_contribute()) {
            let sample = (bin.as_ref().map(|it| &it.histogram).ok_or(channel), it.label(), it.role as u8);
            let events = (it.scale * it.rate.nominal()).abs();
            let rate = match (it.rate, it.morphing) {
                (Rate::Measured(_), _) | (_, Morphing::Logarithmic) => 1.0,
                (Rate::Known(rate), _) => rate.abs(),
            };
            for (position, shift) in it.shifts.iter().enumerate() {
                let entry = Entry { channel, source, position, sides: [shift.down, shift.up], rate, events };
                found.entry((&shift.parameter, true, sample)).or_default().push(entry);
            }
            for (position, effect) in it.effects.iter().enumerate() {
                if let Response::LogNormal { down, up, .. } = effect.response {
                    let entry =
                        Entry { channel, source, position, sides: [down.ln(), up.ln()], rate: 1.0, events };
                    found.entry((&effect.parameter, false, sample)).or_default().push(entry);
                }
            }
        }
    }
    let variation = |((parameter, is_shift, _), entries): ((&String, _, _), _)| Variation {
        parameter: parameter.clone(),
        is_shift,
        entries,
    };
    found.into_iter().map(variation).filter(|it| it.product(0, 0) + it.product(1, 1) > 0.0).collect()
}

impl Variation {
    /// The scalar product of two sides, over the bins.
    fn product(&self, one: usize, other: usize) -> f64 {
        self.entries.iter().map(|it| it.sides[one] * it.sides[other]).sum()
    }

    fn is_within(&self, share: f64) -> bool {
        self.entries.iter().all(|it| it.sides.iter().all(|side| side.abs() <= share * it.rate))
    }

    fn is_symmetric(&self) -> bool {
        self.entries
            .iter()
            .all(|Entry { sides: [down, up], .. }| (down + up).abs() <= SYMMETRIC * (down - up).abs())
    }

    /// How many more events the upward side moves than the downward one.
    fn lead_of_up(&self) -> f64 {
        let lead = |it: &Entry| {
            (it.sides[1].abs() - it.sides[0].abs()) * if it.rate > 0.0 { it.events / it.rate } else { 1.0 }
        };
        self.entries.iter().map(lead).sum()
    }

    fn set(&self, channels: &mut [Channel], new: impl Fn([f64; 2]) -> [f64; 2]) {
        for entry in &self.entries {
            let (source, sides) = (&mut channels[entry.channel].sources[entry.source], new(entry.sides));
            if self.is_shift {
                let shift = &mut source.shifts[entry.position];
                [shift.down, shift.up] = sides;
            } else if let Response::LogNormal { down, up, .. } = &mut source.effects[entry.position].response
            {
                [*down, *up] = sides.map(f64::exp);
            }
        }
    }
}

fn parameters_in_use(channels: &[Channel]) -> HashSet<String> {
    channels.iter().flat_map(|it| &it.sources).flat_map(Source::parameters).map(String::from).collect()
}

/// Returns a note of what it has left out.
fn prune_within(channels: &mut [Channel], share: f64) -> String {
    let (all, before) = (variations(channels), parameters_in_use(channels));
    let small = Vec::from_iter(all.iter().filter(|it| it.is_within(share)));
    small.iter().for_each(|it| it.set(channels, |_| [0.0; 2]));
    for source in channels.iter_mut().flat_map(|it| &mut it.sources) {
        source.shifts.retain(|it| [it.down, it.up] != [0.0; 2]);
        source.effects.retain(|it| !matches!(it.response, Response::LogNormal { down: 1.0, up: 1.0, .. }));
    }
    let gone = match BTreeSet::from_iter(before.difference(&parameters_in_use(channels)).cloned()) {
        gone if gone.is_empty() => "Every parameter keeps some effect.".into(),
        gone => format!("That leaves these parameters without effect: {}.", listing(gone)),
    };
    format!("Pruning left out {} of the samples' {} variations. {gone}", small.len(), all.len())
}

/// Returns a note of what it has changed. Two sides that go the same way do not say which way the mirrored variation is to
/// go, so all such variations of a parameter follow the side that moves more events.
fn mirror_larger_sides(channels: &mut [Channel]) -> String {
    let (all, mut names, mut count) = (variations(channels), Vec::new(), 0);
    for of_parameter in all.chunk_by(|one, other| one.parameter == other.parameter) {
        let leads_up = of_parameter.iter().map(Variation::lead_of_up).sum::<f64>() >= 0.0;
        for variation in of_parameter.iter().filter(|it| !it.is_symmetric()) {
            let larger = usize::from(variation.product(1, 1) >= variation.product(0, 0));
            let is_up = if variation.product(0, 1) > 0.0 { leads_up } else { larger == 1 };
            variation.set(channels, |sides| {
                if is_up { [-sides[larger], sides[larger]] } else { [sides[larger], -sides[larger]] }
            });
            count += 1;
            names.push(&variation.parameter);
        }
    }
    names.dedup();
    match count {
        0 => "Symmetrising changed nothing, since every variation is symmetric.".into(),
        _ => format!(
            "Symmetrising mirrored the larger side of {count} of the samples' {} variations, in: {}.",
            all.len(),
            listing(names)
        ),
    }
}

/// The experiment without the variations that change no bin of their sample by more than the share `prune`, and if asked
/// with the larger side of every other one mirrored. The notes of its reports say what has changed.
pub fn simplify(experiment: &Experiment, prune: Option<f64>, symmetrise: bool) -> Result<Experiment> {
    if let Some(share) = prune.filter(|it| !(0.0..1.0).contains(it)) {
        return Err(Error::invalid(
            "prune",
            format!("is {share}; give a share from 0 to below 1, such as 0.005"),
        ));
    }
    let (mut channels, mut provenance) = (experiment.channels().to_vec(), experiment.provenance().clone());
    provenance.notes.extend(prune.map(|share| prune_within(&mut channels, share)));
    provenance.notes.extend(symmetrise.then(|| mirror_larger_sides(&mut channels)));
    Ok(Experiment::simulated(channels, experiment.parameters().to_vec())?.annotated(|it| *it = provenance))
}
