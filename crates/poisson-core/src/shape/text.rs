//! Shapes to and from their text.

use std::sync::Arc;

use super::{Form, Shape, VARIABLE};
use crate::formula::FormulaExt;
use crate::{Error, Formula, Result};

/// A polynomial of a higher degree follows the events' fluctuations, and its sums lose their digits.
pub(super) const MOST_COEFFICIENTS: usize = 20;

/// Each named shape with the names of its arguments. Those of a polynomial are not counted.
const NAMED: [(&str, Form, &str); 10] = [
    ("flat", Form::Flat, ""),
    ("gaussian", Form::Gaussian, "mean, width"),
    ("exponential", Form::Exponential, "a"),
    ("power_law", Form::PowerLaw, "a"),
    ("crystal_ball", Form::CrystalBall, "mean, width, alpha, n"),
    (
        "double_crystal_ball",
        Form::DoubleCrystalBall,
        "mean, width, alpha below, n below, alpha above, n above",
    ),
    ("breit_wigner", Form::BreitWigner, "mean, gamma"),
    ("voigt", Form::Voigt, "mean, gamma, sigma"),
    ("bernstein", Form::Bernstein, "c1, ..."),
    ("chebyshev", Form::Chebyshev, "c1, ..."),
];
const TABULATED: [&str; 2] = ["histogram", "table"];

type Parsed<T> = std::result::Result<T, String>;

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn is_named(word: &str) -> bool {
    NAMED.iter().any(|it| it.0 == word) || TABULATED.contains(&word)
}

pub(super) fn parse(text: &str) -> Result<Shape> {
    const QUOTED: usize = 60;
    shape(text.trim()).map_err(|problem| {
        let end = text.floor_char_boundary(QUOTED);
        Error::invalid(
            format!("the shape `{}{}`", &text[..end], if end < text.len() { "..." } else { "" }),
            problem,
        )
    })
}

fn shape(text: &str) -> Parsed<Shape> {
    let (name, rest) = text.split_at(text.find(|it| !is_in_name(it)).unwrap_or(text.len()));
    let inside = match rest.trim_start() {
        "" => Some(Vec::new()),
        rest => rest.strip_prefix('(').and_then(|it| it.strip_suffix(')')).and_then(items),
    };
    let Some(inside) = inside.filter(|_| is_named(name)) else { return of_formula(text) };
    let Some((_, form, wanted)) = NAMED.into_iter().find(|it| it.0 == name) else {
        return Ok(Shape { form: tabulated(name, &inside)?, arguments: Vec::new() });
    };
    let counts = match wanted {
        "" => 0..=0,
        _ if wanted.ends_with("...") => 1..=MOST_COEFFICIENTS,
        _ => wanted.split(',').count()..=wanted.split(',').count(),
    };
    if !counts.contains(&inside.len()) {
        let most = if counts.start() < counts.end() {
            format!(", with up to {}", counts.end())
        } else {
            String::new()
        };
        return Err(format!("it has {} argument(s); write {name}({wanted}){most}", inside.len()));
    }
    let arguments = inside.into_iter().map(formula).collect::<Parsed<Vec<_>>>()?;
    if arguments.iter().flat_map(Formula::arguments).any(|it| it == VARIABLE) {
        return Err(format!(
            "the arguments of {name} cannot depend on {VARIABLE}; write the whole shape as a formula"
        ));
    }
    Ok(Shape { form, arguments })
}

/// The parts between the commas that no bracket encloses. `None` if a bracket closes that was not opened.
fn items(text: &str) -> Option<Vec<&str>> {
    let (mut depth, mut start, mut found) = (0usize, 0, Vec::new());
    let mut is_quoted = false;
    for (place, character) in text.char_indices() {
        is_quoted ^= character == '`';
        match character {
            _ if is_quoted => {}
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 => found.push(&text[std::mem::replace(&mut start, place + 1)..place]),
            _ => {}
        }
    }
    found.extend((!text.trim().is_empty()).then_some(&text[start..]));
    Some(found)
}

