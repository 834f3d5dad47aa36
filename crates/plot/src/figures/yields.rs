//! The samples stacked under the data, above their ratio.

use rarestat::report::{Regions, SampleYields, Stack, Yields};
use rarestat_poisson_core::Result;

use super::bins::{Bin, Panels, YieldsStyle, panels};
use super::require_some;
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREY, Mark, Marker, Strip, Style, VERMILION};

/// Smaller backgrounds are drawn as one.
const MOST_SAMPLES: usize = 9;
/// A signal that is less than this share of every bin could hardly be seen on top of the stack.
const FAINT: f64 = 0.1;
/// Totals that span more than this factor get a logarithmic axis.
const WIDE_RANGE: f64 = 100.0;

/// The central 68% interval of a Poisson mean, by Wilson and Hilferty's approximation.
pub(super) fn poisson_interval(count: f64) -> [f64; 2] {
    let end = |n: f64, side: f64| {
        if n > 0.0 { (n * (1.0 - 1.0 / (9.0 * n) + side / (3.0 * n.sqrt())).powi(3)).max(0.0) } else { 0.0 }
    };
    [end(count, -1.0), end(count + 1.0, 1.0)]
}

/// A name, its events in each channel, and its style.
type Layer = (String, Vec<f64>, Style);

/// The backgrounds from the smallest up, and the sum of the signals.
fn layers(stack: &Stack, channels: &[usize], signal: &str) -> (Vec<Layer>, Option<Layer>) {
    let size = |sample: &SampleYields| channels.iter().map(|&it| sample.events[it].abs()).sum::<f64>();
    let sum = |samples: &[&SampleYields]| {
        Vec::from_iter((0..stack.total.len()).map(|it| samples.iter().map(|sample| sample.events[it]).sum()))
    };
    let (signals, mut backgrounds): (Vec<_>, Vec<_>) =
        stack.samples.iter().filter(|it| size(it) > 0.0).partition(|it| it.is_signal);
    backgrounds.sort_by(|one, other| size(other).total_cmp(&size(one)));
    let others = backgrounds.split_off(if backgrounds.len() > MOST_SAMPLES {
        MOST_SAMPLES - 1
    } else {
        backgrounds.len()
    });
    let mut layers = Vec::from_iter(
        (!others.is_empty())
            .then(|| ("Other backgrounds".into(), sum(&others), Style::new(GREY).opacity(0.5))),
    );

    layers.extend(
        backgrounds
            .iter()
            .enumerate()
            .rev()
            .map(|(index, it)| (it.name.clone(), it.events.clone(), Style::filling(index))),
    );
    (layers, (!signals.is_empty()).then(|| (signal.into(), sum(&signals), Style::new(VERMILION))))
}

/// One of the stacks of `yields`, in these channels, which must be in order. The legend calls the signals `signal`.
pub fn yields(
    yields: &Yields,
    stack: &Stack,
    channels: &[usize],
    signal: &str,
    style: YieldsStyle,
) -> Result<Figure> {
    Figure::new(chart(yields, stack, channels, signal, style)?)
}

/// Every region after the fit, above its pull.
pub fn regions(regions: &Regions) -> Result<Figure> {
    let Regions { yields, is_masked, pulls, .. } = regions;
    let stack = yields.after.as_ref().unwrap_or(&yields.before);
    let mut chart = chart(yields, stack, &Vec::from_iter(0..pulls.len()), "Signal", YieldsStyle::default())?;
    let bars = |wanted: bool| {
        let all = (1..).zip(pulls).zip(is_masked).filter(move |it| *it.1 == wanted).map(|it| it.0);
        Vec::from_iter(all.map(|(place, &pull)| [[-0.4, 0.4].map(|it| f64::from(place) + it), [0.0, pull]]))
    };
    let kinds = [(false, GREY, "Fitted"), (true, BLUE, "Predicted")]
        .into_iter()
        .filter(|it| is_masked.contains(&it.0));
    let marks =
        kinds.map(|(wanted, colour, label)| Mark::boxes(bars(wanted), Style::new(colour)).labelled(label));
    let marks = marks.chain([Mark::horizontal(0.0, Style::new(BLACK).width(1.0))]).collect();
    chart.strips[1] = Strip::new(Axis::new("Pull, σ").including([-2.0, 2.0]), 0.4 * Strip::FULL, [marks]);
    chart.strips[0].y.label = "Events".into();
    Figure::new(chart)
}

