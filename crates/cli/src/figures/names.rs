//! The places of a scan's points, as their files' names give them.

fn is_digit(letter: char) -> bool {
    letter.is_ascii_digit()
}

/// A file's name without its folder and extension.
fn stem(label: &str) -> &str {
    let name = std::path::Path::new(label).file_name().and_then(|it| it.to_str()).unwrap_or_default();
    // The decimals of `m=0.5` are no extension.
    name.rsplit_once('.').filter(|(_, last)| !last.starts_with(is_digit)).map_or(name, |it| it.0)
}

/// The numbers in a file's name, from the last to the first, each with the text between it and the next.
fn pieces(label: &str) -> impl Iterator<Item = (Option<f64>, &str)> {
    let mut left = Some(stem(label));
    std::iter::from_fn(move || {
        let whole = left.take()?;
        let stem = whole.trim_end_matches(|it| !is_digit(it));
        let (mantissa, power) = match stem.rsplit_once(['e', 'E']) {
            Some((mantissa, power)) if mantissa.ends_with(is_digit) && power.parse::<i32>().is_ok() => {
                (mantissa, power)
            }
            _ => (stem, "0"),
        };
        // File names often write 125.5 as 125p5.
        let before = mantissa.trim_end_matches(|it| is_digit(it) || it == '.' || it == 'p');
        let digits = mantissa[before.len()..].trim_start_matches(['.', 'p']);
        let before = &mantissa[..mantissa.len() - digits.len()];
        // Straight after a word or a number, a dash only joins.
        let unsigned = before.strip_suffix(['-', '−']).filter(|it| !it.ends_with(char::is_alphanumeric));
        let sign = if unsigned.is_some() { "-" } else { "" };
        let number = format!("{sign}{}e{power}", digits.replace('p', ".")).parse::<f64>();
        let number = number.ok().filter(|it| it.is_finite());
        left = number.map(|_| unsigned.unwrap_or(before));
        Some((number, if number.is_some() { &whole[stem.len()..] } else { whole }))
    })
}

/// The numbers in a file's name, from the last to the first.
pub(super) fn numbers_in(label: &str) -> impl Iterator<Item = f64> {
    pieces(label).map_while(|it| it.0)
}

/// Whether two names differ only in their numbers. Otherwise those need not lie on one axis, as with 500GeV and 1TeV.
pub(super) fn are_alike(one: &str, other: &str) -> bool {
    pieces(one).map(|it| it.1).eq(pieces(other).map(|it| it.1))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_mass_is_read_from_a_file_s_name() {
        let found =
            ["run2/m125p5.ron", "top_130.5_sp.txt", "step.csv"].map(|it| super::numbers_in(it).next());
        assert_eq!(found, [Some(125.5), Some(130.5), None]);
        let found = ["m=0.5", "mass125.5GeV", "g_2p5e-3.txt", "m1E3.pyhf.json", "case-3.ron"]
            .map(|it| super::numbers_in(it).next());
        assert_eq!(found, [0.5, 125.5, 2.5e-3, 1e3, 3.0].map(Some));
        assert!(super::numbers_in("run2/stop_600_n1p5.txt").eq([1.5, 600.0]));
        assert!(super::numbers_in("-1_g_-2_c=-0.5-3.ron").eq([3.0, -0.5, -2.0, -1.0]));
    }

    #[test]
    fn only_names_of_one_pattern_share_an_axis() {
        for [one, other] in
            [["a/m100.txt", "b/m125p5.ron"], ["g_-2", "g_1e-3"], ["g_−2_v1", "g_3_v1"], ["1", "2"]]
        {
            assert!(super::are_alike(one, other), "{one} {other}");
        }
        for [one, other] in
            [["m500GeV", "m1TeV"], ["c-3", "c1"], ["c_m3", "c_1"], ["m_.5", "m_1"], ["m1", "m3_v2"]]
        {
            assert!(!super::are_alike(one, other), "{one} {other}");
        }
    }
}
