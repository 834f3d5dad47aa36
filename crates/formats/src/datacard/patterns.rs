//! The columns and names that a line picks: outright, by a shell's pattern, or by a regular expression.

use std::collections::{HashMap, HashSet};

use regex_lite::RegexBuilder;

use super::header::Header;
use super::line::Word;
use crate::text::error::Parsed;
use crate::text::wording::{Notes, suggestion};

/// Each pattern is compared with every name. This many comparisons take a few seconds.
const MAX_COMPARISONS: usize = 200_000_000;
/// Matching costs the product of the lengths of a pattern and a name.
const LONGEST_PATTERN: usize = 200;
/// A regular expression counts as this many comparisons.
const REGEX_COST: usize = 20;

pub(super) struct Finder<'h> {
    header: &'h Header<'h>,
    /// The column of each region and process.
    by_name: HashMap<(&'h str, &'h str), usize>,
    regions: HashSet<&'h str>,
    processes: HashSet<&'h str>,
    comparisons: usize,
    notes: Notes,
}

impl<'h> Finder<'h> {
    pub(super) fn new(header: &'h Header<'h>) -> Self {
        let names = header.columns.iter().map(|it| (header.regions[it.region].name.text, it.process));
        let (regions, processes) = names.clone().unzip();
        Self {
            header,
            by_name: names.zip(0..).collect(),
            regions,
            processes,
            comparisons: 0,
            notes: Notes::default(),
        }
    }

    /// Counts a search through this many names.
    pub(super) fn charge(&mut self, pattern: Word<'_>, comparisons: usize) -> Parsed<()> {
        self.comparisons += comparisons;
        if self.comparisons > MAX_COMPARISONS {
            Err(pattern.fault(format!("patterns × columns pass the limit of {MAX_COMPARISONS}")))
        } else if pattern.text.len() > LONGEST_PATTERN {
            Err(pattern.fault(format!("a pattern is longer than the limit of {LONGEST_PATTERN}")))
        } else {
            Ok(())
        }
    }

    fn columns_where(&self, is_picked: impl Fn(&str, &str) -> bool) -> Vec<usize> {
        let Header { columns, regions, .. } = self.header;
        (0..columns.len())
            .filter(|&it| is_picked(regions[columns[it].region].name.text, columns[it].process))
            .collect()
    }

    /// The columns of a `rateParam`. There may be none, but the card must have such a bin and such a process. As in
    /// Combine, the two words are patterns only if either has a star.
    pub(super) fn columns(&mut self, bin: Word<'_>, process: Word<'_>) -> Parsed<Vec<usize>> {
        let is_pattern = bin.text.contains('*') || process.text.contains('*');
        for (word, what) in [(bin, "bin"), (process, "process")] {
            if is_pattern {
                self.charge(word, self.header.columns.len() / 2)?;
            }
            let known = if what == "bin" { &self.regions } else { &self.processes };
            if !(known.contains(word.text) || (is_pattern && known.iter().any(|it| matches(word.text, it)))) {
                let hint = suggestion(word.text, known.iter().copied());
                return Err(word.fault(format!("rateParam: the card has no {what} `{}`{hint}", word.text)));
            }
        }
        Ok(match is_pattern {
            true => self.columns_where(|one, other| matches(bin.text, one) && matches(process.text, other)),
            false => Vec::from_iter(self.by_name.get(&(bin.text, process.text)).copied()),
        })
    }

    /// The regions of an `autoMCStats` line. As in Combine, a word without a star is the name of a bin.
    pub(super) fn regions(&mut self, word: Word<'_>) -> Parsed<Vec<usize>> {
        let (regions, is_pattern) = (&self.header.regions, word.text.contains('*'));
        self.charge(word, regions.len())?;
        if !is_pattern && !self.regions.contains(word.text) {
            let hint = suggestion(word.text, self.regions.iter().copied());
            return Err(word.fault(format!("autoMCStats: the card has no bin `{}`{hint}", word.text)));
        }
        let is_picked = |name: &str| if is_pattern { matches(word.text, name) } else { word.text == name };
        Ok((0..regions.len()).filter(|&it| is_picked(regions[it].name.text)).collect())
    }

