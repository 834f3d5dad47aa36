//! Lists of names in messages, and the name that a user may have meant.

/// Below this Jaro-Winkler similarity a suggestion misleads more often than it helps.
const LEAST_SIMILARITY: f64 = 0.8;
/// A word that is further from ours than this many keys means something else, as `background_error` does.
const MOST_SLIPS: usize = 2;
/// Longer words are no misspelling of ours, and would be slow to compare.
const LONGEST_WORD: usize = 100;
/// The names that a list shows before it only counts the rest.
pub const LONGEST_LIST: usize = 12;

/// The known word that `found` is most likely a misspelling of.
pub fn nearest<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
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
pub fn closest<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let candidates = known.into_iter().filter(|it| it.len().max(found.len()) <= 2 * LONGEST_WORD);
    let (edits, name) = candidates.map(|it| (strsim::levenshtein(found, it), it)).min()?;
    (2 * edits <= found.len().max(name.len())).then_some(name)
}

/// ` (did you mean ...?)`, or nothing.
pub fn suggestion<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(found, known).map_or_else(String::new, |word| format!(" (did you mean `{word}`?)"))
}

/// `a, b, c`, ending in `and 40 more` if it is long.
pub fn listing(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(LONGEST_LIST).map(|name| name.as_ref().to_owned()).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// `` `x`, which is no channel (did you mean `y`?); there are y, z ``
pub fn unknown<'a>(found: &str, what: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut seen = std::collections::HashSet::new();
    let known = Vec::from_iter(known.into_iter().filter(|it| seen.insert(*it)));
    let all = if known.is_empty() { "none".into() } else { listing(&known) };
    let meant = nearest(found, known.iter().copied()).or_else(|| closest(found, known));
    let hint = meant.map_or_else(String::new, |word| format!(" (did you mean `{word}`?)"));
    format!("`{found}`, which is no {what}{hint}; there are {all}")
}
