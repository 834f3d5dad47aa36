//! Which channels can have events at all, when some nuisance parameters may take other values than their central ones.

use std::collections::HashMap;

use rarestat_poisson_core::internal::{FormulaExt, ParameterExt, SourceExt, Target};
use rarestat_poisson_core::{Morphing, Rate, Response, Role, Source};

use super::Model;

/// A nuisance parameter's central value, and whether it can take others.
#[derive(Clone, Copy)]
pub(crate) struct Variability {
    pub(crate) centre: f64,
    pub(crate) varies: bool,
}

impl Variability {
    fn is_always_zero(self) -> bool {
        self.centre == 0.0 && !self.varies
    }
}

impl Model<'_> {
    /// For each channel, whether it can expect any events at this signal strength.
    ///
    /// A channel that is empty at the central values can be filled by a shift, a simulation's error or a formula, or by a
    /// factor that undoes the cancellation of two sources. So the answer is `false` only if none of the
    /// channel's sources can change.
    pub(crate) fn can_have_events(&self, signal: f64, nuisances: &[Variability]) -> Vec<bool> {
        let central = self.expected(signal, &Vec::from_iter(nuisances.iter().map(|it| it.centre)));
        if !central.contains(&0.0) {
            return vec![true; central.len()];
        }
        let by_target: HashMap<Target, Variability> =
            self.nuisances.iter().map(|it| it.target).zip(nuisances.iter().copied()).collect();
        // The model leaves out the parameters that have no effect.
        let by_name: HashMap<&str, Variability> = (self.experiment.parameters().iter().enumerate())
            .map(|(index, it)| {
                let idle = Variability { centre: it.nominal(), varies: false };
                (it.name.as_str(), by_target.get(&Target::Parameter(index)).copied().unwrap_or(idle))
            })
            .collect();
        let has_changing_source = |channel: usize| {
            self.experiment.channels()[channel].sources.iter().enumerate().any(|(position, source)| {
                let measured = by_target.get(&Target::Source { channel, source: position }).copied();
                (source.role == Role::Background || signal > 0.0)
                    && can_change(source, measured, |name| by_name[name])
            })
        };
        central
            .iter()
            .zip(&self.kept)
            .map(|(&events, &channel)| events != 0.0 || has_changing_source(channel))
            .collect()
    }
}

/// Whether a source depends on something that varies, and has no factor that stays at zero.
fn can_change(
    source: &Source,
    measured: Option<Variability>,
    parameter: impl Fn(&str) -> Variability,
) -> bool {
    let proportional = source.effects.iter().filter(|it| it.response == Response::Proportional);
    let has_zero_factor =
        proportional.map(|it| parameter(&it.parameter)).chain(measured).any(Variability::is_always_zero);
    let has_zero_formula = source.formulas.iter().any(|formula| {
        !formula.arguments().iter().any(|name| parameter(name).varies)
            && formula.at(|name| parameter(name).centre) == 0.0
    });
    // Shifts of the logarithm only multiply the rate.
    let has_zero_rate = source.morphing == Morphing::Logarithmic
        && matches!(source.rate, Rate::Known(..=0.0))
        && source.simulation_error.is_none();
    source.can_contribute()
        && !(has_zero_factor || has_zero_formula || has_zero_rate)
        && source.parameters().map(&parameter).chain(measured).any(|it| it.varies)
}
