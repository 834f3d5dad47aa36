//! Pieces of messages.

use rarestat_poisson_core::internal::names::LONGEST_LIST;
pub(crate) use rarestat_poisson_core::internal::names::{closest, listing, nearest, suggestion, unknown};

/// A message quotes the file, which may be one enormous word.
const LONGEST_MESSAGE: usize = 2_000;

/// What to do with a RooWorkspace.
pub(crate) const EXPORT_TO_HS3: &str = "export the workspace to HS3 in ROOT 6.30 or later, with \
     RooJSONFactoryWSTool(workspace).exportJSON(\"model.json\"), and give that file";

/// Escapes control characters, so that text quoted from a file cannot drive the terminal.
pub(crate) fn printable(message: &str) -> String {
    let mut shown = String::new();
    for (index, character) in message.chars().enumerate() {
        if index == LONGEST_MESSAGE {
            return shown + "...";
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Warnings that may each concern many names.
#[derive(Default)]
pub(crate) struct Notes(Vec<(&'static str, Vec<String>)>);

impl Notes {
    pub(crate) fn add(&mut self, note: &'static str, name: impl Into<String>) {
        let name = name.into();
        match self.0.iter_mut().find(|(known, _)| *known == note) {
            Some((_, names)) if names.iter().take(LONGEST_LIST).chain(names.last()).any(|it| *it == name) => {
            }
            Some((_, names)) => names.push(name),
            None => self.0.push((note, vec![name])),
        }
    }

    pub(crate) fn warnings(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(note, names)| format!("{note}: {}", listing(names)))
    }
}

/// The shortest text that reads back as this number.
pub(crate) fn number_text(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").map(str::to_owned).unwrap_or(text)
}
