//! The digests by which a patchset names its workspace.
//!
//! pyhf hashes the parsed workspace as Python writes it again: keys sorted, `", "` and `": "` between items, text not
//! escaped beyond need, and each number as an integer or as a float, whichever it was.

use std::collections::BTreeMap;

use md5::Md5;
use serde_json::Value;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use crate::text::outline::tokens;
use crate::text::syntax::INFINITY_TEXT;

/// That of valid JSON text, in lower-case hexadecimal. `None` if the algorithm is unknown.
pub(super) fn digest(workspace: &str, algorithm: &str) -> Option<String> {
    let mut tokens = tokens(workspace).map(|it| it.1).filter(|it| ![",", ":"].contains(it));
    let text = as_python(&mut tokens).unwrap_or_default();
    let bytes = match algorithm {
        "md5" => Md5::digest(text).to_vec(),
        "sha224" => Sha224::digest(text).to_vec(),
        "sha256" => Sha256::digest(text).to_vec(),
        "sha384" => Sha384::digest(text).to_vec(),
        "sha512" => Sha512::digest(text).to_vec(),
        _ => return None,
    };
    Some(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

/// The next value, or `None` at a closing bracket. It goes by the text, because only that tells `-0` and a huge integer from
/// a float.
fn as_python<'a>(tokens: &mut impl Iterator<Item = &'a str>) -> Option<String> {
    let string = |token: &str| serde_json::from_str::<String>(token).ok();
    Some(match tokens.next()? {
        "]" | "}" => return None,
        "[" => format!("[{}]", Vec::from_iter(std::iter::from_fn(|| as_python(tokens))).join(", ")),
        "{" => {
            let mut fields = BTreeMap::new();
            while let Some(name) = tokens.next().and_then(string) {
                fields.insert(name, as_python(tokens)?);
            }
            let fields = fields.into_iter().map(|(name, value)| format!("{}: {value}", Value::from(name)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        "-0" => "0".into(),
        token if token.starts_with('"') => Value::from(string(token)?).to_string(),
        token if token.trim_start_matches('-') == INFINITY_TEXT => token.replace(INFINITY_TEXT, "Infinity"),
        token => match token.parse() {
            Ok(number) if token.contains(['.', 'e', 'E']) => python_float(number),
            _ => token.into(),
        },
    })
}

/// Both languages write the fewest digits, and use an exponent below 1e-4 and from 1e16. Python gives that a sign and
/// two digits, and where two last digits are equally near, as they often are for a number that was single precision,
/// it takes the even one, as Rust does only when told how many to write.
fn python_float(value: f64) -> String {
    let shortest = format!("{value:?}");
    let (digits, exponent) = shortest.split_once('e').unwrap_or((&shortest, ""));
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let even =
        if exponent.is_empty() { format!("{value:.decimals$}") } else { format!("{value:.decimals$e}") };
    let text = if even.parse() == Ok(value) { &even } else { &shortest };
    match text.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?))) {
        Some((digits, exponent)) => format!("{digits}e{exponent:+03}"),
        None => text.clone(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_tie_between_last_digits_goes_to_the_even_one() {
        // Exactly 100.000030517578125, as Python's repr writes it.
        assert_eq!(super::python_float(100.0 + 2f64.powi(-15)), "100.00003051757812");
    }

    #[test]
    fn integers_stay_integers_at_any_size() {
        let text = r#"{"a": [-0, -0.0, 123456789012345678901234567890, -9223372036854775809, 1e308, 1E+22], "b": 1, "b": true}"#;
        // From hashlib and json, as below.
        assert_eq!(super::digest(text, "md5").unwrap(), "305f8e8123ea7bea08609615375e90ae");
    }

    #[test]
    fn digests_are_those_of_pythons_json() {
        let text = r#"{"z": [1, 1.0, 1e-5, 0.0001, 1e16, 1e15, -2.5e-100, 1.0e+308], "é": "a\"\n\u0001ü", "B": [null, true, {}]}"#;
        // From hashlib and json.dumps(..., sort_keys=True, ensure_ascii=False), with an infinity for the last number.
        assert_eq!(super::digest(text, "md5").unwrap(), "2ceea3951b42db2b7691afaa8a482d28");
        assert_eq!(
            super::digest(text, "sha256").unwrap(),
            "bf54567b9f11e415c02a61e1e04a19524410a9f8ab8dd80f18fd053004a5402a"
        );
    }
}
