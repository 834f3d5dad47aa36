//! All the ROOT files of one model.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::file::{Budget, RootFile};
use super::histogram::Histogram;

/// Well below what a system lets a program have open.
const MOST_OPEN: usize = 100;

/// Errors complete the sentence "the file ...".
#[derive(Default)]
pub(crate) struct RootFiles {
    open: HashMap<PathBuf, RootFile>,
    budget: Budget,
}

impl RootFiles {
    fn with<T>(
        &mut self,
        file: &Path,
        action: impl FnOnce(&mut RootFile, &mut Budget) -> Result<T, String>,
    ) -> Result<T, String> {
        if let Some(open) = self.open.get_mut(file) {
            return action(open, &mut self.budget);
        } else if self.open.len() >= MOST_OPEN {
            self.open.clear();
        }
        action(self.open.entry(file.into()).or_insert(RootFile::open(file)?), &mut self.budget)
    }

    /// Refuses what is wrong with the file as a whole.
    pub(crate) fn open(&mut self, file: &Path) -> Result<(), String> {
        self.with(file, |_, _| Ok(()))
    }

    pub(crate) fn has(&mut self, file: &Path, path: &str) -> Result<bool, String> {
        self.with(file, |file, budget| file.has(path, budget))
    }

    pub(crate) fn histogram(&mut self, file: &Path, path: &str) -> Result<Histogram, String> {
        self.with(file, |file, budget| file.histogram(path, budget))?.checked(path)
    }
}
