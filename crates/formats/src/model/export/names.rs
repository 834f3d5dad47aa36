//! Names that other tools accept.

use std::collections::HashMap;

/// Hands out identifiers that RooFit and pyhf accept, each once.
#[derive(Default)]
pub(super) struct Names {
    /// Each name that is taken, with the last number that was appended to it.
    taken: HashMap<String, usize>,
    pub(super) changed: Vec<String>,
}

impl Names {
    pub(super) fn claim(&mut self, wanted: &str) -> String {
        let mut stem = wanted.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        if !stem.starts_with(|first: char| first.is_ascii_alphabetic()) {
            stem.insert(0, 'x');
        }
        let mut name = stem.clone();
        while self.taken.contains_key(&name) {
            let number = self.taken.entry(stem.clone()).and_modify(|number| *number += 1).or_default();
            name = format!("{stem}_{number}");
        }
        self.taken.insert(name.clone(), 1);
        name
    }

    /// Claims a name that the user chose, and notes any change.
    pub(super) fn keep(&mut self, wanted: &str) -> String {
        let name = self.claim(wanted);
        if name != wanted {
            self.changed.push(format!("`{wanted}` to {name}"));
        }
        name
    }
}
