//! Local p-values along a scan, with lines at whole standard deviations.

use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::normal::tail;

use super::require_some;
use crate::Figure;
use crate::draw::{
    Axis, BLACK, BLUE, Chart, Dash, GREEN, GREY, Mark, Marker, Strip, Style, VERMILION, significant,
};

/// A double holds the p-value of no greater significance.
const HIGHEST: f64 = 37.0;
/// With more points than this, their markers would hide the line.
const MOST_MARKED: usize = 60;

/// Places along a scan, each with a significance.
pub struct Significances {
    /// What the legend calls them.
    pub label: String,
    /// The position of their method, which gives them its colour.
    pub method: usize,
    /// Whether they are expected for a signal, and not observed.
    pub is_expected: bool,
    /// In any order.
    pub points: Vec<[f64; 2]>,
}

/// `global` is the place of the largest excess, and its global significance.
pub fn local_p_values(axis: &str, curves: &[Significances], global: Option<[f64; 2]>) -> Result<Figure> {
    let all = Vec::from_iter(curves.iter().flat_map(|it| &it.points).map(|it| it[1]));
    require_some(&all, "significances")?;
    let largest = all.iter().copied().fold(0.0, f64::max);
    let most = (largest + 0.2).ceil().clamp(3.0, HIGHEST) as usize;
    // The first lines crowd together on a long axis.
    let step = most.div_ceil(8) + usize::from(most > 12) * most / 12;
    let levels = Vec::from_iter(
        (if most > 5 { step } else { 0 }..most + step).step_by(step).map(|it| (it as f64).min(HIGHEST)),
    );
    let faint = Style::new(GREY).width(1.0).dash(Dash::Dotted);
    let mut marks = Vec::from_iter(levels.iter().map(|&z| Mark::horizontal(tail(z), faint)));
    let placed = |[x, z]: [f64; 2]| [x, tail(z.min(HIGHEST))];
    for Significances { label, method, is_expected, points } in
        curves.iter().filter(|it| !it.points.is_empty())
    {
        let mut points = Vec::from_iter(points.iter().copied().map(placed));
        points.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let style = Style::new([BLACK, BLUE, GREEN, GREY][method % 4]);
        let style = match is_expected {
            true => style.dash(Dash::Dashed),
            false if points.len() <= MOST_MARKED => style.marker(Marker::Circle),
            false => style,
        };
        marks.push(Mark::series(points, style).labelled(label));
    }
    let diamond = Style::new(VERMILION).width(0.0).marker(Marker::Diamond);
    marks.extend(
        global.map(|it| Mark::series([placed(it)], diamond).labelled(format!("Global, {:.2}σ", it[1]))),
    );
    let ticks = levels.iter().map(|&z| (tail(z), format!("{} ({z}σ)", significant(tail(z), 2))));
    let y = Axis::new("Local p-value").logarithmic().with_ticks(ticks);
    let mut chart = Chart::new(Axis::new(axis).tight(), [Strip::new(y, Strip::FULL, [marks])]);
    chart
        .notes
        .extend((largest > HIGHEST).then(|| format!("Significances above {HIGHEST}σ are drawn there.")));
    Figure::new(chart)
}
