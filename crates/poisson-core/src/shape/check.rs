//! What makes the shapes of a spectrum valid, at the parameters' nominal values.

use super::{Density, Integrals, Room, Shape, ShapeExt, cut_up, nodes};
use crate::lanes::in_eights;
use crate::{Channel, Error, Result, Spectrum};

/// A density below this share of its mean counts as none. It is well above the least rate that the likelihood tells from zero.
const NO_DENSITY: f64 = 1e-78;

/// Refuses a shape that is negative or cannot be normalised, and an event where no source has any.
pub(crate) fn check_spectrum(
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
            / if spectrum.is_binned { 1.0 } else { density.span[1] - density.span[0] };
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

fn fault(shape: &Shape, density: &Density, arguments: &[f64], range: &[[f64; 2]]) -> Option<String> {
    let (mut room, mut found) = (Room::default(), Integrals::default());
    if let Some(fault) = density.fault(arguments) {
        return Some(fault.into());
    } else if density.is_signed()
        && let Some(fault) = fault_on_grid(density, arguments, range)
    {
        return Some(fault);
    }
    let wanted =
        Vec::from_iter((0..arguments.len()).filter(|&it| !shape.arguments[it].arguments().is_empty()));
    if !density.integrate((arguments, &wanted), range, &mut room, &mut found) {
        return Some(
            "cannot be normalised: its integral over the range is zero, or does not converge".into(),
        );
    }
    // A derivative that is taken under the integral misses the move of a jump, and so would the fit.
    let total = found.total.clone();
    let has_jump = |(row, &argument): (usize, &usize)| {
        let step =
            1e-4 * arguments[argument].abs().max(1e-3).min((density.span[1] - density.span[0]).max(1.0));
        let [below, above] = [-step, step].map(|step| {
            let mut moved = arguments.to_vec();
            moved[argument] += step;
            let is_found = density.integrate((&moved, &wanted), range, &mut room, &mut found);
            if is_found { [found.total[0], found.total[1 + row]] } else { [f64::NAN; 2] }
        });
        let (change, expected) =
            (above[0] - below[0], step * (below[1] + 4.0 * total[1 + row] + above[1]) / 3.0);
        ((change - expected).abs() > 0.05 * change.abs() + 3e-7 * total[0]).then_some(argument)
    };
    let argument = wanted.iter().enumerate().filter(|_| density.is_signed()).find_map(has_jump)?;
    Some(format!(
        "jumps at a place that depends on {}, which no fit can follow; round the step, as with erf",
        shape.arguments[argument].arguments().join(" and ")
    ))
}

/// Where a formula or a polynomial is negative, or has no value.
fn fault_on_grid(density: &Density, arguments: &[f64], range: &[[f64; 2]]) -> Option<String> {
    /// A shape that touches zero can be below it by this share of its height.
    const ROUNDING: f64 = 1e-12;
    let (mut cuts, mut room) = (Vec::new(), Room::default());
    density.finest().add_cuts(arguments, &mut cuts);
    let places = Vec::from_iter(cut_up(range, cuts).into_iter().map(nodes));
    density.evaluate_signed(arguments, &[], &places, &mut room);
    let points = || places.as_flattened().iter().zip(room.values.as_flattened());
    if let Some((&place, _)) = points().find(|it| !it.1.is_finite()) {
        return Some(format!("has no finite value near x = {}", place as f32));
    }
    let height = points().fold(0.0, |most, it| it.1.max(most));
    points().find(|it| *it.1 < -ROUNDING * height).map(|it| format!("is negative near x = {}", *it.0 as f32))
}
