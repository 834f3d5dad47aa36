//! The parameters that a card's lines declare, and what they do to its processes.
//!
//! As in Combine, a name is created once: by the first systematic or `param`, else as the mass, else by an `extArg`, else by a
//! `rateParam`.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{Constraint, Formula, Rate, Response};

use super::body::{Body, Constrained, Definition, Free};
use super::line::Word;
use super::process::Process;
use super::shapes::Shapes;
use super::systematic::{Entry, Kind, Systematic, with_combines_prefix};
use crate::model::draft::{ANY_VALUE, Nuisance};
use crate::model::options::ReadOptions;
use crate::text::error::Parsed;
use crate::text::wording::Notes;

/// Combine's name for the signal strength.
pub(super) const SIGNAL_STRENGTH: &str = "r";
/// Its name for the mass.
pub(super) const MASS: &str = "MH";
const STARTS_WITH_A_DIGIT: &str = "Combine puts `theta` before a name that starts with a digit, so it may match other \
                                   histograms, edits or formulas than here, for";
/// Combine refuses a rate that is further from N × alpha than both alpha and this share of max(rate, 1).
const GAMMA_MISMATCH_REFUSED: f64 = 0.05;
/// A relative difference between the rate and N × alpha that is more than the rounding of a typed number.
const GAMMA_MISMATCH_NOTED: f64 = 0.01;
/// Unless the card gives a range, Combine keeps an `lnN`, a `shape` or a `param`, and a `gmM` within these many standard
/// deviations.
pub(super) const PULL_RANGE: f64 = 7.0;
const SHAPE_RANGE: f64 = 4.0;
const GAMMA_RANGE: f64 = 5.0;
const PULL: Constraint = Constraint::Normal { measured: 0.0 };

