//! The top of a card, down to its `rate` line: the bins, what was seen, and the columns.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::Role;

use super::line::{Line, Word};
use super::types::is_type;
use crate::text::error::{Fault, Parsed};
use crate::text::wording::{nearest, suggestion};

const KEYWORDS: [&str; 7] = ["imax", "jmax", "kmax", "bin", "observation", "process", "rate"];

/// A rate or an observation of this value is the integral of its histogram.
pub(super) const FROM_HISTOGRAM: f64 = -1.0;

/// One of the card's bins: a count, or a whole histogram.
pub(super) struct Region<'a> {
    pub(super) name: Word<'a>,
    pub(super) observed: Option<(f64, Word<'a>)>,
}

/// One process in one region.
pub(super) struct Column<'a> {
    pub(super) region: usize,
    pub(super) process: &'a str,
    pub(super) role: Role,
    pub(super) rate: f64,
    /// Where its rate stands.
    pub(super) place: Word<'a>,
}

pub(super) struct Header<'a> {
    pub(super) regions: Vec<Region<'a>>,
    pub(super) columns: Vec<Column<'a>>,
    pub(super) kmax: Option<Declared<'a>>,
    pub(super) shapes: Vec<Line<'a>>,
}

impl Header<'_> {
    /// What messages call a column.
    pub(super) fn label(&self, column: usize) -> String {
        let Column { process, region, .. } = self.columns[column];
        format!("{process} in bin {}", self.regions[region].name.text)
    }
}

/// A number that the card announces.
#[derive(Clone, Copy)]
pub(super) struct Declared<'a> {
    keyword: Word<'a>,
    number: usize,
}

impl Declared<'_> {
    pub(super) fn check(declared: Option<Self>, found: usize, what: &str) -> Parsed<()> {
        match declared {
            Some(Self { keyword, number }) if number != found => Err(keyword.fault(format!(
                "{} is {number}, but the number of {what} in the card is {found}; correct it, or write *",
                keyword.text
            ))),
            _ => Ok(()),
        }
    }
}

/// The header's lines, as found.
#[derive(Default)]
struct Found<'a> {
    imax: Option<Declared<'a>>,
    jmax: Option<Declared<'a>>,
    kmax: Option<Declared<'a>>,
    /// The `bin` line before the observation, which older cards lack.
    observed_bins: Option<Line<'a>>,
    observation: Option<Line<'a>>,
    column_bins: Option<Line<'a>>,
    /// The `bin` lines that a later one replaced, and that no observation had taken.
    spare_bins: Vec<Line<'a>>,
    processes: Vec<Line<'a>>,
    shapes: Vec<Line<'a>>,
}

/// Takes lines up to and including `rate`.
pub(super) fn read<'a>(lines: &mut impl Iterator<Item = Parsed<Line<'a>>>) -> Parsed<Header<'a>> {
    let mut found = Found::default();
    for line in lines {
        let line = line?;
        match line.first.text {
            "imax" => found.imax = declared(&line)?,
            "jmax" => found.jmax = declared(&line)?,
            "kmax" => found.kmax = declared(&line)?,
            "bin" => found.spare_bins.extend(found.column_bins.replace(line)),
            "observation" | "Observation" if found.observation.is_none() => {
                found.observed_bins = found.column_bins.take_if(|_| found.processes.is_empty());
                found.observation = Some(line);
            }
            "process" if found.processes.len() < 2 => found.processes.push(line),
            "observation" | "Observation" | "process" => {
                return Err(line.first.fault(format!("one {} line too many", line.first.text)));
            }
            "rate" => return found.assemble(&line),
            "shapes" => found.shapes.push(line),
            _ => check_free_text(&line)?,
        }
    }
    Err(Fault::whole_file("the datacard has no rate line"))
}

fn declared<'a>(line: &Line<'a>) -> Parsed<Option<Declared<'a>>> {
    let keyword = line.first;
    match line.rest.first().map(|word| (word.text, word.text.parse())) {
        Some(("*", _)) => Ok(None),
        Some((_, Ok(number))) => Ok(Some(Declared { keyword, number })),
        _ => Err(keyword.fault(format!("{} must be followed by a whole number or *", keyword.text))),
    }
}

/// Combine skips any other line here. We do too, unless it was evidently meant to be read.
fn check_free_text(line: &Line<'_>) -> Parsed<()> {
    let first = line.first.text;
    if let [kind, arguments @ ..] = line.rest.as_slice()
        && is_type(kind.text)
        && arguments.iter().any(|word| word.is_entry())
    {
        let problem = format!("the {} line {first} is above the rate line; move it below", kind.text);
        return Err(line.first.fault(problem));
    }
    match nearest(first, KEYWORDS) {
        // These only announce what the card holds, so no number depends on them.
        Some("imax" | "jmax" | "kmax") => Ok(()),
        // A `date` line is common, and one letter from `rate`.
        Some(keyword)
            if first != "date" && !line.rest.is_empty() && line.rest.iter().all(|word| word.is_entry()) =>
        {
            Err(line.first.fault(format!("`{first}` is not a keyword (did you mean `{keyword}`?)")))
        }
        _ => Ok(()),
    }
}

