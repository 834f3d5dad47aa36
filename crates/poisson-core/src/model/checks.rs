//! What makes each part of an experiment valid.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;

use super::{
    Channel, Constraint, Morphing, Parameter, Rate, Response, Role, Shift, Source, renormalised_samples,
};
use crate::formula::FormulaExt;
use crate::model::{ConstraintExt, MorphingExt, SourceEvents, SourceExt};
use crate::{Error, Result};

/// The most channels that an experiment may have.
pub const MAX_CHANNELS: usize = 1_000_000;
/// The most parameters that act on several channels. Those of a single channel are not counted.
pub const MAX_PARAMETERS: usize = 5_000;
/// The largest count or expected background. Beyond it rounding error reaches the size of a Poisson step.
pub const MAX_COUNT: f64 = 1e12;
/// Rates and scales are zero or within this factor of 1, so that their squares and products cannot overflow.
pub const MAX_MAGNITUDE: f64 = 1e30;

type Checked = std::result::Result<(), String>;

pub(super) fn check_size(what: &str, size: usize, most: usize) -> Result<()> {
    if size > most {
        return Err(Error::invalid("experiment", format!("has {size} {what}; the limit is {most}")));
    }
    Ok(())
}

pub(super) fn check_number(what: impl Display, value: f64, most: f64) -> Checked {
    if !value.is_finite() {
        Err(format!("{what} is {value}; it must be a finite number"))
    } else if value < 0.0 {
        Err(format!("{what} is {value}; it cannot be negative"))
    } else if value > most {
        Err(format!("{what} is {value:e}; the limit is {most:e}"))
    } else if value > 0.0 && value < MAX_MAGNITUDE.recip() {
        Err(format!("{what} is {value:e}; write 0, or a value of at least 1e-30"))
    } else {
        Ok(())
    }
}

fn check_positive(what: impl Display, value: f64) -> Checked {
    if value == 0.0 {
        return Err(format!("{what} is 0; it must be positive"));
    }
    check_number(what, value, MAX_MAGNITUDE)
}

fn check_signed(what: &str, value: f64) -> Checked {
    if value < 0.0 && value.is_finite() {
        return check_number(format_args!("the size of {what}"), -value, MAX_MAGNITUDE);
    }
    check_number(what, value, MAX_MAGNITUDE)
}

pub(super) fn check_parameter(parameter: &Parameter) -> Checked {
    check_constraint(parameter.constraint)?;
    if let Some(start) = parameter.start {
        let [lowest, highest] = parameter.bounds.unwrap_or([0.0, MAX_MAGNITUDE]);
        if parameter.constraint != Constraint::Free {
            return Err("only a free parameter takes a start".into());
        } else if !(lowest..=highest).contains(&start) {
            return Err(match parameter.bounds {
                Some(_) => format!("the start is {start}, outside the bounds of {lowest} and {highest}"),
                None => format!(
                    "the start is {start}; without bounds a free parameter takes values from 0 upwards"
                ),
            });
        }
    }
    let Some([lowest, highest]) = parameter.bounds else { return Ok(()) };
    if let Constraint::Uniform { .. } = parameter.constraint {
        Err("a uniform pull has its range, and takes no bounds".into())
    } else if !(lowest < highest && lowest.abs().max(highest.abs()) <= MAX_MAGNITUDE) {
        Err(format!(
            "the bounds are {lowest} and {highest}; they must rise, and lie within ±{MAX_MAGNITUDE:e}"
        ))
    } else if matches!(parameter.constraint, Constraint::Count { .. }) && lowest < 0.0 {
        Err(format!("the lower bound is {lowest}, and the mean of a count cannot be negative"))
    } else {
        Ok(())
    }
}

fn check_constraint(constraint: Constraint) -> Checked {
    /// A pull beyond this overflows any sizeable log-normal factor.
    const MAX_PULL: f64 = 100.0;
    let check_measured = |measured: f64, most: f64| match measured.abs() <= most {
        true => Ok(()),
        false => Err(format!("the auxiliary measurement is {measured}; it must lie within ±{most:e}")),
    };
    match constraint {
        Constraint::Normal { measured } => check_measured(measured, MAX_PULL),
        Constraint::Gaussian { measured, sigma } => {
            check_measured(measured, MAX_COUNT).and(check_positive("the standard deviation", sigma))
        }
        Constraint::Count { count } => check_number("the auxiliary count", count, MAX_COUNT),
        Constraint::TwoSided { measured, below, above } => check_measured(measured, MAX_COUNT)
            .and(check_positive("the standard deviation below", below))
            .and(check_positive("the standard deviation above", above)),
        Constraint::Uniform { lowest, highest }
            if !(lowest < highest && lowest.abs().max(highest.abs()) <= MAX_PULL) =>
        {
            Err(format!("the range is {lowest} to {highest}; it must rise, and lie within ±{MAX_PULL}"))
        }
        Constraint::Free | Constraint::Uniform { .. } => Ok(()),
    }
}

