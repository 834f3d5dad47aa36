//! The names, ranges and points in a request's text.

use rarestat_poisson_core::{Error, Result};

use crate::request::items;

/// The two sides of the `=` in a text of this `form`.
pub(super) fn named<'a>(option: &str, text: &'a str, form: &str) -> Result<(&'a str, &'a str)> {
    let sides =
        text.split_once('=').map(|(name, rest)| (name.trim(), rest.trim())).filter(|it| !it.0.is_empty());
    sides.ok_or_else(|| Error::invalid(option, format!("{text:?} is not of the form {form}")))
}

fn number(option: &str, text: &str) -> Result<f64> {
    let value = text.trim().parse().ok().filter(|it: &f64| it.is_finite());
    value.ok_or_else(|| Error::invalid(option, format!("{text:?} is not a finite number")))
}

/// `LOW:HIGH`. An end that is left out is infinite.
pub(super) fn range(option: &str, text: &str) -> Result<[f64; 2]> {
    let refuse = || Error::invalid(option, format!("{text:?} is not a rising range, as in -1:2.5"));
    let (low, high) = text.split_once(':').ok_or_else(refuse)?;
    let end = |text: &str, open: f64| if text.trim().is_empty() { Ok(open) } else { number(option, text) };
    Some([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?])
        .filter(|it| it[0] < it[1])
        .ok_or_else(refuse)
}

/// `A=1,B=0`, or a number alone if there is an `only` parameter of interest.
pub(super) fn point(option: &str, text: &str, only: Option<&str>) -> Result<Vec<(String, f64)>> {
    if let Some(name) = only.filter(|_| !text.contains('=')) {
        return Ok(vec![(name.into(), number(option, text)?)]);
    }
    // A space after a comma belongs to a name, unless a value stands before it.
    let pieces = items(text).into_iter().flat_map(|item| match item.matches('=').count() {
        ..2 => vec![item],
        _ => item.split(", ").map(String::from).collect(),
    });
    let mut found = Vec::<(String, f64)>::new();
    for piece in pieces {
        let (name, value) = named(option, &piece, "A=1,B=0")?;
        if found.iter().any(|it| it.0 == name) {
            return Err(Error::invalid(option, format!("gives {name} twice")));
        }
        found.push((name.into(), number(option, value)?));
    }
    Ok(found)
}
