//! Ranges for tools that need them, wide enough to cap no limit.

use rarestat_poisson_core::{Constraint, Role};

use super::flat::{Bin, FlatModel, FlatNuisance, Process};

/// Ranges go this many standard deviations out.
pub(crate) const REACH: f64 = 10.0;

/// A mean that this count rules out by a wide margin.
pub(crate) fn far_above(count: f64) -> f64 {
    count + REACH * (count.sqrt() + REACH / 2.0)
}

impl FlatModel {
    /// What a parameter multiplies.
    pub(crate) fn processes<'a>(
        &'a self,
        nuisance: &'a FlatNuisance,
    ) -> impl Iterator<Item = (&'a Bin, &'a Process)> {
        nuisance.uses.iter().map(|&(bin, process)| (&self.bins[bin], &self.bins[bin].processes[process]))
    }

    /// The events at the start of a fit, for s = 1.
    pub(crate) fn starting_events(&self, process: &Process) -> f64 {
        let nuisances = process.factors.iter().map(|&(position, _)| &self.nuisances[position]);
        let free = nuisances.filter(|nuisance| nuisance.constraint == Constraint::Free);
        self.counted_rate(process) * free.map(|nuisance| nuisance.start).product::<f64>()
    }

    /// Where the signal strength should start, and its upper bound.
    pub(crate) fn strength_range(&self) -> [f64; 2] {
        let (mut signal, mut seen) = (0.0, 0.0);
        for bin in &self.bins {
            let events = |role| -> f64 {
                bin.processes
                    .iter()
                    .filter(|each| each.role == role)
                    .map(|each| self.starting_events(each))
                    .sum()
            };
            if events(Role::Signal) != 0.0 {
                signal += events(Role::Signal).abs();
                seen += events(Role::Background).max(bin.observed.unwrap_or(0.0));
            }
        }
        // The further factor leaves room for an uncertain acceptance.
        let upper = 2.0 * far_above(seen) / signal;
        [(upper / REACH).min(1.0), upper]
    }

    /// The value of a free parameter at which one of its sources alone would overfill its channel.
    pub(crate) fn overfilling(&self, nuisance: &FlatNuisance) -> f64 {
        let backgrounds =
            self.processes(nuisance).filter(|(_, it)| it.role == Role::Background && it.rate > 0.0);
        let factors =
            backgrounds.map(|(bin, it)| far_above(bin.observed.unwrap_or(0.0)) / self.starting_events(it));
        nuisance.start * factors.filter(|it| it.is_finite()).reduce(f64::min).unwrap_or(0.0).max(REACH)
    }
}