pub(super) fn check_source(source: &Source, constraints: &HashMap<&str, Constraint>) -> Checked {
    check_number("the scale", source.scale, MAX_MAGNITUDE)?;
    match source.rate {
        Rate::Known(value) => check_signed("the rate", value)?,
        Rate::Measured(count) => check_number("the auxiliary count", count, MAX_COUNT)?,
    }
    let events = source.scale * source.rate.nominal();
    if source.role == Role::Background && events.abs() > MAX_COUNT {
        return Err(format!("expects {events:e} events; the limit is {MAX_COUNT:e}"));
    }
    let mut seen = HashSet::new();
    for effect in &source.effects {
        let name = effect.parameter.as_str();
        let constraint = constraints.get(name).ok_or_else(|| undeclared(name))?;
        if !seen.insert(name) {
            return Err(format!("the parameter {name} is applied twice"));
        }
        match (effect.response, constraint.is_pull()) {
            (Response::LogNormal { down, up, .. }, true) => {
                for factor in [up, down] {
                    check_positive(format_args!("the log-normal factor of {name}"), factor)?;
                }
            }
            (Response::Proportional, false) => {}
            (Response::Proportional, true) => {
                return Err(format!("the parameter {name} is log-normal, so give the size of its factor"));
            }
            (Response::LogNormal { .. }, false) => {
                return Err(format!("the parameter {name} is not log-normal, so it takes no size"));
            }
        }
    }
    seen.clear();
    for shift in &source.shifts {
        let name = shift.parameter.as_str();
        match constraints.get(name) {
            None => return Err(undeclared(name)),
            Some(it) if it.is_pull() && seen.insert(name) => check_shift(shift)?,
            Some(it) if it.is_pull() => return Err(format!("the parameter {name} shifts it twice")),
            Some(_) => {
                return Err(format!(
                    "the parameter {name} is not a pull (log-normal), so it cannot shift it"
                ));
            }
        }
    }
    if let Some(name) = source.parameters().find(|name| !constraints.contains_key(name)) {
        return Err(undeclared(name));
    } else if matches!(source.rate, Rate::Measured(_))
        && (source.morphing.is_renormalised() || source.simulation_error.is_some())
    {
        return Err("a measured rate can neither be renormalised nor have a simulation error".into());
    }
    match &source.simulation_error {
        Some(error) if matches!(constraints[&*error.parameter], Constraint::Normal { .. }) => {
            check_positive("the simulation error", error.size)
        }
        Some(error) => Err(format!(
            "the parameter {} of the simulation error is not a pull (log-normal)",
            error.parameter
        )),
        None => Ok(()),
    }
}

/// Refuses a renormalised sample that has no positive total, or two kinds of morphing.
pub(super) fn check_samples(channels: &[Channel]) -> Result<()> {
    for sample in renormalised_samples(channels) {
        let sources =
            Vec::from_iter(sample.iter().map(|&(channel, position)| &channels[channel].sources[position]));
        let problem = match sources.iter().map(|it| it.rate.nominal()).sum::<f64>() {
            _ if sources.iter().any(|it| it.morphing != sources[0].morphing) => {
                "has two kinds of morphing".into()
            }
            total @ ..=0.0 => format!("is renormalised to its total, which is {total} and must be positive"),
            total => match unbalanced_shift(&sources, total) {
                Some(name) => format!("is renormalised, so its shifts by {name} must add up to zero"),
                None => continue,
            },
        };
        let place = format!("{}, {}", channels[sample[0].0].label(sample[0].0), sources[0].label());
        return Err(Error::invalid(place, format!("its sample {problem}")));
    }
    Ok(())
}

/// A pull whose shifts change the total of a sample that only its floors may change.
fn unbalanced_shift<'a>(sources: &[&'a Source], total: f64) -> Option<&'a str> {
    /// Templates are often kept in single precision.
    const ROUNDING: f64 = 1e-6;
    let mut sums = BTreeMap::<&str, [f64; 2]>::new();
    for shift in sources.iter().filter(|it| it.morphing == Morphing::Renormalised).flat_map(|it| &it.shifts) {
        let [down, up] = sums.entry(&shift.parameter).or_default();
        (*down, *up) = (*down + shift.down, *up + shift.up);
    }
    sums.into_iter().find(|(_, sums)| sums.iter().any(|it| it.abs() > ROUNDING * total)).map(|it| it.0)
}

