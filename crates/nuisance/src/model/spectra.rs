//! What a model with spectra expects in parts of them, and how its data are written back.

use rarestat_binned::{Event, Expectation, Likelihood, Simulator, SpectrumLayout, Zones};
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::kernel::profile;
use rarestat_poisson_core::internal::lanes::in_eights;
use rarestat_poisson_core::{Constraint, Role, Spectrum};

use super::{Data, Model};

/// The events of a channel, or of one bin of a spectrum, beside those of a fit.
#[derive(Debug, Clone, Copy)]
pub struct Residual {
    /// The channel's position in the experiment.
    pub channel: usize,
    /// The bin, in a spectrum.
    pub edges: Option<[f64; 2]>,
    /// The events seen.
    pub seen: f64,
    /// The events fitted.
    pub fitted: f64,
}

/// −2 ln of the likelihood of a count over that of a perfect match.
pub fn poisson_deviance(count: f64, mean: f64) -> f64 {
    if count > 0.0 && mean <= 0.0 {
        f64::INFINITY
    } else {
        (-2.0 * profile::deviance::<1>(count, mean)).max(0.0)
    }
}

/// About so many bins of one width that cover a range, with at least one in each of its intervals.
pub fn even_bins(range: &[[f64; 2]], count: f64) -> Vec<[f64; 2]> {
    let length: f64 = range.iter().map(|it| it[1] - it[0]).sum();
    let bins = |&[from, to]: &[f64; 2]| {
        let count = (count * (to - from) / length).round().max(1.0) as u32;
        let edge = move |it: u32| {
            if it == count { to } else { from + (to - from) * f64::from(it) / f64::from(count) }
        };
        (0..count).map(move |it| [edge(it), edge(it + 1)])
    };
    range.iter().flat_map(bins).collect()
}

/// The weights of some values, summed in bins that hold them all.
pub fn histogram(values: impl Iterator<Item = (f64, f64)>, bins: &[[f64; 2]]) -> Vec<f64> {
    let mut counts = vec![0.0; bins.len()];
    values.for_each(|(at, weight)| counts[bins[1..].partition_point(|it| it[0] <= at)] += weight);
    counts
}

fn events_of(data: &Data, spectrum: usize) -> &[Event] {
    let [from, to] =
        [spectrum, spectrum + 1].map(|end| data.events.partition_point(|it| (it.spectrum as usize) < end));
    &data.events[from..to]
}

fn counts_of_bins(events: &[Event], bins: usize) -> Vec<f64> {
    let mut counts = vec![0.0; bins];
    events.iter().for_each(|it| counts[it.at as usize] += it.weight);
    counts
}

