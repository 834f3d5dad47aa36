//! What a card's `rateParam` lines multiply: by a parameter, or by a formula of others.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt};
use rarestat_poisson_core::{Constraint, Formula, Response, Role};

use super::body::{Definition, Free};
use super::line::Word;
use super::nuisances::{MASS, Nuisances, SIGNAL_STRENGTH};
use crate::model::draft::ANY_VALUE;
use crate::text::error::Parsed;
use crate::text::wording::suggestion;

/// Formulas may use formulas this many levels down.
const DEEPEST: usize = 50;

impl<'a> Nuisances<'a, '_> {
    /// Puts each `rateParam` on its columns.
    pub(super) fn multiply(&mut self, lines: &[Free<'a>]) -> Parsed<()> {
        let mut formulas = Formulas { lines: HashMap::new(), done: HashMap::new() };
        for line in lines
            .iter()
            .filter(|it| !self.declared.contains_key(it.name.text) && it.name.text != SIGNAL_STRENGTH)
        {
            if let Definition::Formula { expression, arguments } = &line.definition
                && formulas.lines.entry(line.name.text).or_insert((*expression, arguments)).0.text
                    != expression.text
            {
                self.notes
                    .add("as in Combine, only the first of several formulas counts for", line.name.text);
            }
        }
        let (mut applied, mut rates) = (HashSet::new(), HashSet::new());
        for (line, &column) in
            lines.iter().flat_map(|line| line.columns.iter().flatten().map(move |it| (line, it)))
        {
            let name = Word { text: self.current(line.name.text), ..line.name };
            let is_first = applied.insert((name.text, column));
            if !is_first {
                self.notes.add(
                    "as in Combine, a rateParam that names a process twice multiplies it twice",
                    name.text,
                );
            }
            let formula = formulas.resolved(name.text, self, 0)?;
            let process = &mut self.processes[column];
            let is_rate = self
                .declared
                .get(name.text)
                .map(|it| &self.list[it.0])
                .is_some_and(|it| !it.constraint.is_pull() && it.unit == 1.0);
            if name.text == SIGNAL_STRENGTH && process.whole.role == Role::Background {
                process.whole.role = Role::Signal;
            } else if name.text == SIGNAL_STRENGTH && !self.for_fit {
                return Err(name.fault(format!(
                    "{} would grow as the square of the signal strength r, which only `rarestat fit` supports",
                    process.label
                )));
            } else if is_rate && process.whole.effects.iter().all(|it| it.parameter != name.text) {
                rates.insert(name.text);
                process.multiply(name, Response::Proportional)?;
            } else {
                let formula = formula.unwrap_or_else(|| self.in_the_file(name.text));
                self.processes[column].whole.formulas.push(formula);
            }
        }
        // What multiplies no process outright, or starts below zero, is no rate and may have either sign.
        for nuisance in self
            .list
            .iter_mut()
            .filter(|it| !it.constraint.is_pull() && !matches!(it.constraint, Constraint::Count { .. }))
        {
            nuisance.range = (nuisance.start < 0.0 || !rates.contains(&*nuisance.name)).then_some(ANY_VALUE);
        }
        Ok(())
    }

    /// A parameter as the card's formulas see it.
    fn in_the_file(&self, name: &str) -> Formula {
        let name = self.current(name);
        Formula::product(self.declared.get(name).map_or(1.0, |it| self.list[it.0].unit), Some(name))
    }
}

/// A card's formulas, with those that they use written out in them.
struct Formulas<'a, 'r> {
    lines: HashMap<&'a str, (Word<'a>, &'r Vec<&'a str>)>,
    done: HashMap<&'a str, Formula>,
}

impl<'a> Formulas<'a, '_> {
    /// `None` if the name is no formula's.
    fn resolved(
        &mut self,
        name: &str,
        nuisances: &mut Nuisances<'a, '_>,
        depth: usize,
    ) -> Parsed<Option<Formula>> {
        let Some((&name, &(expression, arguments))) = self.lines.get_key_value(name) else { return Ok(None) };
        if let Some(formula) = self.done.get(name) {
            return Ok(Some(formula.clone()));
        } else if depth == DEEPEST {
            return Err(expression
                .fault(format!("the formula {name} uses itself, or formulas over {DEEPEST} levels deep")));
        }
        let fault = |error: rarestat_poisson_core::Error| expression.fault(error.to_string());
        let (formula, is_rounded) = Formula::as_in_root(expression.text, arguments).map_err(fault)?;
        if is_rounded {
            nuisances.notes.add(
                "as in ROOT, a quotient of whole numbers was rounded down (write 1.0/2 for 1/2) in \
                 the formula",
                name,
            );
        }
        let mut inner = HashMap::new();
        for argument in formula.arguments() {
            let replacement = match self.resolved(argument, nuisances, depth + 1)? {
                Some(formula) => formula,
                None if nuisances.declared.contains_key(nuisances.current(argument)) => {
                    nuisances.in_the_file(argument)
                }
                None if argument == SIGNAL_STRENGTH && nuisances.for_fit => nuisances.in_the_file(argument),
                None if argument == SIGNAL_STRENGTH => {
                    return Err(expression.fault(
                        "a formula cannot use the signal strength r, except in `rarestat fit`; if the process is \
                         proportional to r, give it `r rateParam` on a line of its own",
                    ));
                }
                None if argument == MASS => {
                    return Err(expression
                        .fault(format!("the formula {name} uses the mass MH, so give option `mass`")));
                }
                None => {
                    let hint =
                        suggestion(argument, nuisances.declared.keys().chain(self.lines.keys()).copied());
                    return Err(expression.fault(format!(
                        "the formula {name} uses `{argument}`, which the card does not declare{hint}"
                    )));
                }
            };
            inner.insert(&**argument, replacement);
        }
        let formula = formula.substituted(|argument| inner.get(argument).cloned()).map_err(fault)?;
        self.done.insert(name, formula.clone());
        Ok(Some(formula))
    }
}
