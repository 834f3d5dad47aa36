//! Quick stand-ins for a method's result, which put data sets in nearly the same order.

use rarestat_binned::{Batch, Signal};
use rarestat_nuisance::internal::{Data, Hypothesis, Model};
use rarestat_poisson_core::internal::curve::{Curve, crossing, width};
use rarestat_poisson_core::internal::normal::{ln_tail, z_of_ln_tail, z_of_tail};
use rarestat_poisson_core::{End, Error, Monitor, Result, Settings};
use rayon::prelude::*;

/// So many data sets keep a batch's lanes busy. The number is fixed, so that no rank depends on the threads.
const CHUNK: usize = 128;
/// A parabola is laid through the curve at these multiples of the typical limit.
const SIDES: [f64; 2] = [0.5, 1.5];

/// What data sets are put in order of.
#[derive(Clone, Copy)]
pub(crate) enum Ranking {
    /// The asymptotic significance.
    Excess,
    /// The profile's upper limit, at which it has fallen by this much.
    ProfileLimit(f64),
    /// The asymptotic CL_s limit of a parabola, which takes two fits and no search.
    ParabolicLimit { typical: f64, alpha: f64 },
}

/// Half the square of the asymptotic significance.
pub(crate) fn signal_likeness(curve: &dyn Curve) -> Result<f64> {
    let peak = curve.peak()?;
    // Among deficits, the slope goes on telling data sets apart.
    Ok(if peak.estimate > 0.0 { peak.value - curve.value(0.0)? } else { curve.at(0.0)?.slope[0].min(0.0) })
}

/// The log-likelihood has these values and slopes at the [`SIDES`].
fn parabolic_limit([near, far]: [(f64, f64); 2], typical: f64, alpha: f64) -> f64 {
    /// Without events a curve is straight. A parabola so many times wider than the limit has nearly the same one.
    const WIDEST: f64 = 30.0;
    let span = (SIDES[1] - SIDES[0]) * typical;
    let width = (span / (near.1 - far.1).max(0.0)).sqrt().min(WIDEST * typical);
    let estimate = typical + width * width * (far.0 - near.0) / span;
    estimate + width * z_of_ln_tail(alpha.ln() + ln_tail(-estimate / width))
}

impl Ranking {
    pub(crate) fn by_limit(model: &Model<'_>, settings: &Settings) -> Result<Self> {
        let (alpha, observed) = (settings.level.tail(), model.profile(model.observed()));
        let z = z_of_tail(alpha);
        Ok(match model.abilities().needs_fits {
            true => {
                Self::ParabolicLimit { typical: z.max(2.0) * width(&*observed, observed.peak()?)?, alpha }
            }
            false => Self::ProfileLimit(0.5 * z * z),
        })
    }

    fn in_full(self, curve: &dyn Curve) -> Result<f64> {
        match self {
            Self::Excess => signal_likeness(curve),
            Self::ProfileLimit(drop) => crossing(curve, &curve.maxima()?, drop, End::Upper),
            Self::ParabolicLimit { typical, alpha } => {
                let [near, far] = SIDES.map(|it| curve.at(it * typical).map(|it| (it.value[0], it.slope[0])));
                Ok(parabolic_limit([near?, far?], typical, alpha))
            }
        }
    }

    /// `None` for the data sets that need full fits.
    fn in_a_batch(self, batch: &Batch<'_>, data: &[Data], monitor: &Monitor) -> Result<Vec<Option<f64>>> {
        /// Rough fits do not tell a smaller gain from none.
        const NO_GAIN: f64 = 0.02;
        let signals = match self {
            Self::Excess => [Signal::Fixed(0.0), Signal::Free],
            Self::ParabolicLimit { typical, .. } => SIDES.map(|it| Signal::Fixed(it * typical)),
            Self::ProfileLimit(_) => return Ok(vec![None; data.len()]),
        };
        let [first, second] = signals.map(|signal| batch.rough_fits(data, signal, monitor));
        let ranks = first?.into_iter().zip(second?).map(|(first, second)| {
            let points = [first?, second?].map(|it| (-it.cost[1], -it.slope));
            let (slope, gain) = (points[0].1, points[1].0 - points[0].0);
            let rank = match self {
                Self::ParabolicLimit { typical, alpha } => parabolic_limit(points, typical, alpha),
                _ if slope < 0.0 && gain < NO_GAIN => slope,
                _ => gain.max(0.0),
            };
            (rank + slope + gain).is_finite().then_some(rank)
        });
        Ok(ranks.collect())
    }

