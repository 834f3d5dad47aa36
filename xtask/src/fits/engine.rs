//! The engine's answers by its two routes. A panic is caught, so that it is reported with its model's number.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rarestat_binned::{
    Batch, Bracket, Controller, Data, Fit, Fitter, HiddenMinima, Likelihood, Next, Signal,
};
use rarestat_poisson_core::{Monitor, Result};

use super::case::Case;

/// The fits of each data set, in the order in which a batch makes them.
pub(super) const FITS: [(&str, Signal); 2] = [("s free", Signal::Free), ("s = 0", Signal::Fixed(0.0))];

/// Whether the user would be warned of this fit.
pub(super) fn warns(fit: &Fit) -> bool {
    fit.is_doubtful
}

fn caught<T>(work: impl FnOnce() -> Result<T>) -> std::result::Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| "it panics")?.map_err(|error| error.to_string())
}

/// The fit of one data set, whether or not it finished.
pub(super) fn single(
    likelihood: &Likelihood,
    data: &Data,
    signal: Signal,
) -> std::result::Result<Fit, String> {
    caught(|| Fitter::new(likelihood, data).fit(signal, None, &Monitor::default()))
}

/// The final brackets of each data set. They stop short of [`FITS`] where the batch dropped it.
pub(super) fn batch(likelihood: &Likelihood, case: &Case) -> std::result::Result<Vec<Vec<Bracket>>, String> {
    let signal = case.reference.signal();
    batch_of(likelihood, &case.data_sets, (&case.truth[..signal], case.truth[signal]))
}

/// The same for any data sets, which resemble those of these values.
pub(super) fn batch_of(
    likelihood: &Likelihood,
    data_sets: &[Data],
    (values, signal): (&[f64], f64),
) -> std::result::Result<Vec<Vec<Bracket>>, String> {
    let mut controller = Thorough { data_sets, in_lanes: Default::default(), brackets: vec![] };
    caught(|| {
        let batch = Batch::new(
            likelihood,
            values,
            signal,
            HiddenMinima::measure(likelihood, values, signal, &Monitor::default())?,
        );
        batch.map(|it| it.run(&mut controller, &Monitor::default())).transpose()
    })?;
    controller.brackets.resize(data_sets.len(), Vec::new());
    Ok(controller.brackets)
}

/// Takes every fit of every data set to its final bracket.
struct Thorough<'a> {
    data_sets: &'a [Data],
    in_lanes: [usize; Batch::LANES],
    brackets: Vec<Vec<Bracket>>,
}

impl Controller for Thorough<'_> {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        let Some(data) = self.data_sets.get(self.brackets.len()) else { return Ok(None) };
        self.in_lanes[lane] = self.brackets.len();
        self.brackets.push(Vec::new());
        Ok(Some((data, FITS[0].1)))
    }

    fn decide(&mut self, lane: usize, bracket: &Bracket) -> Result<Next> {
        if !bracket.is_final {
            return Ok(Next::Continue);
        }
        let finished = &mut self.brackets[self.in_lanes[lane]];
        finished.push(*bracket);
        Ok(FITS.get(finished.len()).map_or(Next::Done, |it| Next::Fit(it.1)))
    }
}
