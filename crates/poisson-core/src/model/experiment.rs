//! The validated experiment. Code that holds one does not check its numbers again.

use std::collections::{HashMap, HashSet};

use super::{Channel, Constraint, Parameter, Rate, Response, Role, Source};
use crate::{Error, Result};

/// The most channels that an experiment may have.
pub const MAX_CHANNELS: usize = 1_000_000;
/// The most shared parameters. Each step of their fit costs the cube of their number.
pub const MAX_PARAMETERS: usize = 1_000;
/// The largest count or expected background. Beyond it rounding error reaches the size of a Poisson step.
pub const MAX_COUNT: f64 = 1e12;
/// Rates and scales are zero or within this factor of 1, so that their squares and products cannot overflow.
const MAX_MAGNITUDE: f64 = 1e30;
/// An observed count this close to an integer is that integer: other tools write zero as 1e-8.
const INTEGER_TOLERANCE: f64 = 1e-6;

/// A set of channels, and the parameters that they share, known to make sense together.
#[derive(Debug, Clone, PartialEq)]
pub struct Experiment {
    channels: Vec<Channel>,
    parameters: Vec<Parameter>,
}

impl Experiment {
    /// Validates channels that share no parameters.
    pub fn new(channels: impl Into<Vec<Channel>>) -> Result<Self> {
        Self::with_parameters(channels, [])
    }

    /// Validates channels and their shared parameters. The error names the first number at fault.
    pub fn with_parameters(
        channels: impl Into<Vec<Channel>>,
        parameters: impl Into<Vec<Parameter>>,
    ) -> Result<Self> {
        let (mut channels, parameters) = (channels.into(), parameters.into());
        check_size("channels", channels.len(), MAX_CHANNELS)?;
        check_size("shared parameters", parameters.len(), MAX_PARAMETERS)?;
        let mut constraints = HashMap::new();
        for parameter in &parameters {
            let invalid = |problem| Error::invalid(format!("parameter {}", parameter.name), problem);
            check_constraint(parameter.constraint).map_err(invalid)?;
            if constraints.insert(parameter.name.as_str(), parameter.constraint).is_some() {
                return Err(invalid("is declared twice".into()));
            }
        }
        let Some(blinded) = channels.first().map(|channel| channel.observed.is_none()) else {
            return Err(Error::invalid("experiment", "has no channels"));
        };
        for (index, channel) in channels.iter_mut().enumerate() {
            if channel.observed.is_none() != blinded {
                let problem = "give an observed count in every channel, or in none for a blinded analysis";
                return Err(Error::invalid(channel.label(index), problem));
            }
            if let Some(observed) = channel.observed {
                // Adding zero turns -0 into 0.
                let whole = observed.round() + 0.0;
                let observed = if (observed - whole).abs() <= INTEGER_TOLERANCE { whole } else { observed };
                check_number("the observed count", observed, MAX_COUNT)
                    .map_err(|problem| Error::invalid(channel.label(index), problem))?;
                channel.observed = Some(observed);
            }
            for source in &channel.sources {
                check_source(source, &constraints).map_err(|problem| {
                    Error::invalid(format!("{}, {}", channel.label(index), source.label()), problem)
                })?;
            }
        }
        if !channels.iter().any(|channel| channel.has(Role::Signal)) {
            let problem = "no channel expects any signal, so the counts say nothing about its rate";
            return Err(Error::invalid("experiment", problem));
        }
        Ok(Self { channels, parameters })
    }

    /// The channels, in the order given.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The shared parameters, in the order given.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Whether the observed counts are missing.
    pub fn is_blinded(&self) -> bool {
        self.channels[0].observed.is_none()
    }

    /// Refuses fractional observed counts, for methods that sum over whole numbers of events.
    pub fn require_whole_counts(&self) -> Result<()> {
        for (index, channel) in self.channels.iter().enumerate() {
            if let Some(observed) = channel.observed.filter(|observed| observed.fract() != 0.0) {
                let problem = format!(
                    "the observed count {observed} is not a whole number; only profile, asymptotic-cls and \
                     Asymptotic-GM-MR-FLR accept fractional counts"
                );
                return Err(Error::invalid(channel.label(index), problem));
            }
        }
        Ok(())
    }
}

