//! The profile of a parameter, and the parts of the signal's error.

use rarestat::report::{Fit, ProfileScan};
use rarestat_poisson_core::Result;

use super::{SIGNAL, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREY, Mark, Strip, Style, significant};

/// Each parameter in a panel of its own.
pub fn profiles(scans: &[ProfileScan]) -> Result<Figure> {
    /// Four standard deviations.
    const HIGHEST: f64 = 16.0;
    require_some(scans, "profiles")?;
    let panel = |scan: &ProfileScan| {
        let level = Style::new(GREY).width(1.4);
        vec![
            Mark::series(scan.values.iter().zip(&scan.statistic).map(|(&x, &y)| [x, y]), Style::new(BLUE))
                .labelled("Profile"),
            Mark::horizontal(4.0, level.dash(Dash::Dotted)).labelled("2σ"),
            Mark::horizontal(1.0, level.dash(Dash::Dashed)).labelled("1σ"),
        ]
    };
    let mut further_x = Vec::from_iter(scans.iter().map(|it| Axis::new(&it.name).tight()));
    let strip = Strip::new(
        Axis::new("−2 Δ ln L").starting_at(0.0).at_most(HIGHEST),
        Strip::FULL,
        scans.iter().map(panel),
    );
    let x = further_x.remove(0);
    Figure::new(Chart { further_x, ..Chart::new(x, [strip]) })
}

/// A bar around the fitted `subject` for each part of its error.
pub fn breakdown(fit: &Fit, subject: &str) -> Result<Figure> {
    require_some(&fit.breakdown, "parts of the error")?;
    let rows = || (0..).zip(&fit.breakdown).map(|(index, part)| (-f64::from(index), part));
    let bars = rows().map(|(y, part)| {
        [[part.down.map_or(fit.signal, |it| fit.signal - it), fit.signal + part.up], [y - 0.25, y + 0.25]]
    });
    let label = |(y, part): (f64, &rarestat::report::ErrorPart)| {
        let down = part.down.map_or(String::new(), |it| format!(" −{}", significant(it, 2)));
        (y, format!("{}: +{}{down}", part.name, significant(part.up, 2)))
    };
    let marks = vec![
        Mark::boxes(bars, Style::new(BLUE).opacity(0.7)).labelled("One standard deviation"),
        Mark::vertical(fit.signal, Style::new(BLACK))
            .labelled(format!("Fitted {subject}, {}", significant(fit.signal, 3))),
    ];
    let y = Axis::new("")
        .tight()
        .including([0.7, 0.3 - fit.breakdown.len() as f64])
        .with_ticks(rows().map(label));
    let mut chart =
        Chart::new(Axis::new(SIGNAL), [Strip::new(y, 40.0 * (fit.breakdown.len() as f64 + 0.4), [marks])]);
    if fit.breakdown.iter().any(|it| it.down.is_none()) {
        chart.notes.push("No lower error is shown where the interval stops at zero.".into());
    }
    Figure::new(chart)
}
