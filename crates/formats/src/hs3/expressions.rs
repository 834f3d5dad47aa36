//! Formulas as text with names, and as sums of products.

use rarestat_poisson_core::internal::FormulaExt;
use rarestat_poisson_core::internal::log_normal::LogNormal;
use rarestat_poisson_core::{Formula, Interpolation};

use crate::model::export::morph_text;

/// A product of sums that would give more terms than this stays as it is.
const MOST_TERMS: usize = 64;

/// The expression, with `name_of` each argument in its place.
pub(crate) fn spelt(formula: &Formula, name_of: impl Fn(&str) -> String) -> String {
    let expression = formula.expression();
    let mut pieces = expression.split('@');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| {
        let (index, rest) =
            piece.split_at(piece.find(|it: char| !it.is_ascii_digit()).unwrap_or(piece.len()));
        text + &name_of(&formula.arguments()[index.parse().unwrap_or(0)]) + rest
    })
}

/// A log-normal factor as an expression of its pull `@0`.
pub(super) fn log_normal_text(down: f64, up: f64, interpolation: Interpolation) -> String {
    let LogNormal { logarithm, polynomial } = LogNormal::new(down, up, interpolation);
    let Some(powers) = polynomial else { return format!("exp({})", morph_text(logarithm, "@0")) };
    let inner = powers.iter().rev().fold("0.0".to_owned(), |sum, it| format!("@0*(({it:?})+{sum})"));
    format!("(abs(@0)<1.0?1.0+{inner}:pow(@0>0.0?{up:?}:{down:?},abs(@0)))")
}

/// An expression in which `@0`, `@1` and so on stand for whole formulas.
pub(super) fn composed(expression: &str, parts: &[Formula]) -> Result<Formula, String> {
    let outer = Formula::new(expression, (0..parts.len()).map(|it| it.to_string()));
    let part = |index: &str| Some(parts[index.parse::<usize>().ok()?].clone());
    outer.and_then(|it| it.substituted(part)).map_err(|error| error.to_string())
}

/// The parts with this operator between them, or `empty` if there are none.
pub(super) fn joined(parts: &[Formula], operator: &str, empty: f64) -> Result<Formula, String> {
    match parts {
        [] => Ok(Formula::product(empty, None)),
        [only] => Ok(only.clone()),
        _ => composed(&Vec::from_iter((0..parts.len()).map(|it| format!("@{it}"))).join(operator), parts),
    }
}

/// The variable, if the formula is nothing else.
pub(super) fn plain(formula: &Formula) -> Option<&str> {
    match formula.arguments() {
        [name] if *formula == Formula::product(1.0, Some(name)) => Some(name),
        _ => None,
    }
}

pub(super) fn uses(formula: &Formula, name: &str) -> bool {
    formula.arguments().iter().any(|it| it == name)
}

/// A number times formulas.
#[derive(Clone)]
pub(super) struct Term {
    pub(super) number: f64,
    pub(super) factors: Vec<Formula>,
}

impl Term {
    fn of(formula: Formula) -> Self {
        match formula.arguments() {
            [] => Self { number: formula.at(|_| 0.0), factors: Vec::new() },
            _ => Self { number: 1.0, factors: vec![formula] },
        }
    }

    /// Whether it is a multiple of this variable, or does not depend on it.
    pub(super) fn is_linear_in(&self, name: &str) -> bool {
        let mut dependent = self.factors.iter().filter(|it| uses(it, name));
        dependent.next().is_none_or(|it| plain(it).is_some()) && dependent.next().is_none()
    }
}

/// The operands outside all brackets, each with the operator before it. `None` if any is not one of `+ - * /`.
fn operands<'a>(text: &'a str, operators: &str) -> Option<Vec<(u8, &'a str)>> {
    let (mut found, mut depth, mut start, mut operator) = (Vec::new(), 0, 0, operators.as_bytes()[0]);
    for (place, byte) in text.bytes().enumerate() {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        let is_in_number = byte == b'-' && text[..place].ends_with('e');
        if depth > 0 || is_in_number || byte.is_ascii_alphanumeric() || b"@.:)".contains(&byte) {
            continue;
        } else if !b"+-*/".contains(&byte) {
            return None;
        } else if operators.as_bytes().contains(&byte) {
            found.push((std::mem::replace(&mut operator, byte), &text[start..place]));
            start = place + 1;
        }
    }
    found.push((operator, &text[start..]));
    Some(found)
}

/// Whether the last thing that the formula does is to add or to subtract.
pub(super) fn is_sum(formula: &Formula) -> bool {
    operands(&formula.expression(), "+-").is_some_and(|it| it.len() > 1)
}

/// The product of these formulas as a sum of terms. Products are taken apart, and so are the sums that hold the variable
/// `name`. What is linear in that variable thus comes out as its multiples, and a rest.
pub(super) fn terms(factors: &[Formula], name: &str) -> Result<Vec<Term>, String> {
    let mut all = vec![Term { number: 1.0, factors: Vec::new() }];
    for factor in factors {
        let mut own = terms_of(factor, name)?;
        if all.len() * own.len() > MOST_TERMS {
            own = vec![Term::of(factor.clone())];
        }
        let times = |mut left: Term, right: &Term| {
            left.number *= right.number;
            left.factors.extend_from_slice(&right.factors);
            left
        };
        all = match &own[..] {
            [only] => all.into_iter().map(|left| times(left, only)).collect(),
            _ => all.iter().flat_map(|left| own.iter().map(|right| times(left.clone(), right))).collect(),
        };
    }
    Ok(all)
}

fn terms_of(formula: &Formula, name: &str) -> Result<Vec<Term>, String> {
    let whole = || Ok(vec![Term::of(formula.clone())]);
    if formula.arguments().is_empty() || plain(formula).is_some() {
        return whole();
    }
    let text = formula.expression();
    let part = |text: &str| match text.strip_prefix('@').and_then(|it| it.parse::<usize>().ok()) {
        Some(index) => Ok(Formula::product(1.0, Some(&formula.arguments()[index]))),
        None => Formula::new(text, formula.arguments()).map_err(|error| error.to_string()),
    };
    let negative = Formula::product(-1.0, None);
    let (Some(summands), Some(factors)) = (operands(&text, "+-"), operands(&text, "*/")) else {
        return whole();
    };
    if summands.len() > 1 {
        if !uses(formula, name) {
            return whole();
        }
        let mut all = Vec::new();
        for (sign, summand) in summands {
            let factors = [part(summand)?, negative.clone()];
            all.extend(terms(&factors[..if sign == b'-' { 2 } else { 1 }], name)?);
        }
        return Ok(all);
    } else if factors.len() > 1 {
        let factor =
            |(operator, text)| if operator == b'/' { part(&format!("1.0/{text}")) } else { part(text) };
        // The inverse of one operand is as far as a quotient goes.
        return match factors[..] {
            [(_, "1.0"), (b'/', _)] => whole(),
            _ => terms(&factors.into_iter().map(factor).collect::<Result<Vec<_>, _>>()?, name),
        };
    }
    let negated = text.strip_prefix("(-").and_then(|it| it.strip_suffix(')'));
    match negated.filter(|it| !it.starts_with(|first: char| first.is_ascii_digit()) && !it.contains('?')) {
        Some(inner) => terms(&[part(inner)?, negative], name),
        None => whole(),
    }
}
