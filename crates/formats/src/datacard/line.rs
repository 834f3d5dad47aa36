//! A card as lines of words that know their place.

use crate::text::error::{self, Fault, Parsed};
use crate::text::limits;

#[derive(Debug, Clone, Copy)]
pub(super) struct Word<'a> {
    pub(super) text: &'a str,
    pub(super) offset: usize,
}

impl Word<'_> {
    pub(super) fn fault(self, problem: impl Into<String>) -> Fault {
        Fault::at(self.offset, problem)
    }

    pub(super) fn is_dash(self) -> bool {
        self.text.bytes().all(|byte| byte == b'-')
    }

    /// Whether it could stand in a column: a dash, a number, or `down/up`.
    pub(super) fn is_entry(self) -> bool {
        self.is_dash() || self.text.split('/').all(|part| part.parse::<f64>().is_ok())
    }

    /// The word as a finite number. `what` names it in messages.
    pub(super) fn number(self, what: &str) -> Parsed<f64> {
        let text = self.text;
        text.parse().ok().filter(|it: &f64| it.is_finite()).ok_or_else(|| {
            let hint = if text.contains(',') { "; write decimals with a point" } else { "" };
            self.fault(format!("{what} is `{text}`, which is not a finite number{hint}"))
        })
    }

    /// The two sides of `down/up`.
    pub(super) fn sides(self) -> Option<[Self; 2]> {
        self.text.split_once('/').map(|sides| <[&str; 2]>::from(sides).map(|text| Self { text, ..self }))
    }

    /// The word as a finite number that is not negative.
    pub(super) fn amount(self, what: &str) -> Parsed<f64> {
        match self.number(what)? {
            value if value < 0.0 => {
                Err(self.fault(format!("{what} is {}; it cannot be negative", self.text)))
            }
            value => Ok(value),
        }
    }
}

/// A line's first word, and the others.
pub(super) struct Line<'a> {
    pub(super) first: Word<'a>,
    pub(super) rest: Vec<Word<'a>>,
}

/// The lines that say something: comments, rules of dashes and empty lines are left out.
pub(super) fn lines(text: &str) -> impl Iterator<Item = Parsed<Line<'_>>> {
    error::lines(text).filter_map(|(start, line)| {
        let content = line.split('#').next().unwrap_or_default();
        let mut words = content
            .split_whitespace()
            .map(|text| Word { text, offset: start + (text.as_ptr().addr() - line.as_ptr().addr()) });
        let first = words.next().filter(|first| !first.text.starts_with("--"))?;
        let rest = words.by_ref().take(limits::TERMS).collect();
        Some(match words.next() {
            None => Ok(Line { first, rest }),
            Some(extra) => Err(extra.fault(format!("too many columns; the limit is {}", limits::TERMS))),
        })
    })
}
