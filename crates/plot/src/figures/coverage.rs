//! The results of a study: coverage, limits and widths, or the uniformity of p-values.

use rarestat_coverage::{Channels, Fraction, Report, Row, UniformityRow};
use rarestat_poisson_core::Result;

use super::{distinct, require_some};
use crate::Figure;
use crate::draw::{Axis, BLACK, BLUE, Chart, Dash, GREEN, GREY, Mark, Marker, Strip, Style, VERMILION};

/// The optimised results stand this factor beyond the most channels, clear of that tick's label.
const OPTIMISED_AT: f64 = 3.0;
/// Moves the error bars of the two limits apart.
const APART: f64 = 3.0;

impl Figure {
    /// The figure of a study, with a column for each method.
    ///
    /// - At one true signal: coverage, limits and widths against the number of channels.
    /// - For a scan: the same against the true signal, in the last division among the rows. That is the optimised
    ///   one; remove rows from a copy of the report to see another.
    /// - For a study of uniformity: how often the p-value is below each threshold.
    pub fn coverage(report: &Report) -> Result<Self> {
        Self::new(if report.uniformity.is_empty() {
            coverage_chart(report)?
        } else {
            uniformity_chart(report)
        })
    }
}

/// A value, with the ends of its error bar.
#[derive(Clone, Copy)]
struct Reading {
    value: f64,
    bar: Option<[f64; 2]>,
}

fn percent(share: Option<f64>, interval: Option<Fraction>) -> Option<Reading> {
    Some(Reading { value: 100.0 * share?, bar: interval.map(|it| [100.0 * it.low, 100.0 * it.high]) })
}

fn mean(mean: Option<f64>, spread: Option<f64>) -> Option<Reading> {
    mean.map(|value| Reading { value, bar: spread.map(|spread| [value - spread, value + spread]) })
}

/// One method's rows, each at its place on the axis.
struct Column<'a> {
    joined: Vec<(f64, &'a Row)>,
    /// The optimised row, where it stands apart from the fixed divisions.
    apart: Option<(f64, &'a Row)>,
}

impl Column<'_> {
    fn trace(&self, label: &str, style: Style, shift: f64, read: fn(&Row) -> Option<Reading>) -> Vec<Mark> {
        let readings =
            |rows: &[(f64, &Row)]| Vec::from_iter(rows.iter().filter_map(|&(x, row)| Some((x, read(row)?))));
        let (joined, apart) = (readings(&self.joined), readings(self.apart.as_slice()));
        let mut marks = Vec::new();
        for (x, reading) in &apart {
            // A faint line back across the panel, for comparison with the fixed divisions.
            let across = [[f64::NEG_INFINITY, reading.value], [*x, reading.value]];
            marks.push(Mark::stroke(across, style.bar().opacity(0.3)));
        }
        for run in [joined, apart].iter().filter(|run| !run.is_empty()) {
            marks.push(Mark::series(run.iter().map(|(x, it)| [*x, it.value]), style).labelled(label));
            marks.extend(
                run.iter().filter_map(|(x, it)| Some(Mark::stroke(it.bar?.map(|y| [*x, y]), style.bar()))),
            );
        }
        marks.into_iter().map(|mark| mark.shifted(shift)).collect()
    }

    /// The panels of coverage, limits and widths.
    fn panels(&self, nominal: f64, truth: Mark) -> [Vec<Mark>; 3] {
        let upper = Style::new(BLUE).marker(Marker::Circle);
        let lower = Style::new(VERMILION).marker(Marker::Square).dash(Dash::Dashed);
        let estimate = Style::new(GREEN).marker(Marker::Diamond).width(1.6);
        let mode = |colour| Style::new(colour).dash(Dash::Dotted).width(1.8);
        let coverage = [
            vec![Mark::horizontal(nominal, reference()).labelled("Stated level")],
            self.trace("Upper limit", upper, -APART, |it| {
                percent(it.upper_coverage, it.upper_coverage_interval)
            }),
            self.trace("Lower limit", lower, APART, |it| {
                percent(it.lower_coverage, it.lower_coverage_interval)
            }),
        ];
        let limits = [
            vec![truth],
            self.trace("Upper limit", upper, -APART, |it| mean(it.mean_upper, it.spread_upper)),
            self.trace("Estimate", estimate, 0.0, |it| mean(it.mean_estimate, it.spread_estimate)),
            self.trace("Lower limit", lower, APART, |it| mean(it.mean_lower, it.spread_lower)),
        ];
        let fixed = Self { joined: self.joined.clone(), apart: None };
        let modes = [
            fixed.trace("Mode, upper prior", mode(BLUE), 0.0, |it| mean(it.mean_upper_mode, None)),
            fixed.trace("Mode, lower prior", mode(VERMILION), 0.0, |it| mean(it.mean_lower_mode, None)),
        ];
        let width = Style::new(BLACK).marker(Marker::Circle);
        let widths = self.trace("Upper − lower", width, 0.0, |it| mean(it.mean_width, it.spread_width));
        [coverage.concat(), [limits.concat(), modes.concat()].concat(), widths]
    }
}

fn reference() -> Style {
    Style::new(GREY).width(1.6).dash(Dash::Chain)
}

fn in_words(channels: Channels) -> String {
    match channels {
        Channels::Optimised => "optimised division".into(),
        Channels::Fixed(1) => "1 channel".into(),
        Channels::Fixed(count) => format!("{count} channels"),
    }
}

