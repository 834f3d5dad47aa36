//! The patterns by which users pick channels and parameters.

/// Whether `name` is the pattern with any text in place of each `*`. Brackets are themselves, as in `stat[3]`.
pub fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = pieces.next().and_then(|first| name.strip_prefix(first)) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    pieces
        .try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1))
        .is_some_and(|rest| rest.ends_with(last))
}

/// `stat` for `stat[3]`.
pub fn without_index(name: &str) -> &str {
    name.strip_suffix(']').and_then(|it| it.rsplit_once('[')).map_or(name, |(stem, _)| stem)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_star_is_special() {
        for (pattern, accepted, refused) in [
            ("stat[1]", &["stat[1]"][..], &["stat1", "stat[1]x"][..]),
            ("*", &["", "top"], &[]),
            ("a*b*a", &["aba", "a_b_b_a"], &["ab", "aa", "abab"]),
            ("a*a", &["aa"], &["a"]),
        ] {
            assert!(accepted.iter().all(|name| super::matches(pattern, name)), "{pattern}");
            assert!(!refused.iter().any(|name| super::matches(pattern, name)), "{pattern}");
        }
    }
}
