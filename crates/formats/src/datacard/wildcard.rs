//! The shell-style patterns with which a `rateParam` picks its bins and processes.

/// Whether `name` matches a pattern with `*`, `?`, `[abc]`, `[a-c]` and `[!abc]`.
pub(super) fn matches(mut pattern: &str, mut name: &str) -> bool {
    // Where to go on if the last star has to take one more character.
    let mut retry = None;
    loop {
        if let Some(rest) = pattern.strip_prefix('*') {
            (pattern, retry) = (rest, Some((rest, name)));
            continue;
        }
        let Some(next) = name.chars().next() else {
            return pattern.is_empty();
        };
        if let Some(rest) = accept(pattern, next) {
            (pattern, name) = (rest, &name[next.len_utf8()..]);
        } else if let Some((after_star, from)) = retry {
            (pattern, name) = (after_star, &from[from.ceil_char_boundary(1)..]);
            retry = Some((pattern, name));
        } else {
            return false;
        }
    }
}

/// The rest of the pattern, if its first element accepts the character.
fn accept(pattern: &str, character: char) -> Option<&str> {
    let Some((set, rest)) = pattern.strip_prefix('[').and_then(|inside| inside.split_once(']')) else {
        return pattern.strip_prefix(['?', character]);
    };
    let members: Vec<char> = set.strip_prefix('!').unwrap_or(set).chars().collect();
    let (mut members, mut found) = (members.as_slice(), false);
    while let [low, '-', high, others @ ..] | [low @ high, others @ ..] = members {
        found |= (*low..=*high).contains(&character);
        members = others;
    }
    (found != set.starts_with('!')).then_some(rest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn patterns_match_as_in_a_shell() {
        for (pattern, accepted, refused) in [
            ("*", &["", "top"][..], &[][..]),
            ("t*p", &["tp", "top", "tpép"], &["tops", "stop"]),
            ("*_j?", &["ee_j0", "a_j_j1"], &["ee_j", "ee_j10"]),
            ("ch[1-3x]*", &["ch1", "ch3a", "chx"], &["ch4", "ch-"]),
            ("*[!0]", &["j1"], &["j0", ""]),
        ] {
            assert!(accepted.iter().all(|name| super::matches(pattern, name)), "{pattern}");
            assert!(!refused.iter().any(|name| super::matches(pattern, name)), "{pattern}");
        }
    }
}
