//! The events of spectra under the fitted densities, above their residuals.

use rarestat::report::FittedSpectrum;
use rarestat_poisson_core::Result;

use super::require_some;
use super::yields::poisson_interval;
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREY, Mark, Marker, Strip, Style, VERMILION};

/// Up to this many spectra stand side by side.
const MOST_PANELS: usize = 4;
/// Bins whose densities span more than this factor get a logarithmic axis.
const WIDE_RANGE: f64 = 100.0;
/// The ticks of single events are this share of the highest density tall.
const TICK: f64 = 0.05;

/// The width of the bins that the vertical axis refers to: theirs if all are about the same, and otherwise 1.
fn unit(spectra: &[&FittedSpectrum]) -> Option<f64> {
    let mut widths = Vec::from_iter(spectra.iter().flat_map(|it| &it.bins).map(|it| it[1] - it[0]));
    widths.sort_by(f64::total_cmp);
    Some(widths[0]).filter(|it| widths[widths.len() - 1] < 1.001 * it)
}

/// The runs of a curve's points that no gap of the range parts.
fn runs(spectrum: &FittedSpectrum) -> Vec<Vec<usize>> {
    let gaps = Vec::from_iter(spectrum.bins.windows(2).filter(|it| it[0][1] < it[1][0]).map(|it| it[1][0]));
    let run = |point: usize| gaps.partition_point(|&it| it <= spectrum.places[point]);
    Vec::from_iter(0..spectrum.places.len())
        .chunk_by(|&one, &next| run(one) == run(next))
        .map(Vec::from)
        .collect()
}

fn upper(spectrum: &FittedSpectrum, unit: f64, floor: Option<f64>, signal: &str) -> Vec<Mark> {
    let (runs, places) = (runs(spectrum), &spectrum.places);
    let height = |density: f64| floor.map_or(unit * density, |it| (unit * density).max(0.01 * it));
    let curve = |values: &[f64], style| {
        Mark::strokes(
            runs.iter().map(|run| run.iter().map(|&it| [places[it], height(values[it])]).collect()),
            style,
        )
    };
    let edge = |point: usize, side: f64| {
        [places[point], height((spectrum.total[point] + side * spectrum.total_error[point]).max(0.0))]
    };
    let outline = |run: &Vec<usize>| {
        run.iter().map(|&it| edge(it, -1.0)).chain(run.iter().rev().map(|&it| edge(it, 1.0))).collect()
    };
    let mut marks = vec![
        Mark::areas(runs.iter().map(outline), Style::new(BLUE).opacity(0.25)).labelled("Error of the total"),
        curve(&spectrum.total, Style::new(BLUE)).labelled("Total"),
    ];
    let (signals, backgrounds): (Vec<_>, Vec<_>) = spectrum.sources.iter().partition(|it| it.is_signal);
    let several = backgrounds.len() > 1;
    marks.extend(backgrounds.into_iter().enumerate().map(|(index, it)| {
        let style = if several { Style::curve(index + 2) } else { Style::new(GREY) };
        curve(&it.density, style.dash(Dash::Dashed)).labelled(&it.name)
    }));
    let sum = Vec::from_iter((0..places.len()).map(|point| signals.iter().map(|it| it.density[point]).sum()));
    marks.extend((!signals.is_empty()).then(|| curve(&sum, Style::new(VERMILION)).labelled(signal)));
    let seen = || {
        let all = spectrum.bins.iter().zip(&spectrum.observed).filter(|it| floor.is_none() || *it.1 > 0.0);
        all.map(|(&[from, to], &count)| (from.midpoint(to), count, to - from))
    };
    let dots = Style::new(BLACK).marker(Marker::Circle).width(0.0);
    let bars =
        seen().map(|(x, count, width)| poisson_interval(count).map(|end| [x, height(end / width)]).into());
    if !spectrum.observed.is_empty() {
        marks.push(Mark::strokes(bars, dots.bar()));
        marks.push(
            Mark::strokes(seen().map(|(x, count, width)| vec![[x, height(count / width)]]), dots)
                .labelled("Data"),
        );
    }
    if !spectrum.events.is_empty() {
        let top = seen()
            .map(|it| poisson_interval(it.1)[1] / it.2)
            .chain(spectrum.total.iter().copied())
            .fold(0.0, f64::max);
        let ends = floor.map_or([0.0, TICK * height(top)], |it| [it, 1.5 * it]);
        let ticks = spectrum.events.iter().map(|&x| ends.map(|y| [x, y]).into());
        marks.push(Mark::strokes(ticks, Style::new(BLACK).width(1.0)));
    }
    marks
}

/// The signed root of each bin's deviance.
fn lower(spectrum: &FittedSpectrum) -> Vec<Mark> {
    let residual = |((&edges, &seen), &fitted): ((&[f64; 2], &f64), &f64)| {
        let half = fitted - seen + if seen > 0.0 { seen * (seen / fitted.max(1e-100)).ln() } else { 0.0 };
        [edges, [0.0, (2.0 * half).max(0.0).sqrt().copysign(seen - fitted)]]
    };
    let bars = spectrum.bins.iter().zip(&spectrum.observed).zip(&spectrum.expected).map(residual);
    vec![Mark::boxes(bars, Style::new(GREY)), Mark::horizontal(0.0, Style::new(BLACK).width(1.0))]
}

/// The first few of these spectra. The legend calls the signals `signal`.
pub fn spectra(spectra: &[&FittedSpectrum], signal: &str) -> Result<Figure> {
    require_some(spectra, "spectra")?;
    let (shown, others) = spectra.split_at(spectra.len().min(MOST_PANELS));
    let (width, bins) = (unit(shown), || shown.iter().flat_map(|it| it.bins.iter().zip(&it.expected)));
    let unit = width.unwrap_or(1.0);
    let heights =
        || bins().map(|(edges, events)| unit * events / (edges[1] - edges[0])).filter(|&it| it > 0.0);
    // The axis need not go far below one event in a bin.
    let one_event = bins().map(|it| unit / (it.0[1] - it.0[0])).fold(f64::MAX, f64::min);
    let least = heights().fold(f64::MAX, f64::min).max(0.1 * one_event);
    let floor = (heights().fold(0.0, f64::max) > WIDE_RANGE * least).then_some(0.3 * least.min(one_event));
    let y = Axis::new(width.map_or("Events per unit".into(), |it| {
        format!("Events per {}", crate::internal::significant(it, 3))
    }));
    let y = match floor {
        Some(floor) => y.logarithmic().starting_at(floor),
        None => y.starting_at(0.0),
    };
    let mut strips = vec![Strip::new(y, Strip::FULL, shown.iter().map(|it| upper(it, unit, floor, signal)))];
    if !shown[0].observed.is_empty() {
        let axis = Axis::new("Residual, σ").including([-2.0, 2.0]);
        strips.push(Strip::new(axis, 0.33 * Strip::FULL, shown.iter().map(|it| lower(it))));
    }
    let mut further_x = Vec::from_iter(shown.iter().map(|it| Axis::new(&it.name).tight()));
    let notes = Vec::from_iter(
        (!others.is_empty()).then(|| format!("{} further spectra are not shown.", others.len())),
    );
    let x = further_x.remove(0);
    Figure::new(Chart { further_x, notes, ..Chart::new(x, strips) })
}
