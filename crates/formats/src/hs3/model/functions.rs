//! The functions of a document, as formulas of its variables.

use std::f64::consts::{E, PI};

use rarestat_poisson_core::Formula;
use rarestat_poisson_core::internal::FormulaExt;
use serde_json::Value;

use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{composed, joined};
use crate::hs3::schema::{Node, allow};

/// The constants that the standard's expressions have.
const CONSTANTS: [(&str, f64); 4] = [("PI", PI), ("EULER", E), ("TRUE", 1.0), ("FALSE", 0.0)];
/// About the length of the text that takes as much memory as one factor.
const CHARACTERS_OF_A_TERM: usize = 8;

/// The sum of `@1` × `@0` to the power of 0, `@2` × `@0` to the power of 1, and so on.
pub(super) fn polynomial(coefficients: usize) -> String {
    let term = |power: usize| match power {
        0 => "@1".to_owned(),
        1 => "+@2*@0".into(),
        _ => format!("+@{}*pow(@0,{power}.0)", power + 1),
    };
    (0..coefficients).map(term).collect()
}

impl<'a> Workspace<'a> {
    /// A number, a variable or a function.
    pub(super) fn formula(&mut self, value: &Value) -> Read<Formula> {
        match (value.as_f64(), value.as_str()) {
            (Some(number), _) => Ok(Formula::product(number, None)),
            (_, Some(name)) => self.named(name),
            _ => Err(format!("{value} is neither a number nor a name")),
        }
    }

    /// Those of a node's fields, in this order.
    pub(super) fn fields<const N: usize>(&mut self, node: &Node, fields: [&str; N]) -> Read<Vec<Formula>> {
        fields.into_iter().map(|it| self.formula(node.field(it)?)).collect()
    }

    /// Those of a field that is a list.
    pub(super) fn list(&mut self, node: &Node, field: &str) -> Read<Vec<Formula>> {
        node.list(field)?.iter().map(|it| self.formula(it)).collect()
    }

    pub(super) fn named(&mut self, name: &str) -> Read<Formula> {
        if let Some(formula) = self.formulas.get(name) {
            return Ok(formula.clone());
        } else if let Some(&node) = self.functions.get(name) {
            let formula = self.enter(node, |this| this.function(node))?;
            self.count(&formula, 1)?;
            self.formulas.insert(&node.name, formula.clone());
            return Ok(formula);
        }
        let number = name.parse().ok().filter(|it: &f64| it.is_finite());
        match (self.variables.get(name), number.or(CONSTANTS.iter().find(|it| it.0 == name).map(|it| it.1))) {
            (Some(variable), _)
                if variable.value.is_none() && variable.is_fixed() && variable.is_constant.is_some() =>
            {
                Err(format!("the constant {name} has no value"))
            }
            (Some(_), _) => Ok(Formula::product(1.0, Some(name))),
            (None, Some(number)) => Ok(Formula::product(number, None)),
            (None, None) => Err(match self.distributions.get(name) {
                Some(node) => {
                    format!("it takes the value of the {} {name}, which is not supported", node.kind)
                }
                None => format!("`{name}` is neither a function nor a parameter of the file"),
            }),
        }
    }

    /// Counts so many copies of a formula towards the limit on a model's size.
    pub(super) fn count(&mut self, formula: &Formula, copies: usize) -> Read<()> {
        self.terms.add((1 + formula.expression().len() / CHARACTERS_OF_A_TERM).saturating_mul(copies))
    }

    /// The value of a formula that must depend on no parameter. `what` names it.
    pub(super) fn constant(&self, formula: &Formula, what: &str) -> Read<f64> {
        match self.variables.floating(formula)[..] {
            [] => Ok(self.variables.at_start(formula)),
            [name, ..] => Err(format!("{what} depends on the free parameter {name}, which is not supported")),
        }
    }

    fn function(&mut self, node: &'a Node) -> Read<Formula> {
        let fields = |known: &[&str]| allow(&node.fields, known);
        match &*node.kind {
            "product" => fields(&["factors"]).and_then(|()| joined(&self.list(node, "factors")?, "*", 1.0)),
            "sum" => fields(&["summands"]).and_then(|()| joined(&self.list(node, "summands")?, "+", 0.0)),
            "generic_function" | "generic" => self.expression(node),
            "polynomial" => {
                fields(&["x", "coefficients"])?;
                let parts = [self.fields(node, ["x"])?, self.list(node, "coefficients")?].concat();
                composed(&polynomial(parts.len() - 1), &parts)
            }
            "interpolation0d" => {
                fields(&["vars", "nom", "low", "high", "interpolationCodes"])?;
                self.interpolated(node)
            }
            _ => {
                Err("this type of function is not supported; product, sum, polynomial, interpolation0d and \
                      generic_function are"
                    .into())
            }
        }
    }

    /// The `expression` of a generic function or distribution.
    pub(super) fn expression(&mut self, node: &Node) -> Read<Formula> {
        allow(&node.fields, &["expression"])?;
        let text = node.field("expression")?.as_str().ok_or("its `expression` is not text")?;
        let is_known = |word: &&str| {
            self.functions.contains_key(word)
                || self.distributions.contains_key(word)
                || self.variables.get(word).is_some()
                || CONSTANTS.iter().any(|it| it.0 == *word)
        };
        let mut names =
            Vec::from_iter(text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(is_known));
        names.sort_unstable();
        names.dedup();
        if text.contains('@') || text.contains("x[") {
            return Err(
                "its expression numbers its arguments, and the file does not say what they are".into()
            );
        }
        let outer = Formula::new(text, names).map_err(|error| error.to_string())?;
        let parts = outer.arguments().iter().map(|it| self.named(it)).collect::<Read<Vec<_>>>()?;
        composed(&outer.expression(), &parts)
    }
}
