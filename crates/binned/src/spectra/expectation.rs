//! What the spectra expect at one point.

use rarestat_poisson_core::Role;
use rarestat_poisson_core::internal::formula::Tape;
use rarestat_poisson_core::internal::lanes::Eight;
use rarestat_poisson_core::internal::shape::{Integrals, Room, divided, node_widths, nodes};

use super::cost::SpectraCost;
use crate::model::{Component, Data, Event, Likelihood, Spectra};

/// How a spectrum is fitted.
#[derive(Debug, Clone, Copy)]
pub struct SpectrumLayout<'a> {
    /// Its place among the model's bins.
    pub bin: usize,
    /// Its intervals.
    pub range: &'a [[f64; 2]],
    /// Whether each is a bin. A long list of events is given bins.
    pub is_binned: bool,
}

/// The yields and the shapes at one point.
#[derive(Clone)]
pub struct Expectation<'a> {
    pub(super) model: &'a Spectra,
    pub(super) point: Vec<f64>,
    pub(super) combination: usize,
    /// Of each bin of the model's parts.
    pub(super) yields: Vec<f64>,
}

impl Likelihood {
    /// The spectra, in order. An [`Event`] gives its spectrum's place in this list.
    pub fn spectra(&self) -> impl ExactSizeIterator<Item = SpectrumLayout<'_>> {
        let all = self.spectra.as_ref().map_or(&[][..], |it| &it.spectra);
        all.iter().map(|it| SpectrumLayout { bin: it.bin, range: &it.range, is_binned: it.is_binned })
    }

    /// What the spectra expect at these values, if there are any. From each list it takes the shape that best explains the
    /// real events there, or without events the first.
    pub fn expectation(&self, values: &[f64], signal: f64) -> Option<Expectation<'_>> {
        let model = self.spectra.as_deref()?;
        let (counts, auxiliary) = (vec![0.0; self.bins.len()], values[..self.signal()].to_vec());
        let events = if model.combinations > 1 { model.observed.clone() } else { Vec::new() };
        self.expectation_for(&Data { events, ..Data::new(counts, auxiliary) }, values, signal)
    }

    /// The same for any data.
    pub fn expectation_for(&self, data: &Data, values: &[f64], signal: f64) -> Option<Expectation<'_>> {
        let (model, point) = (self.spectra.as_deref()?, [&values[..self.signal()], &[signal]].concat());
        let mut combination = 0;
        if model.combinations > 1 && !data.events.is_empty() {
            let mut cost = SpectraCost::new(model);
            cost.load(data, 0.0);
            cost.choose(&point);
            combination = cost.combination;
        }
        Some(Expectation { model, yields: model.parts.sums(&point, signal), point, combination })
    }
}

