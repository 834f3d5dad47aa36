//! The lines of a card below `rate`, as they are written.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::MAX_MAGNITUDE;

use super::header::{Declared, Header};
use super::line::{Line, Word};
use super::patterns::Finder;
use super::systematic::{Entry, Kind, Systematic};
use super::types::{SUPPORTED, is_type};
use crate::text::error::Parsed;
use crate::text::limits::Terms;
use crate::text::wording::{Notes, suggestion};

/// A `param` line.
pub(super) struct Constrained<'a> {
    pub(super) name: Word<'a>,
    pub(super) constraint: Constraint,
    pub(super) range: Option<[f64; 2]>,
    /// How many lines of systematics stand above it.
    pub(super) systematics_above: usize,
}

pub(super) enum Definition<'a> {
    Number { start: f64, range: Option<[f64; 2]> },
    Formula { expression: Word<'a>, arguments: Vec<&'a str> },
}

/// A `rateParam` or an `extArg` line.
pub(super) struct Free<'a> {
    pub(super) name: Word<'a>,
    pub(super) definition: Definition<'a>,
    /// What it multiplies. `None` for an `extArg`.
    pub(super) columns: Option<Vec<usize>>,
}

impl<'a> Free<'a> {
    /// The names that its formula uses.
    pub(super) fn arguments(&self) -> &[&'a str] {
        match &self.definition {
            Definition::Formula { arguments, .. } => arguments,
            Definition::Number { .. } => &[],
        }
    }
}

/// An `autoMCStats` line.
#[derive(Clone, Copy)]
pub(super) struct Statistics {
    /// The most simulated events that are taken process by process. Below zero, nothing gets an error.
    pub(super) threshold: f64,
    pub(super) includes_signal: bool,
    /// The second mode: varied templates keep their own integrals.
    pub(super) is_raw: bool,
}

#[derive(Default)]
pub(super) struct Body<'a> {
    pub(super) systematics: Vec<Systematic<'a>>,
    pub(super) constrained: Vec<Constrained<'a>>,
    pub(super) free: Vec<Free<'a>>,
    /// The place of each `extArg` in `free`.
    external: HashMap<&'a str, usize>,
    pub(super) flat: Vec<&'a str>,
    pub(super) frozen: HashSet<&'a str>,
    /// For each region.
    pub(super) statistics: Vec<Option<Statistics>>,
    /// Each group's name beside each of its members.
    pub(super) groups: Vec<(&'a str, Word<'a>)>,
    pub(super) is_edited: bool,
    /// The old and the new name of each renamed `param`. Other lines may use either.
    pub(super) renamed: Vec<(&'a str, &'a str)>,
    pub(super) notes: Notes,
    pub(super) terms: Terms,
}

impl<'a> Body<'a> {
    pub(super) fn new(header: &Header<'a>) -> Self {
        Self { statistics: vec![None; header.regions.len()], ..Self::default() }
    }

    /// Takes any line but an edit.
    pub(super) fn add(
        &mut self,
        line: &Line<'a>,
        header: &Header<'a>,
        finder: &mut Finder<'_>,
    ) -> Parsed<()> {
        let mut name = line.first;
        self.count(name, 1)?;
        let Some((kind, mut arguments)) = line.rest.split_first() else {
            if name.text.contains(char::is_alphanumeric) {
                self.notes.add("lines of a single word were skipped", name.text);
            }
            return Ok(());
        };
        if let Some(plain) = name.text.strip_suffix("[nofloat]") {
            name.text = plain;
            self.notes.add("[nofloat] is not applied, so these are fitted like any other nuisance", plain);
        }
        match (kind.text, arguments) {
            ("param", _) => self.constrained.push(constrained(name, arguments, self.systematics.len())?),
            ("rateParam", [bin, process, value, rest @ ..]) => {
                let (definition, columns) =
                    (definition(name, *value, rest)?, finder.columns(*bin, *process)?);
                self.count(name, columns.len())?;
                self.free.push(Free { name, definition, columns: Some(columns) });
            }
            ("rateParam", _) => {
                return Err(name.fault("rateParam needs a bin, a process and a starting value"));
            }
            ("extArg", [value, rest @ ..]) => {
                let line = Free { name, definition: definition(name, *value, rest)?, columns: None };
                let place = *self.external.entry(name.text).or_insert(self.free.len());
                if let Some(earlier) = self.free.get_mut(place) {
                    *earlier = line;
                    self.notes.add("as in Combine, the last of several lines counts for extArg", name.text);
                } else {
                    self.free.push(line);
                }
            }
            ("extArg", []) => return Err(name.fault("extArg needs a value")),
            ("flatParam", _) => self.flat.push(name.text),
            ("autoMCStats", _) => {
                let (statistics, regions) = (statistics(*kind, arguments)?, finder.regions(name)?);
                if regions.is_empty() {
                    self.notes.add(
                        "autoMCStats patterns that match no bin were skipped, as Combine does",
                        name.text,
                    );
                }
                regions.into_iter().for_each(|region| self.statistics[region] = Some(statistics));
            }
            ("group", [sign, members @ ..]) if matches!(sign.text, "=" | "+=") => {
                self.count(name, members.len())?;
                self.groups.extend(members.iter().map(|&member| (name.text, member)));
            }
            ("group", _) => return Err(kind.fault("write a group as NAME group = NUISANCE...")),
            (other, _) => match Kind::read(name, other, &mut arguments)? {
                Some(kind) => self.add_systematic(name, kind, arguments, header.columns.len())?,
                None if is_type(other) => {
                    return Err(kind.fault(format!("`{other}` ({}) is not supported", name.text)));
                }
                None => {
                    return Err(kind.fault(format!(
                        "`{other}` is not a type of nuisance{}; below the rate line, start a comment with #",
                        suggestion(other, SUPPORTED)
                    )));
                }
            },
        }
        Ok(())
    }

