//! Combine's morphs and errors as plain shifts.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::morph::Morph;
use rarestat_poisson_core::internal::{ExperimentExt, ShiftExt, renormalisation, renormalised_samples};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Morphing, Parameter, Rate, Shift};

use crate::text::wording::Notes;

/// A morph as an expression of this pull.
pub(crate) fn morph_text(morph: Morph, pull: &str) -> String {
    let x = format!("max(-1.0,min(1.0,{pull}/{:?}))", morph.width);
    let even = format!("+({:?})*{x}*(15.0-10.0*pow({x},2.0)+3.0*pow({x},4.0))", morph.even / 8.0);
    format!("{pull}*({:?}{})", morph.odd, if morph.even == 0.0 { "" } else { &even })
}

/// The experiment with neither renormalised samples nor simulation errors. What we write as a card can keep its floors
/// and the widths of its joins, and a workspace cannot. Warnings say where the likelihood changes.
pub(crate) fn with_plain_morphs(
    experiment: &Experiment,
    is_card: bool,
    warnings: &mut Vec<String>,
) -> Result<Experiment, String> {
    let (mut channels, mut notes) = (experiment.channels().to_vec(), Notes::default());
    for sample in renormalised_samples(experiment.channels()) {
        flatten(&mut channels, experiment.channels(), &sample, &mut notes);
    }
    for source in
        channels.iter_mut().flat_map(|it| &mut it.sources).filter(|it| it.can_contribute() && !is_card)
    {
        if std::mem::take(&mut source.morphing) == Morphing::Floored {
            notes.add(
                "Combine stops a template's bin at zero and pyhf does not, so results differ where a fit takes one there",
                source.label(),
            );
            if let Rate::Known(rate) = &mut source.rate {
                *rate = rate.max(0.0);
            }
        }
        for shift in source.shifts.iter_mut().filter(|it| it.smooth_within != 1.0) {
            shift.smooth_within = 1.0;
            notes.add(
                "a histosys joins its two sides between pulls of -1 and 1, so results differ a little \
                 for shifts that are smooth within another width",
                &shift.parameter,
            );
        }
    }
    let parameters = separate_errors(&mut channels, experiment.parameters());
    warnings.extend(notes.warnings());
    Experiment::simulated(channels, parameters).map_err(|error| error.to_string())
}

/// Gives a renormalised sample a constant factor, and if its shifts are logarithms, the templates at pulls of ±1.
fn flatten(channels: &mut [Channel], original: &[Channel], sample: &[(usize, usize)], notes: &mut Notes) {
    let nominal = renormalisation(original, sample, |_| 0.0);
    let members = || sample.iter().map(|&(channel, position)| &original[channel].sources[position]);
    let mut pulls = Vec::new();
    members().flat_map(|it| &it.shifts).for_each(|it| {
        if !pulls.contains(&&it.parameter) {
            pulls.push(&it.parameter)
        }
    });
    let at = |pull: &str, value: f64| {
        renormalisation(original, sample, |name| if name == pull { value } else { 0.0 }) / nominal
    };
    let factors = Vec::from_iter(pulls.into_iter().map(|pull| (pull, [at(pull, -1.0), at(pull, 1.0)])));
    for &(channel, position) in sample {
        let source = &mut channels[channel].sources[position];
        source.scale *= nominal;
        if std::mem::replace(&mut source.morphing, Morphing::Floored) == Morphing::Renormalised {
            notes.add(
                "these templates are not renormalised when a bin stops at zero, so results differ \
                 where a fit takes one there",
                source.label(),
            );
            continue;
        }
        let rate = source.rate.nominal().max(0.0);
        let shift = |(pull, factors): &(&String, [f64; 2])| {
            let own = source.shifts.iter().find(|it| it.parameter == **pull);
            let change = |factor: f64, value: f64| {
                rate * (factor * own.map_or(0.0, |it| it.morph().at(value)[0]).exp() - 1.0)
            };
            Shift::new(*pull, change(factors[0], -1.0), change(factors[1], 1.0))
        };
        (source.shifts, source.rate) =
            (factors.iter().map(shift).filter(|_| rate > 0.0).collect(), Rate::Known(rate));
        notes.add(
            "logarithmic morphs (shapeN) are written as linear ones, which agree only at pulls of 0 and ±1",
            source.label(),
        );
    }
}

/// Gives each simulation error a pull of its own, as a shift. Their sum has the same distribution as the one pull that
/// they shared. Returns all parameters.
fn separate_errors(channels: &mut [Channel], parameters: &[Parameter]) -> Vec<Parameter> {
    let mut sharers = HashMap::<String, usize>::new();
    for error in channels.iter().flat_map(|it| &it.sources).flat_map(|it| &it.simulation_error) {
        *sharers.entry(error.parameter.clone()).or_default() += 1;
    }
    let mut taken: HashSet<String> = parameters.iter().map(|it| it.name.clone()).collect();
    let mut added = Vec::new();
    for sources in channels.iter_mut().map(|it| &mut it.sources) {
        for position in 0..sources.len() {
            let source = &mut sources[position];
            let Some(error) = source.simulation_error.take() else { continue };
            let mut name = error.parameter;
            if sharers[&name] > 1 {
                name = format!("{name}_{}", source.label());
                while !taken.insert(name.clone()) {
                    name.push('_');
                }
                added.push(Parameter::new(&name, Constraint::Normal { measured: 0.0 }));
            }
            let shift = Shift::new(name, -error.size, error.size);
            if source.morphing == Morphing::Additive {
                source.shifts.push(shift);
            } else {
                // The error has no floor.
                let mut own = source.clone().named(format!("{}_error", source.label()));
                (own.rate, own.shifts, own.morphing) = (Rate::Known(0.0), vec![shift], Morphing::Additive);
                sources.push(own);
            }
        }
    }
    let kept = parameters.iter().filter(|it| sharers.get(&it.name).is_none_or(|&count| count == 1));
    kept.cloned().chain(added).collect()
}
