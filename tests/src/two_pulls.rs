//! Two channels with two shared factors, and the default method on them by brute force.
//!
//! Nothing of rarestat's own enters: the pulls are summed on a grid, each background is convolved term by term, and
//! every pair of counts is ranked on a grid in s.

use rand::RngExt;
use rarestat::{Channel, Constraint, End, Experiment, Parameter, Rate, Response, Source};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::random::stream;

/// Counts below this, and this many signal strengths up to this.
const COUNTS: usize = 56;
const STRENGTHS: usize = 161;
const HIGHEST: f64 = 16.0;

/// One pull scales both signals, and one both backgrounds.
#[derive(Debug, Clone, Copy)]
pub struct TwoPulls {
    /// Each channel's events, signal, background count and background scale. No count may be zero.
    pub channels: [[f64; 4]; 2],
    /// The factors on the signals and on the backgrounds.
    pub kappas: [f64; 2],
}

fn strength(index: f64) -> f64 {
    HIGHEST * (index / (STRENGTHS - 1) as f64).powi(2)
}

/// The probabilities of a Poisson count plus a negative binomial one.
fn count_distribution(mean: f64, shape: f64, scale: f64) -> [f64; COUNTS] {
    let (mut poisson, mut other) = ([(-mean).exp(); COUNTS], [(1.0 + scale).powf(-shape); COUNTS]);
    for n in 1..COUNTS {
        poisson[n] = poisson[n - 1] * mean / n as f64;
        other[n] = other[n - 1] * (shape + n as f64 - 1.0) / n as f64 * scale / (1.0 + scale);
    }
    std::array::from_fn(|n| (0..=n).map(|part| poisson[part] * other[n - part]).sum())
}

/// The place of a curve's maximum on the grid, and its height, from a parabola.
fn top(curve: &[f64]) -> (f64, f64) {
    let best = (0..STRENGTHS).fold(0, |best, it| if curve[it] > curve[best] { it } else { best });
    if best == 0 || best == STRENGTHS - 1 {
        return (best as f64, curve[best]);
    }
    let (slope, bend) =
        (0.5 * (curve[best + 1] - curve[best - 1]), 2.0 * curve[best] - curve[best + 1] - curve[best - 1]);
    (best as f64 + slope / bend, curve[best] + 0.5 * slope * slope / bend)
}

impl TwoPulls {
    /// A different one for each `case`.
    pub fn random(case: u64) -> Self {
        let mut rng = stream(17, case);
        let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
        let channels = [[0.6, 1.0], [1.3, 1.7]].map(|signals| {
            let (count, scale) = (pick(&[1.0, 3.0, 8.0]), pick(&[0.21, 0.47]));
            [
                (count * scale + pick(&[-1.0, 0.0, 1.0, 2.0, 4.0])).round().max(0.0),
                pick(&signals),
                count,
                scale,
            ]
        });
        Self { channels, kappas: [pick(&[1.03, 1.1, 1.2]), pick(&[1.1, 1.2, 1.4])] }
    }

    /// The experiment, with this many further factors of no account. Five of them make the statistic a fitted one.
    pub fn experiment(&self, negligible: usize) -> Experiment {
        let names = Vec::from_iter((0..2 + negligible).map(|it| format!("pull {it}")));
        let channel = |&[events, signal, count, scale]: &[f64; 4]| {
            let kappa = |index: usize| Response::log_normal(*self.kappas.get(index).unwrap_or(&1.000_001));
            let signal = Source::signal(Rate::Known(signal)).affected_by(&names[0], kappa(0));
            let background = Source::background(Rate::Measured(count)).scaled(scale);
            Channel::new(
                events,
                [
                    signal,
                    (1..names.len())
                        .fold(background, |it, index| it.affected_by(&names[index], kappa(index))),
                ],
            )
        };
        let parameters =
            Vec::from_iter(names.iter().map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 })));
        Experiment::with_parameters(self.channels.each_ref().map(channel), parameters).unwrap()
    }

    /// For each pair of counts, the logarithm of its probability at each strength, under the safe prior of this end.
    fn curves(&self, end: End) -> Vec<[f64; STRENGTHS]> {
        // Equal steps integrate a smooth function against a Gaussian to far better than is needed.
        let pulls = Vec::from_iter((-7..=7).map(|it| 0.75 * f64::from(it)));
        let mut curves = vec![[0.0; STRENGTHS]; COUNTS * COUNTS];
        for index in 0..STRENGTHS {
            let mut sums = vec![0.0; COUNTS * COUNTS];
            for (first, second) in
                pulls.iter().flat_map(|first| pulls.iter().map(move |second| (first, second)))
            {
                let weight =
                    0.75 * 0.75 / std::f64::consts::TAU * (-0.5 * (first * first + second * second)).exp();
                let [left, right] = self.channels.map(|[_, signal, count, scale]| {
                    let (signal, shape) =
                        (signal * strength(index as f64), count + f64::from(end == End::Lower));
                    count_distribution(
                        signal * self.kappas[0].powf(*first),
                        shape,
                        scale * self.kappas[1].powf(*second),
                    )
                });
                for (row, left) in sums.chunks_mut(COUNTS).zip(left) {
                    row.iter_mut().zip(right).for_each(|(sum, right)| *sum += weight * left * right);
                }
            }
            curves.iter_mut().zip(sums).for_each(|(curve, sum)| curve[index] = sum.ln());
        }
        curves
    }

    /// The p-value at each strength.
    fn p_values(&self, end: End) -> Vec<f64> {
        let (curves, outward) = (self.curves(end), if end == End::Upper { 1.0 } else { -1.0 });
        let tops = Vec::from_iter(curves.iter().map(|it| top(it)));
        let observed = self.channels[0][0] as usize * COUNTS + self.channels[1][0] as usize;
        let p_value = |index: usize| {
            let ratio = |it: usize| {
                if outward * (index as f64 - tops[it].0) > 0.0 { tops[it].1 - curves[it][index] } else { 0.0 }
            };
            let is_extreme = |&it: &usize| {
                outward * (tops[observed].0 - tops[it].0) >= 0.0 || ratio(it) >= ratio(observed)
            };
            (0..curves.len()).filter(is_extreme).map(|it| curves[it][index].exp()).sum()
        };
        (0..STRENGTHS).map(p_value).collect()
    }

    /// The significance.
    pub fn z(&self) -> f64 {
        z_of_tail(self.p_values(End::Lower)[0].min(0.5))
    }

    /// The upper limit at 90%.
    pub fn upper(&self) -> f64 {
        let margins = Vec::from_iter(self.p_values(End::Upper).into_iter().map(|p| (p / 0.1).ln()));
        let last = margins.iter().rposition(|&it| it > 0.0).unwrap();
        strength(last as f64 + margins[last] / (margins[last] - margins[last + 1]))
    }
}
