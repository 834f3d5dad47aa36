//! The distributions of a statistic over toys, with the value of the real data.

use rarestat::report::{Distributions, Goodness};
use rarestat_poisson_core::Result;

use super::require_some;
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, Mark, Strip, Style, VERMILION, significant};

const BINS: usize = 40;

fn observed(value: f64) -> Mark {
    Mark::vertical(value, Style::new(BLACK)).labelled(format!("Observed, {}", significant(value, 3)))
}

/// The saturated statistic of the data among those of the toys.
pub fn goodness(goodness: &Goodness) -> Result<Figure> {
    let bar = |(bin, &toys): (u32, &u64)| {
        [[bin, bin + 1].map(|it| f64::from(it) * goodness.bin_width), [0.0, toys as f64]]
    };
    let marks = vec![
        Mark::boxes((0..).zip(&goodness.histogram).map(bar), Style::new(BLUE).opacity(0.6))
            .labelled("Toys from the best fit"),
        observed(goodness.statistic),
    ];
    let chart = Chart::new(
        Axis::new("Saturated statistic").starting_at(0.0),
        [Strip::new(Axis::new("Toys").starting_at(0.0), Strip::FULL, [marks])],
    );
    Figure::new(Chart { notes: vec![format!("The p-value is {}.", significant(goodness.p, 2))], ..chart })
}

/// The toys of both hypotheses, under the shares that the asymptotic formulae give the same bins.
pub fn distributions(found: &Distributions) -> Result<Figure> {
    /// The share of the toys that may lie beyond the axis.
    const BEYOND: f64 = 1e-3;
    require_some(&found.background, "toys")?;
    let mut all = [&found.with_signal[..], &found.background].concat();
    all.sort_by(f64::total_cmp);
    let highest =
        all[((1.0 - BEYOND) * all.len() as f64) as usize].max(found.observed.unwrap_or(0.0)).max(1.0) * 1.05;
    let edges = |bin: usize| [bin, bin + 1].map(|it| highest * it as f64 / BINS as f64);
    let hypotheses =
        [(format!("signal {}", significant(found.signal, 3)), VERMILION), ("background alone".into(), BLUE)];
    let mut marks = Vec::new();
    for (side, (name, colour)) in hypotheses.into_iter().enumerate() {
        let shares = |tails: &dyn Fn(f64) -> [f64; 2]| {
            Vec::from_iter((0..BINS).map(edges).map(|[low, high]| {
                ([low, high], if low > 0.0 { tails(low)[side] } else { 1.0 } - tails(high)[side])
            }))
        };
        marks.push(
            Mark::steps(shares(&|it| found.tails(it)), Style::new(colour)).labelled(format!("Toys, {name}")),
        );
        let curve = shares(&|it| found.asymptotic_tails(it))
            .into_iter()
            .map(|([low, high], share)| [low.midpoint(high), share]);
        marks.push(
            Mark::series(curve, Style::new(colour).dash(Dash::Dashed).width(1.6))
                .labelled(format!("Asymptotic, {name}")),
        );
    }
    marks.extend(found.observed.map(observed));
    let x = if found.tested > 0.0 {
        format!("Test statistic for a signal of {}", significant(found.tested, 3))
    } else {
        "Test statistic for discovery".into()
    };
    let y = Axis::new("Share in each bin").logarithmic().starting_at(0.5 / found.background.len() as f64);
    Figure::new(Chart::new(Axis::new(x).tight(), [Strip::new(y, Strip::FULL, [marks])]))
}
