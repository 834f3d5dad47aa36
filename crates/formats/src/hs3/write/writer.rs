//! The parameters, constraints and functions of a document that is being written.

use std::collections::{BTreeSet, HashMap, HashSet};

use rarestat_poisson_core::{Constraint, Formula};
use serde_json::json;

use crate::hs3::expressions::spelt;
use crate::hs3::schema::{Data, Document, MEASURED_PREFIX, Node};
use crate::model::export::FlatModel;
use crate::text::limits::Terms;
use crate::text::wording::Notes;

/// The error completes the sentence "cannot write the experiment: ...".
pub(super) type Written<T> = Result<T, String>;

/// A distribution with its data.
pub(super) struct Observation {
    /// The channel's name.
    pub(super) label: String,
    pub(super) distribution: String,
    pub(super) data: Data,
}

pub(super) struct Writer {
    pub(super) model: FlatModel,
    pub(super) document: Document,
    /// For each nuisance, whether it multiplies one bin and nothing else, and has a constraint that a `shapesys` implies.
    pub(super) is_of_one_bin: Vec<bool>,
    /// The nuisances that the present channel has in functions, where no modifier names their constraints.
    pub(super) in_functions: BTreeSet<usize>,
    /// The names of the functions, by their expressions.
    functions: HashMap<String, String>,
    /// The functions that stand for parameters with short names.
    aliases: HashMap<String, String>,
    /// ROOT joins the names of a channel and of a sample, and takes objects of one name to be the same.
    pub(super) joined_names: HashSet<String>,
    pub(super) terms: Terms,
    pub(super) notes: Notes,
}

impl Writer {
    /// `in_shapes` are the positions of the nuisances that shapes depend on, or their events.
    pub(super) fn new(model: FlatModel, in_shapes: impl Iterator<Item = usize>) -> Self {
        let mut is_of_one_bin = Vec::from_iter(model.nuisances.iter().map(|it| {
            let is_implied = match it.constraint {
                Constraint::Count { count } => count > 0.0,
                Constraint::Gaussian { measured, .. } => measured == 1.0,
                _ => false,
            };
            is_implied && it.uses.windows(2).all(|pair| pair[0].0 == pair[1].0)
        }));
        let formulas = model.bins.iter().flat_map(|it| &it.processes).flat_map(|it| &it.formulas);
        formulas
            .flat_map(|it| it.1.iter().copied())
            .chain(in_shapes)
            .for_each(|it| is_of_one_bin[it] = false);
        let (document, in_functions, functions, aliases, joined_names, terms, notes) = Default::default();
        Self { model, document, is_of_one_bin, in_functions, functions, aliases, joined_names, terms, notes }
    }

    pub(super) fn name(&self, nuisance: usize) -> &str {
        &self.model.nuisances[nuisance].name
    }

    /// Our value of a nuisance, when the file's is 1. A `shapesys` has a factor where we have a count.
    pub(super) fn unit(&self, nuisance: usize) -> f64 {
        match self.model.nuisances[nuisance].constraint {
            Constraint::Count { count } if self.is_of_one_bin[nuisance] => count,
            _ => 1.0,
        }
    }

    /// The name of a nuisance's distribution, if it has one of its own.
    pub(super) fn constraint(&self, nuisance: usize) -> Option<String> {
        let has_own =
            self.model.nuisances[nuisance].constraint != Constraint::Free && !self.is_of_one_bin[nuisance];
        has_own.then(|| format!("{}Constraint", self.name(nuisance)))
    }

    /// Takes a name that ROOT gives a meaning.
    pub(super) fn reserve(&mut self, name: &str) -> Written<()> {
        match self.model.claim(name) == name {
            true => Ok(()),
            false => Err(format!("ROOT needs the name {name} for itself, and a parameter has it")),
        }
    }

    /// Adds the distribution of a nuisance. Returns the name and the value of its auxiliary measurement.
    pub(super) fn add_constraint(&mut self, nuisance: usize) -> Written<Option<(String, f64)>> {
        let name = self.name(nuisance).to_owned();
        let (constraint, seen) =
            (self.model.nuisances[nuisance].constraint, format!("{MEASURED_PREFIX}{name}"));
        let gaussian = |sigma: f64| ("gaussian_dist", json!({"x": name, "mean": seen, "sigma": sigma}));
        let (kind, fields) = match constraint {
            Constraint::Free => return Ok(None),
            Constraint::Normal { .. } => gaussian(1.0),
            Constraint::Gaussian { sigma, .. } => gaussian(sigma),
            Constraint::Count { .. } => ("poisson_dist", json!({"x": seen, "mean": name, "integer": false})),
            Constraint::Uniform { .. } => ("uniform_dist", json!({"x": [name]})),
            _ => {
                return Err(format!(
                    "HS3 has no constraint for the two-sided Gaussian parameter {name}; option `freeze` or option \
                     `stat_only` fixes it"
                ));
            }
        };
        self.reserve(&seen)?;
        let own = self.constraint(nuisance);
        self.reserve(own.as_ref().unwrap_or(&format!("{name}_constraint")))?;
        self.document.distributions.extend(own.map(|it| Node::new(it, kind, fields)));
        Ok((kind != "uniform_dist").then(|| (seen, constraint.nominal())))
    }

    /// A formula as ROOT reads it. ROOT misses a short name that follows a word which holds it, as in `exp(p)`, and gives
    /// some a meaning of their own, so each gets a longer one.
    pub(super) fn expression(&mut self, formula: &Formula) -> String {
        const SHORTEST: usize = 5;
        for name in formula.arguments().iter().filter(|it| it.len() < SHORTEST) {
            if !self.aliases.contains_key(name) {
                let alias = self.model.claim(&format!("{name}_value"));
                self.document.functions.push(Node::new(&alias, "product", json!({"factors": [name]})));
                self.aliases.insert(name.clone(), alias);
            }
        }
        for_root(&spelt(formula, |name| self.aliases.get(name).map_or(name, String::as_str).to_owned()))
    }

    /// The name of a function whose `@0`, `@1` and so on are these nuisances.
    pub(super) fn function(&mut self, stem: &str, expression: &str, arguments: &[usize]) -> Written<String> {
        let formula = Formula::new(expression, arguments.iter().map(|&it| self.name(it)))
            .map_err(|it| it.to_string())?;
        self.in_functions.extend(arguments);
        let text = self.expression(&formula);
        self.terms.add(text.len() / 8)?;
        if !self.functions.contains_key(&text) {
            let name = self.model.claim(stem);
            self.document.functions.push(Node::new(&name, "generic_function", json!({"expression": text})));
            self.functions.insert(text.clone(), name);
        }
        Ok(self.functions[&text].clone())
    }

    /// The nuisances of the present channel's functions that have constraints, each with the name of its constraint.
    pub(super) fn take_constraints(&mut self) -> Vec<(usize, String)> {
        let nuisances = std::mem::take(&mut self.in_functions);
        nuisances.into_iter().filter_map(|it| Some((it, self.constraint(it)?))).collect()
    }
}

/// ROOT's reader would take the `TMath` of `TMath::Erf` for a variable, and knows those functions in lower case.
fn for_root(expression: &str) -> String {
    let mut pieces = expression.split("TMath::");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| {
        let (function, rest) = piece.split_at(piece.find('(').unwrap_or(0));
        text + &function.to_lowercase() + rest
    })
}
