//! The events on an axis along which the signal is uniform.

use rarestat_poisson_core::internal::shape::{Density, Integrals, Room, cut_up};
use rarestat_poisson_core::internal::{ShapeExt, SourceEvents, SourceExt};
use rarestat_poisson_core::{Error, Experiment, Result, Role};

pub(crate) struct Stretches {
    /// The share of the signal below each event, in order, between a 0 and a 1.
    pub(crate) places: Vec<f64>,
    /// The signal's events at a strength of 1.
    pub(crate) signal: f64,
}

/// The greatest distance between two of these places that have so many between them.
pub(crate) fn widest(places: &[f64], between: usize) -> f64 {
    let pairs = places.iter().zip(places.get(between + 1..).unwrap_or_default());
    pairs.fold(0.0, |most, (from, to)| if to - from > most { to - from } else { most })
}

impl Stretches {
    /// Several spectra are laid over each other. Backgrounds, and whatever has no signal, play no part.
    pub(crate) fn of(experiment: &Experiment, method: &str) -> Result<Self> {
        let refuse = |problem: String| Err(Error::invalid(format!("method {method}"), problem));
        let (mut events, mut signals) = (Vec::new(), Vec::new());
        for (index, channel) in experiment.channels().iter().enumerate().filter(|it| it.1.has(Role::Signal)) {
            let label = channel.label(index);
            let is_list = |it: &&rarestat_poisson_core::Spectrum| !it.is_binned && it.counts.is_empty();
            let Some(spectrum) =
                channel.spectrum.as_ref().filter(|it| is_list(it) && channel.observed.is_some())
            else {
                return refuse(format!("needs a list of the events that were seen, and {label} has none"));
            };
            for source in channel.sources.iter().filter(|it| it.role == Role::Signal && it.can_contribute()) {
                if let Some(name) = source.parameters().next() {
                    return refuse(format!(
                        "needs a signal that is known, but in {label} it depends on {name}; fix that with option `freeze`"
                    ));
                } else if source.shapes.len() > 1 || source.events(|_| 0.0) < 0.0 {
                    return refuse(format!(
                        "needs a signal that is positive and has one shape, unlike that in {label}"
                    ));
                }
                signals.push((source, &spectrum.range));
            }
            events.extend(&spectrum.values);
        }
        events.sort_by(f64::total_cmp);
        let (mut places, mut room, mut found) =
            (vec![0.0; events.len() + 2], Room::default(), Integrals::default());
        for (source, range) in signals {
            let (arguments, pieces) = (source.shapes[0].arguments_at(|_| 0.0), cut_up(range, events.clone()));
            if !Density::new(&source.shapes[0], range, &arguments).integrate(
                (&arguments, &[]),
                &pieces,
                &mut room,
                &mut found,
            ) {
                return refuse(format!("cannot integrate the shape of {}", source.label()));
            }
            for (piece, part) in pieces.iter().zip(&found.parts) {
                places[1 + events.partition_point(|&it| it <= piece[0])] +=
                    source.events(|_| 0.0) * part / found.total[0];
            }
        }
        (1..places.len()).for_each(|it| places[it] += places[it - 1]);
        let signal = places[places.len() - 1];
        if signal <= 0.0 {
            return refuse("needs a spectrum with a signal".into());
        }
        Ok(Self { places: places.into_iter().map(|it| it / signal).collect(), signal })
    }

    pub(crate) fn events(&self) -> usize {
        self.places.len() - 2
    }

    /// The greatest share of the signal in an interval that holds at most so many events.
    pub(crate) fn widest(&self, events: usize) -> f64 {
        widest(&self.places, events.min(self.events()))
    }
}
