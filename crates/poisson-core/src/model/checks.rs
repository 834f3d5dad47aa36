//! What makes each part of an experiment valid.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use super::{Channel, Constraint, Parameter, Rate, Response, Role, Shift, Source};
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
    let Some([lowest, highest]) = parameter.bounds else { return Ok(()) };
    if !(lowest < highest && lowest.abs().max(highest.abs()) <= MAX_MAGNITUDE) {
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
        Constraint::Free => Ok(()),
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
        match (effect.response, matches!(constraint, Constraint::Normal { .. })) {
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
            Some(Constraint::Normal { .. }) if seen.insert(name) => check_shift(shift)?,
            Some(Constraint::Normal { .. }) => return Err(format!("the parameter {name} shifts it twice")),
            Some(_) => {
                return Err(format!(
                    "the parameter {name} is not a pull (log-normal), so it cannot shift it"
                ));
            }
        }
    }
    Ok(())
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

/// Refuses a background that is negative with every parameter at its nominal value.
pub(super) fn check_background(
    channel: &Channel,
    index: usize,
    constraints: &HashMap<&str, Constraint>,
) -> Result<()> {
    /// Sources that cancel leave a rounding error of up to this share of their size.
    const ROUNDING: f64 = 1e-12;
    let backgrounds = || channel.sources.iter().filter(|source| source.role == Role::Background);
    let Some(negative) = backgrounds().find(|source| source.rate.nominal() < 0.0) else { return Ok(()) };
    let events = || backgrounds().map(|source| source.events(|name| constraints[name].nominal()));
    let total: f64 = events().sum();
    if total < -ROUNDING * events().map(f64::abs).sum::<f64>() {
        let problem = format!(
            "the rate is {}, which leaves the channel {total} background events; a source may be negative, but \
             their sum may not",
            negative.rate.nominal()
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