fn coverage_chart(report: &Report) -> Result<Chart> {
    require_some(&report.rows, "rows")?;
    let last = &report.rows[report.rows.len() - 1];
    let is_scan = report.rows.iter().any(|row| row.true_signal != last.true_signal);
    let fixed = |row: &Row| if let Channels::Fixed(count) = row.channels { Some(count as f64) } else { None };
    let beyond = OPTIMISED_AT * report.rows.iter().filter_map(fixed).fold(1.0, f64::max);
    let place = |row: &Row| if is_scan { row.true_signal } else { fixed(row).unwrap_or(beyond) };
    let mut rows = Vec::from_iter(report.rows.iter().filter(|row| !is_scan || row.channels == last.channels));
    let methods = distinct(rows.iter().map(|row| &row.method));
    rows.sort_by(|one, other| place(one).total_cmp(&place(other)));

    let (x, truth, subject) = if is_scan {
        let diagonal = Mark::stroke(rows.iter().map(|row| [row.true_signal; 2]), reference());
        (Axis::new("True signal strength s"), diagonal, in_words(last.channels))
    } else {
        let ticks = distinct(rows.iter().map(|row| (place(row), row.channels.to_string())));
        let x = Axis::new("Number of channels").logarithmic().with_ticks(ticks);
        let x = x.including(rows.iter().flat_map(|row| [place(row) / 1.2, place(row) * 1.2]));
        (x, Mark::horizontal(last.true_signal, reference()), format!("true s = {}", last.true_signal))
    };
    let nominal = 100.0 * (1.0 - report.study.confidence_level()?.tail());
    let mut strips = [("Coverage (%)", 210.0), ("Limits on s", 240.0), ("Width", 150.0)]
        .map(|(label, height)| Strip::new(Axis::new(label), height, []));
    for &method in &methods {
        let own = rows.iter().filter(|row| row.method == *method).map(|&row| (place(row), row));
        let (joined, apart): (Vec<_>, Vec<_>) = own.partition(|(_, row)| is_scan || fixed(row).is_some());
        let panels = Column { joined, apart: apart.first().copied() }
            .panels(nominal, truth.clone().labelled("True s"));
        strips.iter_mut().zip(panels).for_each(|(strip, panel)| strip.panels.push(panel));
    }
    let has_widths = rows.iter().any(|row| row.mean_width.is_some());
    let mut chart = Chart::new(x, &strips[..if has_widths { 3 } else { 2 }]);
    chart.title = format!("Coverage in {} experiments, {subject}", last.experiments);
    chart.headings = methods.into_iter().cloned().collect();
    chart
        .notes
        .push("Bars are 68% binomial intervals at the top, and spreads between experiments below.".into());
    chart.notes.extend(rule_note(report, rows.iter().map(|row| row.channels)));
    chart.notes.extend(failure_note(rows.iter().map(|row| row.failed.count)));
    if rows.iter().any(|row| row.infinite_lower > 0 || row.infinite_upper > 0 || row.infinite_estimates > 0) {
        chart.notes.push(
            "Infinite values are left out of the means. An arrow shows where there were no others.".into(),
        );
    }
    Ok(chart)
}

fn rule_note(report: &Report, mut channels: impl Iterator<Item = Channels>) -> Option<String> {
    let note =
        format!("Optimised: the division is chosen in each experiment, by the rule {}.", report.study.rule);
    channels.any(|it| it == Channels::Optimised).then_some(note)
}

fn failure_note(failed: impl Iterator<Item = u64>) -> Option<String> {
    let most = failed.max().filter(|&most| most > 0)?;
    Some(format!("Up to {most} experiments failed at a point. They count against the method."))
}

fn uniformity_chart(report: &Report) -> Chart {
    let rows = &report.uniformity;
    let (methods, divisions) =
        (distinct(rows.iter().map(|it| &it.method)), distinct(rows.iter().map(|it| it.channels)));
    let shares = || rows.iter().flat_map(|row| &row.shares);
    let thresholds = distinct(shares().map(|it| it.threshold));
    let panel = |method: &&String| {
        let mut marks =
            vec![Mark::stroke(thresholds.iter().map(|&it| [it; 2]), reference()).labelled("Uniform")];
        for (index, channels) in divisions.iter().enumerate() {
            let shift =
                APART * (index as f64 - 0.5 * (divisions.len() - 1) as f64) / divisions.len() as f64 * 2.0;
            let own = rows.iter().filter(|row| row.method == **method && row.channels == *channels);
            marks.extend(
                own.flat_map(|row| share_marks(row, Style::series(index))).map(|it| it.shifted(shift)),
            );
        }
        marks
    };
    let y = Axis::new("Share of experiments with p ≤ threshold").logarithmic();
    let strip = Strip::new(y, Strip::FULL, methods.iter().map(panel));
    let mut chart = Chart::new(Axis::new("Threshold").logarithmic(), [strip]);
    chart.title = format!("p-values in {} experiments without signal", rows[0].experiments);
    chart.headings = methods.into_iter().cloned().collect();
    chart
        .notes
        .push("Above the diagonal, significances are overstated. Bars are 68% binomial intervals.".into());
    if shares().any(|it| it.share == 0.0) {
        chart.notes.push("A bar without a marker is a share of zero.".into());
    }
    chart.notes.extend(rule_note(report, divisions.into_iter()));
    chart.notes.extend(failure_note(rows.iter().map(|row| row.failed.count)));
    chart
}

fn share_marks(row: &UniformityRow, style: Style) -> Vec<Mark> {
    let seen = row.shares.iter().filter(|it| it.share != 0.0).map(|it| [it.threshold, it.share]);
    let bars = row
        .shares
        .iter()
        .map(|it| Mark::stroke([it.interval.low, it.interval.high].map(|y| [it.threshold, y]), style.bar()));
    bars.chain([Mark::series(seen, style.width(1.6)).labelled(in_words(row.channels))]).collect()
}
