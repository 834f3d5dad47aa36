//! The lines of a card below `rate`.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::{Constraint, Interpolation, MAX_MAGNITUDE, MAX_PARAMETERS, Rate, Response};

use super::header::{Column, Declared, Header};
use super::line::{Line, Word};
use super::types::{SUPPORTED, is_type};
use super::wildcard::Finder;
use crate::ReadOptions;
use crate::draft::Nuisance;
use crate::error::Parsed;
use crate::import::add_factor;
use crate::limits::Terms;
use crate::wording::{listing, suggestion};

/// Combine refuses a rate that is further from N × alpha than both alpha and this share of max(rate, 1).
const GAMMA_MISMATCH_REFUSED: f64 = 0.05;
/// A relative difference between the rate and N × alpha that is more than the rounding of a typed number.
const GAMMA_MISMATCH_NOTED: f64 = 0.01;
/// Unless the card gives a range, Combine keeps an `lnN` and a `param` within these many standard deviations, and lets a
/// `rateParam` take any value.
pub(super) const PULL_RANGE: f64 = 7.0;
const PARAM_RANGE: f64 = 4.0;
const ANY_VALUE: [f64; 2] = [-MAX_MAGNITUDE, MAX_MAGNITUDE];

struct Reader<'a, 'r> {
    columns: &'r mut [Column],
    finder: Finder<'r>,
    options: &'r ReadOptions,
    warnings: &'r mut Vec<String>,
    nuisances: Vec<Nuisance>,
    /// For each name, its position in `nuisances` and its offset in the card.
    declared: HashMap<&'a str, (usize, usize)>,
    /// The lines that `kmax` counts.
    counted: usize,
    with_gamma: HashSet<usize>,
    /// Names for each warning that may concern many lines.
    notes: Vec<(&'static str, Vec<&'a str>)>,
    terms: Terms,
}

/// Puts factors on the header's columns. Returns their parameters, and the offset of each by name.
pub(super) fn read<'a>(
    lines: impl Iterator<Item = Parsed<Line<'a>>>,
    header: &mut Header<'a>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<(Vec<Nuisance>, HashMap<&'a str, usize>)> {
    let mut reader = Reader {
        finder: Finder::new(&header.channels, &header.columns),
        columns: &mut header.columns,
        options,
        warnings,
        nuisances: Vec::new(),
        declared: HashMap::new(),
        counted: 0,
        with_gamma: HashSet::new(),
        notes: Vec::new(),
        terms: Terms::default(),
    };
    // Lines that refer to a parameter may come before it.
    let mut references = Vec::new();
    for line in lines {
        let line = line?;
        reader.terms.add(1).map_err(|problem| line.first.fault(problem))?;
        match line.rest.first().map(|kind| kind.text) {
            Some("param" | "flatParam" | "group" | "edit") => references.push(line),
            Some(_) => reader.declaration(&line)?,
            None if is_rule(line.first.text) => {}
            None => reader.note("lines of a single word were skipped", line.first.text),
        }
    }
    for line in &references {
        reader.reference(line)?;
    }
    Declared::check(header.kmax, reader.counted, "nuisance lines (without rateParam and group)")?;
    for (note, names) in reader.notes {
        reader.warnings.push(format!("{note}: {}", listing(names)));
    }
    Ok((reader.nuisances, reader.declared.into_iter().map(|(name, (_, offset))| (name, offset)).collect()))
}

fn is_rule(word: &str) -> bool {
    !word.contains(char::is_alphanumeric)
}

