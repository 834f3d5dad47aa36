//! The reference's cost for one data set: minus the log-likelihood, measured from the saturated model.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat_binned::{Data, Signal};
use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::random::Stream;

use super::reference::Reference;

/// No model has more bins, so sums fit on the stack.
pub(super) const MAX_BINS: usize = 30;
/// Searches keep s and the free parameters below this many times their natural scale.
const FARTHEST: f64 = 1e4;
/// Random points that look for a way to fill a bin, out to this many standard deviations.
const PROBES: usize = 1000;
const WIDEST_PROBE: f64 = 100.0;

/// The cost of a Poisson count. A sum below zero expects no events.
pub(super) fn poisson(count: f64, sum: f64) -> f64 {
    match (count > 0.0, sum > 0.0) {
        _ if !sum.is_finite() => f64::INFINITY,
        (false, _) => sum.max(0.0),
        (true, true) => sum - count - count * (sum / count).ln(),
        (true, false) => f64::INFINITY,
    }
}

/// Where a search looks along one variable.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) centre: f64,
    /// A standard deviation, or the natural scale of a variable that has none.
    pub(super) width: f64,
    pub(super) lowest: f64,
    pub(super) highest: f64,
}

impl Axis {
    pub(super) fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.lowest, self.highest)
    }

    /// A value from a Gaussian of so many widths, reflected at the bounds.
    pub(super) fn draw(&self, rng: &mut Stream, spread: f64) -> f64 {
        let value = self.centre + spread * self.width * rng.sample::<f64, _>(StandardNormal);
        self.clamp(2.0 * self.clamp(value) - value)
    }
}

/// One fit as the reference sees it.
pub(super) struct Cost<'a> {
    pub(super) reference: &'a Reference,
    pub(super) data: &'a Data,
    pub(super) axes: Vec<Axis>,
    /// The number of variables that move. A fixed s is the one that does not.
    pub(super) moving: usize,
    /// The bins that count, which are all but those that have events and that no point fills.
    pub(super) bins: Vec<usize>,
}

impl<'a> Cost<'a> {
    pub(super) fn new(reference: &'a Reference, data: &'a Data, signal: Signal, signal_scale: f64) -> Self {
        let mut axes =
            Vec::from_iter(reference.variables.iter().zip(&data.auxiliary).map(|(it, &measured)| {
                let [lowest, highest] = it.range;
                let (centre, width, highest) = match it.constraint {
                    Constraint::Normal { .. } => (measured, 1.0, highest),
                    Constraint::Gaussian { sigma, .. } => (measured, sigma, highest),
                    Constraint::TwoSided { below, above, .. } => (measured, below.max(above), highest),
                    Constraint::Count { .. } => (measured, (measured + 1.0).sqrt(), highest),
                    Constraint::Uniform { .. } => {
                        (lowest.midpoint(highest), (highest - lowest) / 4.0, highest)
                    }
                    _ => (1.0, 0.5, highest.min(FARTHEST)),
                };
                Axis { centre: centre.clamp(lowest, highest), width, lowest, highest }
            }));
        let (lowest, highest) = match signal {
            Signal::Fixed(signal) => (signal, signal),
            Signal::Free => (0.0, FARTHEST * signal_scale),
        };
        axes.push(Axis { centre: lowest, width: signal_scale, lowest, highest });
        let moving = axes.len() - usize::from(signal != Signal::Free);
        Self { reference, data, axes, moving, bins: (0..reference.bins).collect() }
    }

    /// Leaves out the bins with events that neither a known point nor any random one fills.
    pub(super) fn leave_out_unfillable_bins(&mut self, known: Option<&[f64]>, rng: &mut Stream) {
        let mut unfilled = Vec::from_iter(self.bins.iter().copied().filter(|&it| self.data.counts[it] > 0.0));
        let mut point = known.map_or_else(|| self.centre(), <[f64]>::to_vec);
        for _ in 0..PROBES {
            let sums = self.sums(&point);
            unfilled.retain(|&bin| sums[bin] <= 0.0 || sums[bin].is_nan());
            if unfilled.is_empty() {
                return;
            }
            for (value, axis) in point.iter_mut().zip(&self.axes) {
                let spread = WIDEST_PROBE.powf(rng.random());
                *value = axis.draw(rng, spread);
            }
        }
        self.bins.retain(|bin| !unfilled.contains(bin));
    }

    /// Lets s and the free parameters go as far as their own bounds allow.
    pub(super) fn lift_limits(&mut self) {
        for (axis, variable) in self.axes[..self.moving].iter_mut().zip(&self.reference.variables) {
            axis.highest = variable.range[1];
        }
    }

    pub(super) fn centre(&self) -> Vec<f64> {
        self.axes.iter().map(|it| it.centre).collect()
    }

    pub(super) fn sums(&self, point: &[f64]) -> [f64; MAX_BINS] {
        let mut sums = [0.0; MAX_BINS];
        self.reference.sums(point, &mut sums[..self.reference.bins]);
        sums
    }

    /// The cost of one variable's auxiliary measurement, with its first and second derivative.
    pub(super) fn constraint(&self, variable: usize, value: f64) -> [f64; 3] {
        let Some(&measured) = self.data.auxiliary.get(variable) else { return [0.0; 3] };
        let sigma = match self.reference.variables[variable].constraint {
            Constraint::Normal { .. } => 1.0,
            Constraint::Gaussian { sigma, .. } => sigma,
            Constraint::TwoSided { below, .. } if value < measured => below,
            Constraint::TwoSided { above, .. } => above,
            Constraint::Count { .. } if measured == 0.0 => return [value, 1.0, 0.0],
            Constraint::Count { .. } => {
                return [poisson(measured, value), 1.0 - measured / value, measured / (value * value)];
            }
            _ => return [0.0; 3],
        };
        let pull = (value - measured) / sigma;
        [0.5 * pull * pull, pull / sigma, sigma.powi(-2)]
    }

    pub(super) fn constraints(&self, point: &[f64]) -> f64 {
        point.iter().enumerate().map(|(variable, &value)| self.constraint(variable, value)[0]).sum()
    }

    pub(super) fn at(&self, point: &[f64]) -> f64 {
        let sums = self.sums(point);
        self.constraints(point)
            + self.bins.iter().map(|&it| poisson(self.data.counts[it], sums[it])).sum::<f64>()
    }
}
