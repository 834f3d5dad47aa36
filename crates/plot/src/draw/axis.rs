//! Axes: their range, their ticks, and the numbers written at them.

use serde::{Deserialize, Serialize};

/// A range narrower than this share of its values cannot be told from a point in the ten digits of a report.
const NARROWEST: f64 = 1e-9;
/// Two labels give a scale, and a third shows whether it is linear. This outweighs a lack of room.
const FEWEST_TICKS: usize = 3;

/// A value, and its label.
type Tick = (f64, String);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Spacing {
    Linear,
    Logarithmic,
}

impl Spacing {
    fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.max(0.0).log10(),
        }
    }
}

/// What is asked of an axis. Its range is that of the data.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub(crate) label: String,
    spacing: Spacing,
    /// The share of the range that is added at each end.
    margin: f64,
    included: Vec<f64>,
    floor: f64,
    ceiling: f64,
    named_ticks: Option<Vec<Tick>>,
}

/// An axis fitted to its data.
#[derive(Debug)]
pub(super) struct Scale {
    spacing: Spacing,
    /// The ends, as logarithms on a logarithmic axis.
    range: [f64; 2],
    pub(super) ticks: Vec<Tick>,
    pub(super) minor_ticks: Vec<f64>,
}

impl Axis {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        let (included, floor) = (Vec::new(), f64::MIN);
        Self {
            label: label.into(),
            spacing: Spacing::Linear,
            margin: 0.06,
            included,
            floor,
            ceiling: f64::MAX,
            named_ticks: None,
        }
    }

    pub(crate) fn logarithmic(self) -> Self {
        Self { spacing: Spacing::Logarithmic, ..self }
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

    /// Cuts off what lies above this value.
    pub(crate) fn at_most(self, ceiling: f64) -> Self {
        Self { ceiling, ..self }
    }

    pub(crate) fn with_ticks(self, ticks: impl IntoIterator<Item = Tick>) -> Self {
        let ticks = Vec::from_iter(ticks);
        let axis = self.including(ticks.iter().map(|tick| tick.0));
        Self { named_ticks: Some(ticks), ..axis }
    }

    /// The scale that holds `values`, with at most about `room` ticks.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, room: f64) -> Scale {
        let place = |value: f64| self.spacing.place(value);
        let places = values
            .chain(self.included.iter().copied())
            .filter(|&it| it != f64::INFINITY && (it > f64::MIN || self.floor > f64::MIN))
            .map(|it| place(it.clamp(self.floor, self.ceiling)));
        let ends = places.filter(|it| it.is_finite()).map(|it| (it, it));
        let (mut low, mut high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        if high - low <= NARROWEST * high.abs() {
            let half = match self.spacing {
                Spacing::Linear if high != 0.0 => 0.1 * high.abs(),
                _ => 0.5,
            };
            (low, high) = (low - half, high + half);
        }
        let margin = self.margin * (high - low);
        let range = [(low - margin).max(place(self.floor)), high + margin];
        let (ticks, minor_ticks) = match (&self.named_ticks, self.spacing) {
            (Some(ticks), _) => (ticks.clone(), Vec::new()),
            (None, Spacing::Logarithmic) => logarithmic_ticks(range, room),
            (None, Spacing::Linear) => (even_ticks(range, room), Vec::new()),
        };
        Scale { spacing: self.spacing, range, ticks, minor_ticks }
    }
}

impl Scale {
    pub(super) fn ends(&self) -> [f64; 2] {
        self.range.map(|it| if let Spacing::Linear = self.spacing { it } else { 10f64.powf(it) })
    }

    /// Where a value lies, from 0 at one end to 1 at the other. Infinities lie at the ends.
    pub(super) fn share(&self, value: f64) -> f64 {
        /// So far outside that a line towards it keeps its direction, yet within single precision.
        const FAR: f64 = 100.0;
        let share = (self.spacing.place(value) - self.range[0]) / (self.range[1] - self.range[0]);
        if share.is_finite() { share.clamp(-FAR, FAR) } else { share.clamp(0.0, 1.0) }
    }
}

