//! Adding up neighbouring channels.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use rarestat_poisson_core::internal::{ExperimentExt, MorphingExt, Target};
use rarestat_poisson_core::{Channel, Error, Experiment, Morphing, Rate, Result, Shift, Source};

/// Scales this close are one number that was rounded differently on its way into a file.
const SAME_SCALE: f64 = 1e-9;

/// The experiment with equal runs of neighbouring channels added up, so that `channels` remain.
///
/// Sources are matched by role and name, and unnamed ones by their order. Matching sources must be both known
/// or both measured at one scale, and must have the same shared factors. Shifts of known rates add up.
pub fn merge_channels(experiment: &Experiment, channels: usize) -> Result<Experiment> {
    let all = experiment.channels();
    let place = || format!("division into {channels}");
    if channels == all.len() {
        return Ok(experiment.clone());
    }
    experiment.require_no_spectra(&place())?;
    if !all.len().is_multiple_of(channels) {
        let choices: Vec<_> = divisors(all.len()).map(|it| it.to_string()).collect();
        let problem = format!(
            "{} channel(s) cannot be merged into {channels} equal groups; choose from {}",
            all.len(),
            choices.join(", ")
        );
        return Err(Error::invalid(place(), problem));
    }
    let size = all.len() / channels;
    let merged = all.chunks(size).enumerate().map(|(index, group)| add_up(group, index * size));
    let merged: std::result::Result<Vec<_>, _> = merged.collect();
    let merged = Experiment::simulated(
        merged.map_err(|it| Error::invalid(place(), it))?,
        experiment.parameters().to_vec(),
    )?;
    let originals = experiment.originals().iter().filter(|it| matches!(it.target, Target::Parameter(_)));
    Ok(merged.with_originals(originals.cloned().collect()))
}

pub(super) fn divisors(channels: usize) -> impl Iterator<Item = usize> {
    (1..=channels).filter(move |&it| channels.is_multiple_of(it))
}

/// One channel from a group that starts at the position `first`.
fn add_up(group: &[Channel], first: usize) -> std::result::Result<Channel, String> {
    let mut merged = Channel::blinded([]);
    let (mut totals, mut repeats) = (HashMap::new(), HashMap::new());
    for (offset, channel) in group.iter().enumerate() {
        repeats.clear();
        for source in &channel.sources {
            let key = (source.role as u8, source.name.as_deref());
            let repeat = *repeats.entry(key).and_modify(|it| *it += 1).or_insert(0_usize);
            if !source.can_contribute() {
                continue;
            } else if source.morphing.is_renormalised() {
                return Err(format!(
                    "{} is renormalised across its bins; rebin the histograms instead",
                    source.label()
                ));
            }
            match totals.entry((key, repeat)) {
                Entry::Vacant(entry) => {
                    entry.insert((merged.sources.len(), offset));
                    merged.sources.push(source.clone());
                }
                Entry::Occupied(entry) => {
                    let (position, origin) = *entry.get();
                    add_source(&mut merged.sources[position], source).map_err(|reason| {
                        let [one, other] = [origin, offset].map(|it| group[it].label(first + it));
                        format!("{one} and {other} cannot be merged, because {} {reason}", source.label())
                    })?;
                }
            }
        }
    }
    merged.observed = group.iter().map(|channel| channel.observed).sum();
    let name = |offset: usize| group[offset].name.clone().unwrap_or_else(|| (first + offset + 1).to_string());
    Ok(merged.named(format!("{} to {}", name(0), name(group.len() - 1))))
}

fn add_source(total: &mut Source, source: &Source) -> std::result::Result<(), String> {
    for (one, other) in [(&*total, source), (source, &*total)] {
        if let Some(effect) = one.effects.iter().find(|effect| !other.effects.contains(effect)) {
            return Err(format!("has different factors for the parameter {} in them", effect.parameter));
        }
    }
    if [&*total, source].iter().any(|it| it.morphing != Morphing::Additive || it.simulation_error.is_some()) {
        return Err(
            "has a floor or a simulation error of its own in each bin; rebin the histograms instead".into()
        );
    } else if total.formulas != source.formulas {
        return Err("has different formulas in them".into());
    }
    add_shifts(total, source)?;
    total.rate = match (total.rate, source.rate) {
        (Rate::Known(sum), Rate::Known(rate)) => Rate::Known(sum + rate * (source.scale / total.scale)),
        (Rate::Measured(sum), Rate::Measured(count)) => {
            if (source.scale / total.scale - 1.0).abs() > SAME_SCALE {
                return Err(format!(
                    "is measured at the scales {} and {}, and only counts at one scale add up to a count",
                    total.scale, source.scale
                ));
            }
            Rate::Measured(sum + count)
        }
        _ => return Err("is known in one and measured in the other".into()),
    };
    Ok(())
}

/// Shifts of known rates add up. Those of measured ones are fractions, which must be the same.
fn add_shifts(total: &mut Source, source: &Source) -> std::result::Result<(), String> {
    let differs =
        |shift: &Shift| Err(format!("has different shifts by the parameter {} in them", shift.parameter));
    if let Rate::Measured(_) = total.rate {
        let mut all = total.shifts.iter().chain(&source.shifts);
        return all
            .find(|it| !total.shifts.contains(it) || !source.shifts.contains(it))
            .map_or(Ok(()), differs);
    }
    for mut shift in source.shifts.iter().cloned() {
        let ratio = source.scale / total.scale;
        (shift.down, shift.up) = (shift.down * ratio, shift.up * ratio);
        match total.shifts.iter_mut().find(|it| it.parameter == shift.parameter) {
            Some(sum) if sum.smooth_within != shift.smooth_within => return differs(&shift),
            Some(sum) => (sum.down, sum.up) = (sum.down + shift.down, sum.up + shift.up),
            None => total.shifts.push(shift),
        }
    }
    Ok(())
}