pub(super) struct Nuisances<'a, 'r> {
    pub(super) processes: &'r mut [Process<'a>],
    pub(super) notes: &'r mut Notes,
    pub(super) list: Vec<Nuisance>,
    /// For each name, its position in the list and where it is declared.
    pub(super) declared: HashMap<&'a str, (usize, Word<'a>)>,
    /// The new name of each renamed `param`.
    renamed: HashMap<&'a str, &'a str>,
    /// The names of `gmN` lines.
    counted: HashSet<&'a str>,
    /// Whether `MH` is the mass that was given.
    has_mass: bool,
    /// Whether the events need not be linear in the signal strength.
    pub(super) for_fit: bool,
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
        options: &ReadOptions,
    ) -> Parsed<Self> {
        let (list, declared, counted, has_mass) = Default::default();
        let mut this = Self {
            processes,
            notes,
            list,
            declared,
            counted,
            has_mass,
            for_fit: options.for_fit,
            renamed: body.renamed.iter().copied().collect(),
        };
        this.constraints(body, shapes)?;
        this.mass(&body.free, options.mass)?;
        let (external, rates): (Vec<_>, Vec<_>) = body.free.iter().partition(|it| it.columns.is_none());
        external.into_iter().chain(rates).try_for_each(|it| this.free(it))?;
        this.multiply(&body.free)?;
        this.note_leading_digits(body);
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

    pub(super) fn current<'n>(&self, name: &'n str) -> &'n str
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

    /// Takes the systematics and the `param` lines. Of those that have one name, the first gives the constraint.
    fn constraints(&mut self, body: &Body<'a>, shapes: &mut Shapes<'a>) -> Parsed<()> {
        let of_params = HashSet::<&str>::from_iter(body.constrained.iter().map(|it| it.name.text));
        let mut first_lines = HashMap::new();
        for (line, systematic) in body.systematics.iter().enumerate() {
            // Combine forgets a line without any effect, which leaves the name to its `param`.
            if systematic.acts() || !of_params.contains(systematic.name.text) {
                first_lines.entry(systematic.name.text).or_insert((line, systematic.kind));
                self.systematic(systematic, shapes)?;
            }
        }
        for param in &body.constrained {
            match first_lines.remove(param.name.text) {
                Some((line, kind)) if line >= param.systematics_above => self.constrain_pull(param, kind)?,
                _ => self.constrained(param)?,
            }
        }
        Ok(())
    }

    /// Gives an `lnN` or a `shape` the constraint of the `param` above it. A Gaussian one becomes a pull in units of its width.
    fn constrain_pull(&mut self, param: &Constrained<'a>, kind: Kind) -> Parsed<()> {
        let name = param.name;
        if !matches!(kind, Kind::LogNormal { is_uniform: false } | Kind::Shape { is_uniform: false, .. }) {
            return Err(name.fault(format!(
                "the nuisance {} is declared twice; a param can set the width only of an lnN or a shape",
                name.text
            )));
        }
        let (constraint, width) = match param.constraint {
            Constraint::Gaussian { measured, sigma } if sigma > 0.0 => {
                (Constraint::Normal { measured: measured / sigma }, Some(sigma))
            }
            other => (other, None),
        };
        if width != Some(1.0) {
            self.processes.iter_mut().try_for_each(|it| it.stretch_pull(name, width))?;
        }
        let (of_param, unit) = (nuisance_of(param), width.unwrap_or(1.0));
        // The later line moves Combine's start to zero, unless the range is one point.
        let start = if of_param.fixed { constraint.nominal() } else { 0.0 };
        self.list[self.declared[name.text].0] = Nuisance { constraint, unit, start, ..of_param };
        Ok(())
    }

    /// `MH` is the mass, whatever an `extArg` or a `rateParam` of that name says.
    fn mass(&mut self, lines: &[Free<'a>], mass: Option<f64>) -> Parsed<()> {
        let own = lines.iter().find(|it| it.name.text == MASS);
        let line = own.or_else(|| lines.iter().find(|it| it.arguments().contains(&MASS)));
        let Some(line) = line.filter(|_| !self.declared.contains_key(MASS)) else { return Ok(()) };
        let Some(mass) = mass else {
            if own.is_some() {
                self.notes.add(
                    "without --mass this is what its own line says, but Combine holds it at the mass, by default 120",
                    MASS,
                );
            }
            return Ok(());
        };
        if own.is_some() {
            self.notes.add("as in Combine, --mass takes the place of the card's own line for", MASS);
        }
        let constant = Nuisance { fixed: true, ..Nuisance::new(MASS, Constraint::Free, mass) };
        self.declare(Word { text: MASS, ..line.name }, constant)?;
        self.has_mass = true;
        Ok(())
    }

    /// Combine's prefix matters only where another line refers to the name.
    fn note_leading_digits(&mut self, body: &Body<'a>) {
        let arguments = HashSet::<&str>::from_iter(body.free.iter().flat_map(Free::arguments).copied());
        for name in self.list.iter().map(|it| &*it.name) {
            if let Some(prefixed) = with_combines_prefix(name)
                && (body.is_edited || arguments.contains(name) || self.declared.contains_key(&*prefixed))
            {
                self.notes.add(STARTS_WITH_A_DIGIT, name);
            }
        }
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
                    let stem = process.varied_name(entry, shapes)?;
                    if stem.as_deref().and_then(with_combines_prefix).is_some() {
                        self.notes.add(STARTS_WITH_A_DIGIT, entry.histograms);
                    }
                    match stem {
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

    fn constrained(&mut self, param: &Constrained<'a>) -> Parsed<()> {
        let Constrained { name, constraint, .. } = *param;
        let Some(earlier) = self.declared.get(name.text).map(|it| &self.list[it.0]) else {
            return self.declare(name, nuisance_of(param)).map(drop);
        };
        let sigmas = earlier.constraint.sigmas().map(|both| both.map(|it| it * earlier.unit));
        if (earlier.constraint.nominal() * earlier.unit, sigmas)
            != (constraint.nominal(), constraint.sigmas())
        {
            self.notes.add("as in Combine, only the first of several constraints counts for", name.text);
        }
        Ok(())
    }

    fn free(&mut self, free: &Free<'a>) -> Parsed<()> {
        let (name, &Definition::Number { start, range }) = (free.name, &free.definition) else {
            return Ok(());
        };
        match self.declared.get(self.current(name.text)).map(|it| &self.list[it.0]) {
            _ if name.text == MASS && self.has_mass => {}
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
                if let Some([lowest, highest]) = range.filter(|it| start < it[0] || start > it[1]) {
                    return Err(name.fault(format!(
                        "{} starts at {start}, outside its range [{lowest},{highest}], which Combine refuses too",
                        name.text
                    )));
                }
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
}

fn nuisance_of(&Constrained { name, constraint, range, .. }: &Constrained<'_>) -> Nuisance {
    let start = constraint.nominal();
    let [below, above] = constraint.sigmas().unwrap_or_default().map(|it| SHAPE_RANGE * it);
    let (bounds, states_bounds) = (range.or(Some([start - below, start + above])), range.is_some());
    let fixed = range == Some([start; 2]);
    Nuisance { bounds, states_bounds, fixed, ..Nuisance::new(name.text, constraint, start) }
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
