//! Profile rows in single precision, for a channel with one measured source and moderate numbers.
//!
//! A row is stored in single precision anyway, and computing it so takes a quarter of the time, which goes to
//! divisions. The formulas are those of [`rarestat_poisson_core::internal::kernel::profile`].

use rarestat_poisson_core::internal::kernel::{Rates, VANISHING_RATE};
use rarestat_poisson_core::internal::lanes::{NODES, ln_single};

use crate::classify::{Classifier, Line};

/// A value's error is about 1e-7 of the gap between a count and its fitted mean. Up to this count, and down to this
/// log-likelihood, the gap is under 200, and the error a quarter of what the classifier allows for.
const LARGEST_COUNT: f64 = 1000.0;
const LOWEST_VALUE: f32 = -20.0;
/// Between these, no product overflows or vanishes, and no slope loses its sign.
const SMALLEST_RATE: f64 = 1e-6;
const LARGEST_RATE: f64 = 1e4;
/// Stands for a known rate of zero, which keeps 0/0 out of an outcome with no events.
const VANISHING: f64 = 1e-15;

/// One channel's rates at the classifier's nodes.
pub(super) struct SinglePrecision {
    known: [f32; NODES],
    scale: [f32; NODES],
    /// The derivatives of those two, per unit of the classifier's slopes.
    known_slope: f32,
    scale_slope: f32,
    estimate_node: usize,
}

impl SinglePrecision {
    /// `None` unless the channel suits single precision.
    pub(super) fn new(rates: Rates<'_>, classifier: &Classifier) -> Option<Self> {
        let [source] = rates.measured else { return None };
        let (known, scale) =
            (classifier.nodes.map(|s| rates.known_at(s)), classifier.nodes.map(|s| source.scale_at(s)));
        let is_moderate = |it: usize| {
            let (larger, smaller) = (known[it].max(scale[it]), known[it].min(scale[it]));
            (SMALLEST_RATE..=LARGEST_RATE).contains(&larger)
                && (smaller >= SMALLEST_RATE || smaller <= VANISHING_RATE)
        };
        (0..NODES).all(is_moderate).then(|| Self {
            known: known.map(|it| it.max(VANISHING) as f32),
            scale: scale.map(|it| it as f32),
            known_slope: (rates.signal * classifier.unit) as f32,
            scale_slope: (source.signal_scale() * classifier.unit) as f32,
            estimate_node: classifier.estimate_node,
        })
    }

    /// The values and slopes of the outcome with these counts, unless they need double precision.
    #[inline(always)]
    pub(super) fn lines(&self, count: f64, auxiliary: f64) -> Option<[Line; 2]> {
        if count.max(auxiliary) > LARGEST_COUNT {
            return None;
        }
        let (n, m) = (count as f32, auxiliary as f32);
        let (per_n, per_m) = (n.recip(), m.recip());
        let (mut values, mut slopes) = (Line::default(), Line::default());
        for i in 0..NODES {
            let (known, scale) = (self.known[i], self.scale[i]);
            let (square, linear) = (scale * (1.0 + scale), (1.0 + scale) * known - scale * (n + m));
            let root = (linear * linear + 4.0 * square * m * known).sqrt();
            let above = if linear > 0.0 { 2.0 * m * known } else { root - linear };
            let mean = above / if linear > 0.0 { root + linear } else { 2.0 * square };
            let expected = known + scale * mean;
            values.0[i] = deviance(n, per_n, expected) + deviance(m, per_m, mean);
            slopes.0[i] = (n - expected) / expected * (self.known_slope + self.scale_slope * mean);
        }
        let origin = values.0[self.estimate_node % NODES];
        for value in &mut values.0 {
            *value -= origin;
        }
        (origin > LOWEST_VALUE).then_some([values, slopes])
    }
}

#[inline(always)]
fn deviance(count: f32, inverse: f32, mean: f32) -> f32 {
    let ratio = mean * inverse;
    if count > 0.0 { count * (ln_single(ratio) - (ratio - 1.0)) } else { -mean }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rarestat_nuisance::internal::{Elimination, Model};
    use rarestat_poisson_core::internal::kernel::{Measured, profile};
    use rarestat_poisson_core::internal::random::stream;
    use rarestat_poisson_core::{Channel, End, Experiment, Rate, Source};

    use super::*;
    use crate::question::{Observation, Region};

    #[test]
    fn rows_are_those_of_double_precision_within_the_judges_allowance() {
        let (mut rng, mut compared, mut worst) = (stream(8, 0), 0, [0.0f32; 2]);
        for case in 0..2000 {
            let mut size = |low: f64, high: f64| 10f64.powf(rng.random_range(low..high));
            let (auxiliary, scale, known) = (size(-0.5, 3.0).floor(), size(-3.0, 2.0), size(-2.0, 2.5));
            let count =
                (size(-0.2, 0.4) * if case % 2 == 0 { scale * auxiliary + 1.0 } else { known + 3.0 }).floor();
            let sources = match case % 2 {
                0 => [
                    Source::signal(Rate::Known(1.0)),
                    Source::background(Rate::Measured(auxiliary)).scaled(scale),
                ],
                _ => [
                    Source::signal(Rate::Measured(auxiliary)).scaled(scale),
                    Source::background(Rate::Known(known)),
                ],
            };
            let experiment = Experiment::new([Channel::new(count, sources)]).unwrap();
            let model = Model::new(&experiment).unwrap();
            let statistic = model.statistic(Elimination::Profile, rarestat_nuisance::Redraw::All).unwrap();
            let observed = Observation::new(statistic.curve(model.observed()).unwrap()).unwrap();
            let region =
                Region { signal: 2.0 * observed.width, end: End::Upper, estimate: None, ratio: None };
            let classifier = Classifier::new(&statistic, &observed, vec![region]);
            let Some(single) = SinglePrecision::new(model.rates(0), &classifier) else { continue };
            for _ in 0..20 {
                let [n, m] = [count, auxiliary]
                    .map(|it| (it + rng.random_range(-4.0..4.0) * (it + 1.0).sqrt()).max(0.0).floor());
                let Some(found) = single.lines(n, m) else { continue };
                let measured = &[Measured { count: m, ..model.rates(0).measured[0] }];
                let wanted = classifier.lines(&profile::at(
                    n,
                    Rates { measured, ..model.rates(0) },
                    &classifier.nodes,
                ));
                for (part, i) in (0..2).flat_map(|part| (0..NODES).map(move |i| (part, i))) {
                    let error =
                        (found[part].0[i] - wanted[part].0[i]).abs() / (10.0 + wanted[part].0[i].abs());
                    assert!(error.is_finite(), "{n} {m} {experiment:?}");
                    worst[part] = worst[part].max(error);
                }
                compared += 1;
            }
        }
        // The classifier allows one channel 8e-6.
        assert!(compared > 20_000 && worst.iter().all(|&it| it < 4e-6), "{worst:?} over {compared}");
    }
}
