//! Invented template analyses, shaped like published ones.

use rand::RngExt;
use rand_distr::{Distribution, Poisson};
use rarestat::{
    Bin, Channel, Constraint, Experiment, Interpolation, Parameter, Rate, Response, Shift, Source,
};
use rarestat_poisson_core::internal::random::{Stream, stream};

/// The size of an analysis. Half of its histograms are control regions.
#[derive(Debug, Clone, Copy)]
pub struct Templates {
    /// The number of histograms.
    pub histograms: usize,
    /// The bins of each.
    pub bins: usize,
    /// The backgrounds of each. The first has a free normalisation.
    pub samples: usize,
    /// The shared pulls.
    pub pulls: usize,
    /// The share of the pulls that shift each sample.
    pub shifting: f64,
    /// The share that give it a factor.
    pub scaling: f64,
    /// Whether variations differ between their two sides. One in five is then one-sided.
    pub is_asymmetric: bool,
}

impl Templates {
    /// 9 bins and 56 shared parameters with 2,000 template entries, like ATLAS's search for bottom squarks.
    pub const SMALL: Self = Self {
        histograms: 3,
        bins: 3,
        samples: 8,
        pulls: 54,
        shifting: 0.48,
        scaling: 0.06,
        is_asymmetric: true,
    };
    /// 14 bins and 107 shared parameters with 8,000 entries, like its search for one lepton and two b-jets.
    pub const LARGE: Self = Self {
        histograms: 7,
        bins: 2,
        samples: 9,
        pulls: 105,
        shifting: 0.3,
        scaling: 0.55,
        is_asymmetric: true,
    };

    /// The changes at pulls of -1 and +1, as fractions. Most are about a percent, and a few tens of percent.
    fn variation(&self, rng: &mut Stream) -> [f64; 2] {
        let up = (0.004 + 0.25 * rng.random::<f64>().powi(8)) * if rng.random_bool(0.5) { 1.0 } else { -1.0 };
        let lopsided =
            if rng.random_bool(0.2) { rng.random_range(0.0..1.0) } else { -rng.random_range(0.5..1.5) };
        // So many pulls that they would swamp the signal share out the same total uncertainty.
        [if self.is_asymmetric { lopsided * up } else { -up }, up]
            .map(|it| it * (100.0 / self.pulls as f64).sqrt().min(1.0))
    }

    /// One sample in each bin of a histogram.
    fn sample(&self, source: Source, yields: &[f64], rng: &mut Stream) -> Vec<Source> {
        let with_yield = |&events: &f64| {
            let mut source = source.clone();
            source.rate = Rate::Known(events);
            source
        };
        let mut bins = Vec::from_iter(yields.iter().map(with_yield));
        for name in (0..self.pulls).map(|index| format!("pull{index}")) {
            if rng.random_bool(self.scaling) {
                let [down, up] = self.variation(rng).map(f64::exp);
                let response = Response::LogNormal { down, up, interpolation: Interpolation::HistFactory };
                bins = bins.into_iter().map(|source| source.affected_by(&name, response)).collect();
            }
            if rng.random_bool(self.shifting) {
                for (source, events) in bins.iter_mut().zip(yields) {
                    let [down, up] = self.variation(rng);
                    source.shifts.push(Shift::new(&name, down * events, up * events));
                }
            }
        }
        bins
    }

    /// The analysis, with counts drawn from its background.
    pub fn experiment(&self, seed: u64) -> Experiment {
        let (rng, mut channels) = (&mut stream(13, seed), Vec::new());
        let pull = |index| Parameter::new(format!("pull{index}"), Constraint::Normal { measured: 0.0 });
        let mut parameters = Vec::from_iter((0..self.pulls).map(pull));
        parameters.push(Parameter::new("norm", Constraint::Free));
        parameters.push(Parameter::new("lumi", Constraint::Gaussian { measured: 1.0, sigma: 0.02 }));
        for histogram in 0..self.histograms {
            let (name, is_control) = (format!("region{histogram}"), histogram % 2 == 1);
            let mut samples = Vec::new();
            for sample in 0..self.samples {
                let size = if is_control { 120.0 } else { 5.0 } / (1.0 + sample as f64).powi(2);
                let fall = |bin: usize| {
                    size * 0.3f64.powf(bin as f64 / self.bins as f64) * rng.random_range(0.7..1.3)
                };
                let yields = Vec::from_iter((0..self.bins).map(fall));
                let source = Source::background(Rate::Known(0.0)).named(format!("sample{sample}"));
                samples.push(self.sample(
                    source.affected_by(if sample == 0 { "norm" } else { "lumi" }, Response::Proportional),
                    &yields,
                    rng,
                ));
            }
            let signal = Vec::from_iter((1..=self.bins).map(|bin| 3.0 * bin as f64 / self.bins as f64));
            let source =
                Source::signal(Rate::Known(0.0)).named("signal").affected_by("lumi", Response::Proportional);
            samples.extend((!is_control).then(|| self.sample(source, &signal, rng)));
            for bin in 0..self.bins {
                let simulation = format!("{name}_simulation{bin}");
                let sources =
                    samples.iter().map(|it| it[bin].clone().affected_by(&simulation, Response::Proportional));
                let background: f64 = samples[..self.samples].iter().map(|it| it[bin].rate.nominal()).sum();
                let channel =
                    Channel::new(Poisson::new(background).unwrap().sample(rng), Vec::from_iter(sources));
                channels.push(channel.named(format!("{name}[{bin}]")).in_bin(Bin::of(&name)));
                parameters.push(Parameter::new(
                    simulation,
                    Constraint::Gaussian { measured: 1.0, sigma: 0.3 / background.sqrt() },
                ));
            }
        }
        Experiment::with_parameters(channels, parameters).unwrap()
    }
}
