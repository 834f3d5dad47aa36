//! What makes a shape valid.

use super::{Density, Integrals, Room, Shape, cut_up, nodes};

/// What is wrong with a shape at these arguments, if anything.
pub(crate) fn fault(
    shape: &Shape,
    density: &Density,
    arguments: &[f64],
    range: &[[f64; 2]],
) -> Option<String> {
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
