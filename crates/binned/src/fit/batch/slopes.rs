//! The slope of many data sets' profiles at one signal strength.

use rarestat_poisson_core::{Monitor, Result};

use super::{Batch, Bracket, Controller, Next};
use crate::fit::descent::Signal;
use crate::model::Data;

/// A cost that is known to this gives a slope that is good to a few hundredths of its scatter.
const PRECISION: f64 = 0.01;

struct Slopes<'a> {
    waiting: std::slice::Iter<'a, Data>,
    signal: Signal,
    found: Vec<f64>,
}

impl Controller for Slopes<'_> {
    fn load(&mut self, _: usize) -> Result<Option<(&Data, Signal)>> {
        Ok(self.waiting.next().map(|it| (it, self.signal)))
    }

    fn decide(&mut self, _: usize, latest: &Bracket) -> Result<Next> {
        let is_done = latest.is_final || latest.cost[1] - latest.cost[0] < PRECISION;
        self.found.extend(is_done.then_some(latest.slope));
        Ok(if is_done { Next::Done } else { Next::Continue })
    }
}

impl Batch<'_> {
    /// The cost's derivatives in s, in no order, and without those of the data sets that are dropped.
    pub fn slopes(&self, data: &[Data], signal: f64, monitor: &Monitor) -> Result<Vec<f64>> {
        let mut slopes = Slopes { waiting: data.iter(), signal: Signal::Fixed(signal), found: Vec::new() };
        self.run(&mut slopes, monitor)?;
        Ok(slopes.found)
    }
}
