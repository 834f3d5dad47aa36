//! Whole data sets, for the user's own studies.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Generator, Hypothesis, Model};
use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Error, Experiment, Result};

use super::nominal::nominal_values;
use crate::request::Request;

const MOST_NUMBERS: usize = 100_000_000;

/// The Asimov data of one signal strength, and toys around them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The events expected in each channel.
    pub asimov: Vec<f64>,
    /// The nuisance parameters.
    pub names: Vec<String>,
    /// Their true values.
    pub values: Vec<f64>,
    /// Each toy's counts.
    pub counts: Vec<Vec<f64>>,
    /// Each toy's measurements of the nuisance parameters. One that nothing measures keeps its nominal value.
    pub measurements: Vec<Vec<f64>>,
}

/// Draws the request's number of toys as `cls` does: from the fit to the counts at this signal strength, or if they
/// are blinded, the nominal values.
pub fn simulate(experiment: &Experiment, signal: f64, request: &Request) -> Result<Simulation> {
    experiment.require_signal()?;
    experiment.require_no_spectra("a simulation of counts")?;
    let toys = request.toys.unwrap_or(0) as usize;
    let model = Model::of_channels(experiment, |_| true).watched(&request.monitor);
    if !(0.0..=1e100).contains(&signal) {
        return Err(Error::invalid("signal strength", format!("{signal} is negative or not finite")));
    } else if toys.saturating_mul(model.channels() + model.nuisances().len()) > MOST_NUMBERS {
        return Err(Error::invalid(
            "number of toys",
            format!("they would hold more numbers than the limit of {MOST_NUMBERS}"),
        ));
    }
    let values = if experiment.is_blinded() { nominal_values(&model) } else { model.fit_at(signal)?.values };
    let generator = Generator::new(&model, &[&Hypothesis::fixed(signal, &values, Redraw::All)]);
    let toy = |index: usize| {
        request.monitor.check()?;
        let data = generator.draw(&mut stream(request.seed, index as u64));
        Ok((data.counts, data.auxiliary))
    };
    let (counts, measurements) = (0..toys).map(toy).collect::<Result<(Vec<_>, Vec<_>)>>()?;
    let names = model.named(&values).into_iter().map(|it| it.name).collect();
    Ok(Simulation { asimov: model.expected(signal, &values), names, values, counts, measurements })
}
