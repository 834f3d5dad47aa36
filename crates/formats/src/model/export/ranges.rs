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

    /// The value of a free parameter at which one of its sources alone would overfill its channel.
    pub(crate) fn overfilling(&self, nuisance: &FlatNuisance) -> f64 {
        let backgrounds =
            self.processes(nuisance).filter(|(_, it)| it.role == Role::Background && it.rate > 0.0);
        let factors =
            backgrounds.map(|(bin, it)| far_above(bin.observed.unwrap_or(0.0)) / self.starting_events(it));
        nuisance.start * factors.filter(|it| it.is_finite()).reduce(f64::min).unwrap_or(0.0).max(REACH)
    }
}
