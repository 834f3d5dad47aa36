//! The rates and expected events of each channel at given values of the nuisance parameters.

use std::ops::Range;

use rarestat_binned::{CellReader, EventRates};
use rarestat_poisson_core::Role;
use rarestat_poisson_core::internal::kernel::{Measured, Rates};

use super::{Data, Model};

/// Every channel's rates at given values of the shared parameters.
#[derive(Debug, Clone, Default)]
pub(crate) struct RateTable {
    pub(crate) channels: Vec<ChannelRow>,
    pub(crate) measured: Vec<Measured>,
}

#[derive(Debug, Clone)]
pub(crate) struct ChannelRow {
    pub(crate) signal: f64,
    pub(crate) background: f64,
    pub(crate) measured: Range<usize>,
}

impl ChannelRow {
    fn cut_off_at_zero(&mut self) {
        (self.signal, self.background) = (self.signal.max(0.0), self.background.max(0.0));
    }
}

impl RateTable {
    #[inline(always)]
    pub(crate) fn rates(&self, channel: usize) -> Rates<'_> {
        let row = &self.channels[channel];
        Rates {
            signal: row.signal,
            background: row.background,
            measured: &self.measured[row.measured.clone()],
        }
    }

    /// The same rates with other counts, or shapes, for the measured sources.
    pub(crate) fn with_counts(mut self, counts: impl Iterator<Item = f64>) -> Self {
        self.measured.iter_mut().zip(counts).for_each(|(source, count)| source.count = count);
        self
    }
}

/// Gives the rates at one set of values after another.
pub(crate) struct RateReader<'a> {
    table: &'a RateTable,
    cells: Option<CellReader<'a>>,
    /// If the real events of spectra get rows: their rates, and whether each channel is a spectrum.
    events: Option<(EventRates<'a>, Vec<bool>)>,
}

impl RateReader<'_> {
    /// The rates at these values of the nuisance parameters. A measured source's count is its value.
    ///
    /// The kernels of measured sources take no negative rate, so in a channel that has any, each is cut off at zero.
    pub(crate) fn at(&mut self, values: &[f64]) -> RateTable {
        let mut table = self.table.clone().with_counts(values.iter().copied());
        let Some(cells) = &mut self.cells else { return table };
        table.channels.iter_mut().for_each(|row| (row.signal, row.background) = (0.0, 0.0));
        cells.read(values, |channel, role, measured, events| match (measured, role) {
            (Some(index), _) => table.measured[index].scale = events.max(0.0),
            // A formula that has no value gives no events.
            _ if events.is_nan() => {}
            (None, Role::Signal) => table.channels[channel].signal += events,
            (None, Role::Background) => table.channels[channel].background += events,
        });
        table
            .channels
            .iter_mut()
            .filter(|row| !row.measured.is_empty())
            .for_each(ChannelRow::cut_off_at_zero);
        if let Some((events, is_spectrum)) = &mut self.events {
            let (mut is_spectrum, mut total) = (is_spectrum.iter(), [0.0; 2]);
            for row in table.channels.extract_if(.., |_| is_spectrum.next() == Some(&true)) {
                total = [total[0] + row.signal, total[1] + row.background];
            }
            let rows = [total].into_iter().chain(events.at(values));
            table.channels.extend(rows.map(|[signal, background]| ChannelRow {
                signal,
                background,
                measured: 0..0,
            }));
            table.channels.shrink_to_fit();
        }
        table
    }
}

impl Model<'_> {
    /// For rates that are to be right at this signal strength above all.
    pub(crate) fn rate_reader(&self, signal: f64) -> RateReader<'_> {
        RateReader {
            table: &self.table,
            cells: self.likelihood().map(|it| CellReader::new(it, signal)),
            events: None,
        }
    }

    /// The same with the spectra as rows whose counts are [`Self::row_counts`].
    pub(crate) fn row_reader(&self, signal: f64) -> RateReader<'_> {
        let events = self.likelihood().and_then(EventRates::new).map(|it| (it, self.are_spectra()));
        RateReader { events, ..self.rate_reader(signal) }
    }

    /// The counts of the channels that are no spectra. If there are any spectra, an empty row for their integrals follows, and
    /// a row for each real event.
    pub(crate) fn row_counts(&self, data: &Data) -> Vec<f64> {
        let Some(events) = self.likelihood().and_then(EventRates::new) else { return data.counts.clone() };
        let plain = data.counts.iter().zip(self.are_spectra()).filter(|it| !it.1).map(|it| *it.0);
        plain.chain([0.0]).chain(events.counts()).collect()
    }

    fn are_spectra(&self) -> Vec<bool> {
        self.kept.iter().map(|&it| self.experiment.channels()[it].spectrum.is_some()).collect()
    }

    /// The events expected in each channel at this signal strength and these nuisance values.
    pub fn expected(&self, signal: f64, values: &[f64]) -> Vec<f64> {
        if let Some(likelihood) = self.likelihood() {
            return likelihood.sums(values, signal).into_iter().map(|sum| sum.max(0.0)).collect();
        }
        let events = |row: &ChannelRow| {
            let measured =
                row.measured.clone().map(|index| self.table.measured[index].scale_at(signal) * values[index]);
            row.signal * signal + row.background + measured.sum::<f64>()
        };
        self.table.channels.iter().map(events).collect()
    }

    /// The data in which every measurement equals its mean at this signal strength and these nuisance values.
    pub fn asimov(&self, signal: f64, values: &[f64]) -> Data {
        let events = self.expectation(signal, values).map_or_else(Vec::new, |it| it.asimov());
        Data { events, ..Data::new(self.expected(signal, values), values.to_vec()) }
    }

    /// [`Self::expected`] at many points, one after another. Each is the nuisance values, and then s.
    pub(crate) fn expected_at_all(&self, points: &[f64]) -> Vec<f64> {
        let size = self.nuisances.len();
        match self.likelihood() {
            _ if points.is_empty() => Vec::new(),
            Some(likelihood) => likelihood.sums_at_all(points).into_iter().map(|sum| sum.max(0.0)).collect(),
            None => points.chunks(size + 1).flat_map(|point| self.expected(point[size], point)).collect(),
        }
    }
}
