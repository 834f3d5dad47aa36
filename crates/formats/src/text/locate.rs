//! Finding the files that a datacard or HistFactory XML names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::text::wording::Notes;

/// Of a path from another machine, at most so many of the last steps are tried.
const MOST_STEPS: usize = 20;

pub(crate) struct Locator {
    /// What messages call the file that names the others.
    owner: &'static str,
    /// Where to look after the working directory.
    folders: Vec<PathBuf>,
    found: HashMap<String, PathBuf>,
    /// The first name of each file, and whether the file was elsewhere than it says.
    names: HashMap<PathBuf, (String, bool)>,
    notes: Notes,
}

/// The folders and the file's own name, with the separators of any system.
fn steps(name: &str) -> Vec<&str> {
    name.split(['/', '\\']).filter(|it| !["", ".", ".."].contains(it)).collect()
}

/// Whether a path from a machine's root ends with the other one, so that the two may mean one file.
fn may_be_one(first: &str, second: &str) -> bool {
    let is_absolute = |name: &str| name.starts_with(['/', '\\']) || name.contains(':');
    let ends_with = |long: &str, short: &str| is_absolute(long) && steps(long).ends_with(&steps(short));
    steps(first) == steps(second) || ends_with(first, second) || ends_with(second, first)
}

impl Locator {
    /// Looks in the working directory and then in the card's folder, as Combine does.
    pub(crate) fn of_card(folder: Option<&Path>) -> Self {
        Self::new("the card", Vec::from_iter(folder.map(PathBuf::from)))
    }

    /// `hist2workspace` looks in the working directory, which is usually the XML's folder or the one above it.
    pub(crate) fn of_xml(folder: Option<&Path>) -> Self {
        Self::new("the XML", folder.map_or(Vec::new(), |it| vec![it.into(), it.join("..")]))
    }

    fn new(owner: &'static str, folders: Vec<PathBuf>) -> Self {
        let (found, names, notes) = Default::default();
        Self { owner, folders, found, names, notes }
    }

    /// The error completes the sentence "the file ...".
    pub(crate) fn find(&mut self, name: &str) -> Result<&Path, String> {
        if !self.found.contains_key(name) {
            let exact = self.as_named(name);
            let is_moved = exact.is_none();
            let path = exact.map_or_else(|| self.moved(name), Ok)?;
            let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
            let (first, was_moved) = self.names.entry(identity).or_insert((name.into(), is_moved));
            if (is_moved || *was_moved) && !may_be_one(first, name) {
                return Err(format!(
                    "cannot be told from {first}: one of them is missing, and {} stands for both",
                    path.display()
                ));
            }
            self.found.insert(name.into(), path);
        }
        Ok(&self.found[name])
    }

    fn as_named(&mut self, name: &str) -> Option<PathBuf> {
        let here = Some(PathBuf::from(name)).filter(|it| it.is_file());
        let beside = self.folders.iter().map(|it| it.join(name)).find(|it| it.is_file());
        if let (Some(here), Some(beside)) = (&here, &beside)
            && here.canonicalize().ok() != beside.canonicalize().ok()
        {
            self.notes.add(
                "as in Combine and ROOT, these files were taken from the working directory, and not from beside the \
                 file that names them",
                name,
            );
        }
        here.or(beside)
    }

    /// The file nearby that has most of the path's last steps.
    fn moved(&mut self, name: &str) -> Result<PathBuf, String> {
        let (steps, here) = (steps(name), [PathBuf::new()]);
        let folders = if self.folders.is_empty() { &here[..] } else { &self.folders };
        let tails = (steps.len().saturating_sub(MOST_STEPS)..steps.len()).map(|it| steps[it..].join("/"));
        let mut places = tails.flat_map(|tail| folders.iter().map(move |it| it.join(&tail)));
        let Some(path) = places.find(|it| it.is_file()) else {
            let near = match self.folders.is_empty() {
                true => "in the working directory".into(),
                false => format!("beside {}", self.owner),
            };
            return Err(match steps[..] {
                [_, .., last] => format!("does not exist, and there is no {last} {near}"),
                _ if self.folders.is_empty() => format!("is not {near}"),
                _ => format!("is neither in the working directory nor {near}"),
            });
        };
        self.notes.add(
            "these files are not where their paths say, so files of the same names nearby were taken",
            format!("{} for {name}", path.display()),
        );
        Ok(path)
    }

    pub(crate) fn warnings(self) -> impl Iterator<Item = String> {
        self.notes.warnings()
    }
}
