//! Each sample's events before and after the fit, with their errors.
//!
//! After the fit the variance is Jᵀ V J, with the covariance V and the events' derivatives J. The fit has correlated
//! the parameters so that large effects cancel, and they cancel only with the derivatives that V itself came from.
//! Before the fit the parameters are independent and nothing cancels. Each one's effect is then taken between ±1σ,
//! which is where the model states its variations.

use std::collections::HashMap;
use std::ops::Range;

use rarestat_binned::Likelihood;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::{ConstraintExt, Warning};
use rarestat_poisson_core::{Channel, Constraint, Error, Result, Role, Source};
use rayon::prelude::*;

use super::best::Fits;
use super::nominal::nominal_values;
use super::spectra;
use crate::report::{SampleYields, Stack, Yields};

/// The most numbers in the table of samples and channels, times the parameters that can move them.
const MOST_SLOPES: usize = 200_000_000;
/// The step of a derivative, as a share of the variable's error. A central difference is wrong by its square, and
/// rounding by 1e-16 over it, so both leave ten digits.
const DERIVATIVE_STEP: f64 = 1e-5;

struct Table<'a> {
    likelihood: &'a Likelihood,
    /// Each sample's name, and whether it is signal.
    samples: Vec<(String, bool)>,
    /// The sample and the channel of each cell.
    cells: Vec<(usize, usize)>,
    channels: usize,
}

/// The values of all variables after a fit, and their covariance.
pub(crate) struct After {
    pub(crate) point: Vec<f64>,
    pub(crate) covariance: Vec<Vec<f64>>,
}

pub(super) fn yields(fits: &Fits<'_>, warnings: &mut Vec<Warning>) -> Result<Yields> {
    let after = (!fits.model.experiment().is_blinded()).then(|| {
        let best = fits.best()?;
        Ok(After {
            point: [best.fit.values(), &[best.fit.signal()]].concat(),
            covariance: best.covariance(warnings)?,
        })
    });
    let each_alone = Vec::from_iter((0..fits.model.channels()).map(|it| it..it + 1));
    of_columns(fits.model, &each_alone, |it| it.role == Role::Signal, after.transpose()?.as_ref())
}

/// The error of each variable before any fit.
pub(crate) fn prior_errors(model: &Model<'_>) -> Vec<f64> {
    let error = |constraint| match constraint {
        Constraint::Count { count } => count.max(1.0).sqrt(),
        other => other.sigmas().map_or(0.0, |[below, above]| below.midpoint(above)),
    };
    model.nuisances().iter().map(|it| error(it.constraint)).chain([0.0]).collect()
}

/// The yields of a model of all channels. A column is one channel, or all bins of a histogram.
pub(crate) fn of_columns(
    model: &Model<'_>,
    columns: &[Range<usize>],
    is_signal: impl Fn(&Source) -> bool,
    after: Option<&After>,
) -> Result<Yields> {
    let (channels, likelihood) = (model.experiment().channels(), &*model.any_likelihood());
    let (mut table, mut places) =
        (Table { likelihood, samples: vec![], cells: vec![], channels: columns.len() }, HashMap::new());
    for (index, column) in columns.iter().enumerate() {
        for source in
            channels[column.clone()].iter().flat_map(|it| &it.sources).filter(|it| it.can_contribute())
        {
            let key = (source.label().to_owned(), is_signal(source));
            let sample = *places.entry(key.clone()).or_insert(table.samples.len());
            table.samples.extend((sample == table.samples.len()).then_some(key));
            table.cells.push((sample, index));
        }
    }
    if (table.samples.len() + 1) * columns.len() * (model.nuisances().len() + 1) > MOST_SLOPES {
        return Err(Error::invalid(
            "yields",
            format!("samples × channels × parameters pass the limit of {MOST_SLOPES}"),
        ));
    }
    let errors = prior_errors(model);
    let before =
        table.stack([nominal_values(model), vec![1.0]].concat(), &errors, &errors, |i, j| f64::from(i == j));
    let mut spectra = match after {
        None => spectra::fitted(
            model,
            &is_signal,
            (&[nominal_values(model), vec![1.0]].concat(), &errors, &|i, j| f64::from(i == j)),
        ),
        Some(_) => Vec::new(),
    };
    let after = after.map(|After { point, covariance }| {
        let errors = Vec::from_iter((0..covariance.len()).map(|it| covariance[it][it].sqrt()));
        // The vast error of a variable that nothing determines must not make its step large.
        let step = |(value, error): (&f64, &f64)| DERIVATIVE_STEP * error.min(1.0 + value.abs());
        let steps = Vec::from_iter(point.iter().zip(&errors).map(step));
        let correlation = |i: usize, j: usize| covariance[i][j] / errors[i] / errors[j];
        spectra = spectra::fitted(model, &is_signal, (point, &errors, &correlation));
        table.stack(point.clone(), &errors, &steps, correlation)
    });
    let bin = |column: &Range<usize>| channels[column.start].bin.as_ref().filter(|_| column.len() == 1);
    let name = |column: &Range<usize>| match &channels[column.start] {
        Channel { bin: Some(bin), .. } if column.len() > 1 => bin.histogram.clone(),
        channel => channel.name.clone().unwrap_or_else(|| channel.label(column.start)),
    };
    Ok(Yields {
        channels: columns.iter().map(name).collect(),
        histograms: columns.iter().map(|it| Some(bin(it)?.histogram.clone())).collect(),
        edges: columns.iter().map(|it| bin(it)?.edges).collect(),
        observed: columns
            .iter()
            .filter_map(|it| channels[it.clone()].iter().map(|it| it.observed).sum::<Option<f64>>())
            .collect(),
        before,
        after,
        spectra,
    })
}

impl Table<'_> {
    fn cell_events(&self, point: &[f64]) -> Vec<f64> {
        let last = point.len() - 1;
        self.likelihood.cell_events(&point[..last], point[last])
    }

    /// The sums of a number for each cell: sample after sample, and then their total.
    fn sums(&self, of_cells: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; (self.samples.len() + 1) * self.channels];
        for (&(sample, channel), cell) in self.cells.iter().zip(of_cells) {
            [sample, self.samples.len()]
                .into_iter()
                .for_each(|row| sums[row * self.channels + channel] += cell);
        }
        sums
    }

    /// Each variable's effect is its error times the events' slope from one step below to one above, as far as its
    /// range allows.
    fn stack(
        &self,
        point: Vec<f64>,
        errors: &[f64],
        steps: &[f64],
        correlation: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Stack {
        let effect = |index: usize| {
            let [lowest, highest] = self.likelihood.range(index);
            let places = [-1.0, 1.0].map(|side| (point[index] + side * steps[index]).clamp(lowest, highest));
            let [below, above] = places
                .map(|value| self.cell_events(&[&point[..index], &[value], &point[index + 1..]].concat()));
            // A variable whose bounds leave it no room has no effect.
            let scale = if places[1] > places[0] { errors[index] / (places[1] - places[0]) } else { 0.0 };
            (index, self.sums(below.into_iter().zip(above).map(|(below, above)| (above - below) * scale)))
        };
        let effects =
            Vec::from_par_iter((0..point.len()).into_par_iter().filter(|&it| errors[it] > 0.0).map(effect));
        let events = self.sums(self.cell_events(&point));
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