fn formula(text: &str) -> Parsed<Formula> {
    if let Some(word) =
        text.split('`').step_by(2).flat_map(|it| it.split(|it| !is_in_name(it))).find(|it| is_named(it))
    {
        return Err(format!(
            "{word} is a whole shape, and cannot be part of a formula; give each part a source of its own"
        ));
    }
    Formula::of_any_names(text)
}

fn of_formula(text: &str) -> Parsed<Shape> {
    let read = formula(text).map_err(|problem| match text.split_once('(').map(|it| it.0.trim()) {
        Some(name) if name.chars().all(is_in_name) && problem.contains(&format!("`{name}`")) => {
            let names = Vec::from_iter(NAMED.iter().map(|it| it.0).chain(TABULATED));
            format!("{problem}. The named shapes are {}", names.join(", "))
        }
        _ => problem,
    })?;
    if !read.arguments().is_empty() && read.arguments().iter().all(|it| it != VARIABLE) {
        let names = Vec::from_iter(NAMED.iter().map(|it| it.0).chain(TABULATED));
        return Err(format!("it is neither a formula of {VARIABLE} nor one of {}", names.join(", ")));
    }
    let formula = read.with_first_argument(VARIABLE);
    let arguments = formula.arguments()[1..].iter().map(|it| Formula::product(1.0, Some(it))).collect();
    Ok(Shape { form: Form::Formula(formula), arguments })
}

fn tabulated(name: &str, inside: &[&str]) -> Parsed<Form> {
    let is_histogram = name == TABULATED[0];
    let usage = if is_histogram { "histogram([edges], [events])" } else { "table([places], [densities])" };
    let list = |text: &str| {
        let numbers = text.trim().strip_prefix('[').and_then(|it| it.strip_suffix(']'));
        let number = |it: &str| {
            let number = it.trim().parse().ok().filter(|it: &f64| it.is_finite());
            number.ok_or_else(|| format!("`{}` is not a finite number", it.trim()))
        };
        numbers.ok_or_else(|| format!("write {usage}"))?.split(',').map(number).collect::<Parsed<Vec<f64>>>()
    };
    let &[places, values] = inside else { return Err(format!("write {usage}")) };
    let (places, values) = (list(places)?, list(values)?);
    if places.len() < 2 || places.len() != values.len() + usize::from(is_histogram) {
        return Err(format!(
            "its lists have {} and {} numbers, which does not fit {usage}",
            places.len(),
            values.len()
        ));
    } else if let Some(pair) = places.windows(2).find(|it| it[0] >= it[1]) {
        return Err(format!("its first list must rise, but {} follows {}", pair[1], pair[0]));
    } else if let Some(place) = values.iter().position(|&it| it < 0.0) {
        return Err(format!("it is negative at x = {}", places[place]));
    }
    let lists = Arc::new([places, values]);
    Ok(if is_histogram { Form::Histogram(lists) } else { Form::Table(lists) })
}

pub(super) fn written(shape: &Shape) -> String {
    let arguments = Vec::from_iter(shape.arguments.iter().map(Formula::with_names));
    match &shape.form {
        Form::Flat => NAMED[0].0.into(),
        Form::Histogram(lists) => format!("histogram({:?}, {:?})", lists[0], lists[1]),
        Form::Table(lists) => format!("table({:?}, {:?})", lists[0], lists[1]),
        Form::Formula(formula) => {
            formula.written(|index| match index.checked_sub(1).map(|it| &arguments[it]) {
                None => VARIABLE.into(),
                Some(text) if text.chars().all(is_in_name) => text.clone(),
                Some(text) => format!("({text})"),
            })
        }
        form => format!(
            "{}({})",
            NAMED.iter().find(|it| it.1 == *form).map_or("", |it| it.0),
            arguments.join(", ")
        ),
    }
}
