//! `autoMCStats`: the parameters for the statistical errors of one bin's templates.

use rarestat_poisson_core::{Constraint, Response, Role, SimulationError, Source};

use super::body::Statistics;
use super::nuisances::{PULL_RANGE, pull};
use crate::model::draft::{Nuisance, add_factor};

/// One process in the bin, with every parameter at its start.
pub(super) struct Simulation {
    /// Its place among the bin's sources.
    pub(super) position: usize,
    pub(super) content: f64,
    pub(super) error: f64,
    /// Takes those to events.
    pub(super) factor: f64,
    /// Takes the source's rate to the content.
    pub(super) renormalisation: f64,
}

/// `name` is that of the whole bin's parameter, which the others' names begin with.
pub(super) fn add(
    name: &str,
    sources: &mut [Source],
    simulations: &[Simulation],
    statistics: Statistics,
    nuisances: &mut Vec<Nuisance>,
) {
    /// A content below this many of its errors stands for no count.
    const LEAST_CONTENT: f64 = 0.999;
    let counted = simulations
        .iter()
        .filter(|it| statistics.includes_signal || sources[it.position].role == Role::Background);
    let (events, error) = counted.fold((0.0, 0.0), |(sum, error): (f64, f64), it| {
        (sum + it.factor * it.content, error.hypot(it.factor * it.error))
    });
    if error == 0.0 {
        return;
    }
    let is_shared = (events / error).powi(2).round() > statistics.threshold;
    nuisances.extend(is_shared.then(|| pull(name, PULL_RANGE)));
    for simulation in simulations.iter().filter(|it| it.error > 0.0) {
        let source = &mut sources[simulation.position];
        let name = if is_shared { name.to_owned() } else { format!("{name}_{}", source.label()) };
        let count = (simulation.content / simulation.error).powi(2).round();
        if !is_shared
            && simulation.content >= LEAST_CONTENT * simulation.error
            && count <= statistics.threshold
        {
            source.scale /= count;
            add_factor(source, &name, Response::Proportional);
            nuisances.push(Nuisance::new(name, Constraint::Count { count }, count));
        } else {
            source.simulation_error =
                Some(SimulationError::new(&name, simulation.error / simulation.renormalisation));
            nuisances.extend((!is_shared).then(|| pull(name, PULL_RANGE)));
        }
    }
}
