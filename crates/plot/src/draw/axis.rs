//! Axes: their range, their ticks, and the numbers written at them.

/// A range narrower than this share of its values cannot be told from a point in the ten digits of a report.
const NARROWEST: f64 = 1e-9;

/// What is asked of an axis. Its range is that of the data.
#[derive(Debug, Clone)]
pub(crate) struct Axis {
    pub(crate) label: String,
    logarithmic: bool,
    /// The share of the range that is added at each end.
    margin: f64,
    included: Vec<f64>,
    floor: f64,
    named_ticks: Option<Vec<(f64, String)>>,
}

/// An axis fitted to its data.
#[derive(Debug)]
pub(super) struct Scale {
    logarithmic: bool,
    /// The ends, as logarithms on a logarithmic axis.
    range: [f64; 2],
    pub(super) ticks: Vec<(f64, String)>,
    pub(super) minor_ticks: Vec<f64>,
}

impl Axis {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        let (included, floor) = (Vec::new(), f64::NEG_INFINITY);
        Self { label: label.into(), logarithmic: false, margin: 0.06, included, floor, named_ticks: None }
    }

    pub(crate) fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    /// Ends where the data end.
    pub(crate) fn tight(self) -> Self {
        Self { margin: 0.0, ..self }
    }

    /// Reaches at least to these values.
    pub(crate) fn including(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        self.included.extend(values);
        self
    }

    /// Starts at exactly this value, and cuts off what lies below.
    pub(crate) fn starting_at(self, floor: f64) -> Self {
        Self { floor, ..self.including([floor]) }
    }

    pub(crate) fn with_ticks(self, ticks: impl IntoIterator<Item = (f64, String)>) -> Self {
        let ticks = Vec::from_iter(ticks);
        let axis = self.including(ticks.iter().map(|tick| tick.0));
        Self { named_ticks: Some(ticks), ..axis }
    }

    /// The scale that holds `values`, with at most about `room` ticks.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, room: f64) -> Scale {
        let place = |value: f64| transform(value, self.logarithmic);
        let places = values.chain(self.included.iter().copied()).map(|it| place(it.max(self.floor)));
        let ends = places.filter(|it| it.is_finite()).map(|it| (it, it));
        let (mut low, mut high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        if high - low <= NARROWEST * high.abs() {
            let half = if high == 0.0 || self.logarithmic { 0.5 } else { 0.1 * high.abs() };
            (low, high) = (low - half, high + half);
        }
        let margin = self.margin * (high - low);
        let range = [(low - margin).max(place(self.floor)), high + margin];
        let (ticks, minor_ticks) = match &self.named_ticks {
            Some(ticks) => (ticks.clone(), Vec::new()),
            None if self.logarithmic => decade_ticks(range, room),
            None => (even_ticks(range, room), Vec::new()),
        };
        Scale { logarithmic: self.logarithmic, range, ticks, minor_ticks }
    }
}

fn transform(value: f64, logarithmic: bool) -> f64 {
    if logarithmic { value.max(0.0).log10() } else { value }
}

