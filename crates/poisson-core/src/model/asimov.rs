//! The data that a spectrum expects, straight from the model's definition. Fits use the compiled form in `binned`.

use super::Channel;
use crate::shape::{Density, Integrals, Room, ShapeExt, cut_up, divided, node_widths, nodes};

/// A shape with parameters may take its narrowest feature anywhere, but the grid gets no more panels than this for it.
const MOST_PANELS: f64 = 1_000.0;

/// Sets the data of a channel's spectrum to what its sources expect, if they have these `events` and their first shapes, and
/// each parameter has the `value` of its name. A list gets the nodes of an integral, with weights.
pub fn expect_spectrum(channel: &mut Channel, events: &[f64], value: impl Fn(&str) -> f64) {
    let Some(spectrum) = channel.spectrum.as_mut() else { return };
    let (mut room, mut found, range) = (Room::default(), Integrals::default(), &spectrum.range);
    let (span, mut cuts, mut sources) = (range[range.len() - 1][1] - range[0][0], Vec::new(), Vec::new());
    let (mut counts, mut widest) = (vec![0.0; range.len()], span);
    for (shape, events) in
        channel.sources.iter().zip(events).filter_map(|(it, events)| Some((it.shapes.first()?, events)))
    {
        let arguments = shape.arguments_at(&value);
        let density = Density::new(shape, range, &arguments);
        // Validation refuses the shape afterwards, with its place.
        if !density.integrate((&arguments, &[]), range, &mut room, &mut found) {
            continue;
        }
        let scale = events / found.total[0];
        counts.iter_mut().zip(&found.parts).for_each(|(count, part)| *count += scale * part);
        cuts.extend(found.panels.iter().map(|it| it[0]));
        if shape.parameters().next().is_some() {
            widest = found.panels.iter().fold(widest, |least, it| least.min(2.0 * (it[1] - it[0])));
        }
        sources.push((density, arguments, scale));
    }
    spectrum.values.clear();
    if !spectrum.is_binned {
        let panels = divided(&cut_up(range, cuts), 2, widest.max(span / MOST_PANELS));
        let places = Vec::from_iter(panels.iter().copied().map(nodes));
        counts = vec![0.0; 8 * places.len()];
        for (density, arguments, scale) in sources {
            density.evaluate(&arguments, &[], &places, &mut room);
            counts
                .iter_mut()
                .zip(room.values.as_flattened())
                .for_each(|(count, value)| *count += scale * value);
        }
        counts
            .iter_mut()
            .zip(panels.into_iter().flat_map(node_widths))
            .for_each(|(count, width)| *count *= width);
        let all = places.into_flattened().into_iter().zip(counts);
        (spectrum.values, counts) = all.filter(|it| it.1 > 1e-25).unzip();
    }
    (spectrum.counts, spectrum.outside) = (counts.into_iter().map(|it| it.max(0.0)).collect(), Vec::new());
    channel.observed = Some(spectrum.total());
}
