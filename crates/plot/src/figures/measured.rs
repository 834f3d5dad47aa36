//! The region of two parameters, and the estimates of a bias test.

use rarestat::report::{Bias, ConfidenceRegion};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::normal::ln_density;

use super::require_some;
use crate::Figure;
use crate::draw::{
    Axis, BLACK, BLUE, Chart, Dash, Mark, Marker, Point, Strip, Style, VERMILION, significant,
};

const BINS: usize = 40;

/// Both outlines, with the best fit and any point that was tested.
pub fn region(region: &ConfidenceRegion, best: [f64; 2], tested: Option<[f64; 2]>) -> Result<Figure> {
    let (line, dot) =
        (Style::new(BLUE).width(2.4), |at: Point, style: Style| Mark::stroke([at], style.width(0.0)));
    let mut marks = vec![
        Mark::strokes(region.at_68.clone(), line).labelled("68% CL"),
        Mark::strokes(region.at_95.clone(), line.dash(Dash::Dashed)).labelled("95% CL"),
        dot(best, Style::new(BLACK).marker(Marker::Circle)).labelled("Best fit"),
    ];
    marks.extend(
        tested.map(|it| dot(it, Style::new(VERMILION).marker(Marker::Down)).labelled("Tested point")),
    );
    let [x, y] = region.names.each_ref().map(Axis::new);
    Figure::new(Chart::new(x, [Strip::new(y, 1.2 * Strip::FULL, [marks])]))
}

/// The values' histogram, and the width of its bins. It spans all but the outermost thousandth at each end.
fn histogram(values: &[f64]) -> (Mark, f64) {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let beyond = sorted.len() / 1000;
    let (from, to) = (sorted[beyond], sorted[sorted.len() - 1 - beyond]);
    let (width, mut counts) = ((to - from).max(1e-9 * (1.0 + to.abs())) / BINS as f64, [0.0; BINS]);
    values.iter().for_each(|it| counts[(((it - from) / width) as usize).min(BINS - 1)] += 1.0);
    let bar =
        |(bin, count): (u32, f64)| [[bin, bin + 1].map(|it| from + width * f64::from(it)), [0.0, count]];
    (Mark::boxes((0..).zip(counts).map(bar), Style::new(BLUE).opacity(0.6)).labelled("Toys"), width)
}

/// The estimates beside the injected value, and the pulls beside a standard normal distribution.
pub fn bias(bias: &Bias) -> Result<Figure> {
    require_some(&bias.pulls, "toys")?;
    let ((estimates, _), (pulls, width)) = (histogram(&bias.estimates), histogram(&bias.pulls));
    let normal = (-70..=70)
        .map(|it| 0.05 * f64::from(it))
        .map(|z| [z, bias.pulls.len() as f64 * width * ln_density(z).exp()]);
    let panels = [
        vec![estimates, Mark::vertical(bias.injected, Style::new(BLACK)).labelled("Injected")],
        vec![
            pulls,
            Mark::series(normal, Style::new(VERMILION).dash(Dash::Dashed)).labelled("Standard normal"),
        ],
    ];
    let strip = Strip::new(Axis::new("Toys").starting_at(0.0), Strip::FULL, panels);
    let note = format!(
        "The mean estimate is {}. The pulls have a mean of {:.2} and a spread of {:.2}. The intervals cover in {:.1}% and {:.1}%.",
        significant(bias.mean, 3),
        bias.pull_mean,
        bias.pull_spread,
        100.0 * bias.coverage_68,
        100.0 * bias.coverage_95
    );
    let chart = Chart::new(Axis::new(format!("Estimate of {}", bias.name)), [strip]);
    Figure::new(Chart { further_x: vec![Axis::new("Pull")], notes: vec![note], ..chart })
}
