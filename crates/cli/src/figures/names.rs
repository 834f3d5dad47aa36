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

/// The letters that follow the last number in a file's name.
pub(super) fn unit_in(label: &str) -> &str {
    let after = stem(label).rsplit(is_digit).next().unwrap_or_default().trim_start_matches(['_', ' ', '-']);
    after.split(|it: char| !it.is_alphabetic()).next().unwrap_or_default()
}

/// The numbers in a file's name, from the last to the first.
pub(super) fn numbers_in(label: &str) -> impl Iterator<Item = f64> {
    let mut rest = stem(label);
    std::iter::from_fn(move || {
        let stem = rest.trim_end_matches(|it| !is_digit(it));
        let (mantissa, power) = match stem.rsplit_once(['e', 'E']) {
            Some((mantissa, power)) if mantissa.ends_with(is_digit) && power.parse::<i32>().is_ok() => {
                (mantissa, power)
            }
            _ => (stem, "0"),
        };
        // File names often write 125.5 as 125p5.
        rest = mantissa.trim_end_matches(|it| is_digit(it) || it == '.' || it == 'p');
        let digits = mantissa[rest.len()..].trim_start_matches(['.', 'p']).replace('p', ".");
        // Straight after a word or a number, a dash only joins.
        let is_negative = rest.strip_suffix('-').is_some_and(|it| !it.ends_with(char::is_alphanumeric));
        format!("{}{digits}e{power}", if is_negative { "-" } else { "" })
            .parse()
            .ok()
            .filter(|it: &f64| it.is_finite())
    })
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
        assert_eq!(["q1TeV.ron", "q_500_GeV.pyhf.json", "m=0.5"].map(super::unit_in), ["TeV", "GeV", ""]);
    }
}
