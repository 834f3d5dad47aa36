//! Toys from several ensembles at several tilts, with whatever they share computed once.

use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::kernel::VANISHING_RATE;
use rarestat_poisson_core::kernel::profile::deviance;
use rarestat_poisson_core::random::Stream;

use super::draw::poisson_law;
use super::{Tilt, Toy, Truth};
use crate::model::Model;
use crate::prior::sigma;

/// Draws toys, and gives their densities.
pub struct Generator<'a> {
    model: &'a Model<'a>,
    truths: Vec<&'a Truth>,
    tilts: Vec<Tilt>,
    fixed: Option<FixedLaws>,
}

/// The distribution of one measurement.
#[derive(Clone)]
enum Measurement {
    Kept(f64),
    Normal { mean: f64, sigma: f64 },
    Count { mean: f64, law: Option<Poisson<f64>> },
}

/// Where no true value is drawn, the measurements are independent, and each log-density is linear in them.
struct FixedLaws {
    /// For each truth, the plain ensemble and then each tilt of it: the auxiliary measurements, and then the counts.
    ensembles: Vec<Vec<Measurement>>,
    /// The log-density of each ensemble at the first one's means, and for each measurement its slopes.
    constants: Vec<f64>,
    slopes: Vec<f64>,
}

impl Measurement {
    fn count(mean: f64) -> Result<Self> {
        Ok(Self::Count { mean, law: poisson_law(mean)? })
    }

    fn mean(&self) -> f64 {
        let (Self::Kept(mean) | Self::Normal { mean, .. } | Self::Count { mean, .. }) = *self;
        mean
    }

    #[inline]
    fn sample(&self, rng: &mut Stream) -> f64 {
        match self {
            Self::Kept(value) => *value,
            Self::Normal { mean, sigma } => mean + sigma * rng.sample::<f64, _>(StandardNormal),
            Self::Count { law, .. } => law.as_ref().map_or(0.0, |law| law.sample(rng)),
        }
    }

    /// The logarithm of its density over that of the same law with the mean `centre`: at `centre`, and its slope.
    fn ln_ratio(&self, centre: f64) -> [f64; 2] {
        match *self {
            Self::Kept(_) => [0.0; 2],
            Self::Normal { mean, sigma } => {
                [-0.5 * ((mean - centre) / sigma).powi(2), (mean - centre) / (sigma * sigma)]
            }
            Self::Count { mean, .. } => {
                let [mean, centre] = [mean, centre].map(|it| it + VANISHING_RATE);
                [deviance::<1>(centre, mean), (mean / centre).ln()]
            }
        }
    }
}

impl FixedLaws {
    fn new(model: &Model<'_>, truths: &[&Truth], tilts: &[Tilt]) -> Result<Self> {
        let (mut ensembles, none) = (Vec::new(), Tilt::none(model));
        for truth in truths {
            let values = truth.centres();
            let expected = model.expected(truth.signal, &values);
            for tilt in std::iter::once(&none).chain(tilts) {
                let auxiliary = model.nuisances().iter().enumerate().map(|(index, nuisance)| {
                    let (value, x) = (values[index], tilt.auxiliary[index]);
                    match sigma(nuisance.constraint) {
                        _ if !truth.redraw.includes(nuisance) => {
                            Ok(Measurement::Kept(model.observed().auxiliary[index]))
                        }
                        Some(sigma) => Ok(Measurement::Normal { mean: value + sigma * x, sigma }),
                        None => Measurement::count(value * x.exp()),
                    }
                });
                let counts =
                    expected.iter().zip(&tilt.counts).map(|(mean, x)| Measurement::count(mean * x.exp()));
                ensembles.push(auxiliary.chain(counts).collect::<Result<Vec<_>>>()?);
            }
        }
        let (mut constants, mut slopes) = (vec![0.0; ensembles.len()], Vec::new());
        for (index, first) in ensembles[0].iter().enumerate() {
            for (ensemble, constant) in ensembles.iter().zip(&mut constants) {
                let [value, slope] = ensemble[index].ln_ratio(first.mean());
                *constant += value;
                slopes.push(slope);
            }
        }
        Ok(Self { ensembles, constants, slopes })
    }
}

impl<'a> Generator<'a> {
    /// The truths may differ in s and in fixed values.
    pub fn new(model: &'a Model<'a>, truths: Vec<&'a Truth>, tilts: Vec<Tilt>) -> Result<Self> {
        let fixed = truths[0].is_fixed().then(|| FixedLaws::new(model, &truths, &tilts)).transpose()?;
        Ok(Self { model, truths, tilts, fixed })
    }

    /// The truths.
    pub fn truths(&self) -> &[&'a Truth] {
        &self.truths
    }

    /// Overwrites `toy` with one from the truth and the tilt at these positions.
    pub fn draw(&self, truth: usize, tilt: usize, rng: &mut Stream, toy: &mut Toy) -> Result<()> {
        let Some(fixed) = &self.fixed else {
            *toy = self.model.draw_tilted(self.truths[truth], &self.tilts[tilt], rng)?;
            return Ok(());
        };
        let ensemble = &fixed.ensembles[truth * (self.tilts.len() + 1) + tilt + 1];
        let (auxiliary, counts) = ensemble.split_at(self.model.nuisances().len());
        for (values, laws) in [(&mut toy.data.auxiliary, auxiliary), (&mut toy.data.counts, counts)] {
            values.clear();
            values.extend(laws.iter().map(|law| law.sample(rng)));
        }
        toy.values.clear();
        Ok(())
    }

    /// Overwrites `densities` with the toy's log-densities, up to a common term: for each truth, under the truth
    /// itself and then under each tilt of it.
    pub fn ln_densities(&self, toy: &Toy, densities: &mut Vec<f64>) {
        densities.clear();
        let Some(fixed) = &self.fixed else {
            for truth in &self.truths {
                let (plain, tilted) = self.model.ln_densities(toy, truth, &self.tilts);
                densities.extend(std::iter::once(plain).chain(tilted));
            }
            return;
        };
        densities.extend(&fixed.constants);
        let measurements = toy.data.auxiliary.iter().chain(&toy.data.counts).zip(&fixed.ensembles[0]);
        for ((value, first), slopes) in measurements.zip(fixed.slopes.chunks_exact(densities.len())) {
            let offset = value - first.mean();
            densities.iter_mut().zip(slopes).for_each(|(density, slope)| *density += slope * offset);
        }
    }
}
