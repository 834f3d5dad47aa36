//! The samples stacked under the data, above their ratio.

use rarestat::report::{Regions, SampleYields, Stack, Yields};
use rarestat_poisson_core::Result;

use super::require_some;
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREY, Mark, Marker, Strip, Style, VERMILION};

/// Smaller backgrounds are drawn as one.
const MOST_SAMPLES: usize = 9;
/// Up to this many histograms get their own axes.
const MOST_PANELS: usize = 4;
/// Totals that span more than this factor get a logarithmic axis.
const WIDE_RANGE: f64 = 100.0;

/// Each channel of a panel, with its edges.
type Bins = Vec<(usize, [f64; 2])>;

/// The central 68% interval of a Poisson mean, by Wilson and Hilferty's approximation.
pub(super) fn poisson_interval(count: f64) -> [f64; 2] {
    let end = |n: f64, side: f64| {
        if n > 0.0 { (n * (1.0 - 1.0 / (9.0 * n) + side / (3.0 * n.sqrt())).powi(3)).max(0.0) } else { 0.0 }
    };
    [end(count, -1.0), end(count + 1.0, 1.0)]
}

/// A panel for each histogram if they are few and have edges, and otherwise one for all.
fn panels(yields: &Yields, channels: &[usize]) -> Vec<(Axis, Bins)> {
    let name = |index: usize| yields.histograms[index].as_ref().unwrap_or(&yields.channels[index]);
    let runs = Vec::from_iter(channels.chunk_by(|&one, &other| name(one) == name(other)));
    let own = |run: &&[usize]| {
        Some((
            Axis::new(name(run[0])).tight(),
            run.iter().map(|&it| Some((it, yields.edges[it]?))).collect::<Option<Bins>>()?,
        ))
    };
    runs.iter().map(own).collect::<Option<Vec<_>>>().filter(|it| it.len() <= MOST_PANELS).unwrap_or_else(
        || {
            /// More names than this run together.
            const MOST_NAMES: usize = 25;
            let bins = Vec::from_iter(
                (0..).zip(channels).map(|(place, &it)| (it, [0.5, 1.5].map(|edge| f64::from(place) + edge))),
            );
            let starts = runs
                .iter()
                .map(|run| (channels.partition_point(|&it| it < run[0]) as f64 + 1.0, name(run[0]).clone()));
            let axis = match runs.len() {
                1 if channels.len() > 1 => Axis::new(format!("Bin of {}", name(channels[0]))),
                ..=MOST_NAMES => Axis::new("").with_ticks(starts),
                _ => Axis::new("Channel"),
            };
            vec![(axis.tight(), bins)]
        },
    )
}

/// The backgrounds from the smallest up, and then the signals, each with its style.
fn layers(stack: &Stack, channels: &[usize], signal: &str) -> Vec<(String, Vec<f64>, Style)> {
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
    layers.extend((!signals.is_empty()).then(|| (signal.into(), sum(&signals), Style::new(VERMILION))));
    layers
}

/// One of the stacks of `yields`, in these channels, which must be in order. The legend calls the signals `signal`.
pub fn yields(yields: &Yields, stack: &Stack, channels: &[usize], signal: &str) -> Result<Figure> {
    Figure::new(chart(yields, stack, channels, signal)?)
}

/// Every region after the fit, above its pull.
pub fn regions(regions: &Regions) -> Result<Figure> {
    let Regions { yields, is_masked, pulls, .. } = regions;
    let stack = yields.after.as_ref().unwrap_or(&yields.before);
    let mut chart = chart(yields, stack, &Vec::from_iter(0..pulls.len()), "Signal")?;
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

fn chart(yields: &Yields, stack: &Stack, channels: &[usize], signal: &str) -> Result<Chart> {
    require_some(channels, "channels")?;
    let (layers, (mut further_x, panels)) = (
        layers(stack, channels, signal),
        panels(yields, channels).into_iter().unzip::<_, _, Vec<_>, Vec<_>>(),
    );
    let dots = Style::new(BLACK).marker(Marker::Circle).width(0.0);
    // The band of the total and the data, divided by `unit` of each channel.
    let overlay = |bins: &Bins, unit: &dyn Fn(usize) -> f64| {
        let bins = || bins.iter().filter(|it| unit(it.0) > 0.0);
        let band = bins().map(|&(it, edges)| {
            [edges, [-1.0, 1.0].map(|side| (stack.total[it] + side * stack.total_error[it]) / unit(it))]
        });
        let seen = || {
            bins().filter_map(|&(it, [left, right])| {
                Some((left.midpoint(right), *yields.observed.get(it)?, unit(it)))
            })
        };
        let bars = seen().map(|(x, count, unit)| poisson_interval(count).map(|end| [x, end / unit]).into());
        [
            Mark::boxes(band, Style::new(BLACK).opacity(0.25)),
            Mark::strokes(bars, dots.bar()),
            Mark::strokes(seen().map(|(x, count, unit)| vec![[x, count / unit]]), dots),
        ]
    };
    let upper = |bins: &Bins| {
        let (mut below, mut marks) = (vec![0.0; bins.len()], Vec::new());
        for (name, events, style) in &layers {
            let boxes = bins
                .iter()
                .zip(&mut below)
                .map(|(&(it, edges), sum)| [edges, [std::mem::replace(sum, *sum + events[it]), *sum]]);
            marks.insert(0, Mark::boxes(boxes, *style).labelled(name));
        }
        let [band, bars, points] = overlay(bins, &|_| 1.0);
        marks.push(band.labelled("Error of the total"));
        marks.extend([bars, points.labelled("Data")].into_iter().filter(|_| !yields.observed.is_empty()));
        marks
    };
    let lower = |bins: &Bins| {
        let one = Mark::horizontal(1.0, Style::new(GREY).width(1.4).dash(Dash::Dashed)).labelled("Equal");
        [one].into_iter().chain(overlay(bins, &|it| stack.total[it])).collect()
    };
    let totals = channels.iter().map(|&it| stack.total[it]).filter(|&it| it > 0.0);
    let (least, most) = totals.fold((f64::INFINITY, 0.0), |(least, most), it| (it.min(least), it.max(most)));
    let y = Axis::new("Events in each bin");
    let y = if most > WIDE_RANGE * least {
        y.logarithmic().starting_at((0.2 * least).max(1e-3))
    } else {
        y.starting_at(0.0)
    };
    let ratio =
        Axis::new(if yields.observed.is_empty() { "Relative error" } else { "Data / total" }).at_most(3.0);
    let strips = [
        Strip::new(y, Strip::FULL, panels.iter().map(upper)),
        Strip::new(ratio, 0.33 * Strip::FULL, panels.iter().map(lower)),
    ];
    let x = further_x.remove(0);
    Ok(Chart { further_x, ..Chart::new(x, strips) })
}
