//! Multiplying sources by formulas of a workspace's variables.

use rarestat_poisson_core::internal::fixing::multiply;
use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt, SourceExt};
use rarestat_poisson_core::{Formula, Rate, Response, Source};

use super::interpolation::as_log_normal;
use super::variables::Measurement;
use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{plain, terms};
use crate::model::draft::add_factor;

impl Workspace<'_> {
    /// The source times these formulas. It is several sources if they hold a sum with the signal strength.
    pub(super) fn times(&mut self, source: &Source, factors: &[Formula]) -> Read<Vec<Source>> {
        let mut sources = Vec::new();
        for term in terms(factors, &self.strength)? {
            let mut source = source.clone();
            self.terms.add(1 + source.effects.len() + source.shifts.len() + term.factors.len())?;
            term.factors.iter().try_for_each(|it| self.apply(&mut source, it))?;
            multiply(&mut source, term.number);
            sources.push(source);
        }
        Ok(sources)
    }

    /// A source of one event, times these formulas.
    pub(super) fn sources(&mut self, name: &str, factors: &[Formula]) -> Read<Vec<Source>> {
        self.times(&Source::background(Rate::Known(1.0)).named(name), factors)
    }

    /// Makes a formula one of the model's own factors if it can be, and otherwise leaves it a formula.
    pub(super) fn apply(&mut self, source: &mut Source, factor: &Formula) -> Read<()> {
        let is_applied = match (plain(factor), factor.arguments()) {
            (Some(name), _) => self.add_effect(source, name, Response::Proportional),
            (None, [name]) => as_log_normal(factor).is_some_and(|it| self.add_effect(source, name, it)),
            _ => false,
        };
        if !is_applied {
            self.count(factor, 1)?;
            source.formulas.push(self.in_our_terms(factor)?);
        }
        Ok(())
    }

    /// Returns whether the variable can have this response on the source.
    pub(super) fn add_effect(&mut self, source: &mut Source, name: &str, response: Response) -> bool {
        if self.functions.contains_key(name) || source.effects.iter().any(|it| it.parameter == name) {
            return false;
        }
        let variable = self.variables.entry(name);
        let (constraint, unit) = variable.as_parameter();
        let is_possible = match response {
            _ if matches!(variable.measurement(), Some(Measurement::Correlated(_))) => false,
            Response::Proportional => !constraint.is_pull(),
            _ => constraint.is_pull() && unit == 1.0,
        };
        if is_possible {
            variable.is_used = true;
            source.scale *= unit;
            add_factor(source, name, response);
        }
        is_possible
    }

    fn in_our_terms(&mut self, formula: &Formula) -> Read<Formula> {
        let ours = |name: &str| self.variables.get(name)?.in_our_terms();
        let formula = match formula.arguments().iter().any(|it| ours(it).is_some()) {
            true => formula.substituted(ours).map_err(|error| error.to_string())?,
            false => formula.clone(),
        };
        formula.arguments().iter().for_each(|it| self.mark(it));
        Ok(formula)
    }

    /// Puts the shapes of a source that has no factors yet into our terms.
    pub(super) fn settle_shapes(&mut self, source: &mut Source) -> Read<()> {
        source
            .substitute(|name| self.variables.get(name)?.in_our_terms())
            .map_err(|error| error.to_string())?;
        source.parameters().for_each(|it| self.mark(it));
        Ok(())
    }

    fn mark(&mut self, name: &str) {
        let variable = self.variables.entry(name);
        (variable.is_used, variable.is_in_formula) = (true, true);
    }
}
