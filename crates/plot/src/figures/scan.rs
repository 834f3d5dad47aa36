//! Posteriors, likelihoods and p-values against the signal strength.

use rarestat_poisson_core::{End, Error, Quantity, Result, Scan};

use super::{SIGNAL, Span, distinct, intervals, require_some};
use crate::Figure;
use crate::draw::{Axis, Chart, Dash, GREY, Mark, Marker, Strip, Style, significant};

/// A p-value that is cut below this is drawn on a logarithmic axis, where the cut can be seen.
const SMALL_THRESHOLD: f64 = 0.03;

/// A labelled [`Scan`].
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    label: String,
    scan: Scan,
    limit: Option<f64>,
}

impl Curve {
    /// A curve under this label. The legend adds which end it is for, if two curves have the same label.
    pub fn new(label: impl Into<String>, scan: Scan) -> Self {
        Self { label: label.into(), scan, limit: None }
    }

    /// Marks the limit that was read from the curve.
    #[must_use]
    pub fn with_limit(self, limit: f64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    fn name(&self, all: &[Self]) -> String {
        let end = if self.scan.end == End::Lower { "lower" } else { "upper" };
        match self.limit {
            Some(limit) => format!("{}: {end} limit {}", self.label, significant(limit, 3)),
            None if all.iter().filter(|it| it.label == self.label).count() > 1 => {
                format!("{}: {end} end", self.label)
            }
            None => self.label.clone(),
        }
    }

    fn marks(&self, name: String, style: Style) -> Vec<Mark> {
        let Scan { signal, values, errors, .. } = &self.scan;
        let mut rows = Vec::from_iter((0..signal.len()).map(|it| [signal[it], values[it], errors[it]]));
        rows.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let mut marks =
            vec![Mark::series(rows.iter().map(|&[s, value, _]| [s, value]), style).labelled(name)];
        if errors.iter().any(|&error| error != 0.0) {
            let band = rows.iter().map(|&[s, value, error]| [s, value - error, value + error]);
            marks.push(Mark::between(band, style.opacity(0.25)));
        }
        let Some(limit) = self.limit.filter(|&limit| limit != f64::INFINITY) else { return marks };
        match rows
            .windows(2)
            .find(|pair| (pair[0][0]..=pair[1][0]).contains(&limit) && pair[0][0] < pair[1][0])
        {
            Some(&[[from, start, _], [to, end, _]]) if start.is_finite() && end.is_finite() => {
                let top = [limit, start + (end - start) * (limit - from) / (to - from)];
                marks.push(Mark::stroke([[limit, f64::NEG_INFINITY], top], style.bar()));
                marks.push(Mark::stroke([top], style.marker(Marker::Circle)));
            }
            _ => marks.push(Mark::vertical(limit, style.bar())),
        }
        marks
    }
}

fn strip(quantity: Quantity, all: &[Curve], height: f64) -> Strip {
    let curves = || all.iter().filter(|curve| curve.scan.quantity == quantity);
    let marks =
        curves().enumerate().flat_map(|(index, curve)| curve.marks(curve.name(all), Style::curve(index)));
    let mut marks = Vec::from_iter(marks);
    let thresholds = distinct(curves().filter_map(|curve| curve.scan.threshold));
    marks.extend(thresholds.iter().map(|&threshold| {
        let label = format!("Threshold {}", significant(threshold, 3));
        Mark::horizontal(threshold, Style::new(GREY).width(1.4).dash(Dash::Dotted)).labelled(label)
    }));
    let y = Axis::new(match quantity {
        Quantity::Posterior => "Posterior density",
        Quantity::LikelihoodRatio => "Likelihood / maximum",
        Quantity::PValue if curves().all(|it| it.label == "CLs") => "CLs",
        Quantity::PValue => "p-value",
        _ => "Value",
    });
    let y = match thresholds.into_iter().reduce(f64::min) {
        Some(lowest) if lowest > 0.0 && lowest < SMALL_THRESHOLD => {
            y.logarithmic().starting_at(lowest / 30.0)
        }
        _ => y.starting_at(0.0),
    };
    Strip::new(y, height, [marks])
}

impl Figure {
    /// Curves against the signal strength, in one panel for each quantity, with any `spans` in rows below them.
    pub fn scans(curves: &[Curve], spans: &[Span]) -> Result<Self> {
        require_some(curves, "curves")?;
        for Curve { label, scan, .. } in curves {
            if scan.signal.len() < 2 || [scan.values.len(), scan.errors.len()] != [scan.signal.len(); 2] {
                let problem = "needs at least two signal strengths, and a value and an error at each";
                return Err(Error::invalid(format!("curve {label}"), problem));
            }
        }
        let quantities = distinct(curves.iter().map(|curve| curve.scan.quantity));
        let height = Strip::FULL / (quantities.len() as f64).sqrt();
        let strips = quantities.into_iter().map(|quantity| strip(quantity, curves, height));
        let strips = Vec::from_iter(strips.chain((!spans.is_empty()).then(|| intervals::strip(spans))));
        let mut chart =
            Chart { notes: intervals::notes(spans), ..Chart::new(Axis::new(SIGNAL).tight(), strips) };
        if curves.iter().flat_map(|curve| &curve.scan.errors).any(|&error| error != 0.0) {
            chart.notes.push("Shading is one Monte Carlo standard error.".into());
        }
        Self::new(chart)
    }
}
