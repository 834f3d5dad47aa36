//! Channels that the priors of the pulls flood.
//!
//! Published models put dozens of log-normal factors of 3 on a sample of one simulated event. A fit never goes far along
//! them, but a toy that draws them all gets billions of events, and no fit of that toy ends. Such a channel says next to
//! nothing about the signal however full it is, so its mean is capped.

use rarestat_poisson_core::Constraint;

use crate::curve::sobol_scores;
use crate::model::Model;

/// A channel is flooded by this many times its count or its nominal events, after as many have been added to those.
const FLOOD: f64 = 10.0;
/// Of this many draws, so many must flood it. Rarer floods are left alone, for a rare tail may consist of them.
const DRAWS: u32 = 256;
const OFTEN: usize = 5;

impl Model<'_> {
    /// Each such channel, and the most background events that toys may expect in it.
    pub fn floods(&self) -> Vec<(usize, f64)> {
        let is_pull =
            |&index: &usize| matches!(self.nuisances()[index].constraint, Constraint::Normal { .. });
        let pulls = Vec::from_iter((0..self.nuisances().len()).filter(is_pull));
        // The tail of a lone channel is summed, which takes no fit.
        if pulls.is_empty() || self.channels() == 1 {
            return Vec::new();
        }
        let typical = Vec::from_iter(self.nuisances().iter().map(|it| it.constraint.typical()).chain([0.0]));
        let draw = |number: u32| {
            let mut point = typical.clone();
            pulls
                .iter()
                .zip(&sobol_scores(number, pulls.len(), 0))
                .for_each(|(&pull, score)| point[pull] += score);
            point
        };
        let drawn = self.expected_at_all(&Vec::from_iter((0..DRAWS).flat_map(draw)));
        let usual = self.expected(0.0, &typical).into_iter().zip(&self.observed().counts);
        let is_often_passed = |&(channel, most): &(usize, f64)| {
            drawn.chunks(self.channels()).filter(|events| events[channel] > most).count() >= OFTEN
        };
        usual
            .map(|(events, &count)| FLOOD * (events.max(count) + FLOOD))
            .enumerate()
            .filter(is_often_passed)
            .collect()
    }
}
