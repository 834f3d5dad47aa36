//! Random models, which mix ordinary ingredients with the awkward ones that files can hold.

mod parameters;

use rand::RngExt;
use rarestat_poisson_core::internal::SourceExt;
use rarestat_poisson_core::internal::random::Stream;
use rarestat_poisson_core::{
    Bin, Channel, Constraint, Experiment, Morphing, Parameter, Rate, Role, Shift, Source,
};

/// Each model takes one of these as the chance that an ingredient is awkward. A quarter of the models are mild.
const AWKWARDNESS: [f64; 4] = [0.0, 0.15, 0.3, 0.5];
/// A large model has so many ingredients that its chance is smaller by this factor.
const LARGE_AWKWARDNESS: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Size {
    /// 1 to 4 bins and 1 to 3 nuisance parameters.
    Small,
    /// 5 to 30 bins and 4 to 12 nuisance parameters.
    Large,
}

/// A model whose counts are still to be drawn, or `None` if this attempt is not a valid one.
pub(super) fn random_model(rng: &mut Stream, size: Size) -> Option<Experiment> {
    let awkwardness = AWKWARDNESS[rng.random_range(0..AWKWARDNESS.len())];
    let (awkwardness, bins, parameters) = match size {
        Size::Small => (awkwardness, rng.random_range(1..=4), rng.random_range(1..=3)),
        Size::Large => (LARGE_AWKWARDNESS * awkwardness, rng.random_range(5..=30), rng.random_range(4..=12)),
    };
    let mut draft = Draft { rng, awkwardness, bins, samples: Vec::new(), parameters: Vec::new() };
    match (size, draft.rng.random_range(0..5)) {
        (Size::Large, 0) => draft.add_covariance(parameters.max(5)),
        (Size::Large, 1) => {
            draft.add_samples();
            draft.add_peak();
        }
        _ => draft.add_samples(),
    }
    (draft.parameters.len()..parameters).for_each(|_| draft.add_parameter());
    draft.finish()
}

struct Draft<'a> {
    rng: &'a mut Stream,
    awkwardness: f64,
    bins: usize,
    /// Each has a source in every bin. The first is the signal.
    samples: Vec<Vec<Source>>,
    parameters: Vec<Parameter>,
}

/// Three significant digits, so that a printed model is short and exact.
fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

impl Draft<'_> {
    fn is_awkward(&mut self) -> bool {
        self.rng.random_bool(self.awkwardness)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())]
    }

    fn uniform(&mut self, lowest: f64, highest: f64) -> f64 {
        rounded(self.rng.random_range(lowest..highest))
    }

    fn log_uniform(&mut self, lowest: f64, highest: f64) -> f64 {
        rounded(self.rng.random_range(lowest.ln()..highest.ln()).exp())
    }

    fn declare(&mut self, constraint: Constraint) -> String {
        let name = format!("p{}", self.parameters.len());
        self.parameters.push(Parameter::new(&name, constraint));
        name
    }

    fn add_sample(&mut self, rates: &[f64], morphing: Morphing) {
        let (role, name) = match self.samples.len() {
            0 => (Role::Signal, "signal".into()),
            index => (Role::Background, format!("background{index}")),
        };
        let mut sample =
            Vec::from_iter(rates.iter().map(|&it| Source::new(role, Rate::Known(rounded(it))).named(&name)));
        sample.iter_mut().for_each(|source| source.morphing = morphing);
        self.samples.push(sample);
    }

    /// A signal of about one standard deviation, and up to three backgrounds.
    fn add_samples(&mut self) {
        use Morphing::{Additive, Floored, Logarithmic, Renormalised};
        let most = self.pick(&[10.0, 30.0, 1e3, 1e7]);
        let level = self.log_uniform(0.5, most);
        let levels = Vec::from_iter((0..self.bins).map(|_| match self.rng.random_bool(0.1) {
            true => self.log_uniform(0.1, most),
            false => level * self.log_uniform(0.1, 1.0),
        }));
        for sample in 0..self.rng.random_range(2..=4) {
            let rates = Vec::from_iter(levels.iter().map(|level| {
                let usual = self.log_uniform(0.2, 1.0) * if sample == 0 { level.sqrt() } else { *level };
                match self.is_awkward() {
                    true if sample == 1 => self.pick(&[0.0, 0.0, 0.01]),
                    true => self.pick(&[0.0, 0.0, -0.2 * usual]),
                    false => usual,
                }
            }));
            let morphing = self.pick(&[Additive, Additive, Additive, Floored, Renormalised, Logarithmic]);
            self.add_sample(&rates, morphing);
        }
    }

    /// Correlated Gaussian errors that exceed their backgrounds, as a triangular factor of the covariance matrix.
    fn add_covariance(&mut self, bins: usize) {
        self.bins = bins;
        let [signal, background] =
            [3.0, 10.0].map(|most| Vec::from_iter((0..bins).map(|_| self.log_uniform(0.05, most))));
        self.add_sample(&signal, Morphing::Additive);
        self.add_sample(&background, Morphing::Additive);
        let errors = Vec::from_iter(background.iter().map(|rate| rate * self.uniform(0.5, 3.0)));
        for column in 0..bins {
            let name = self.declare(Constraint::Normal { measured: 0.0 });
            for row in column..bins {
                let share = if row == column { 0.7 } else { self.uniform(-0.6, 1.0) / (row as f64).sqrt() };
                let change = rounded(share * errors[row]);
                self.samples[1][row].shifts.push(Shift::new(&name, -change, change));
            }
        }
    }

    /// Makes the signal a floored peak with empty tails, which three pulls move and widen.
    fn add_peak(&mut self) {
        /// A simulation leaves a bin empty where the peak is below this share of its height.
        const EMPTY: f64 = 0.02;
        let (bins, height) = (self.bins as f64, self.samples[1][0].rate.nominal().sqrt().max(2.0));
        let (centre, width) = (bins * self.uniform(0.3, 0.7), bins * self.uniform(0.06, 0.15));
        let peak = |bin: usize, offset: f64, widening: f64| {
            let share = (-0.5 * ((bin as f64 - centre - offset) / (width * widening.exp())).powi(2)).exp();
            if share < EMPTY { 0.0 } else { rounded(height * share) }
        };
        let morphing = self.pick(&[Morphing::Floored, Morphing::Floored, Morphing::Renormalised]);
        for (bin, source) in self.samples[0].iter_mut().enumerate() {
            (source.rate, source.morphing) = (Rate::Known(peak(bin, 0.0, 0.0)), morphing);
        }
        for _ in 0..3 {
            let name = self.declare(Constraint::Normal { measured: 0.0 });
            let (offset, widening) = (width * self.uniform(-0.5, 0.5), self.uniform(-0.25, 0.25));
            let change = |bin, side: f64| peak(bin, side * offset, side * widening) - peak(bin, 0.0, 0.0);
            let changes = (0..self.bins).map(|bin| [change(bin, -1.0), change(bin, 1.0)]).collect();
            self.shift(0, &name, changes);
        }
    }

    fn finish(self) -> Option<Experiment> {
        let channels = Vec::from_iter((0..self.bins).map(|bin| {
            let sources = self.samples.iter().map(|it| it[bin].clone()).filter(Source::can_contribute);
            Channel::blinded(Vec::from_iter(sources)).in_bin(Bin::of("histogram"))
        }));
        let used = || channels.iter().flat_map(|it| &it.sources).flat_map(Source::parameters);
        let are_all_used = self.parameters.iter().all(|it| used().any(|name| name == it.name));
        Experiment::with_parameters(channels, self.parameters).ok().filter(|_| are_all_used)
    }
}
