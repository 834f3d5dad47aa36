//! Whether a spectrum's shapes can give its events, at the parameters' nominal values.

use super::{Channel, Spectrum};
use crate::lanes::in_eights;
use crate::shape::{Density, Integrals, Room, ShapeExt, fault};
use crate::{Error, Result};

/// A density below this share of its mean counts as none. It is well above the least rate that the likelihood tells from zero.
const NO_DENSITY: f64 = 1e-78;

/// Refuses a shape that is negative or cannot be normalised, and an event where no source has any.
pub(super) fn check_spectrum(
    channel: &Channel,
    spectrum: &Spectrum,
    index: usize,
    value: impl Fn(&str) -> f64,
) -> Result<()> {
    let (mut room, mut found) = (Room::default(), Integrals::default());
    let mut is_expected =
        vec![false; if spectrum.is_binned { spectrum.counts.len() } else { spectrum.values.len() }];
    let places = in_eights(spectrum.values.iter().copied());
    for (source, shape) in
        channel.sources.iter().flat_map(|it| it.shapes.iter().map(move |shape| (it, shape)))
    {
        let arguments = shape.arguments_at(&value);
        let density = Density::new(shape, &spectrum.range, &arguments);
        if let Some(problem) = fault(shape, &density, &arguments, &spectrum.range) {
            let nominal =
                if shape.parameters().next().is_some() { ", at its parameters' nominal values" } else { "" };
            let place = format!("{}, {}", channel.label(index), source.label());
            return Err(Error::invalid(place, format!("its shape {problem}{nominal}")));
        } else if !source.can_contribute() {
            continue;
        }
        density.integrate((&arguments, &[]), &spectrum.range, &mut room, &mut found);
        let least = NO_DENSITY * found.total[0]
            / if spectrum.is_binned { 1.0 } else { spectrum.range.iter().map(|it| it[1] - it[0]).sum() };
        let values = if spectrum.is_binned {
            &found.parts
        } else {
            density.evaluate(&arguments, &[], &places, &mut room);
            room.values.as_flattened()
        };
        if let Some(at) = values.iter().zip(&spectrum.values).find(|it| !it.0.is_finite()) {
            let place = format!("{}, {}", channel.label(index), source.label());
            return Err(Error::invalid(
                place,
                format!("its shape has no finite value at the event at {}", at.1),
            ));
        }
        is_expected.iter_mut().zip(values).for_each(|(is_expected, &value)| *is_expected |= value > least);
    }
    let has_events = |&it: &usize| spectrum.counts.get(it).is_none_or(|&count| count > 0.0);
    let problem = match (0..is_expected.len()).filter(has_events).find(|&it| !is_expected[it]) {
        None => return Ok(()),
        Some(bin) if spectrum.is_binned => {
            let [from, to] = spectrum.range[bin];
            format!("the bin from {from} to {to} has events")
        }
        Some(event) => format!("there is an event at {}", spectrum.values[event]),
    };
    Err(Error::invalid(
        channel.label(index),
        format!(
            "{problem}, where no source expects any; narrow the range, or add a background that reaches there"
        ),
    ))
}
