//! The columns that a `rateParam` picks, by name or by shell-style pattern.

use std::collections::HashMap;

use rarestat_poisson_core::Channel;

use super::header::Column;
use super::line::Word;
use crate::error::Parsed;

/// Each line with a pattern is compared with every column. This many comparisons take a few seconds.
const MAX_COMPARISONS: usize = 200_000_000;
/// Matching costs the product of the lengths of a pattern and a name.
const LONGEST_PATTERN: usize = 200;

pub(super) struct Finder<'a> {
    bin_names: Vec<&'a str>,
    /// The column of each bin and process.
    by_name: HashMap<(&'a str, String), usize>,
    comparisons: usize,
}

impl<'a> Finder<'a> {
    pub(super) fn new(channels: &'a [Channel], columns: &[Column]) -> Self {
        let bin_names: Vec<_> = channels.iter().filter_map(|channel| channel.name.as_deref()).collect();
        let names = columns.iter().map(|column| (bin_names[column.bin], column.source.label().to_owned()));
        let by_name = names.zip(0..).collect();
        Self { bin_names, by_name, comparisons: 0 }
    }

    /// At least one column. As in Combine, the two words are patterns only if either has a star.
    pub(super) fn columns(
        &mut self,
        columns: &[Column],
        bin: Word<'_>,
        process: Word<'_>,
    ) -> Parsed<Vec<usize>> {
        let matching = if bin.text.contains('*') || process.text.contains('*') {
            self.comparisons += columns.len();
            if self.comparisons > MAX_COMPARISONS {
                return Err(
                    bin.fault(format!("rateParam patterns × columns pass the limit of {MAX_COMPARISONS}"))
                );
            } else if bin.text.len().max(process.text.len()) > LONGEST_PATTERN {
                return Err(
                    bin.fault(format!("a rateParam pattern is longer than the limit of {LONGEST_PATTERN}"))
                );
            }
            let picked = |column: &Column| {
                matches(bin.text, self.bin_names[column.bin]) && matches(process.text, column.source.label())
            };
            (0..columns.len()).filter(|&index| picked(&columns[index])).collect()
        } else {
            Vec::from_iter(self.by_name.get(&(bin.text, process.text.to_owned())).copied())
        };
        if matching.is_empty() {
            return Err(
                bin.fault(format!("rateParam: no column has bin {} and process {}", bin.text, process.text))
            );
        }
        Ok(matching)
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