    pub(super) fn count(&mut self, place: Word<'_>, terms: usize) -> Parsed<()> {
        self.terms.add(terms).map_err(|problem| place.fault(problem))
    }

    /// Free text may follow the last column.
    fn add_systematic(
        &mut self,
        name: Word<'a>,
        kind: Kind,
        words: &[Word<'a>],
        columns: usize,
    ) -> Parsed<()> {
        let Some((words, rest)) = words.split_at_checked(columns) else {
            return Err(name.fault(format!(
                "{} has {} entries, but there are {columns} columns",
                name.text,
                words.len()
            )));
        };
        // A remark may begin with a whole number, as in "4 events in a sideband".
        let is_remark = |first: &Word<'_>| {
            !first.is_entry()
                || (first.text.parse::<i64>().is_ok() && rest.get(1).is_some_and(|next| !next.is_entry()))
        };
        if rest.first().is_some_and(|first| !is_remark(first)) {
            self.notes.add("entries beyond the last column were skipped, as Combine does", name.text);
        }
        let mut systematic = Systematic { name, kind, entries: Default::default() };
        for (column, &word) in words.iter().enumerate() {
            systematic.entries.extend(Entry::read(word, name.text, kind)?.map(|entry| (column, entry)));
        }
        self.count(name, systematic.entries.len())?;
        self.systematics.push(systematic);
        Ok(())
    }

    /// As in Combine, an edit switches this check off.
    pub(super) fn check_kmax(&self, header: &Header<'_>) -> Parsed<()> {
        let found = self.systematics.len() + self.constrained.len();
        Declared::check(
            header.kmax.filter(|_| !self.is_edited),
            found,
            "nuisance lines (without rateParam and group)",
        )
    }
}

fn constrained<'a>(
    name: Word<'a>,
    arguments: &[Word<'a>],
    systematics_above: usize,
) -> Parsed<Constrained<'a>> {
    let [mean, sigma, rest @ ..] = arguments else {
        return Err(name.fault(format!("param {} needs a mean and a sigma", name.text)));
    };
    let (measured, what) = (mean.number("the mean of a param")?, "the sigma of a param");
    let constraint = match sigma.sides() {
        None => Constraint::Gaussian { measured, sigma: sigma.amount(what)? },
        Some([below, above]) if below.text.starts_with('-') && above.text.starts_with('+') => {
            Constraint::TwoSided { measured, below: -below.number(what)?, above: above.number(what)? }
        }
        Some(_) => {
            return Err(sigma.fault("write the two sigmas of a param with their signs, as in -0.1/+0.2"));
        }
    };
    Ok(Constrained { name, constraint, range: range(rest)?, systematics_above })
}

fn definition<'a>(name: Word<'a>, value: Word<'a>, rest: &[Word<'a>]) -> Parsed<Definition<'a>> {
    if value.text.contains(".root:") {
        return Err(value.fault(format!(
            "{} comes from a RooWorkspace, which needs RooFit; write its value, or its formula, in the card",
            name.text
        )));
    }
    match rest {
        [arguments] if !arguments.text.starts_with('[') && value.text.parse::<f64>().is_err() => {
            Ok(Definition::Formula { expression: value, arguments: arguments.text.split(',').collect() })
        }
        _ if value.text.contains('@') => {
            Err(value.fault("write a formula without spaces, and then its arguments as a,b,c"))
        }
        _ => {
            let start = value.number(&format!("the starting value of {}", name.text))?;
            let is_constant = matches!(rest, [word] if word.text == "[const]");
            Ok(Definition::Number { start, range: if is_constant { Some([start; 2]) } else { range(rest)? } })
        }
    }
}

/// The optional `[low,high]` that ends a line.
fn range(words: &[Word<'_>]) -> Parsed<Option<[f64; 2]>> {
    let Some(first) = words.first() else { return Ok(None) };
    let text: String = words.iter().map(|word| word.text).collect();
    let ends = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')?.split_once(','));
    match ends.map(|(low, high)| (low.parse(), high.parse())) {
        Some((Ok(low), Ok(high))) if low <= high => {
            Ok(Some([low, high].map(|it: f64| it.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE))))
        }
        _ => Err(first.fault(format!("`{text}` is not a range [low,high]"))),
    }
}

fn statistics(kind: Word<'_>, arguments: &[Word<'_>]) -> Parsed<Statistics> {
    let option = |index: usize, default: &'static str| arguments.get(index).map_or(default, |it| it.text);
    match (arguments, option(1, "0"), option(2, "1")) {
        ([threshold, ..], signal @ ("0" | "1"), mode @ ("1" | "2")) if arguments.len() <= 3 => {
            Ok(Statistics {
                threshold: threshold.number("the threshold of autoMCStats")?,
                includes_signal: signal == "1",
                is_raw: mode == "2",
            })
        }
        _ => Err(kind.fault(
            "autoMCStats takes a threshold, and then may have include-signal (0 or 1) and hist-mode (1 or 2)",
        )),
    }
}
