//! The workspace as it is put together.

use std::collections::{HashMap, HashSet};

use crate::hs3::schema::{Axis, Document, Likelihood, Setting};
use crate::root::RootFiles;
use crate::text::limits::Terms;
use crate::text::locate::Locator;
use crate::text::wording::Notes;

/// HistFactory's name for the luminosity, which multiplies every sample.
pub(super) const LUMI: &str = "Lumi";

/// What a `ConstraintTerm` makes of a systematic.
#[derive(Clone, Copy)]
pub(super) enum Term {
    /// Its `OverallSys` are left out.
    None,
    /// Its pull has a wide Gaussian.
    Uniform,
    /// With this relative uncertainty.
    Gamma(f64),
    LogNormal(f64),
}

pub(super) struct Build {
    pub(super) document: Document,
    pub(super) likelihood: Likelihood,
    pub(super) ranges: Vec<Axis>,
    /// Of several for one variable, the last counts.
    pub(super) values: Vec<Setting>,
    /// The variables and the functions.
    pub(super) names: HashSet<String>,
    /// By the names of their systematics.
    pub(super) constraint_terms: HashMap<String, Term>,
    /// The samples that have `NormalizeByTheory="False"`.
    pub(super) not_by_theory: Vec<String>,
    pub(super) locator: Locator,
    pub(super) files: RootFiles,
    pub(super) terms: Terms,
    pub(super) notes: Notes,
}

impl Build {
    pub(super) fn new(locator: Locator) -> Self {
        let (document, likelihood, ranges, values, names, constraint_terms) = Default::default();
        let (not_by_theory, files, terms, notes) = Default::default();
        Self {
            document,
            likelihood,
            ranges,
            values,
            names,
            constraint_terms,
            not_by_theory,
            locator,
            files,
            terms,
            notes,
        }
    }

    /// Whether this is the first that is heard of the name.
    pub(super) fn is_new(&mut self, name: &str) -> bool {
        !self.names.contains(name) && self.names.insert(name.into())
    }

    /// Adds a variable, which is a constant if it has no range. As in ROOT, only the first of a name counts.
    pub(super) fn declare(&mut self, name: &str, value: f64, range: Option<[f64; 2]>) {
        if self.is_new(name) {
            self.values.push(Setting::new(name, Some(value), range.is_none()));
            self.ranges.extend(range.map(|it| Axis::between(name, it.map(Some))));
        }
    }
}