impl<'a> Reader<'a, '_> {
    fn note(&mut self, note: &'static str, name: &'a str) {
        match self.notes.iter_mut().find(|(known, _)| *known == note) {
            Some((_, names)) if names.last() == Some(&name) => {}
            Some((_, names)) => names.push(name),
            None => self.notes.push((note, vec![name])),
        }
    }

    fn declaration(&mut self, line: &Line<'a>) -> Parsed<()> {
        let (mut name, kind, arguments) = (line.first, line.rest[0], &line.rest[1..]);
        if let Some(plain) = name.text.strip_suffix("[nofloat]") {
            name.text = plain;
            self.note("[nofloat] is not applied, so these are fitted like any other nuisance", plain);
        }
        match kind.text {
            "lnN" => self.log_normal(name, arguments),
            // Its nominal factor is 1 too, which is all that is left of it.
            "lnU" if self.options.stat_only => self.log_normal(name, arguments),
            "gmN" => self.gamma(name, arguments),
            "rateParam" => self.rate_parameter(name, arguments),
            other if is_type(other) => Err(kind.fault(format!(
                "`{other}` ({}) is not supported; lnN, gmN and a rateParam with a number are",
                name.text
            ))),
            other => Err(kind.fault(format!(
                "`{other}` is not a type of nuisance{}; below the rate line, start a comment with #",
                suggestion(other, SUPPORTED)
            ))),
        }
    }

    fn declare(&mut self, name: Word<'a>, constraint: Constraint, start: f64) -> Parsed<()> {
        if self.declared.insert(name.text, (self.nuisances.len(), name.offset)).is_some() {
            return Err(name.fault(format!("the nuisance {} is declared twice", name.text)));
        }
        let bounds = matches!(constraint, Constraint::Normal { .. }).then_some([-PULL_RANGE, PULL_RANGE]);
        self.nuisances.push(Nuisance { bounds, ..Nuisance::new(name.text, constraint, start) });
        Ok(())
    }

    fn apply(&mut self, name: Word<'a>, column: usize, response: Response) -> Parsed<()> {
        self.terms.add(1).map_err(|problem| name.fault(problem))?;
        let source = &mut self.columns[column].source;
        if source.effects.len() == MAX_PARAMETERS {
            return Err(
                name.fault(format!("too many nuisances on one column; the limit is {MAX_PARAMETERS}"))
            );
        }
        add_factor(source, name.text, response);
        Ok(())
    }

    /// The entries that are not dashes, each with its column. Free text may follow the last column.
    fn entries(&mut self, name: Word<'a>, words: &[Word<'a>]) -> Parsed<Vec<(usize, Word<'a>)>> {
        let wanted = self.columns.len();
        let Some((entries, rest)) = words.split_at_checked(wanted) else {
            let problem =
                format!("{} has {} entries, but there are {wanted} columns", name.text, words.len());
            return Err(name.fault(problem));
        };
        // A remark may begin with a whole number, as in "4 events in a sideband".
        let is_remark = |first: &Word<'_>| {
            !first.is_entry()
                || (first.text.parse::<i64>().is_ok() && rest.get(1).is_some_and(|next| !next.is_entry()))
        };
        if rest.first().is_some_and(|first| !is_remark(first)) {
            self.note("entries beyond the last column were skipped, as Combine does", name.text);
        }
        self.counted += 1;
        Ok(entries.iter().copied().enumerate().filter(|(_, entry)| !entry.is_dash()).collect())
    }

    fn log_normal(&mut self, name: Word<'a>, arguments: &[Word<'a>]) -> Parsed<()> {
        self.declare(name, Constraint::Normal { measured: 0.0 }, 0.0)?;
        let what = format!("the factor of {}", name.text);
        for (column, entry) in self.entries(name, arguments)? {
            let (down, up) = match entry.text.split_once('/') {
                Some((down, up)) => {
                    (Word { text: down, ..entry }.amount(&what)?, Word { text: up, ..entry }.amount(&what)?)
                }
                None => match entry.amount(&what)? {
                    // Older cards write 0 for no effect.
                    0.0 => continue,
                    kappa => (1.0 / kappa, kappa),
                },
            };
            if down == 0.0 || up == 0.0 {
                return Err(entry.fault(format!("{what} is {}; both sides must be positive", entry.text)));
            }
            if (down, up) != (1.0, 1.0) {
                self.apply(
                    name,
                    column,
                    Response::LogNormal { down, up, interpolation: Interpolation::Combine },
                )?;
            }
        }
        Ok(())
    }

    fn gamma(&mut self, name: Word<'a>, arguments: &[Word<'a>]) -> Parsed<()> {
        let (count, entries) = (arguments.split_first()).ok_or_else(|| {
            name.fault("gmN needs the auxiliary count N, and then an entry for each column")
        })?;
        let count = count.amount(&format!("the count N of {}", name.text))?;
        self.declare(name, Constraint::Count { count }, count)?;
        let what = format!("the gmN factor of {}", name.text);
        for (column, entry) in self.entries(name, entries)? {
            let alpha = entry.amount(&what)?;
            if alpha == 0.0 {
                continue;
            }
            let source = &mut self.columns[column].source;
            if !self.with_gamma.insert(column) {
                return Err(entry.fault(format!("{} has a second gmN in one bin", source.label())));
            }
            let rate = source.rate.nominal();
            let mismatch = (count * alpha - rate).abs();
            if mismatch > alpha.max(GAMMA_MISMATCH_REFUSED * rate.max(1.0)) {
                return Err(entry.fault(format!(
                    "gmN {} gives {count} × {alpha} events, but the rate of {} is {rate}; they must agree",
                    name.text,
                    source.label()
                )));
            }
            source.rate = Rate::Known(alpha);
            if mismatch > GAMMA_MISMATCH_NOTED * rate.max(alpha) {
                self.note(
                    "the rate line differs from N × alpha, which is used as in Combine, for gmN",
                    name.text,
                );
            }
            self.apply(name, column, Response::Proportional)?;
        }
        Ok(())
    }

    fn rate_parameter(&mut self, name: Word<'a>, arguments: &[Word<'a>]) -> Parsed<()> {
        let [bin, process, start, range @ ..] = arguments else {
            return Err(name.fault("rateParam needs a bin, a process and a starting value"));
        };
        if start.text.parse::<f64>().is_err() {
            return Err(start.fault(format!(
                "a rateParam formula or workspace reference ({} = {}) is not supported; only a number is",
                name.text, start.text
            )));
        }
        let value = start.amount(&format!("the starting value of rateParam {}", name.text))?;
        let range = bounds(range)?;
        match self.declared.get(name.text).map(|&(position, _)| &self.nuisances[position]) {
            Some(earlier) if earlier.constraint == Constraint::Free => {
                let is_another_range = range.is_some() && range != earlier.bounds;
                if earlier.start != value {
                    self.note("the first of several starting values is used for rateParam", name.text);
                }
                if is_another_range {
                    self.note(
                        "as in Combine, only the range on the first line counts for rateParam",
                        name.text,
                    );
                }
            }
            _ => {
                self.declare(name, Constraint::Free, value)?;
                let nuisance = self.nuisance(name, "rateParam")?;
                (nuisance.fixed, nuisance.bounds) = (range == Some([value; 2]), range.or(Some(ANY_VALUE)));
                nuisance.states_bounds = range.is_some();
            }
        }
        for column in self.finder.columns(self.columns, *bin, *process)? {
            let source = &self.columns[column].source;
            if source.effects.iter().any(|effect| effect.parameter == name.text) {
                return Err(name.fault(format!(
                    "rateParam {} is applied twice to {}",
                    name.text,
                    source.label()
                )));
            }
            self.apply(name, column, Response::Proportional)?;
        }
        Ok(())
    }

    fn nuisance(&mut self, name: Word<'a>, user: &str) -> Parsed<&mut Nuisance> {
        match self.declared.get(name.text) {
            Some(&(position, _)) => Ok(&mut self.nuisances[position]),
            None => Err(name.fault(format!("{user} names `{}`, which the card does not declare", name.text))),
        }
    }

    fn reference(&mut self, line: &Line<'a>) -> Parsed<()> {
        let (name, kind, arguments) = (line.first, line.rest[0], &line.rest[1..]);
        match (kind.text, arguments) {
            ("param", _) => self.gaussian(name, arguments),
            ("flatParam", _) => match self.nuisance(name, "flatParam")?.constraint {
                Constraint::Free => Ok(()),
                _ => Err(kind.fault("`flatParam` is supported only for a free rateParam")),
            },
            // Groups serve Combine's command line, and do not change the model.
            ("group", [sign, members @ ..]) if matches!(sign.text, "=" | "+=") => {
                members.iter().try_for_each(|&member| self.nuisance(member, "the group").map(drop))
            }
            ("group", _) => Err(kind.fault("write a group as NAME group = NUISANCE...")),
            (_, [action, frozen, flags @ ..]) if action.text == "freeze" => {
                let optional = flags.iter().any(|flag| flag.text == "ifexists");
                if frozen.text.contains(|character| "*+?.|[(\\^$".contains(character))
                    && !self.declared.contains_key(frozen.text)
                {
                    return Err(
                        frozen.fault("`nuisance edit freeze` with a pattern is not supported; give names")
                    );
                } else if !optional || self.declared.contains_key(frozen.text) {
                    self.nuisance(*frozen, "nuisance edit freeze")?.fixed = true;
                }
                Ok(())
            }
            _ => Err(kind.fault(format!(
                "`nuisance edit {}` is not supported; only `nuisance edit freeze NAME` is",
                arguments.first().map_or("", |action| action.text)
            ))),
        }
    }

    /// `param` constrains the `rateParam` of the same name.
    fn gaussian(&mut self, name: Word<'a>, arguments: &[Word<'a>]) -> Parsed<()> {
        let position = self.declared.get(name.text).map(|&(position, _)| position);
        let position = position.filter(|&position| self.nuisances[position].constraint == Constraint::Free);
        let (Some(position), [mean, sigma, range @ ..]) = (position, arguments) else {
            return Err(name.fault(format!(
                "`param` ({}) is supported only as the mean and sigma of a rateParam of the same name",
                name.text
            )));
        };
        if sigma.text.contains('/') {
            return Err(sigma.fault(format!("an asymmetric `param` ({}) is not supported", name.text)));
        }
        let measured = mean.amount("the mean of a param")?;
        let (nuisance, sigma) = (&mut self.nuisances[position], sigma.amount("the sigma of a param")?);
        (nuisance.constraint, nuisance.start) = (Constraint::Gaussian { measured, sigma }, measured);
        nuisance.states_bounds = !range.is_empty();
        nuisance.bounds =
            bounds(range)?.or(Some([-PARAM_RANGE, PARAM_RANGE].map(|it| measured + it * sigma)));
        self.counted += 1;
        Ok(())
    }
}

/// The optional `[low,high]` that ends a line.
fn bounds(words: &[Word<'_>]) -> Parsed<Option<[f64; 2]>> {
    let Some(first) = words.first() else {
        return Ok(None);
    };
    let text: String = words.iter().map(|word| word.text).collect();
    let ends = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')?.split_once(','));
    match ends.map(|(low, high)| (low.parse(), high.parse())) {
        Some((Ok(low), Ok(high))) if low <= high => {
            Ok(Some([low, high].map(|it: f64| it.clamp(ANY_VALUE[0], ANY_VALUE[1]))))
        }
        _ => {
            Err(first
                .fault(format!("`{text}` is not a range [low,high]; a rateParam formula is not supported")))
        }
    }
}
