//! Invented scans.

use rand_distr::{Distribution, Poisson};
use rarestat::internal::GlobalScan;
use rarestat::report::Global;
use rarestat::{Channel, Constraint, Experiment, Parameter, Rate, Request, Response, Source};
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::random::stream;

/// A Gaussian peak, 1.5 bins wide, that slides over a falling background.
#[derive(Clone, Copy)]
pub struct SlidingPeak {
    /// The bins.
    pub bins: usize,
    /// The background in the middle one.
    pub background: f64,
    /// The events of a peak there, which are added to a random background.
    pub excess: f64,
    /// Whether the background has a free size and an uncertain slope, and the signal an uncertain size.
    pub is_uncertain: bool,
}

impl SlidingPeak {
    /// The background of each bin.
    pub fn backgrounds(&self) -> Vec<f64> {
        (0..self.bins)
            .map(|bin| self.background * (1.0 - 2.0 * bin as f64 / self.bins as f64).exp())
            .collect()
    }

    /// The share of a peak in each bin.
    fn peak(&self, place: f64) -> Vec<f64> {
        let share = |bin: usize| tail((bin as f64 - place) / 1.5) - tail((bin as f64 + 1.0 - place) / 1.5);
        (0..self.bins).map(share).map(|it| if it > 1e-6 { it } else { 0.0 }).collect()
    }

    /// So many points, evenly over the bins.
    pub fn points(&self, count: usize) -> Vec<Experiment> {
        let (bins, rng, backgrounds) = (self.bins as f64, &mut stream(29, 0), self.backgrounds());
        let draw = |(&mean, share): (&f64, f64)| {
            Poisson::new(mean).unwrap().sample(rng) + (self.excess * share).round()
        };
        let counts = Vec::from_iter(backgrounds.iter().zip(self.peak(0.5 * bins)).map(draw));
        let pull = |name| Parameter::new(name, Constraint::Normal { measured: 0.0 });
        let parameters = [Parameter::new("rate", Constraint::Free), pull("slope"), pull("acceptance")];
        let channel = |(bin, share): (usize, f64)| {
            let mut sources =
                [Source::signal(Rate::Known(share)), Source::background(Rate::Known(backgrounds[bin]))];
            if self.is_uncertain {
                let ([signal, background], slope) = (sources, (0.4 * (bin as f64 / bins - 0.5)).exp());
                sources = [
                    signal.affected_by("acceptance", Response::log_normal(1.2)),
                    background
                        .affected_by("rate", Response::Proportional)
                        .affected_by("slope", Response::log_normal(slope)),
                ];
            }
            Channel::new(counts[bin], sources)
        };
        let point = |number: usize| {
            let shares = self.peak(bins * (number as f64 + 0.5) / count as f64).into_iter().enumerate();
            let used = if self.is_uncertain { &parameters[..] } else { &[] };
            Experiment::with_parameters(Vec::from_iter(shares.map(channel)), used).unwrap()
        };
        (0..count).map(point).collect()
    }
}

/// The global significance alone, with the default request changed by `adjust`. The points are labelled by their positions.
pub fn try_global(
    points: &[Experiment],
    method: &str,
    adjust: impl FnOnce(&mut Request),
) -> rarestat::Result<Global> {
    let mut request = Request::default();
    request.methods = vec![method.parse()?];
    adjust(&mut request);
    let labels = Vec::from_iter((0..points.len()).map(|it| it.to_string()));
    let scan = GlobalScan::new(&Vec::from_iter(labels.iter().map(|it| &**it).zip(points)), &request)?;
    scan.gather(|_, compute| compute())
}