    /// The stand-in for each data set of this hypothesis. A few may have none, since their fits fail.
    pub(crate) fn of_all(
        self,
        model: &Model<'_>,
        hypothesis: &Hypothesis,
        data: &[Data],
        monitor: &Monitor,
    ) -> Result<Vec<Option<f64>>> {
        /// Leaving out this share of the data sets moves no quantile noticeably.
        const MOST_FAILED: f64 = 0.002;
        let batch = match model.abilities().needs_fits {
            true => model.batch(&hypothesis.centres(), hypothesis.signal)?,
            false => None,
        };
        let chunk = |data: &[Data]| {
            let quick = match &batch {
                Some(batch) => self.in_a_batch(batch, data, monitor)?,
                None => vec![None; data.len()],
            };
            let rank = |(data, quick): (&Data, Option<f64>)| {
                monitor.check()?;
                // A batch would not find a maximum at infinity.
                let quick = quick.filter(|_| !matches!(self, Self::Excess) || !model.signal_can_vanish(data));
                match quick.map_or_else(|| self.in_full(&*model.profile(data)), Ok) {
                    failure @ Err(Error::Unfinished { .. }) => Ok(failure),
                    found => found.map(Ok),
                }
            };
            data.iter().zip(quick).map(rank).collect::<Result<Vec<_>>>()
        };
        let ranks = data.par_chunks(CHUNK).map(chunk).collect::<Result<Vec<_>>>()?.into_iter().flatten();
        let mut allowed = (MOST_FAILED * data.len() as f64) as usize;
        let kept = |rank: Result<f64>| match rank {
            Err(_) if allowed > 0 => {
                allowed -= 1;
                Ok(None)
            }
            _ => rank.map(Some),
        };
        ranks.map(kept).collect()
    }
}

#[cfg(test)]
mod tests {
    use rarestat_nuisance::Redraw;
    use rarestat_nuisance::internal::Generator;
    use rarestat_poisson_core::internal::random::stream;
    use rarestat_poisson_core::{Channel, Constraint, Experiment, Parameter, Rate, Response, Source};

    use super::*;

    #[test]
    fn batches_rank_as_full_fits_do() {
        let channel = |signal: f64, background: f64| {
            let source =
                Source::background(Rate::Known(background)).affected_by("pull", Response::log_normal(1.3));
            Channel::new(background, [Source::signal(Rate::Known(signal)), source])
        };
        let pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
        let experiment =
            Experiment::with_parameters([channel(4.0, 3.0), channel(6.0, 40.0)], [pull]).unwrap();
        let (model, settings) = (Model::new(&experiment).unwrap(), Settings::default());
        let hypothesis = Hypothesis::fixed(0.5, &[0.0], Redraw::All);
        let data = Vec::from_iter(Generator::new(&model, &[&hypothesis]).draw_evenly(200, &mut stream(1, 0)));
        let batch = model.batch(&hypothesis.centres(), hypothesis.signal).unwrap().unwrap();
        for ranking in [Ranking::Excess, Ranking::by_limit(&model, &settings).unwrap()] {
            let quick = ranking.in_a_batch(&batch, &data, &settings.monitor).unwrap();
            assert!(quick.len() == data.len() && quick.iter().flatten().count() > 190);
            for (quick, data) in quick.into_iter().zip(&data).filter_map(|(quick, data)| Some((quick?, data)))
            {
                let full = ranking.in_full(&*model.profile(data)).unwrap();
                assert!((quick - full).abs() < 0.03 * (1.0 + full.abs()), "{quick} for {full}");
            }
        }
    }
}
