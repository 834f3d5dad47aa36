//! The patterns by which users pick channels and parameters.

use crate::model::{Channel, renormalised_samples};
use crate::names::unknown;

/// Whether `name` is the pattern with any text in place of each `*`. Brackets are themselves, as in `stat[3]`.
pub fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = pieces.next().and_then(|first| name.strip_prefix(first)) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    pieces
        .try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1))
        .is_some_and(|rest| rest.ends_with(last))
}

/// The positions of the channels that a pattern names, singly or by their histogram. A channel without a name goes by its
/// number, from 1. The error describes a pattern that names none.
pub fn named_channels(channels: &[Channel], pattern: &str) -> Result<Vec<usize>, String> {
    let names = Vec::from_iter(
        (1..).zip(channels).map(|(number, it)| it.name.clone().unwrap_or(format!("{number}"))),
    );
    let whole = |index: usize| channels[index].bin.as_ref().map_or(&*names[index], |bin| &bin.histogram);
    let is_named = |&index: &usize| matches(pattern, &names[index]) || matches(pattern, whole(index));
    Some(Vec::from_iter((0..channels.len()).filter(is_named)))
        .filter(|it| !it.is_empty())
        .ok_or_else(|| unknown(pattern, "channel or histogram", (0..channels.len()).map(whole)))
}

/// Refuses a choice of channels that parts the bins of a renormalised sample.
pub fn check_whole_samples(channels: &[Channel], is_chosen: &[bool]) -> Result<(), String> {
    let is_split =
        |sample: &&Vec<(usize, usize)>| sample.iter().any(|it| is_chosen[it.0] != is_chosen[sample[0].0]);
    renormalised_samples(channels).iter().find(is_split).map_or(Ok(()), |sample| {
        let (channel, source) = sample[0];
        Err(format!(
            "cannot take single bins from the histogram of {}, because {} is renormalised across them",
            channels[channel].label(channel),
            channels[channel].sources[source].label()
        ))
    })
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