fn undeclared(name: &str) -> String {
    format!("the parameter {name} is not declared")
}

fn check_shift(shift: &Shift) -> Checked {
    /// Any narrower, and the join is a kink that no fit can follow.
    const NARROWEST_JOIN: f64 = 1e-3;
    let Shift { parameter, down, up, smooth_within } = shift;
    if let Some(size) = [down, up].into_iter().find(|size| size.is_nan() || size.abs() > MAX_MAGNITUDE) {
        Err(format!("the shift by {parameter} is {size:e}; it must be a number within ±{MAX_MAGNITUDE:e}"))
    } else if !(NARROWEST_JOIN..=NARROWEST_JOIN.recip()).contains(smooth_within) {
        Err(format!(
            "the shift by {parameter} is smooth within {smooth_within}; that must be from 0.001 to 1000"
        ))
    } else {
        Ok(())
    }
}

/// Refuses a formula that has no value, or a background that is negative, with every parameter at its nominal value.
pub(super) fn check_background(
    channel: &Channel,
    index: usize,
    parameters: &HashMap<&str, &Parameter>,
) -> Result<()> {
    /// Sources that cancel leave a rounding error of up to this share of their size.
    const ROUNDING: f64 = 1e-12;
    let backgrounds = || channel.sources.iter().filter(|source| source.role == Role::Background);
    let [typical, nominal] = [Constraint::typical, Constraint::nominal]
        .map(|of| move |name: &str| parameters[name].start.unwrap_or(of(parameters[name].constraint)));
    for source in &channel.sources {
        if let Some(formula) = source.formulas.iter().find(|it| !it.at(typical).is_finite()) {
            let problem = format!(
                "the formula of {} has no finite value at their nominal values",
                formula.arguments().join(", ")
            );
            return Err(Error::invalid(format!("{}, {}", channel.label(index), source.label()), problem));
        }
    }
    let is_negative = |source: &&Source| source.events(nominal) < 0.0;
    let may_be = |source: &&Source| source.rate.nominal() < 0.0 || !source.formulas.is_empty();
    let Some(negative) = backgrounds().filter(may_be).find(is_negative) else { return Ok(()) };
    let events = || backgrounds().map(|source| source.events(nominal));
    let total: f64 = events().sum();
    if total < -ROUNDING * events().map(f64::abs).sum::<f64>() {
        let problem = format!(
            "the rate is {}{}, which leaves the channel {total} background events; a source may be negative, but \
             their sum may not",
            negative.rate.nominal(),
            if negative.formulas.is_empty() { "" } else { " times a formula" }
        );
        return Err(Error::invalid(format!("{}, {}", channel.label(index), negative.label()), problem));
    }
    Ok(())
}

/// Refuses a histogram whose bins are not neighbours, or whose edges are out of order.
pub(super) fn check_histograms(channels: &[Channel]) -> Result<()> {
    let (mut names, mut previous) = (HashSet::new(), None::<&super::Bin>);
    for (index, channel) in channels.iter().enumerate() {
        let before = std::mem::replace(&mut previous, channel.bin.as_ref());
        let Some(bin) = &channel.bin else { continue };
        let (name, before) = (&bin.histogram, before.filter(|it| it.histogram == bin.histogram));
        let problem = match (before.map(|it| it.edges), bin.edges) {
            (None, _) if !names.insert(name) => {
                format!("the bins of the histogram {name} must be neighbours")
            }
            (_, Some([lower, upper])) if !(lower < upper && (upper - lower).is_finite()) => {
                format!("the edges are {lower} and {upper}; they must be finite, and rise")
            }
            (Some(Some([_, end])), Some([lower, _])) if lower < end => {
                format!("it starts at {lower}, but the bin before it in {name} ends at {end}")
            }
            (Some(Some(_)), None) | (Some(None), Some(_)) => {
                format!("give edges for every bin of the histogram {name}, or for none")
            }
            _ => continue,
        };
        return Err(Error::invalid(channel.label(index), problem));
    }
    Ok(())
}

/// The number of parameters that act on more than one channel.
pub(super) fn count_shared(channels: &[Channel]) -> usize {
    let (mut first, mut shared) = (HashMap::new(), HashSet::new());
    for (index, channel) in channels.iter().enumerate() {
        for name in channel.sources.iter().flat_map(Source::parameters) {
            if *first.entry(name).or_insert(index) != index {
                shared.insert(name);
            }
        }
    }
    shared.len()
}