fn chart(
    yields: &Yields,
    stack: &Stack,
    channels: &[usize],
    signal: &str,
    style: YieldsStyle,
) -> Result<Chart> {
    require_some(channels, "channels")?;
    let Panels { axes: mut further_x, bins: panels, quantity } = panels(yields, channels, style)?;
    let totals = panels.iter().flatten().map(|it| stack.total[it.channel] / it.width).filter(|&it| it > 0.0);
    let (least, most) = totals.fold((f64::INFINITY, 0.0), |(least, most), it| (it.min(least), it.max(most)));
    let is_logarithmic = most > WIDE_RANGE * least;
    let floor = if is_logarithmic { (0.2 * least).max(1e-3).min(1e-3 * most) } else { 0.0 };
    let (mut layers, mut signal) = layers(stack, channels, signal);
    let is_faint = |(_, events, _): &Layer| {
        channels.iter().all(|&it| (0.0..=FAINT * stack.total[it]).contains(&events[it]))
    };
    layers.extend(signal.take_if(|it| !style.is_overlaid.unwrap_or(is_logarithmic && is_faint(it))));
    let dots = Style::new(BLACK).marker(Marker::Circle).width(0.0);
    // The band of the total and the data, divided by `unit` of each bin.
    let overlay = |bins: &[Bin], unit: &dyn Fn(&Bin) -> f64| {
        let bins = || bins.iter().filter(|it| unit(it) > 0.0);
        let band = bins().map(|bin| {
            let end = |side: f64| (stack.total[bin.channel] + side * stack.total_error[bin.channel]).max(0.0);
            [bin.edges, [-1.0, 1.0].map(|side| end(side) / unit(bin))]
        });
        let seen = || bins().filter_map(|it| Some((it.centre, *yields.observed.get(it.channel)?, unit(it))));
        let bars = seen().map(|(x, count, unit)| poisson_interval(count).map(|end| [x, end / unit]).into());
        [
            Mark::boxes(band, Style::new(BLACK).opacity(0.25)),
            Mark::strokes(bars, dots.bar()),
            Mark::strokes(seen().map(|(x, count, unit)| vec![[x, count / unit]]), dots),
        ]
    };
    let upper = |bins: &Vec<Bin>| {
        let (mut below, mut marks) = (vec![0.0; bins.len()], Vec::new());
        for (name, events, style) in &layers {
            let boxes = bins.iter().zip(&mut below).map(|(bin, sum)| {
                [bin.edges, [std::mem::replace(sum, *sum + events[bin.channel] / bin.width), *sum]]
            });
            marks.insert(0, Mark::boxes(boxes, *style).labelled(name));
        }
        let outline = |events: &[f64], style| {
            Mark::steps(bins.iter().map(|it| (it.edges, (events[it.channel] / it.width).max(floor))), style)
        };
        let [band, bars, points] = overlay(bins, &|it| it.width);
        marks.push(band.labelled("Error of the total"));
        if let Some((name, events, style)) = &signal {
            marks
                .push(outline(&stack.total, Style::new(BLACK).width(1.0)).labelled("Total, with the signal"));
            marks.push(outline(events, style.width(2.6)).labelled(name));
        }
        marks.extend([bars, points.labelled("Data")].into_iter().filter(|_| !yields.observed.is_empty()));
        marks
    };
    let lower = |bins: &Vec<Bin>| {
        let one = Mark::horizontal(1.0, Style::new(GREY).width(1.4).dash(Dash::Dashed));
        [one].into_iter().chain(overlay(bins, &|it| stack.total[it.channel])).collect()
    };
    let y = if is_logarithmic { Axis::new(quantity).logarithmic() } else { Axis::new(quantity) };
    let ratio = Axis::new(if yields.observed.is_empty() { "Relative error" } else { "Data / total" });
    let strips = [
        Strip::new(y.starting_at(floor), Strip::FULL, panels.iter().map(upper)),
        Strip::new(ratio.at_most(3.0), 0.33 * Strip::FULL, panels.iter().map(lower)),
    ];
    let x = further_x.remove(0);
    Ok(Chart { further_x, ..Chart::new(x, strips) })
}
