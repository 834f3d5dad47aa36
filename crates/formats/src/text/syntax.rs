//! The JSON and RON parsers, with their errors in our own form.

use std::borrow::Cow;

use serde::de::DeserializeOwned;

use crate::text::error::{Fault, Parsed, lines};
use crate::text::outline::tokens;
use crate::text::wording::suggestion;

/// Stands for `Infinity`, which Python writes into JSON although JSON has no such number. It has as many characters.
pub(crate) const INFINITY_TEXT: &str = "1.0e+308";

/// The text with [`INFINITY_TEXT`] for each `Infinity`, and everything at the offset that it had.
pub(crate) fn with_finite_infinities(text: &str) -> Cow<'_, str> {
    const WORD: &str = "Infinity";
    let mut result = Cow::from(text);
    if text.contains(WORD) {
        for (offset, token) in
            tokens(text).filter(|(_, token)| token.strip_prefix('-').unwrap_or(token) == WORD)
        {
            result
                .to_mut()
                .replace_range(offset + token.len() - WORD.len()..offset + token.len(), INFINITY_TEXT);
        }
    }
    result
}

pub(crate) fn from_json<T: DeserializeOwned>(text: &str) -> Parsed<T> {
    serde_json::from_str(text).map_err(|error| {
        let start = lines(text).nth(error.line().saturating_sub(1)).map(|(start, _)| start);
        let offset = start.map(|start| start + error.column().saturating_sub(1));
        let message = error.to_string();
        let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(problem, _)| problem);
        let message = with_suggestion(message).replace("expected f64", "expected a number");
        if error.is_data() {
            return Fault::at(offset, message);
        }
        let rest = offset.and_then(|offset| text.get(offset..)).unwrap_or_default();
        let hint = match tokens(rest).next() {
            _ if rest.starts_with(['/', '#']) => "; JSON has no comments".into(),
            Some((_, token)) if message == "expected value" => format!(", found `{token}`"),
            _ => String::new(),
        };
        Fault::at(offset, format!("not valid JSON: {message}{hint}"))
    })
}

pub(crate) fn from_ron<T: DeserializeOwned>(text: &str) -> Parsed<T> {
    ron_options().from_str(text).map_err(|error| {
        let start = error.span.start;
        let offset = lines(text).nth(start.line.saturating_sub(1)).map(|(offset, line)| {
            offset + line.chars().take(start.col.saturating_sub(1)).map(char::len_utf8).sum::<usize>()
        });
        Fault::at(
            offset,
            with_suggestion(&error.code.to_string()).replace("Expected float", "expected a number"),
        )
    })
}

/// Optional fields need no `Some`.
pub(crate) fn ron_options() -> ron::Options {
    ron::Options::default().with_default_extension(ron::extensions::Extensions::IMPLICIT_SOME)
}

/// Both parsers quote an unknown field or variant in backticks, and then the ones that they know.
fn with_suggestion(message: &str) -> String {
    let quoted = |text| str::split(text, '`').skip(1).step_by(2);
    match message.split_once(", expected ") {
        Some((problem, known)) if problem.starts_with("unknown") || problem.starts_with("Unexpected") => {
            let hint = suggestion(quoted(problem).next().unwrap_or_default(), quoted(known));
            format!("{problem}{hint}, expected {known}")
        }
        _ => message.to_owned(),
    }
}