    /// Whether each whole name matches an edit's regular expression, or a lone star. `ending` is what Combine appends to it.
    pub(super) fn matching(&mut self, pattern: Word<'_>, ending: &str, names: &[&str]) -> Parsed<Vec<bool>> {
        const COMPILED_BYTES: usize = 1 << 16;
        self.charge(pattern, REGEX_COST * names.len())?;
        let text = if pattern.text == "*" { ".*" } else { pattern.text };
        let compiled = |whole: String| {
            RegexBuilder::new(&whole).size_limit(COMPILED_BYTES).build().map_err(|error| {
                pattern.fault(format!("the regular expression `{text}` cannot be read: {error}"))
            })
        };
        let (whole, start) = (compiled(format!("^(?:{text})$"))?, compiled(format!("^(?:{text}{ending})"))?);
        let test = |&name: &&str| {
            let is_match = whole.is_match(name);
            if is_match && start.find(name).is_some_and(|it| it.end() < name.len()) {
                self.notes.add(
                    "Combine takes the first alternative that matches the start of a name, and so misses names that are \
                     edited here; put the longer alternative first",
                    format!("{name} in {text}"),
                );
            }
            is_match
        };
        Ok(names.iter().map(test).collect())
    }

    /// The columns of an edit. A plus in its bin is itself.
    pub(super) fn edited_columns(&mut self, process: Word<'_>, bin: Word<'_>) -> Parsed<Vec<usize>> {
        let Header { columns, regions, .. } = self.header;
        let escaped = bin.text.replace('+', "\\+");
        let is_process = self.matching(process, "", &Vec::from_iter(columns.iter().map(|it| it.process)))?;
        let bins = Vec::from_iter(regions.iter().map(|it| it.name.text));
        let is_bin = self.matching(Word { text: &escaped, ..bin }, "", &bins)?;
        Ok((0..columns.len()).filter(|&it| is_process[it] && is_bin[columns[it].region]).collect())
    }

    pub(super) fn warnings(self) -> impl Iterator<Item = String> {
        self.notes.warnings()
    }
}

/// Whether `name` matches a pattern with `*`, `?`, `[abc]`, `[a-c]` and `[!abc]`.
fn matches(mut pattern: &str, mut name: &str) -> bool {
    // Where to go on if the last star has to take one more character.
    let mut retry = None;
    loop {
        if let Some(rest) = pattern.strip_prefix('*') {
            (pattern, retry) = (rest, Some((rest, name)));
            continue;
        }
        let Some(next) = name.chars().next() else {
            return pattern.is_empty();
        };
        if let Some(rest) = accept(pattern, next) {
            (pattern, name) = (rest, &name[next.len_utf8()..]);
        } else if let Some((after_star, from)) = retry {
            (pattern, name) = (after_star, &from[from.ceil_char_boundary(1)..]);
            retry = Some((pattern, name));
        } else {
            return false;
        }
    }
}

/// The rest of the pattern, if its first element accepts the character.
fn accept(pattern: &str, character: char) -> Option<&str> {
    let Some((set, rest)) = pattern.strip_prefix('[').and_then(|inside| inside.split_once(']')) else {
        return pattern.strip_prefix(['?', character]);
    };
    let members: Vec<char> = set.strip_prefix('!').unwrap_or(set).chars().collect();
    let (mut members, mut found) = (members.as_slice(), false);
    while let [low, '-', high, others @ ..] | [low @ high, others @ ..] = members {
        found |= (*low..=*high).contains(&character);
        members = others;
    }
    (found != set.starts_with('!')).then_some(rest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn patterns_match_as_in_a_shell() {
        for (pattern, accepted, refused) in [
            ("*", &["", "top"][..], &[][..]),
            ("t*p", &["tp", "top", "tpép"], &["tops", "stop"]),
            ("*_j?", &["ee_j0", "a_j_j1"], &["ee_j", "ee_j10"]),
            ("ch[1-3x]*", &["ch1", "ch3a", "chx"], &["ch4", "ch-"]),
            ("*[!0]", &["j1"], &["j0", ""]),
        ] {
            assert!(accepted.iter().all(|name| super::matches(pattern, name)), "{pattern}");
            assert!(!refused.iter().any(|name| super::matches(pattern, name)), "{pattern}");
        }
    }
}
