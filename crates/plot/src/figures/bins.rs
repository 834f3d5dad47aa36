//! Where a figure of yields puts its bins, and the choices that a user has in it.

use rarestat::report::Yields;
use rarestat_poisson_core::internal::json::rounded;
use rarestat_poisson_core::{Error, Result};

use crate::draw::Axis;

/// Up to this many histograms get their own axes.
const MOST_PANELS: usize = 4;
/// Bins whose widths span more than this factor are drawn equally wide, or the narrow ones could not be seen.
const UNEVEN: f64 = 10.0;
/// As many edges as can be written along a whole figure.
const MOST_EDGES: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Spacing {
    Linear,
    Logarithmic,
    Equal,
}

/// How to draw yields. What is not chosen follows from the histograms.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct YieldsStyle {
    spacing: Option<Spacing>,
    is_per_unit: Option<bool>,
    pub(super) is_overlaid: Option<bool>,
}

impl YieldsStyle {
    /// Each word makes one choice.
    pub fn of_words(words: &[String]) -> Result<Self> {
        let mut style = Self::default();
        for word in words {
            let is_repeated = match &**word {
                "linear" => style.spacing.replace(Spacing::Linear).is_some(),
                "logarithmic" => style.spacing.replace(Spacing::Logarithmic).is_some(),
                "equal-width" => style.spacing.replace(Spacing::Equal).is_some(),
                "per-bin" | "per-unit" => style.is_per_unit.replace(word == "per-unit").is_some(),
                "stacked" | "overlaid" => style.is_overlaid.replace(word == "overlaid").is_some(),
                _ => {
                    let all = "linear, logarithmic, equal-width, per-bin, per-unit, stacked, overlaid";
                    return Err(Error::invalid("plot", format!("the style {word:?} is not one of {all}")));
                }
            };
            if is_repeated {
                return Err(Error::invalid(
                    "plot",
                    format!("the style {word} makes a choice that an earlier one has made"),
                ));
            }
        }
        Ok(style)
    }
}

/// A channel in its panel.
#[derive(Clone, Copy)]
pub(super) struct Bin {
    pub(super) channel: usize,
    /// Where it is drawn.
    pub(super) edges: [f64; 2],
    pub(super) centre: f64,
    /// Its events are divided by this.
    pub(super) width: f64,
}

impl Bin {
    fn new(channel: usize, edges: [f64; 2]) -> Self {
        Self { channel, edges, centre: edges[0].midpoint(edges[1]), width: 1.0 }
    }
}

pub(super) struct Panels {
    pub(super) axes: Vec<Axis>,
    pub(super) bins: Vec<Vec<Bin>>,
    /// What the heights are.
    pub(super) quantity: String,
}

const PER_BIN: &str = "Events in each bin";

fn name(yields: &Yields, channel: usize) -> &String {
    yields.histograms[channel].as_ref().unwrap_or(&yields.channels[channel])
}

fn least_and_most(widths: impl Iterator<Item = f64>) -> [f64; 2] {
    widths.fold([f64::INFINITY, 0.0], |[least, most], it| [least.min(it), most.max(it)])
}

