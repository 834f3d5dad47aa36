//! A channel whose events each have a value, such as an energy or a mass.

/// The values of a channel's events: a list of them, or their counts in bins. Each source of the channel has a
/// [`Shape`](crate::Shape), and its rate is its events within the range.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The intervals in which events are counted, in rising order. In a binned spectrum each is a bin.
    pub range: Vec<[f64; 2]>,
    /// Whether only the count of each interval is known.
    pub is_binned: bool,
    /// The value of each event within the range. It is empty if the spectrum is binned, or blinded.
    pub values: Vec<f64>,
    /// The count of each bin. Beside `values` it is empty, unless they are Asimov data and each has a weight.
    pub counts: Vec<f64>,
    /// The events that were given and lie outside the range. They take no part, and are warned of.
    pub outside: Vec<f64>,
}

impl Spectrum {
    /// A list of events. An interval includes both of its ends.
    pub fn of_events(range: impl Into<Vec<[f64; 2]>>, values: impl IntoIterator<Item = f64>) -> Self {
        let mut spectrum = Self::of_bins(&[], []);
        (spectrum.range, spectrum.is_binned) = (range.into(), false);
        // What is not a number stays among the values, where it is refused.
        (spectrum.values, spectrum.outside) =
            values.into_iter().partition(|&it| !it.is_finite() || spectrum.contains(it));
        spectrum
    }

    /// The counts between neighbouring edges.
    pub fn of_bins(edges: &[f64], counts: impl Into<Vec<f64>>) -> Self {
        let range = edges.windows(2).map(|it| [it[0], it[1]]).collect();
        Self { range, is_binned: true, values: Vec::new(), counts: counts.into(), outside: Vec::new() }
    }

    /// The number of events within the range.
    pub fn total(&self) -> f64 {
        if self.counts.is_empty() { self.values.len() as f64 } else { self.counts.iter().sum() }
    }

    pub(super) fn contains(&self, value: f64) -> bool {
        self.range.get(self.range.partition_point(|it| it[1] < value)).is_some_and(|it| it[0] <= value)
    }
}
