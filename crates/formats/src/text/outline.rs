//! The bracket structure of RON or JSON text. The parsers report no positions for what they accept, so this
//! finds a value again when a later check refuses it.

use crate::text::error::{Fault, Parsed};
use crate::text::limits::{NESTING, TERMS};

/// One step from a value to a value inside it.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Step {
    Field(&'static str),
    Item(usize),
}

/// Brackets, commas, colons, strings and words, each with its offset. Comments and attributes are skipped.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start();
            let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
            let (length, skipped) = match rest.as_bytes() {
                [] => return None,
                [b'/', b'/', ..] => (through("\n"), true),
                [b'/', b'*', ..] => (through("*/"), true),
                [b'#', b'!', b'[', ..] => (through("]"), true),
                [b'"', ..] => (string_length(rest), false),
                [first, ..] if b"()[]{},:/".contains(first) => (1, false),
                _ => {
                    let ends = |next: char| next.is_whitespace() || "()[]{},:/\"".contains(next);
                    (rest.find(ends).unwrap_or(rest.len()), false)
                }
            };
            let token = (text.len() - rest.len(), &rest[..length]);
            rest = &rest[length..];
            if !skipped {
                return Some(token);
            }
        }
    })
}

fn string_length(text: &str) -> usize {
    let mut escaped = true;
    for (index, byte) in text.bytes().enumerate() {
        if byte == b'"' && !escaped {
            return index + 1;
        }
        escaped = byte == b'\\' && !escaped;
    }
    text.len()
}

fn depth_change(token: &str) -> isize {
    match token {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

/// Refuses brackets that are too deep or too many, before a parser recurses and allocates for them.
pub(crate) fn check_nesting(text: &str) -> Parsed<()> {
    let (mut depth, mut opened) = (0_usize, 0);
    for (offset, token) in tokens(text) {
        depth = depth.saturating_add_signed(depth_change(token));
        opened += usize::from(depth_change(token) == 1);
        if opened > TERMS {
            return Err(Fault::at(offset, format!("too many lists and records; the limit is {TERMS}")));
        }
        if depth > NESTING {
            return Err(Fault::at(offset, format!("brackets nest too deeply; the limit is {NESTING}")));
        }
    }
    Ok(())
}

/// The offset and first token of the value at the end of a path.
pub(crate) fn find<'a>(text: &'a str, path: &[Step]) -> Option<(usize, &'a str)> {
    let mut tokens = tokens(text).peekable();
    for &step in path {
        // RON allows a type's name before the bracket.
        tokens.by_ref().take(2).find(|&(_, token)| depth_change(token) == 1)?;
        let (mut depth, mut item, mut previous) = (0, 0, "");
        while !matches!(step, Step::Item(wanted) if wanted == item) {
            let (_, token) = tokens.next()?;
            depth += depth_change(token);
            match (depth, token, step) {
                (..0, ..) => return None,
                (0, ",", _) => item += 1,
                (0, ":", Step::Field(name)) if previous.trim_matches('"') == name => break,
                _ => previous = token,
            }
        }
    }
    tokens.next()
}

/// The offset of the value at the end of a path.
pub(crate) fn offset(text: &str, path: &[Step]) -> Option<usize> {
    find(text, path).map(|(offset, _)| offset)
}
