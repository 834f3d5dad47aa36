//! What is known of a document while it is read.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::Formula;
use serde_json::Value;

use super::variables::Variables;
use crate::hs3::schema::{Analysis, Document, Node};
use crate::model::empty_bins::EmptyBins;
use crate::model::import::ForeignModel;
use crate::model::options::ReadOptions;
use crate::text::limits::Terms;
use crate::text::wording::{Notes, suggestion};

/// The error says what is wrong, and each caller adds where.
pub(super) type Read<T> = Result<T, String>;

/// Functions and distributions may hold others this many levels down.
const DEEPEST: usize = 50;

pub(super) struct Workspace<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) distributions: HashMap<&'a str, &'a Node>,
    pub(super) functions: HashMap<&'a str, &'a Node>,
    pub(super) variables: Variables,
    /// Of the functions that have been read, in the file's units.
    pub(super) formulas: HashMap<&'a str, Formula>,
    /// The distributions that constrain parameters. Each counts once, however often it is named.
    pub(super) constraints: Vec<&'a Node>,
    pub(super) is_constraint: HashSet<&'a str>,
    /// The name of the signal strength. It is empty if there is none.
    pub(super) strength: String,
    pub(super) model: ForeignModel,
    pub(super) empty_bins: EmptyBins,
    pub(super) terms: Terms,
    pub(super) notes: Notes,
    depth: usize,
}

fn by_name(nodes: &[Node]) -> Read<HashMap<&str, &Node>> {
    let mut found = HashMap::new();
    match nodes.iter().find(|it| found.insert(&*it.name, *it).is_some_and(|earlier| !is_same(earlier, it))) {
        Some(twice) => Err(format!("{} is defined twice", twice.name)),
        None => Ok(found),
    }
}

/// ROOT writes the function that turns the sign of a slope once for each exponential that has it.
fn is_same(one: &Node, other: &Node) -> bool {
    one.kind == other.kind && one.fields == other.fields && one.samples.is_empty() && other.samples.is_empty()
}

impl<'a> Workspace<'a> {
    pub(super) fn new(document: &'a Document, analysis: &Analysis, options: &'a ReadOptions) -> Read<Self> {
        Ok(Self {
            options,
            distributions: by_name(&document.distributions)?,
            functions: by_name(&document.functions)?,
            variables: Variables::of(document, analysis)?,
            formulas: HashMap::new(),
            constraints: Vec::new(),
            is_constraint: HashSet::new(),
            strength: String::new(),
            model: ForeignModel::default(),
            empty_bins: EmptyBins::default(),
            terms: Terms::default(),
            notes: Notes::default(),
            depth: 0,
        })
    }

    pub(super) fn distribution(&self, name: &str) -> Read<&'a Node> {
        self.distributions.get(name).copied().ok_or_else(|| {
            let mut known = Vec::from_iter(self.distributions.keys().copied());
            known.sort_unstable();
            format!("the file has no distribution `{name}`{}", suggestion(name, known))
        })
    }

    /// The distribution that a field of another names.
    pub(super) fn part(&self, name: &Value) -> Read<&'a Node> {
        self.distribution(name.as_str().ok_or_else(|| format!("{name} is not the name of a distribution"))?)
    }

    pub(super) fn add_constraint(&mut self, node: &'a Node) {
        if self.is_constraint.insert(&node.name) {
            self.constraints.push(node);
        }
    }

    /// Reads a node that may hold others, and names it in any error.
    pub(super) fn enter<T>(&mut self, node: &Node, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        /// An error names the nodes up to this deep, so that its cause stays in sight.
        const NAMED: usize = 6;
        if node.kind.is_empty() {
            return Err(format!("{} has no `type`, as happens when ROOT cannot export its class", node.name));
        } else if self.depth == DEEPEST {
            return Err(
                node.within(format!("it depends on itself, or nests deeper than the limit of {DEEPEST}"))
            );
        }
        // Nodes that each hold another twice take far more work than the file's size shows.
        self.terms.add(1 + node.fields.values().filter_map(Value::as_array).map(Vec::len).sum::<usize>())?;
        self.depth += 1;
        let found = read(self);
        self.depth -= 1;
        found.map_err(|it| if self.depth < NAMED || !it.contains(": ") { node.within(it) } else { it })
    }
}
