//! Each sample's events before and after the fit, with errors by linear propagation.

use std::collections::HashMap;

use rarestat_binned::Likelihood;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::{Constraint, Error, Experiment, Result, Role, Settings};
use rayon::prelude::*;

use super::best::{Best, likelihood};
use crate::expected::nominal_values;
use crate::report::{SampleYields, Stack, Yields};

/// The most numbers in the table of samples and channels, times the parameters that can move them.
const MOST_SLOPES: usize = 200_000_000;

struct Table<'a> {
    likelihood: &'a Likelihood,
    /// Each sample's name, and whether it is signal.
    samples: Vec<(String, bool)>,
    /// The sample and the channel of each cell.
    cells: Vec<(usize, usize)>,
    channels: usize,
}

pub(super) fn yields(experiment: &Experiment, settings: &Settings) -> Result<Yields> {
    let (model, channels) =
        (Model::of_channels(experiment, |_| true).watched(&settings.monitor), experiment.channels());
    let (mut table, mut places) = (
        Table { likelihood: &likelihood(&model), samples: vec![], cells: vec![], channels: channels.len() },
        HashMap::new(),
    );
    for (index, channel) in channels.iter().enumerate() {
        for source in channel.sources.iter().filter(|it| it.can_contribute()) {
            let key = (source.label().to_owned(), source.role == Role::Signal);
            let sample = *places.entry(key.clone()).or_insert(table.samples.len());
            table.samples.extend((sample == table.samples.len()).then_some(key));
            table.cells.push((sample, index));
        }
    }
    if (table.samples.len() + 1) * channels.len() * (model.nuisances().len() + 1) > MOST_SLOPES {
        return Err(Error::invalid(
            "yields",
            format!("samples × channels × parameters pass the limit of {MOST_SLOPES}"),
        ));
    }
    let error = |constraint| match constraint {
        Constraint::Count { count } => count.max(1.0).sqrt(),
        other => other.sigmas().map_or(0.0, |[below, above]| below.midpoint(above)),
    };
    let errors = Vec::from_iter(model.nuisances().iter().map(|it| error(it.constraint)).chain([0.0]));
    let before = table.stack([nominal_values(&model), vec![1.0]].concat(), &errors, |i, j| f64::from(i == j));
    let after = (!experiment.is_blinded()).then(|| {
        let best = Best::new(&model, &settings.monitor)?;
        let covariance = best.covariance()?;
        let errors = Vec::from_iter((0..covariance.len()).map(|it| covariance[it][it].sqrt()));
        Ok(table.stack([best.fit.values(), &[best.fit.signal()]].concat(), &errors, |i, j| {
            covariance[i][j] / errors[i] / errors[j]
        }))
    });
    Ok(Yields {
        channels: (0..)
            .zip(channels)
            .map(|(index, it)| it.name.clone().unwrap_or_else(|| it.label(index)))
            .collect(),
        histograms: channels.iter().map(|it| Some(it.bin.as_ref()?.histogram.clone())).collect(),
        edges: channels.iter().map(|it| it.bin.as_ref()?.edges).collect(),
        observed: channels.iter().filter_map(|it| it.observed).collect(),
        before,
        after: after.transpose()?,
    })
}

impl Table<'_> {
    /// Sample after sample, and then their total.
    fn events(&self, point: &[f64]) -> Vec<f64> {
        let (mut events, last) = (vec![0.0; (self.samples.len() + 1) * self.channels], point.len() - 1);
        for (&(sample, channel), cell) in
            self.cells.iter().zip(self.likelihood.cell_events(&point[..last], point[last]))
        {
            [sample, self.samples.len()]
                .into_iter()
                .for_each(|row| events[row * self.channels + channel] += cell);
        }
        events
    }

    /// Each variable's effect is half of the difference between one error below and one above, as far as its range allows.
    fn stack(
        &self,
        point: Vec<f64>,
        errors: &[f64],
        correlation: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Stack {
        let effect = |index: usize| {
            let [lowest, highest] = self.likelihood.range(index);
            let places = [-1.0, 1.0].map(|side| (point[index] + side * errors[index]).clamp(lowest, highest));
            let [below, above] =
                places.map(|value| self.events(&[&point[..index], &[value], &point[index + 1..]].concat()));
            let scale = errors[index] / (places[1] - places[0]);
            (
                index,
                Vec::from_iter(below.into_iter().zip(above).map(|(below, above)| (above - below) * scale)),
            )
        };
        let effects =
            Vec::from_par_iter((0..point.len()).into_par_iter().filter(|&it| errors[it] > 0.0).map(effect));
        let events = self.events(&point);
        let error = |entry: usize| {
            let moved = Vec::from_iter(effects.iter().map(|it| (it.0, it.1[entry])).filter(|it| it.1 != 0.0));
            let row = |&(i, one): &(usize, f64)| {
                one * moved.iter().map(|&(j, other)| other * correlation(i, j)).sum::<f64>()
            };
            moved.iter().map(row).sum::<f64>().max(0.0).sqrt()
        };
        let errors = Vec::from_par_iter((0..events.len()).into_par_iter().map(error));
        let row =
            |index: usize| [&events, &errors].map(|it| it[index * self.channels..][..self.channels].to_vec());
        let sample = |(index, (name, is_signal)): (usize, &(String, bool))| {
            let [events, error] = row(index);
            SampleYields { name: name.clone(), is_signal: *is_signal, events, error }
        };
        let [total, total_error] = row(self.samples.len());
        Stack {
            signal: point[point.len() - 1],
            samples: self.samples.iter().enumerate().map(sample).collect(),
            total,
            total_error,
        }
    }
}