/// A panel for each histogram if they are few and have edges, and otherwise one for all.
pub(super) fn panels(yields: &Yields, channels: &[usize], style: YieldsStyle) -> Result<Panels> {
    let runs = Vec::from_iter(channels.chunk_by(|&one, &other| name(yields, one) == name(yields, other)));
    let with_edges = |run: &&[usize]| run.iter().map(|&it| Some(Bin::new(it, yields.edges[it]?))).collect();
    let histograms = runs.iter().map(with_edges).collect::<Option<Vec<Vec<Bin>>>>();
    let Some(mut bins) = histograms.filter(|it| it.len() <= MOST_PANELS) else {
        if style.is_per_unit == Some(true) || style.spacing == Some(Spacing::Logarithmic) {
            let problem = format!(
                "that style needs up to {MOST_PANELS} histograms with edges; pick one, as in yields:NAME"
            );
            return Err(Error::invalid("plot", problem));
        }
        return Ok(side_by_side(yields, channels, &runs));
    };
    let width = |bin: &Bin| bin.edges[1] - bin.edges[0];
    let spacing = |bins: &Vec<Bin>| {
        let [least, most] = least_and_most(bins.iter().map(width));
        style.spacing.unwrap_or(if most > UNEVEN * least { Spacing::Equal } else { Spacing::Linear })
    };
    let spacings = Vec::from_iter(bins.iter().map(spacing));
    let [least, most] = least_and_most(bins.iter().flatten().map(width)).map(rounded);
    // Areas are then in proportion to events, so a wider bin shows no false bump. Histograms of one range have one unit.
    let range = |bins: &Vec<Bin>| [bins[0].edges[0], bins[bins.len() - 1].edges[1]];
    let are_to_scale =
        bins.iter().zip(&spacings).all(|it| range(it.0) == range(&bins[0]) && *it.1 == Spacing::Linear);
    let is_per_unit = style.is_per_unit.unwrap_or(are_to_scale && most > 1.001 * least);
    bins.iter_mut().flatten().filter(|_| is_per_unit).for_each(|it| it.width = width(it) / least);
    let room = MOST_EDGES / bins.len();
    let axes = bins
        .iter_mut()
        .zip(spacings)
        .map(|(bins, spacing)| place(Axis::new(name(yields, bins[0].channel)).tight(), bins, spacing, room));
    let quantity = if is_per_unit { format!("Events in a width of {least}") } else { PER_BIN.into() };
    Ok(Panels { axes: axes.collect::<Result<_>>()?, bins, quantity })
}

/// Moves one histogram's bins to their places on its axis, which has `room` for so many edges.
fn place(axis: Axis, bins: &mut [Bin], spacing: Spacing, room: usize) -> Result<Axis> {
    match spacing {
        Spacing::Linear => Ok(axis),
        Spacing::Logarithmic if bins[0].edges[0] < 0.0 => Err(Error::invalid(
            "plot",
            format!("{} has negative edges, so its axis cannot be logarithmic", axis.label),
        )),
        Spacing::Logarithmic => {
            // A bin that starts at zero has no lower end here, and is shown from half of its upper one.
            bins.iter_mut().filter(|it| it.edges[0] == 0.0).for_each(|it| it.edges[0] = 0.5 * it.edges[1]);
            bins.iter_mut().for_each(|it| it.centre = (it.edges[0] * it.edges[1]).sqrt());
            Ok(axis.logarithmic())
        }
        Spacing::Equal => {
            let edges =
                Vec::from_iter(bins.iter().map(|it| it.edges[0]).chain(bins.last().map(|it| it.edges[1])));
            for (index, bin) in bins.iter_mut().enumerate() {
                *bin = Bin { width: bin.width, ..Bin::new(bin.channel, [index as f64, index as f64 + 1.0]) };
            }
            let shown = (0..edges.len()).rev().step_by(edges.len().div_ceil(room)).rev();
            let mut axis = axis
                .with_ticks(shown.map(|it| (it as f64, (edges[it] as f32).to_string().replace('-', "−"))));
            axis.label += " (bins not to scale)";
            Ok(axis)
        }
    }
}

/// All channels in one panel, each as wide as the others.
fn side_by_side(yields: &Yields, channels: &[usize], runs: &[&[usize]]) -> Panels {
    /// More names than this run together.
    const MOST_NAMES: usize = 25;
    let bins =
        (0..).zip(channels).map(|(place, &it)| Bin::new(it, [0.5, 1.5].map(|edge| f64::from(place) + edge)));
    let starts = runs
        .iter()
        .map(|run| (channels.partition_point(|&it| it < run[0]) as f64 + 1.0, name(yields, run[0]).clone()));
    let axis = match runs.len() {
        1 if channels.len() > 1 => Axis::new(format!("Bin of {}", name(yields, channels[0]))),
        ..=MOST_NAMES => Axis::new("").with_ticks(starts),
        _ => Axis::new("Channel"),
    };
    Panels { axes: vec![axis.tight()], bins: vec![bins.collect()], quantity: PER_BIN.into() }
}
