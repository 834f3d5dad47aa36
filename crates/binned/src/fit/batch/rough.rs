//! One rough fit of each of many data sets.

use rarestat_poisson_core::{Monitor, Result};

use super::{Batch, Bracket, Controller, Next};
use crate::fit::descent::Signal;
use crate::model::Data;

/// A cost that is known to this gives a slope that is good to a few hundredths of its scatter.
const PRECISION: f64 = 0.01;

struct RoughFits<'a> {
    data: &'a [Data],
    signal: Signal,
    /// The position of the data set in each lane.
    places: [usize; Batch::LANES],
    /// One for each data set that has been loaded.
    found: Vec<Option<Bracket>>,
}

impl Controller for RoughFits<'_> {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        self.places[lane] = self.found.len();
        let next = self.data.get(self.found.len());
        self.found.extend(next.map(|_| None));
        Ok(next.map(|it| (it, self.signal)))
    }

    fn decide(&mut self, lane: usize, latest: &Bracket) -> Result<Next> {
        let is_done = latest.is_final || latest.cost[1] - latest.cost[0] < PRECISION;
        self.found[self.places[lane]] = is_done.then_some(*latest);
        Ok(if is_done { Next::Done } else { Next::Continue })
    }
}

impl Batch<'_> {
    /// The fit of each data set, or `None` if it is dropped.
    pub fn rough_fits(
        &self,
        data: &[Data],
        signal: Signal,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Bracket>>> {
        let mut fits = RoughFits { data, signal, places: [0; Batch::LANES], found: Vec::new() };
        self.run(&mut fits, monitor)?;
        Ok(fits.found)
    }
}
