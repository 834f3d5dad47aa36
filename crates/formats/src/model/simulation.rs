//! The statistics of simulated samples: as the paper's measured counts, or else a warning where they are few.

use std::collections::HashMap;

use rarestat_poisson_core::internal::SourceEvents;
use rarestat_poisson_core::{Channel, Constraint, Morphing, Rate, Response, Role, Source};

use crate::model::draft::{Nuisance, add_factor, effective_count};
use crate::model::options::ReadOptions;
use crate::text::wording::{Notes, listing};

/// Below this many effective events, a Gaussian describes a background's error badly.
const FEW_EVENTS: f64 = 10.0;
/// A result rests on bins that have this share of the sensitivity.
const NOTABLE_SHARE: f64 = 0.2;

/// A source that `staterror` or `autoMCStats` covers.
pub(crate) struct Simulated {
    pub(crate) channel: usize,
    pub(crate) source: usize,
    /// Of its rate.
    pub(crate) error: f64,
}

/// For each source, the rate that one simulated event typically adds: Σw²/Σw of its histogram, or if that is empty, of
/// all histograms of its name.
fn weights(channels: &[Channel], simulated: &[Simulated], options: &ReadOptions) -> Vec<Option<f64>> {
    let keys = |it: &Simulated| {
        let channel = &channels[it.channel];
        let (histogram, sample) = (
            channel.bin.as_ref().map(|bin| &*bin.histogram).ok_or(it.channel),
            channel.sources[it.source].label(),
        );
        [(Some(histogram), sample), (None, sample)]
    };
    let mut sums = HashMap::<_, [f64; 2]>::new();
    for it in simulated {
        for key in keys(it) {
            let [rates, variances] = sums.entry(key).or_default();
            (*rates, *variances) = (
                *rates + channels[it.channel].sources[it.source].rate.nominal(),
                *variances + it.error.powi(2),
            );
        }
    }
    let weight = |key| {
        Some(sums[&key]).filter(|it| it[0] > 0.0 && it[1] > 0.0).map(|[rates, variances]| variances / rates)
    };
    simulated
        .iter()
        .map(|it| options.empty_bin_scale.or_else(|| keys(it).into_iter().find_map(weight)))
        .collect()
}

/// Makes each source a count of (Σw)²/Σw² events, and one without a positive rate a count of zero.
pub(crate) fn as_counts(
    channels: &mut [Channel],
    nuisances: &mut Vec<Nuisance>,
    simulated: &[Simulated],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) {
    let mut notes = Notes::default();
    for (it, weight) in simulated.iter().zip(weights(channels, simulated, options)) {
        let Channel { name, sources, .. } = &mut channels[it.channel];
        let (source, channel) = (&mut sources[it.source], name.as_deref().unwrap_or_default());
        let (rate, name) = (source.rate.nominal(), format!("simulation_{}_{channel}", source.label()));
        let place = format!("{} in {channel}", source.label());
        let count = match weight {
            _ if rate > 0.0 && it.error == 0.0 => continue,
            _ if rate > 0.0 => {
                let count = effective_count(rate, it.error);
                source.scale /= count;
                add_factor(source, &name, Response::Proportional);
                count
            }
            Some(weight) => {
                // What the variations add to an empty bin is no multiple of its count, so the count is a source of its own.
                let mut empty = source.clone();
                (empty.rate, empty.shifts, empty.morphing) =
                    (Rate::Known(weight), Vec::new(), Morphing::Additive);
                add_factor(&mut empty, &name, Response::Proportional);
                if source.can_contribute() {
                    sources.push(empty)
                } else {
                    *source = empty
                }
                if options.empty_bin_scale.is_none() {
                    notes.add(
                        "an empty bin counts as 0 simulated events, each of its histogram's sum of squared weights over \
                         its sum of weights (set --empty-bin-scale if you know better)",
                        place,
                    );
                }
                0.0
            }
            None => {
                notes.add(
                    "samples without any simulated event stay at exactly zero (give an event's weight \
                     with --empty-bin-scale)",
                    place,
                );
                continue;
            }
        };
        nuisances.push(Nuisance::new(name, Constraint::Count { count }, count));
    }
    warnings.extend(notes.warnings());
    if simulated.is_empty() {
        warnings
            .push("--mc-statistics has no effect, because the file has no staterror or autoMCStats".into());
    }
}

/// Each channel's part in the sensitivity, and whether its background rests on few simulated events.
pub(crate) fn sensitivities(
    channels: &[Channel],
    nuisances: &[Nuisance],
    simulated: &[Simulated],
    options: &ReadOptions,
) -> Vec<(f64, bool)> {
    /// Without background, a limit is about where it would be over this many events by the Gaussian formula.
    const LEAST_VARIANCE: f64 = 2.3;
    let starts: HashMap<&str, f64> = nuisances.iter().map(|it| (&*it.name, it.start)).collect();
    let events = |source: &Source| source.events(|name| starts[name]);
    let mut variances = vec![None; channels.len()];
    for (it, weight) in simulated.iter().zip(weights(channels, simulated, options)) {
        let mut source = channels[it.channel].sources[it.source].clone();
        let error = if source.rate.nominal() > 0.0 { it.error } else { it.error.max(weight.unwrap_or(0.0)) };
        (source.rate, source.shifts) = (Rate::Known(error), Vec::new());
        if source.role == Role::Background {
            *variances[it.channel].get_or_insert(0.0) += events(&source).powi(2);
        }
    }
    let part = |(channel, variance): (&Channel, Option<f64>)| {
        let [signal, background] = [Role::Signal, Role::Background]
            .map(|role| channel.sources.iter().filter(|it| it.role == role).map(events).sum::<f64>());
        let background = background.max(0.0);
        let is_few = variance.is_some_and(|it| background == 0.0 || background.powi(2) < FEW_EVENTS * it);
        (signal.powi(2) / (background + variance.unwrap_or(0.0) + LEAST_VARIANCE), is_few)
    };
    channels.iter().zip(variances).map(part).collect()
}

/// A warning if these channels, with their [`sensitivities`], rest on few simulated events.
pub(crate) fn about_few_events<'a>(
    parts: impl Iterator<Item = (&'a Channel, (f64, bool))>,
) -> Option<String> {
    let mut parts = Vec::from_iter(parts.filter(|(_, part)| part.0 > 0.0));
    let total: f64 = parts.iter().map(|(_, part)| part.0).sum();
    parts.retain(|(_, part)| part.1);
    parts.sort_by(|one, other| other.1.0.total_cmp(&one.1.0));
    let share = parts.iter().map(|(_, part)| part.0).sum::<f64>() / total;
    (share >= NOTABLE_SHARE).then(|| {
        format!(
            "{:.0}% of the sensitivity is in bins whose background rests on fewer than {FEW_EVENTS} simulated events. \
             The file's own errors describe those badly, and leave out empty ones; compare with --mc-statistics poisson: {}",
            100.0 * share,
            listing(parts.iter().filter_map(|(channel, _)| channel.name.as_ref()))
        )
    })
}