fn check_length(line: &Line<'_>, wanted: usize, of: &str) -> Parsed<()> {
    let (keyword, length) = (line.first.text, line.rest.len());
    if length != wanted {
        let place = line.rest.get(wanted).unwrap_or(&line.first);
        return Err(
            place.fault(format!("the {keyword} line has {length} entries, but there are {wanted} {of}"))
        );
    }
    Ok(())
}

impl<'a> Found<'a> {
    fn assemble(self, rates: &Line<'a>) -> Parsed<Header<'a>> {
        let is_numeric = |line: &Line<'_>| line.rest.iter().all(|word| word.text.parse::<i64>().is_ok());
        let (names, numbers) = match self.processes.as_slice() {
            [first, second] if is_numeric(first) && !is_numeric(second) => (second, first),
            [first, second] => (first, second),
            [only] if is_numeric(only) => (only, only),
            _ => {
                let problem = "two process lines, of names and of numbers, must come before the rate line";
                return Err(rates.first.fault(problem));
            }
        };
        let bins = (self.column_bins.as_ref()).ok_or_else(|| {
            names.first.fault("a bin line, with the bin of each column, must come before this")
        })?;
        for line in [names, numbers, rates] {
            check_length(line, bins.rest.len(), "columns in the bin line")?;
        }
        let (regions, positions) = self.regions(bins)?;

        let (mut columns, mut roles, mut seen) = (Vec::new(), HashMap::new(), HashSet::new());
        for (index, bin) in bins.rest.iter().enumerate() {
            let (name, number, rate) = (names.rest[index], numbers.rest[index], rates.rest[index]);
            let role = match number.text.parse::<i64>() {
                Ok(..=0) => Role::Signal,
                Ok(_) => Role::Background,
                Err(_) => {
                    return Err(number.fault(format!("the process number `{}` is not whole", number.text)));
                }
            };
            if *roles.entry(name.text).or_insert(role) != role {
                let problem = format!("{} is signal in one column and background in another", name.text);
                return Err(number.fault(problem));
            }
            if !seen.insert((bin.text, name.text)) {
                return Err(
                    name.fault(format!("the process {} appears twice in bin {}", name.text, bin.text))
                );
            }
            let value = rate.number(&format!("the rate of {} in bin {}", name.text, bin.text))?;
            columns.push(Column {
                region: positions[bin.text],
                process: name.text,
                role,
                rate: value,
                place: rate,
            });
        }
        Declared::check(self.imax, regions.len(), "bins")?;
        Declared::check(self.jmax, roles.len().saturating_sub(1), "processes minus 1")?;
        Ok(Header { regions, columns, kmax: self.kmax, shapes: self.shapes })
    }

    /// The bins in the order of the observation, and the position of each name.
    fn regions(&self, column_bins: &Line<'a>) -> Parsed<(Vec<Region<'a>>, HashMap<&'a str, usize>)> {
        let (mut regions, mut positions) = (Vec::new(), HashMap::new());
        let used: HashSet<_> = column_bins.rest.iter().map(|bin| bin.text).collect();
        let listed = &self.observed_bins.as_ref().unwrap_or(column_bins).rest;
        for bin in listed {
            if !positions.contains_key(bin.text) {
                positions.insert(bin.text, regions.len());
                regions.push(Region { name: *bin, observed: None });
            } else if self.observed_bins.is_some() {
                return Err(bin.fault(format!("the bin {} is listed twice", bin.text)));
            }
        }
        if let Some(bin) = column_bins.rest.iter().find(|bin| !positions.contains_key(bin.text)) {
            let hint = suggestion(bin.text, listed.iter().map(|bin| bin.text));
            return Err(bin.fault(format!("the bin `{}` has no observation{hint}", bin.text)));
        }
        if let Some(bin) = listed.iter().find(|bin| !used.contains(bin.text)) {
            return Err(bin.fault(format!("the bin {} has no process", bin.text)));
        }
        if let Some(observation) = &self.observation {
            check_length(observation, regions.len(), "bins")?;
            self.check_spare_bins(&positions)?;
            for (region, &count) in regions.iter_mut().zip(&observation.rest) {
                let value = if count.text.parse() == Ok(FROM_HISTOGRAM) {
                    FROM_HISTOGRAM
                } else {
                    count.amount("the observation")?
                };
                region.observed = Some((value, count));
            }
        }
        Ok((regions, positions))
    }

    /// Counts with no `bin` line above them go by the order of the columns. A line elsewhere that lists the bins
    /// in another order was probably meant for them.
    fn check_spare_bins(&self, positions: &HashMap<&str, usize>) -> Parsed<()> {
        let is_reordered = |line: &&Line<'_>| {
            line.rest
                .iter()
                .enumerate()
                .any(|(index, bin)| positions.get(bin.text).is_some_and(|&at| at != index))
        };
        let lists = self.spare_bins.iter().filter(|line| line.rest.len() == positions.len());
        match lists.filter(|_| self.observed_bins.is_none()).find(is_reordered) {
            Some(line) => Err(line.first.fault(
                "this bin line and the columns give the bins in different orders, so the observed counts are \
                 ambiguous; put the observation line directly below this one",
            )),
            None => Ok(()),
        }
    }
}
