//! The options that change a model as it is read: dropping channels, freezing parameters, and setting the counts.

use std::collections::HashMap;

use rarestat_poisson_core::internal::expect_spectrum;
use rarestat_poisson_core::internal::fixing::{hold_fixed, make_known};
use rarestat_poisson_core::internal::pattern::{check_whole_samples, matches, named_channels, without_index};
use rarestat_poisson_core::internal::{ConstraintExt, events};
use rarestat_poisson_core::{Channel, Constraint, Rate};

use crate::model::draft::{Nuisance, Origin};
use crate::model::options::ReadOptions;
use crate::text::error::{Fault, Parsed};
use crate::text::wording::unknown;

/// Applies them, and makes constants of all fixed parameters. Returns the former positions of the channels that remain.
pub(crate) fn apply(
    channels: &mut Vec<Channel>,
    nuisances: &mut [Nuisance],
    options: &ReadOptions,
) -> Parsed<Vec<usize>> {
    options
        .freeze
        .iter()
        .try_for_each(|text| freeze(text, channels, nuisances))
        .map_err(Fault::whole_file)?;
    hold_fixed(channels, &nuisances.iter().filter(|it| it.fixed).map(|it| (&*it.name, it.start)).collect())
        .map_err(Fault::whole_file)?;
    let positions = drop_channels(channels, &options.drop_channel).map_err(Fault::whole_file)?;
    if options.blind {
        channels.iter_mut().for_each(|channel| channel.observed = None);
    } else if let Some(signal) = options.asimov {
        let nominal = |it: &Nuisance| match (it.constraint, it.bounds) {
            _ if options.stat_only || it.origin == Origin::Ours => it.start,
            (Constraint::Free, _) => it.start,
            (constraint, Some([lowest, highest])) if options.apply_bounds => {
                constraint.nominal().max(lowest / it.unit).min(highest / it.unit)
            }
            (constraint, _) => constraint.nominal(),
        };
        let values: HashMap<&str, f64> = nuisances.iter().map(|it| (&*it.name, nominal(it))).collect();
        let expected = events(channels, signal, |name| values[name]);
        for (channel, events) in channels.iter_mut().zip(expected) {
            channel.observed = Some(events.iter().sum::<f64>().max(0.0));
            expect_spectrum(channel, &events, |name| values[name]);
        }
    }
    Ok(positions)
}

fn freeze(text: &str, channels: &mut [Channel], nuisances: &mut [Nuisance]) -> Result<(), String> {
    let (pattern, value) = match text.rsplit_once('=').filter(|_| nuisances.iter().all(|it| it.name != text))
    {
        None => (text, None),
        Some((pattern, value)) => {
            let number = value.trim().parse().ok().filter(|it: &f64| it.is_finite());
            (
                pattern.trim(),
                Some(number.ok_or_else(|| format!("option `freeze` {text}: `{value}` is not a number"))?),
            )
        }
    };
    let negative =
        |name: &str| Err(format!("option `freeze` {text}: {name} is a rate, which cannot be negative"));
    let (is_negative, mut is_found) = (value.is_some_and(|value| value < 0.0), false);
    let is_named = |it: &Nuisance| match it.origin {
        Origin::Strength => pattern == it.name,
        _ => matches(pattern, &it.name) || matches(pattern, without_index(&it.name)),
    };
    for nuisance in nuisances.iter_mut().filter(|it| is_named(it)) {
        let range = nuisance.bounds.or(nuisance.range);
        let is_signed = nuisance.constraint.is_pull() || range.is_some_and(|it| it[0] < 0.0);
        nuisance.start = match (value, nuisance.constraint) {
            _ if is_negative && !is_signed => return negative(&nuisance.name),
            (Some(value), _) => value / nuisance.unit,
            (None, Constraint::Count { count }) if !nuisance.fixed && !nuisance.freezes_at_start => count,
            (None, _) => nuisance.start,
        };
        (nuisance.fixed, is_found) = (true, true);
    }
    // A measured source goes by its own name, or by the one that a fit gives it.
    let mut sources = Vec::new();
    for (index, channel) in channels.iter_mut().enumerate() {
        let label = channel.label(index);
        for source in &mut channel.sources {
            let (Rate::Measured(count), name) = (source.rate, format!("{label}, {}", source.label())) else {
                continue;
            };
            if matches(pattern, source.label()) || matches(pattern, &name) {
                if is_negative {
                    return negative(&name);
                }
                make_known(source, value.unwrap_or(count));
                is_found = true;
            }
            sources.push(name);
        }
    }
    let known = nuisances.iter().map(|it| without_index(&it.name)).chain(sources.iter().map(String::as_str));
    if is_found {
        Ok(())
    } else {
        Err(format!("option `freeze` names {}", unknown(pattern, "nuisance parameter", known)))
    }
}

fn drop_channels(channels: &mut Vec<Channel>, patterns: &[String]) -> Result<Vec<usize>, String> {
    let mut is_kept = vec![true; channels.len()];
    for pattern in patterns {
        let named =
            named_channels(channels, pattern).map_err(|it| format!("option `drop_channel` names {it}"))?;
        named.into_iter().for_each(|index| is_kept[index] = false);
    }
    if !patterns.is_empty() && !is_kept.contains(&true) {
        return Err("option `drop_channel` leaves no channel".into());
    }
    check_whole_samples(channels, &is_kept).map_err(|it| format!("option `drop_channel` {it}"))?;
    // Reports would call a channel without a name by its new number.
    let moved = channels.iter_mut().enumerate().skip_while(|(index, _)| is_kept[*index]);
    for (index, channel) in moved {
        channel.name.get_or_insert_with(|| format!("formerly {}", index + 1));
    }
    let mut keep = is_kept.iter();
    channels.retain(|_| keep.next() == Some(&true));
    Ok((0..is_kept.len()).filter(|&index| is_kept[index]).collect())
}
