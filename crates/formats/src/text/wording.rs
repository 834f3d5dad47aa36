//! Pieces of messages.

/// Below this Jaro-Winkler similarity a suggestion misleads more often than it helps.
const LEAST_SIMILARITY: f64 = 0.8;
/// A word that is further from ours than this many keys means something else, as `background_error` does.
const MOST_SLIPS: usize = 2;
/// Longer words are no misspelling of ours, and would be slow to compare.
const LONGEST_WORD: usize = 100;
/// A message quotes the file, which may be one enormous word.
const LONGEST_MESSAGE: usize = 2_000;
/// The names that a list shows before it only counts the rest.
const LONGEST_LIST: usize = 12;

/// The known word that `found` is most likely a misspelling of.
pub(crate) fn nearest<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if found.len() > LONGEST_WORD {
        return None;
    }
    let found = found.to_lowercase();
    known
        .into_iter()
        .filter(|word| strsim::damerau_levenshtein(&found, &word.to_lowercase()) <= MOST_SLIPS)
        .map(|word| (strsim::jaro_winkler(&found, &word.to_lowercase()), word))
        .filter(|&(similarity, _)| similarity >= LEAST_SIMILARITY)
        .max_by(|left, right| left.0.total_cmp(&right.0))
        .map(|(_, word)| word)
}

/// The known name that the fewest edits turn `found` into, if that keeps half of it.
pub(crate) fn closest<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let candidates = known.into_iter().filter(|it| it.len().max(found.len()) <= 2 * LONGEST_WORD);
    let (edits, name) = candidates.map(|it| (strsim::levenshtein(found, it), it)).min()?;
    (2 * edits <= found.len().max(name.len())).then_some(name)
}

/// ` (did you mean ...?)`, or nothing.
pub(crate) fn suggestion<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(found, known).map_or_else(String::new, |word| format!(" (did you mean `{word}`?)"))
}

/// `a, b, c`, ending in `and 40 more` if it is long.
pub(crate) fn listing(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(LONGEST_LIST).map(|name| name.as_ref().to_owned()).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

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