type Checked = std::result::Result<(), String>;

fn check_size(what: &str, size: usize, most: usize) -> Result<()> {
    if size > most {
        return Err(Error::invalid("experiment", format!("has {size} {what}; the limit is {most}")));
    }
    Ok(())
}

fn check_number(what: &str, value: f64, most: f64) -> Checked {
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

fn check_positive(what: &str, value: f64) -> Checked {
    if value == 0.0 {
        return Err(format!("{what} is 0; it must be positive"));
    }
    check_number(what, value, MAX_MAGNITUDE)
}

fn check_constraint(constraint: Constraint) -> Checked {
    /// A pull beyond this overflows any sizeable log-normal factor.
    const MAX_PULL: f64 = 100.0;
    let check_signed = |measured: f64, most: f64| match measured.abs() <= most {
        true => Ok(()),
        false => Err(format!("the auxiliary measurement is {measured}; it must lie within ±{most:e}")),
    };
    match constraint {
        Constraint::Normal { measured } => check_signed(measured, MAX_PULL),
        Constraint::Gaussian { measured, sigma } => {
            check_signed(measured, MAX_COUNT).and(check_positive("the standard deviation", sigma))
        }
        Constraint::Count { count } => check_number("the auxiliary count", count, MAX_COUNT),
        Constraint::Free => Ok(()),
    }
}

fn check_source(source: &Source, constraints: &HashMap<&str, Constraint>) -> Checked {
    check_number("the scale", source.scale, MAX_MAGNITUDE)?;
    match source.rate {
        Rate::Known(value) => check_number("the rate", value, MAX_MAGNITUDE)?,
        Rate::Measured(count) => check_number("the auxiliary count", count, MAX_COUNT)?,
    }
    let events = source.scale * source.rate.nominal();
    if source.role == Role::Background && events > MAX_COUNT {
        return Err(format!("expects {events:e} events; the limit is {MAX_COUNT:e}"));
    }
    let mut seen = HashSet::new();
    for effect in &source.effects {
        let name = effect.parameter.as_str();
        let constraint = constraints.get(name).ok_or(format!("the parameter {name} is not declared"))?;
        if !seen.insert(name) {
            return Err(format!("the parameter {name} is applied twice"));
        }
        match (effect.response, matches!(constraint, Constraint::Normal { .. })) {
            (Response::LogNormal { down, up, .. }, true) => {
                for factor in [up, down] {
                    check_positive(&format!("the log-normal factor of {name}"), factor)?;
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
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one(observed: f64, background: Source) -> Result<Experiment> {
        Experiment::new([Channel::new(observed, [Source::signal(Rate::Known(1.0)), background])])
    }

    #[test]
    fn errors_name_the_place_and_the_value() {
        let known = |value| Source::background(Rate::Known(value));
        for (result, words) in [
            (one(-1.0, known(1.0)), "channel 1: the observed count is -1"),
            (one(1.0, known(-0.034)), "channel 1, background: the rate is -0.034"),
            (one(1.0, known(f64::NAN).named("top")), "channel 1, top: the rate is NaN"),
            (one(1e13, known(1.0)), "the limit is 1e12"),
            (one(1.0, known(1.0).affected_by("lumi", Response::Proportional)), "lumi is not declared"),
            (Experiment::new([Channel::new(1.0, [known(1.0)])]), "no channel expects any signal"),
            (Experiment::new([]), "no channels"),
        ] {
            let message = result.unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn a_count_near_an_integer_is_that_integer() {
        let background = Source::background(Rate::Measured(0.0));
        for (written, meant) in [(1e-8, 0.0), (-1e-8, 0.0), (2.9999995, 3.0), (0.49, 0.49)] {
            let experiment = one(written, background.clone()).unwrap();
            assert_eq!(experiment.channels()[0].observed, Some(meant));
            assert_eq!(experiment.require_whole_counts().is_ok(), meant != 0.49);
        }
    }
}
