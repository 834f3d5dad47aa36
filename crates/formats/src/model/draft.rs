//! An experiment as a reader found it, on its way to a validated one.

use rarestat_poisson_core::internal::{ExperimentExt, MAX_MAGNITUDE, Original, Target};
use rarestat_poisson_core::{
    self as model, Channel, Constraint, Experiment, Parameter, Response, Role, Source,
};

use crate::text::error::{Fault, Parsed};

/// The range of a parameter that may have either sign.
pub(crate) const ANY_VALUE: [f64; 2] = [-MAX_MAGNITUDE, MAX_MAGNITUDE];

/// What has declared a parameter.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// Another tool's file, whose parameters are put into our terms.
    Foreign,
    /// An experiment in our own terms, whose parameters stay as they are.
    Ours,
    /// It is the signal strength.
    Strength,
}

/// A parameter as a file declares it.
#[derive(Clone)]
pub(crate) struct Nuisance {
    pub(crate) name: String,
    pub(crate) constraint: Constraint,
    /// Where the other tool starts its fits, and the value of a fixed parameter.
    pub(crate) start: f64,
    pub(crate) fixed: bool,
    /// Our value times this is the file's.
    pub(crate) unit: f64,
    /// Those that the file's own tool applies, in the file's units.
    pub(crate) bounds: Option<[f64; 2]>,
    /// Whether they are the file's own, and not the tool's default.
    pub(crate) states_bounds: bool,
    /// Bounds that are part of the model, and always apply.
    pub(crate) range: Option<[f64; 2]>,
    /// Whether it is a count only to us, so that freezing does not hold it at that count.
    pub(crate) freezes_at_start: bool,
    pub(crate) origin: Origin,
}

impl Nuisance {
    pub(crate) fn new(name: impl Into<String>, constraint: Constraint, start: f64) -> Self {
        Self {
            name: name.into(),
            constraint,
            start,
            fixed: false,
            unit: 1.0,
            bounds: None,
            states_bounds: false,
            range: None,
            freezes_at_start: false,
            origin: Origin::Foreign,
        }
    }

    /// Whether it is a free parameter that is to start at 1.
    pub(crate) fn is_rescaled(&self) -> bool {
        self.constraint == Constraint::Free && self.origin != Origin::Ours
    }

    pub(crate) fn as_original(&self, target: Target) -> Original {
        let Self { unit, start, bounds: ignored_bounds, states_bounds, .. } = *self;
        Original { target, name: self.name.clone(), unit, start, ignored_bounds, states_bounds }
    }
}

/// The channel or parameter that the model's validation refused.
pub(crate) enum Culprit<'a> {
    Channel(usize),
    Parameter(&'a str),
}

/// Validates a model. `locate` gives the offset in the file of whatever is at fault.
pub(crate) fn validate(
    channels: Vec<Channel>,
    parameters: Vec<Parameter>,
    for_fit: bool,
    locate: impl FnOnce(Culprit<'_>) -> Option<usize>,
) -> Parsed<Experiment> {
    let build = if for_fit { Experiment::for_fit } else { Experiment::with_parameters };
    build(channels, parameters).map_err(|error| {
        let culprit = match &error {
            model::Error::Invalid { place, .. } => culprit(place),
            _ => None,
        };
        Fault::at(culprit.and_then(locate), error.to_string())
    })
}

fn culprit(place: &str) -> Option<Culprit<'_>> {
    if let Some(name) = place.strip_prefix("parameter ") {
        return Some(Culprit::Parameter(name));
    }
    let number: usize = place
        .strip_prefix("channel ")
        .or(place.strip_prefix("spectrum "))?
        .split([' ', ','])
        .next()?
        .parse()
        .ok()?;
    number.checked_sub(1).map(Culprit::Channel)
}

/// Multiplies a source by one more factor.
pub(crate) fn add_factor(source: &mut Source, parameter: &str, response: Response) {
    let placeholder = Source::new(source.role, source.rate);
    *source = std::mem::replace(source, placeholder).affected_by(parameter, response);
}

/// A count that rounding has moved off a whole number, put back. Other tools write zero as 1e-8.
pub(crate) fn snapped(count: f64) -> f64 {
    /// The model's own tolerance for observed counts.
    const ABSOLUTE: f64 = 1e-6;
    /// A few roundings of a square root and a quotient.
    const RELATIVE: f64 = 1e-14;
    let whole = count.round();
    if (count - whole).abs() <= ABSOLUTE + RELATIVE * whole { whole } else { count }
}

/// The count that has this relative error. A tiny one is not rounded to zero, because it is also an exposure.
pub(crate) fn effective_count(value: f64, error: f64) -> f64 {
    let count = (value / error).powi(2);
    if count > 0.5 { snapped(count) } else { count }
}

/// What files and flags call a role.
pub(crate) fn role_name(role: Role) -> &'static str {
    match role {
        Role::Signal => "signal",
        Role::Background => "background",
    }
}
