//! The cost of one data set as a function of the variables, for callers that integrate it.

use super::{Cost, Events, Measurements};
use crate::model::{Data, Likelihood};
use crate::vector::{Doubles, Vector};

struct Evaluator<V> {
    data: Measurements<V>,
    events: Events<V>,
    cost: Cost<V>,
}

impl<V: Vector> Evaluator<V> {
    fn new(likelihood: &Likelihood, data: &Data) -> Self {
        let mut measurements = Measurements::new(likelihood);
        (0..V::LANES).for_each(|lane| measurements.load(likelihood, lane, data, 0.0));
        Self { data: measurements, events: Events::new(likelihood), cost: Cost::new(likelihood) }
    }

    fn at(&mut self, likelihood: &Likelihood, point: &[V]) -> &Cost<V> {
        self.cost.evaluate(likelihood, &self.data, point, &mut self.events);
        &self.cost
    }
}

/// The cost of one data set. A point is the values of all the variables, s included.
pub struct Surface<'a> {
    likelihood: &'a Likelihood,
    single: Evaluator<f64>,
    lanes: Evaluator<Doubles>,
}

impl<'a> Surface<'a> {
    /// For these data.
    pub fn new(likelihood: &'a Likelihood, data: &Data) -> Self {
        Self { likelihood, single: Evaluator::new(likelihood, data), lanes: Evaluator::new(likelihood, data) }
    }

    /// The least and the greatest value of each variable.
    pub fn ranges(&self) -> impl Iterator<Item = [f64; 2]> {
        self.likelihood.variables.iter().map(|it| [it.lowest, it.highest])
    }

    /// The cost at one point, and its gradient.
    pub fn at(&mut self, point: &[f64]) -> (f64, &[f64]) {
        let cost = self.single.at(self.likelihood, point);
        (cost.total, &cost.gradient)
    }

    /// The cost at each of many points.
    pub fn at_all(&mut self, points: &[Vec<f64>]) -> Vec<f64> {
        let (mut lanes, mut costs) = (vec![Doubles::one(); self.likelihood.variables.len()], Vec::new());
        for group in points.chunks(Doubles::LANES) {
            for (lane, point) in group.iter().enumerate() {
                lanes.iter_mut().zip(point).for_each(|(all, &value)| all.set(lane, value));
            }
            let total = self.lanes.at(self.likelihood, &lanes).total;
            costs.extend((0..group.len()).map(|lane| total.get(lane)));
        }
        costs
    }
}
