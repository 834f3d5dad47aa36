//! Text and numbers as YAML scalars that HEPData reads and shows unchanged.

use rarestat_poisson_core::internal::json::rounded;

use crate::render::document::printable;

/// In quotes and in ASCII, so that it depends neither on YAML's rules for plain text nor on the reader's encoding.
pub(super) fn text(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in without_markup(&printable(text)).chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            ' '..='~' => quoted.push(character),
            '\0'..='\u{ffff}' => quoted += &format!("\\u{:04x}", u32::from(character)),
            _ => quoted += &format!("\\U{:08x}", u32::from(character)),
        }
    }
    quoted + "\""
}

/// HEPData typesets mathematics, and takes HTML in places. A sign that would start either is written as mathematics, which
/// shows that sign in every place.
fn without_markup(text: &str) -> String {
    let (mut written, mut rest, mut is_in_mathematics) = (String::new(), text.chars(), false);
    while let Some(character) = rest.next() {
        let is_followed_by = |signs: &str| {
            rest.clone().next().is_some_and(|it| it.is_ascii_alphabetic() || signs.contains(it))
        };
        let command = match character {
            '$' => Some(r"\$"),
            '\\' => Some(r"\backslash"),
            '<' if is_followed_by("/!?") => Some(r"\lt"),
            '&' if is_followed_by("#") => Some(r"\&"),
            _ => None,
        };
        written.extend((command.is_some() != is_in_mathematics).then_some('$'));
        is_in_mathematics = command.is_some();
        written += command.unwrap_or(character.encode_utf8(&mut [0; 4]));
    }
    written + if is_in_mathematics { "$" } else { "" }
}

/// To so many significant digits. HEPData reads YAML 1.1, where an exponent needs a point before it and a sign.
pub(super) fn number(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return text(&if value.is_nan() { "-".into() } else { value.to_string() });
    }
    let value: f64 = format!("{:.*e}", digits - 1, rounded(value)).parse().unwrap_or(value);
    let written = format!("{:?}", value + 0.0);
    match written.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
        Some((digits, power)) => {
            format!("{digits}{}e{power:+}", if digits.contains('.') { "" } else { ".0" })
        }
        None => written.strip_suffix(".0").unwrap_or(&written).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scalars_keep_their_type_and_their_meaning() {
        assert_eq!(
            [1e-5, 2.34567e20, 40.0, -0.0, f64::INFINITY].map(|it| number(it, 3)),
            ["1.0e-5", "2.35e+20", "40", "0", "\"inf\""]
        );
        assert_eq!(text("no: \"é𝜇\" pT<5"), r#""no: \"\u00e9\U0001d707\" pT<5""#);
        assert_eq!(without_markup(r"$$x\(<b>&lt;"), r"$\$\$$x$\backslash$($\lt$b>$\&$lt;");
    }
}
