//! The parameters that a card's lines declare, and what they do to its processes.
//!
//! As in Combine, a name is created once: by a systematic, else by a `param`, else by an `extArg`, else by a `rateParam`.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt};
use rarestat_poisson_core::{Constraint, Formula, Rate, Response, Role};

use super::body::{Body, Constrained, Definition, Free};
use super::line::Word;
use super::process::Process;
use super::shapes::Shapes;
use super::systematic::{Entry, Kind, Systematic};
use crate::model::draft::{ANY_VALUE, Nuisance};
use crate::text::error::Parsed;
use crate::text::wording::{Notes, suggestion};

/// Combine's name for the signal strength.
pub(super) const SIGNAL_STRENGTH: &str = "r";
/// Combine refuses a rate that is further from N × alpha than both alpha and this share of max(rate, 1).
const GAMMA_MISMATCH_REFUSED: f64 = 0.05;
/// A relative difference between the rate and N × alpha that is more than the rounding of a typed number.
const GAMMA_MISMATCH_NOTED: f64 = 0.01;
/// Unless the card gives a range, Combine keeps an `lnN`, a `shape` or a `param`, and a `gmM` within these many standard
/// deviations.
pub(super) const PULL_RANGE: f64 = 7.0;
const SHAPE_RANGE: f64 = 4.0;
const GAMMA_RANGE: f64 = 5.0;
/// Formulas may use formulas this many levels down.
const DEEPEST: usize = 50;
const PULL: Constraint = Constraint::Normal { measured: 0.0 };

pub(super) struct Nuisances<'a, 'r> {
    processes: &'r mut [Process<'a>],
    notes: &'r mut Notes,
    pub(super) list: Vec<Nuisance>,
    /// For each name, its position in the list and where it is declared.
    pub(super) declared: HashMap<&'a str, (usize, Word<'a>)>,
    /// The new name of each renamed `param`.
    renamed: HashMap<&'a str, &'a str>,
    /// The names of `gmN` lines.
    counted: HashSet<&'a str>,
    /// Whether the events need not be linear in the signal strength.
    for_fit: bool,
}

pub(super) fn pull(name: impl Into<String>, range: f64) -> Nuisance {
    Nuisance { bounds: Some([-range, range]), ..Nuisance::new(name, PULL, 0.0) }
}