impl Model<'_> {
    /// Its spectra, in order.
    pub fn spectra(&self) -> impl Iterator<Item = SpectrumLayout<'_>> {
        self.likelihood().into_iter().flat_map(Likelihood::spectra)
    }

    /// Whether its data, apart from the measurements, are a single count.
    pub fn is_one_count(&self) -> bool {
        self.channels() == 1 && !self.abilities().has_spectra
    }

    /// What its spectra expect at these values, if it has any.
    pub fn expectation(&self, signal: f64, values: &[f64]) -> Option<Expectation<'_>> {
        self.likelihood()?.expectation(values, signal)
    }

    /// The free rates of the spectra's backgrounds. The priors treat each as a count, which its spectra measure.
    pub fn free_rates(&self) -> &[usize] {
        self.likelihood().map_or(&[], Likelihood::free_rates)
    }

    /// The events that one unit of such a rate gives, with the other parameters at these values.
    pub(crate) fn events_of_a_unit(&self, rate: usize, values: &[f64]) -> f64 {
        let [without, with] = [0.0, 1.0].map(|value| {
            let moved = [&values[..rate], &[value], &values[rate + 1..]].concat();
            self.expected(0.0, &moved).iter().sum::<f64>()
        });
        with - without
    }

    /// [`Self::expected`] at two points, each a signal strength and values, with the spectra divided by their signal's purity.
    pub fn expected_in_regions(&self, points: [(f64, &[f64]); 2]) -> [Vec<f64>; 2] {
        let Some(near) = self.expectation(points[0].0, points[0].1) else {
            return points.map(|(signal, values)| self.expected(signal, values));
        };
        let simulator = Simulator::new(&near, self.channels(), Zones::by_purity(&near));
        points.map(|(signal, values)| simulator.truth(near.at([values, &[signal]].concat()), None).means)
    }

    /// Each channel of a data set beside a fit. A list of events is put into bins, whose number the real data set.
    pub fn residuals(&self, data: &Data, signal: f64, values: &[f64]) -> Vec<Residual> {
        /// For N events, 2 N^0.4 bins give a χ² test about its greatest power.
        const BINS: [f64; 3] = [2.0, 0.4, 60.0];
        let expectation = self.likelihood().and_then(|it| it.expectation_for(data, values, signal));
        let (mut spectra, mut found) = (self.spectra().enumerate().peekable(), Vec::new());
        for (bin, fitted) in self.expected(signal, values).into_iter().enumerate() {
            let channel = self.kept[bin];
            let Some(((index, spectrum), expectation)) =
                spectra.next_if(|it| it.1.bin == bin).zip(expectation.as_ref())
            else {
                found.push(Residual { channel, edges: None, seen: data.counts[bin], fitted });
                continue;
            };
            let events = events_of(data, index);
            let (bins, seen) = if spectrum.is_binned {
                (spectrum.range.to_vec(), counts_of_bins(events, spectrum.range.len()))
            } else {
                let bins = even_bins(
                    spectrum.range,
                    (BINS[0] * self.observed.counts[bin].powf(BINS[1])).min(BINS[2]),
                );
                let seen = histogram(events.iter().map(|it| (it.at, it.weight)), &bins);
                (bins, seen)
            };
            let rows = bins.iter().zip(seen).zip(expectation.totals_in(index, &bins));
            found.extend(rows.map(|((&edges, seen), fitted)| Residual {
                channel,
                edges: Some(edges),
                seen,
                fitted,
            }));
        }
        found
    }

    /// The deviance of those bins and of the measurements.
    pub fn deviance(&self, data: &Data, signal: f64, values: &[f64]) -> f64 {
        let of_measurement =
            |((nuisance, &measured), &value): ((&super::Nuisance, &f64), &f64)| match nuisance.constraint {
                Constraint::Count { .. } => poisson_deviance(measured, value),
                other => other
                    .sigmas()
                    .map_or(0.0, |it| ((value - measured) / it[usize::from(value > measured)]).powi(2)),
            };
        let of_bins = self
            .residuals(data, signal, values)
            .into_iter()
            .map(|it| poisson_deviance(it.seen, it.fitted.max(1e-100)));
        of_bins.chain(self.nuisances.iter().zip(&data.auxiliary).zip(values).map(of_measurement)).sum()
    }

    /// Whether a real event lies where the shapes of all backgrounds vanish, and no parameter can change that.
    pub(super) fn has_event_beyond_backgrounds(&self) -> bool {
        let values = Vec::from_iter(self.nuisances.iter().map(|it| it.constraint.typical()));
        let is_fixed = self
            .likelihood()
            .is_some_and(|it| it.shape_variables().count() == 0 && !it.has_lists_of_shapes());
        let Some(expectation) = self.expectation(1.0, &values).filter(|_| is_fixed) else { return false };
        self.spectra().enumerate().any(|(index, spectrum)| {
            let places = events_of(&self.observed, index).iter().map(|it| it.at);
            let all = match spectrum.is_binned {
                true => expectation
                    .events_in(index, &Vec::from_iter(places.map(|it| spectrum.range[it as usize]))),
                false => expectation.densities(index, &in_eights(places)),
            };
            let backgrounds =
                || all.iter().zip(expectation.sources(index)).filter(|it| it.1.1 == Role::Background);
            (0..all[0].len()).any(|event| backgrounds().all(|it| it.0[event] == 0.0))
        })
    }

    /// Each spectrum's place among the channels, and the spectrum with these data.
    pub(super) fn spectra_with<'d>(&'d self, data: &'d Data) -> impl Iterator<Item = (usize, Spectrum)> {
        self.spectra().enumerate().map(|(index, layout)| {
            let (events, mut spectrum) = (events_of(data, index), Spectrum::of_events(layout.range, []));
            if layout.is_binned {
                (spectrum.is_binned, spectrum.counts) = (true, counts_of_bins(events, layout.range.len()));
            } else {
                spectrum.values = events.iter().map(|it| it.at).collect();
                if events.iter().any(|it| it.weight != 1.0) {
                    spectrum.counts = events.iter().map(|it| it.weight).collect();
                }
            }
            (layout.bin, spectrum)
        })
    }
}