impl Scale {
    /// Where a value lies, from 0 at one end to 1 at the other. Infinities lie at the ends.
    pub(super) fn share(&self, value: f64) -> f64 {
        /// So far outside that a line towards it keeps its direction, yet within single precision.
        const FAR: f64 = 100.0;
        let share = (transform(value, self.logarithmic) - self.range[0]) / (self.range[1] - self.range[0]);
        if share.is_finite() { share.clamp(-FAR, FAR) } else { share.clamp(0.0, 1.0) }
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn even_ticks([low, high]: [f64; 2], room: f64) -> Vec<(f64, String)> {
    let least = (high - low) / room;
    let power = 10f64.powf(least.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().map(|it| it * power).find(|&it| it >= least).unwrap_or(10.0 * power);
    let first = (low / step - NARROWEST).ceil();
    let values = (0..=room as u32 + 1).map(|index| (first + f64::from(index)) * step + 0.0);
    let decimals = (-(step.log10() + NARROWEST).floor()).max(0.0) as usize;
    let is_plain = PLAIN.contains(&low.abs().max(high.abs()));
    let label = |value: f64| {
        if is_plain { format!("{value:.decimals$}").replace('-', "−") } else { with_power(value, 12) }
    };
    values.filter(|&it| it <= high + NARROWEST * step).map(|it| (it, label(it))).collect()
}

/// Powers of ten, and the multiples between them. On a short axis 2 and 5 are labelled too.
fn decade_ticks([low, high]: [f64; 2], room: f64) -> (Vec<(f64, String)>, Vec<f64>) {
    let every = ((high - low) / room).ceil() as i32;
    let (mut ticks, mut minor) = (Vec::new(), Vec::new());
    for power in (low.floor() as i32..=high.ceil() as i32).filter(|power| power % every == 0) {
        for digit in 1..=if every == 1 { 9 } else { 1 } {
            let value = f64::from(digit) * 10f64.powi(power);
            if !(low - NARROWEST..=high + NARROWEST).contains(&value.log10()) {
                continue;
            } else if digit == 1 || matches!(digit, 2 | 5) && 3.0 * (high - low) <= room {
                ticks.push((
                    value,
                    if low > -4.0 && high < 5.0 { significant(value, 1) } else { with_power(value, 1) },
                ));
            } else {
                minor.push(value);
            }
        }
    }
    (ticks, minor)
}

/// Numbers of these sizes read well without a power of ten.
const PLAIN: std::ops::Range<f64> = 1e-4..1e6;

/// The value to so many significant digits.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if value == f64::INFINITY {
        "∞".into()
    } else if PLAIN.contains(&value.abs()) {
        let decimals = (digits as f64 - 1.0 - (value.abs().log10() + NARROWEST).floor()).max(0.0) as usize;
        format!("{value:.decimals$}").replace('-', "−")
    } else {
        with_power(value, digits)
    }
}

fn with_power(value: f64, digits: usize) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let written = format!("{value:.digits$e}", digits = digits - 1);
    let Some((mantissa, power)) = written.split_once('e').filter(|_| value != 0.0) else {
        return (value + 0.0).to_string();
    };
    let power: String =
        power.chars().map(|it| it.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize])).collect();
    match mantissa.trim_end_matches('0').trim_end_matches('.') {
        "1" => format!("10{power}"),
        mantissa => format!("{}×10{power}", mantissa.replace('-', "−")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: [f64; 2]) -> String {
        let ticks = axis.fit(values.into_iter(), 6.0).ticks;
        Vec::from_iter(ticks.into_iter().map(|tick| tick.1)).join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_size() {
        let axis = Axis::new("").tight();
        assert_eq!(labels(&axis, [0.0, 0.3]), "0.00 0.05 0.10 0.15 0.20 0.25 0.30");
        assert_eq!(labels(&axis, [-1.2, 2.0]), "−1 0 1 2");
        assert_eq!(labels(&axis, [0.0, 4.5e-20]), "0 10⁻²⁰ 2×10⁻²⁰ 3×10⁻²⁰ 4×10⁻²⁰");
        assert_eq!(labels(&axis, [1e12, 1e12 + 4e6]).split(' ').nth(1), Some("1.000001×10¹²"));
        assert_eq!(labels(&axis, [5.0, 5.0]), "4.6 4.8 5.0 5.2 5.4");
        let axis = axis.logarithmic();
        assert_eq!(labels(&axis, [0.1, 6.0]), "0.1 0.2 0.5 1 2 5");
        assert_eq!(labels(&axis, [1e-11, 1.0]), "10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
    }

    #[test]
    fn values_lie_in_proportion_and_infinities_at_the_ends() {
        let scale = Axis::new("").tight().logarithmic().fit([1.0, 100.0, 0.0].into_iter(), 6.0);
        assert_eq!([10.0, 0.0, f64::INFINITY].map(|value| scale.share(value)), [0.5, 0.0, 1.0]);
    }
}