impl Expectation<'_> {
    /// The same shapes at another point, which is the values of all variables and s.
    #[must_use]
    pub fn at(&self, point: Vec<f64>) -> Self {
        Self { yields: self.model.parts.sums(&point, point[point.len() - 1]), point, ..*self }
    }

    /// For each source of a spectrum that can give events: its place in its channel, its role, and that of its shape in
    /// its list.
    pub fn sources(&self, spectrum: usize) -> impl Iterator<Item = (usize, Role, usize)> {
        let components = self.model.spectra[spectrum].components.iter();
        components.map(|it| (it.position, it.role, it.shape(self.combination) - it.shapes.start))
    }

    /// The variables that only shapes which are not chosen depend on.
    pub fn idle_variables(&self) -> Vec<usize> {
        self.model.idle_variables(self.combination)
    }

    /// A component's shape, its arguments, and what takes the shape's values to shares of the component's yield. That
    /// is zero if the shape cannot be normalised here.
    pub(super) fn shape(&self, spectrum: usize, component: &Component) -> (usize, Vec<f64>, f64) {
        let (index, mut arguments) = (component.shape(self.combination), Vec::new());
        let shape = &self.model.shapes[index];
        shape.arguments_at(&self.point, (&mut arguments, &mut Tape::default()), |_, _, _| ());
        let (range, mut found) = (&self.model.spectra[spectrum].range, Integrals::default());
        let integral = match shape.varying.is_empty() {
            true => shape.integral,
            false if shape.density.integrate((&arguments, &[]), range, &mut Room::default(), &mut found) => {
                found.total[0]
            }
            false => f64::INFINITY,
        };
        (index, arguments, component.share / integral)
    }

    /// For each of those sources, its share of its yield in each of some rising intervals within the range.
    pub(super) fn shares_in(&self, spectrum: usize, intervals: &[[f64; 2]]) -> Vec<Vec<f64>> {
        let (mut room, mut found) = (Room::default(), Integrals::default());
        let shares = |component: &Component| {
            let (shape, arguments, scale) = self.shape(spectrum, component);
            match self.model.shapes[shape].density.integrate(
                (&arguments, &[]),
                intervals,
                &mut room,
                &mut found,
            ) {
                true => found.parts.iter().map(|it| it * scale).collect(),
                false => vec![0.0; intervals.len()],
            }
        };
        self.model.spectra[spectrum].components.iter().map(shares).collect()
    }

    /// The same in events.
    pub fn events_in(&self, spectrum: usize, intervals: &[[f64; 2]]) -> Vec<Vec<f64>> {
        let mut all = self.shares_in(spectrum, intervals);
        for (shares, component) in all.iter_mut().zip(&self.model.spectra[spectrum].components) {
            shares.iter_mut().for_each(|it| *it *= self.yields[component.rate]);
        }
        all
    }

    /// The sum of those, which is never negative.
    pub fn totals_in(&self, spectrum: usize, intervals: &[[f64; 2]]) -> Vec<f64> {
        let all = self.events_in(spectrum, intervals);
        (0..intervals.len()).map(|it| all.iter().map(|events| events[it]).sum::<f64>().max(0.0)).collect()
    }

    /// For each source, its events for each unit of the variable at these places.
    pub fn densities(&self, spectrum: usize, places: &[Eight]) -> Vec<Vec<f64>> {
        let mut room = Room::default();
        let densities = |component: &Component| {
            let (shape, arguments, scale) = self.shape(spectrum, component);
            if scale == 0.0 {
                return vec![0.0; 8 * places.len()];
            }
            self.model.shapes[shape].density.evaluate(&arguments, &[], places, &mut room);
            room.values.as_flattened().iter().map(|it| it * scale * self.yields[component.rate]).collect()
        };
        self.model.spectra[spectrum].components.iter().map(densities).collect()
    }

    /// Intervals that cover a spectrum's range, each cut in so many pieces. Every shape is smooth before that.
    pub fn grid(&self, spectrum: usize, pieces: usize) -> Vec<[f64; 2]> {
        let shapes =
            Vec::from_iter(self.model.spectra[spectrum].components.iter().map(|it| self.shape(spectrum, it)));
        divided(
            &self.model.panels(spectrum, shapes.iter().map(|it| (it.0, &it.1[..]))),
            pieces,
            f64::INFINITY,
        )
    }

    /// Whether a negative source takes away nearly all of the density somewhere in a spectrum.
    pub fn touches_zero(&self, spectrum: usize) -> bool {
        const NEARLY_ALL: f64 = 0.95;
        let own = &self.model.spectra[spectrum];
        own.components.iter().any(|it| self.yields[it.rate] < 0.0) && {
            let pieces = if own.is_binned { own.range.clone() } else { self.grid(spectrum, 8) };
            let events = self.events_in(spectrum, &pieces);
            let part =
                |piece: usize, sign: f64| events.iter().map(|it| (sign * it[piece]).max(0.0)).sum::<f64>();
            (0..pieces.len()).any(|it| part(it, -1.0) > NEARLY_ALL * part(it, 1.0))
        }
    }

    /// The events of Asimov data. In a list they are the nodes of an integral, each with the events that it stands for.
    pub fn asimov(&self) -> Vec<Event> {
        /// Up to this many spectra get twice the nodes, for the logarithm of a strong peak over a faint background.
        const FEW: usize = 20;
        /// A lighter node would only risk an underflow.
        const LIGHTEST: f64 = 1e-25;
        let mut events = Vec::new();
        for (index, flat) in self.model.spectra.iter().enumerate() {
            let spectrum = index as u32;
            if flat.is_binned {
                let counts = self.totals_in(index, &flat.range).into_iter().enumerate();
                events.extend(counts.map(|(bin, count)| Event::in_bin(spectrum, bin, count)));
                continue;
            }
            let panels = self.grid(index, 1 + usize::from(self.model.spectra.len() <= FEW));
            let places = Vec::from_iter(panels.iter().copied().map(nodes));
            let densities = self.densities(index, &places);
            events.extend(places.as_flattened().iter().enumerate().map(|(node, &at)| {
                let width = node_widths(panels[node / 8])[node % 8];
                let weight = width * densities.iter().map(|it| it[node]).sum::<f64>();
                Event { spectrum, at, weight, width: width / flat.length }
            }));
        }
        events.retain(|it| it.weight > LIGHTEST);
        events
    }
}
