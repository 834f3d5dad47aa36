//! Reading values with errors from a study.

use rarestat::coverage::{Channels, Fraction, Row};

use super::finding::{Finding, Value};

/// The stated coverage of each end, in per cent.
pub(super) const LEVEL: f64 = 90.0;

/// The error that the paper gives for its coverages, in per cent. It cannot have told a smaller shortfall.
pub(super) const PRECISION: f64 = 0.6;

pub(super) type Reading = fn(&Row) -> Value;

/// What a method does not give is NaN, which confirms nothing.
fn coverage(share: Option<f64>, interval: Option<Fraction>) -> Value {
    Value::percent(share.unwrap_or(f64::NAN), interval.map_or(0.0, |it| 0.5 * (it.high - it.low)))
}

fn mean(row: &Row, mean: Option<f64>, spread: Option<f64>) -> Value {
    Value::new(mean.unwrap_or(f64::NAN), spread.unwrap_or(0.0) / (row.experiments as f64).sqrt(), 2)
}

pub(super) fn lower(row: &Row) -> Value {
    coverage(row.lower_coverage, row.lower_coverage_interval)
}

pub(super) fn upper(row: &Row) -> Value {
    coverage(row.upper_coverage, row.upper_coverage_interval)
}

pub(super) fn mean_lower(row: &Row) -> Value {
    mean(row, row.mean_lower, row.spread_lower)
}

pub(super) fn mean_upper(row: &Row) -> Value {
    mean(row, row.mean_upper, row.spread_upper)
}

pub(super) fn width(row: &Row) -> Value {
    mean(row, row.mean_width, row.spread_width)
}

pub(super) fn estimate(row: &Row) -> Value {
    mean(row, row.mean_estimate, row.spread_estimate)
}

/// A study's rows, and its number in the page's list of commands.
pub(super) struct Rows {
    pub(super) number: usize,
    pub(super) method: &'static str,
    pub(super) fixed: Vec<(usize, Row)>,
    pub(super) optimised: Row,
}

impl Rows {
    pub(super) fn new(number: usize, method: &'static str, mut rows: Vec<Row>) -> Option<Self> {
        let optimised = rows.pop()?;
        let fixed =
            |row: Row| if let Channels::Fixed(count) = row.channels { Some((count, row)) } else { None };
        Some(Self { number, method, fixed: rows.into_iter().filter_map(fixed).collect(), optimised })
    }

    pub(super) fn at(&self, channels: usize, read: Reading) -> Value {
        self.fixed.iter().find(|it| it.0 == channels).map_or(Value::new(f64::NAN, 0.0, 0), |it| read(&it.1))
    }

    /// The fixed division at which `read` is least, and its value there.
    pub(super) fn least(&self, read: impl Fn(&Row) -> Value) -> (usize, Value) {
        let values = self.fixed.iter().map(|(channels, row)| (*channels, read(row)));
        values.min_by(|a, b| a.1.value.total_cmp(&b.1.value)).unwrap_or((0, Value::new(f64::NAN, 0.0, 0)))
    }

    pub(super) fn judge_least(&self, read: Reading, judge: impl Fn(Value) -> Finding) -> Finding {
        let (channels, least) = self.least(read);
        let mut finding = judge(least);
        finding.text += &format!(" ({channels} ch.)");
        finding
    }

    /// Judges every fixed division, and shows the extremes.
    pub(super) fn judge_each(
        &self,
        read: impl Fn(&Row) -> Value,
        judge: impl Fn(Value) -> Finding,
    ) -> Finding {
        let mut values = Vec::from_iter(self.fixed.iter().map(|it| read(&it.1)));
        values.sort_by(|a, b| a.value.total_cmp(&b.value));
        let mut finding = Finding::all(values.iter().copied().map(judge));
        if let [least, .., most] = values[..] {
            finding.text = format!("{least} to {most}");
        }
        finding
    }

    /// Judges both ends' coverage in every fixed division.
    pub(super) fn judge_ends(&self, judge: impl Fn(Value) -> Finding) -> Finding {
        Finding::all([
            self.judge_each(lower, &judge).named("lower"),
            self.judge_each(upper, &judge).named("upper"),
        ])
    }

    pub(super) fn judge_optimised_ends(&self, judge: impl Fn(Value) -> Finding) -> Finding {
        Finding::all([
            judge(lower(&self.optimised)).named("lower"),
            judge(upper(&self.optimised)).named("upper"),
        ])
    }

    /// Judges the difference from another study in every fixed division of this one.
    pub(super) fn judge_against(
        &self,
        other: &Self,
        read: Reading,
        judge: impl Fn(Value) -> Finding,
    ) -> Finding {
        let difference = |row: &Row| match row.channels {
            Channels::Fixed(channels) => read(row).minus(other.at(channels, read)),
            Channels::Optimised => read(row).minus(read(&other.optimised)),
        };
        self.judge_each(difference, judge)
    }
}

pub(super) fn covers(coverage: Value) -> Finding {
    coverage.at_least(LEVEL - PRECISION)
}

pub(super) fn falls_short(coverage: Value) -> Finding {
    coverage.below(LEVEL)
}