impl<'a, 'r> Nuisances<'a, 'r> {
    pub(super) fn read(
        body: &Body<'a>,
        processes: &'r mut [Process<'a>],
        shapes: &mut Shapes<'a>,
        notes: &'r mut Notes,
        for_fit: bool,
    ) -> Parsed<Self> {
        let (list, declared, counted) = Default::default();
        let mut this = Self {
            processes,
            notes,
            list,
            declared,
            counted,
            for_fit,
            renamed: body.renamed.iter().copied().collect(),
        };
        body.systematics.iter().try_for_each(|it| this.systematic(it, shapes))?;
        body.constrained.iter().try_for_each(|it| this.constrained(it))?;
        let (external, rates): (Vec<_>, Vec<_>) = body.free.iter().partition(|it| it.columns.is_none());
        external.into_iter().chain(rates).try_for_each(|it| this.free(it))?;
        this.multiply(&body.free)?;
        for name in &body.frozen {
            let Some(&(position, _)) = this.declared.get(this.current(name)) else { continue };
            this.list[position].fixed = true;
            this.list[position].start = this.start(position);
        }
        let is_known =
            |name: &str| this.declared.contains_key(name) || body.free.iter().any(|it| it.name.text == name);
        if let Some((_, member)) = body.groups.iter().find(|it| !body.is_edited && !is_known(it.1.text)) {
            return Err(
                member.fault(format!("the group names `{}`, which the card does not declare", member.text))
            );
        }
        Ok(this)
    }

    /// Where Combine starts a parameter.
    pub(super) fn start(&self, position: usize) -> f64 {
        match &self.list[position] {
            Nuisance { constraint: Constraint::Count { count }, name, .. }
                if self.counted.contains(&**name) =>
            {
                count + 1.0
            }
            other => other.start,
        }
    }

    fn current<'n>(&self, name: &'n str) -> &'n str
    where
        'a: 'n,
    {
        self.renamed.get(name).copied().filter(|_| !self.declared.contains_key(name)).unwrap_or(name)
    }

    /// A second declaration must be of the same kind.
    fn declare(&mut self, name: Word<'a>, nuisance: Nuisance) -> Parsed<&mut Nuisance> {
        if name.text == SIGNAL_STRENGTH {
            return Err(name.fault("r is the signal strength, so it cannot be a nuisance"));
        }
        let (position, _) = *self.declared.entry(name.text).or_insert((self.list.len(), name));
        match self.list.get(position) {
            None => self.list.push(nuisance),
            Some(earlier) if earlier.constraint == nuisance.constraint => {}
            Some(_) => {
                return Err(name.fault(format!(
                    "the nuisance {} is declared twice, with different constraints",
                    name.text
                )));
            }
        }
        Ok(&mut self.list[position])
    }

    fn systematic(&mut self, systematic: &Systematic<'a>, shapes: &mut Shapes<'a>) -> Parsed<()> {
        let Systematic { name, kind, ref entries } = *systematic;
        let uniform = |[lowest, highest]: [f64; 2]| {
            Nuisance::new(name.text, Constraint::Uniform { lowest, highest }, lowest.midpoint(highest))
        };
        let nuisance = match kind {
            Kind::LogNormal { is_uniform: true } | Kind::Shape { is_uniform: true, .. } => {
                uniform([-1.0, 1.0])
            }
            Kind::Linear(Some(range)) => uniform(range),
            Kind::Shape { is_logarithmic: false, is_optional: false, .. } => pull(name.text, SHAPE_RANGE),
            Kind::Counted(count) => Nuisance::new(name.text, Constraint::Count { count }, count),
            Kind::Gamma => gamma(systematic)?,
            _ => pull(name.text, PULL_RANGE),
        };
        let nuisance = self.declare(name, nuisance)?;
        let unit = nuisance.unit;
        if kind == Kind::Linear(None) {
            // The Gaussian is cut off where a factor reaches zero.
            let [mut lowest, mut highest] = nuisance.range.unwrap_or(ANY_VALUE);
            for zero in entries.values().map(|it| -it.up.recip()) {
                (lowest, highest) =
                    if zero < 0.0 { (lowest.max(zero), highest) } else { (lowest, highest.min(zero)) };
            }
            nuisance.range = Some([lowest, highest]);
        }
        for (&column, &entry) in entries {
            let process = &mut self.processes[column];
            match kind {
                Kind::LogNormal { .. } => process.multiply_log_normal(name, entry.factors())?,
                Kind::Counted(count) => self.count(name, count, column, entry)?,
                Kind::Gamma => {
                    process.whole.scale *= unit;
                    process.multiply(name, Response::Proportional)?;
                }
                Kind::Linear(_) => {
                    let formula = Formula::new(&format!("1+({:?})*@0", entry.up), [name.text]);
                    process
                        .whole
                        .formulas
                        .push(formula.map_err(|error| entry.word.fault(error.to_string()))?);
                }
                Kind::Shape { is_logarithmic, is_optional, .. } => {
                    match process.varied_name(entry, shapes)? {
                        None if is_optional => process.multiply_log_normal(name, entry.factors())?,
                        None if process.template.is_none() && process.whole.can_contribute() => {
                            self.notes.add(
                                "as in Combine, these shapes do nothing to processes without histograms",
                                name.text,
                            );
                        }
                        stem => process.vary(
                            name,
                            entry,
                            stem.as_deref().unwrap_or(entry.histograms),
                            is_logarithmic,
                            shapes,
                        )?,
                    }
                }
            }
        }
        Ok(())
    }

    /// A `gmN`'s entry takes the place of the rate.
    fn count(&mut self, name: Word<'a>, count: f64, column: usize, entry: Entry<'_>) -> Parsed<()> {
        let (process, alpha) = (&mut self.processes[column], entry.up);
        if process.count.replace(count).is_some() {
            return Err(entry.word.fault(format!("{} has a second gmN", process.label)));
        }
        let rate = std::mem::replace(&mut process.whole.rate, Rate::Known(alpha)).nominal();
        let mismatch = (count * alpha - rate).abs();
        if mismatch > alpha.max(GAMMA_MISMATCH_REFUSED * rate.max(1.0)) {
            return Err(entry.word.fault(format!(
                "gmN {} gives {count} × {alpha} events, but the rate of {} is {rate}; they must agree",
                name.text, process.label
            )));
        } else if mismatch > GAMMA_MISMATCH_NOTED * rate.max(alpha) {
            self.notes
                .add("the rate line differs from N × alpha, which is used as in Combine, for gmN", name.text);
        }
        self.counted.insert(name.text);
        process.multiply(name, Response::Proportional)
    }

    fn constrained(&mut self, &Constrained { name, constraint, range }: &Constrained<'a>) -> Parsed<()> {
        let start = constraint.nominal();
        if let Some(earlier) = self.declared.get(name.text).map(|it| self.list[it.0].constraint) {
            if (earlier.nominal(), earlier.sigmas()) != (start, constraint.sigmas()) {
                self.notes.add("as in Combine, only the first of several constraints counts for", name.text);
            }
            return Ok(());
        }
        let [below, above] = constraint.sigmas().unwrap_or_default().map(|it| SHAPE_RANGE * it);
        let (bounds, states_bounds) = (range.or(Some([start - below, start + above])), range.is_some());
        let fixed = range == Some([start; 2]);
        self.declare(
            name,
            Nuisance { bounds, states_bounds, fixed, ..Nuisance::new(name.text, constraint, start) },
        )
        .map(drop)
    }

    fn free(&mut self, free: &Free<'a>) -> Parsed<()> {
        let (name, &Definition::Number { start, range }) = (free.name, &free.definition) else {
            return Ok(());
        };
        // RooFit moves a start into its range.
        let start = range.map_or(start, |[lowest, highest]| start.clamp(lowest, highest));
        match self.declared.get(self.current(name.text)).map(|it| &self.list[it.0]) {
            Some(earlier) if earlier.constraint == Constraint::Free => {
                if earlier.start != start {
                    self.notes.add("the first of several starting values is used for rateParam", name.text);
                }
                if range.is_some() && range != earlier.bounds {
                    self.notes.add(
                        "as in Combine, only the range on the first line counts for rateParam",
                        name.text,
                    );
                }
            }
            None if name.text != SIGNAL_STRENGTH => {
                let (bounds, states_bounds, fixed) =
                    (range.or(Some(ANY_VALUE)), range.is_some(), range == Some([start; 2]));
                self.declare(
                    name,
                    Nuisance {
                        bounds,
                        states_bounds,
                        fixed,
                        ..Nuisance::new(name.text, Constraint::Free, start)
                    },
                )?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Puts each `rateParam` on its columns.
    fn multiply(&mut self, lines: &[Free<'a>]) -> Parsed<()> {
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

/// A `gmM` of relative width v is the mean of a count of 1/v² − 1, times v².
fn gamma(Systematic { name, entries, .. }: &Systematic<'_>) -> Parsed<Nuisance> {
    let width = entries.values().next().map_or(1.0, |it| it.up);
    if let Some(other) = entries.values().find(|it| it.up != width || it.up > 1.0) {
        return Err(other
            .word
            .fault(format!("the entries of gmM {} must all be one number, of at most 1", name.text)));
    }
    let unit = width * width;
    let bounds = Some([(1.0 - GAMMA_RANGE * width).max(0.01), 1.0 + GAMMA_RANGE * width]);
    let count = Constraint::Count { count: unit.recip() - 1.0 };
    Ok(Nuisance { unit, bounds, freezes_at_start: true, ..Nuisance::new(name.text, count, unit.recip()) })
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
