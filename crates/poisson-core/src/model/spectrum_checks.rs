//! What makes spectra valid, apart from the values of their shapes.

use super::checks::{MAX_COUNT, MAX_MAGNITUDE, check_number};
use super::{Channel, Constraint, Effect, MorphingExt, Parameter, Rate, Response, Spectrum};
use crate::{Error, Result};

/// The most spectra in an experiment.
const MAX_SPECTRA: usize = 10_000;
/// The most events, or bins, in one.
const MAX_EVENTS: usize = 10_000_000;
const MAX_BINS: usize = 100_000;
/// The most combinations of the shapes in all lists. Each takes a fit.
const MAX_COMBINATIONS: usize = 256;
/// A fit of spectra takes the cube of its parameters.
const MAX_PARAMETERS: usize = 1_000;

impl Spectrum {
    fn check(&self, observed: Option<f64>) -> std::result::Result<(), String> {
        let what = if self.is_binned { "edges" } else { "range" };
        let is_sound = |&[from, to]: &[f64; 2]| from < to && from.abs().max(to.abs()) <= MAX_MAGNITUDE;
        if self.range.is_empty() {
            return Err(format!("the {what} must give at least one interval"));
        } else if let Some([from, to]) = self.range.iter().find(|it| !is_sound(it)) {
            return Err(format!(
                "the {what} must be finite and rise, but one interval is from {from} to {to}"
            ));
        } else if let Some(pair) = self.range.windows(2).find(|it| it[1][0] < it[0][1]) {
            return Err(format!("the {what} must rise, but {} follows {}", pair[1][0], pair[0][1]));
        } else if self.range.len() > MAX_BINS || self.values.len() > MAX_EVENTS {
            return Err(format!("it passes the limit of {MAX_EVENTS} events, or of {MAX_BINS} bins"));
        }
        let Some(observed) = observed else { return Ok(()) };
        let counted = if self.is_binned { self.range.len() } else { self.values.len() };
        if self.counts.len() != counted && (self.is_binned || !self.counts.is_empty()) {
            return Err(format!("it has {counted} bins, and {} counts", self.counts.len()));
        } else if let Some(value) = self.values.iter().find(|&&it| self.is_binned || !self.contains(it)) {
            return Err(format!("an event is at {value}, which is not a number within the range"));
        }
        for (number, &count) in (1..).zip(&self.counts) {
            // Asimov data go on into tails of any depth.
            let count = if count > 0.0 { count.max(1.0) } else { count };
            check_number(format_args!("the count of bin {number}"), count, MAX_COUNT)?;
        }
        match (observed - self.total()).abs() <= 1e-6 * (1.0 + observed) {
            true => Ok(()),
            false => {
                Err(format!("its spectrum has {} events, so its count cannot be {observed}", self.total()))
            }
        }
    }
}

/// Checks the spectra and the shapes that belong to them, and forgets the events of blinded ones.
///
/// A measured source of a spectrum becomes a counted parameter, since no kernel can take it apart from the others.
pub(super) fn settle_spectra(channels: &mut [Channel], parameters: &mut Vec<Parameter>) -> Result<()> {
    let (mut spectra, mut combinations) = (0, 1usize);
    for (index, channel) in channels.iter_mut().enumerate() {
        if channel.spectrum.is_none() && channel.sources.iter().all(|it| it.shapes.is_empty()) {
            continue;
        }
        let label = channel.label(index);
        let Some(spectrum) = channel.spectrum.as_mut().filter(|_| channel.bin.is_none()) else {
            return Err(Error::invalid(
                label,
                "a shape needs a spectrum, and that cannot be a bin of a histogram",
            ));
        };
        spectrum.check(channel.observed).map_err(|problem| Error::invalid(&label, problem))?;
        if channel.observed.is_none() {
            (spectrum.values, spectrum.counts, spectrum.outside) = Default::default();
        }
        spectra += 1;
        for (position, source) in channel.sources.iter_mut().enumerate() {
            let place = format!("{label}, {}", source.label());
            if source.shapes.is_empty() {
                return Err(Error::invalid(place, "a source of a spectrum needs a shape"));
            } else if source.morphing.is_renormalised() || source.simulation_error.is_some() {
                return Err(Error::invalid(
                    place,
                    "in a spectrum it can neither be renormalised nor have a simulation error",
                ));
            }
            combinations = combinations.saturating_mul(source.shapes.len());
            if let Rate::Measured(count) = source.rate {
                let is_taken = parameters.iter().any(|it| it.name == place);
                let parameter = if is_taken { format!("{place} {}", position + 1) } else { place };
                parameters.push(Parameter::new(&parameter, Constraint::Count { count }));
                source.effects.push(Effect { parameter, response: Response::Proportional });
                source.rate = Rate::Known(1.0);
            }
        }
    }
    let sources = channels.iter().flat_map(|it| &it.sources);
    let measured = sources.filter(|it| matches!(it.rate, Rate::Measured(_))).count();
    let problem = match parameters.iter().find(|it| ["x", "pi"].contains(&&*it.name)) {
        _ if spectra == 0 => return Ok(()),
        Some(parameter) => {
            format!("in a shape {} has its own meaning, so no parameter can have that name", parameter.name)
        }
        _ if spectra > MAX_SPECTRA => format!("has {spectra} spectra; the limit is {MAX_SPECTRA}"),
        _ if combinations > MAX_COMBINATIONS => {
            format!("its lists of shapes give more combinations than the limit of {MAX_COMBINATIONS}")
        }
        _ if parameters.len() + measured > MAX_PARAMETERS => {
            format!(
                "has {} parameters; with spectra the limit is {MAX_PARAMETERS}",
                parameters.len() + measured
            )
        }
        _ => return Ok(()),
    };
    Err(Error::invalid("experiment", problem))
}