/// Multiples of 1, 2 or 5 times a power of ten: the finest that have room, or finer if those are too few.
fn even_ticks([low, high]: [f64; 2], room: f64) -> Vec<Tick> {
    let least = (high - low) / room;
    let power = 10f64.powf(least.log10().floor());
    let steps = [0.2, 0.5, 1.0, 2.0, 5.0, 10.0].map(|it| it * power);
    let roomy = steps.iter().position(|&it| it >= least).unwrap_or(steps.len() - 1);
    let mut choices = steps[..=roomy].iter().rev().map(|&step| multiples([low, high], step));
    choices.find(|ticks| ticks.len() >= FEWEST_TICKS).unwrap_or_default()
}

fn multiples([low, high]: [f64; 2], step: f64) -> Vec<Tick> {
    /// Far above what any panel has room for.
    const MOST: u32 = 100;
    let first = (low / step - NARROWEST).ceil();
    let values = (0..MOST).map(|index| (first + f64::from(index)) * step + 0.0);
    let decimals = (-(step.log10() + NARROWEST).floor()).max(0.0) as usize;
    let is_plain = PLAIN.contains(&low.abs().max(high.abs()));
    let label = |value: f64| {
        if is_plain { format!("{value:.decimals$}").replace('-', "−") } else { with_power(value, 12) }
    };
    values.filter(|&it| it <= high + NARROWEST * step).map(|it| (it, label(it))).collect()
}

/// Powers of ten, with 2 and 5 between them on a short axis, or even steps on one shorter still. The second list
/// holds the ticks without labels.
fn logarithmic_ticks(range: [f64; 2], room: f64) -> (Vec<Tick>, Vec<f64>) {
    const SHORT: [i32; 3] = [1, 2, 5];
    let decades = range[1] - range[0];
    let widest = if SHORT.len() as f64 * decades <= room { 0 } else { (decades / room).ceil() as i32 };
    let powers = (1..=widest).rev().map(|every| decade_ticks(range, every, &[1]));
    let mut choices = powers.chain(std::iter::once_with(|| decade_ticks(range, 1, &SHORT)));
    choices
        .find(|(ticks, _)| ticks.len() >= FEWEST_TICKS)
        .unwrap_or_else(|| (even_ticks(range.map(|it| 10f64.powf(it)), FEWEST_TICKS as f64), Vec::new()))
}

/// The `labelled` multiples of `every` so many powers of ten, and the other multiples if no power is skipped.
fn decade_ticks([low, high]: [f64; 2], every: i32, labelled: &[i32]) -> (Vec<Tick>, Vec<f64>) {
    let (mut ticks, mut minor) = (Vec::new(), Vec::new());
    for power in (low.floor() as i32..=high.ceil() as i32).filter(|power| power % every == 0) {
        for digit in 1..=if every == 1 { 9 } else { 1 } {
            let value = f64::from(digit) * 10f64.powi(power);
            if !(low - NARROWEST..=high + NARROWEST).contains(&value.log10()) {
                continue;
            } else if labelled.contains(&digit) {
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
pub fn significant(value: f64, digits: usize) -> String {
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
    fn any_range_gets_three_distinct_labels_within_it() {
        let linear = Axis::new("").tight();
        let starts = (0..90).map(|step| 1e-3 * 1.17f64.powi(step));
        let factors = || (0..70).map(|step| 1.0 + 1e-6 * 1.6f64.powi(step));
        for ends in starts.flat_map(|low| factors().map(move |factor| [low, low * factor])) {
            for (axis, room) in [3.0, 4.7, 9.0]
                .into_iter()
                .flat_map(|it| [(linear.clone(), it), (linear.clone().logarithmic(), it)])
            {
                let Scale { ticks, .. } = axis.fit(ends.into_iter(), room);
                let is_inside = |tick: &Tick| (0.999_999 * ends[0]..=1.000_001 * ends[1]).contains(&tick.0);
                assert!((3..=10).contains(&ticks.len()) && ticks.iter().all(is_inside), "{ends:?} {ticks:?}");
                assert!(ticks.windows(2).all(|pair| pair[0].1 != pair[1].1), "{ticks:?}");
            }
        }
        assert_eq!(labels(&linear.logarithmic(), [2.1, 4.9]), "2.5 3.0 3.5 4.0 4.5");
    }

    #[test]
    fn values_lie_in_proportion_and_infinities_at_the_ends() {
        let scale = Axis::new("").tight().logarithmic().fit([1.0, 100.0, 0.0].into_iter(), 6.0);
        assert_eq!([10.0, 0.0, f64::INFINITY].map(|value| scale.share(value)), [0.5, 0.0, 1.0]);
    }
}
