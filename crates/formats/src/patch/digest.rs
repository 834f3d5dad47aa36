//! The digests by which a patchset names its workspace.
//!
//! pyhf hashes the parsed workspace as Python writes it again: keys sorted, `", "` and `": "` between items, text not
//! escaped beyond need, and each number as an integer or as a float, whichever it was.

use md5::Md5;
use serde_json::Value;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use crate::text::syntax::INFINITY;

/// In lower-case hexadecimal. `None` if the algorithm is unknown.
pub(super) fn digest(workspace: &Value, algorithm: &str) -> Option<String> {
    let mut text = String::new();
    write_as_python(workspace, &mut text);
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

fn write_as_python(value: &Value, text: &mut String) {
    match value {
        Value::Array(items) => {
            text.push('[');
            for (index, item) in items.iter().enumerate() {
                text.push_str(if index > 0 { ", " } else { "" });
                write_as_python(item, text);
            }
            text.push(']');
        }
        Value::Object(fields) => {
            let mut fields = Vec::from_iter(fields);
            fields.sort_by_key(|field| field.0);
            text.push('{');
            for (index, (name, item)) in fields.into_iter().enumerate() {
                text.push_str(if index > 0 { ", " } else { "" });
                *text += &format!("{}: ", Value::from(name.as_str()));
                write_as_python(item, text);
            }
            text.push('}');
        }
        Value::Number(number) if number.is_f64() => {
            *text += &python_float(number.as_f64().unwrap_or_default())
        }
        other => *text += &other.to_string(),
    }
}

/// Both languages write the fewest digits, and use an exponent below 1e-4 and from 1e16. Python gives that a sign and
/// two digits, and where two last digits are equally near, as they often are for a number that was single precision,
/// it takes the even one, as Rust does only when told how many to write.
fn python_float(value: f64) -> String {
    if value.abs() == INFINITY {
        return if value > 0.0 { "Infinity" } else { "-Infinity" }.into();
    }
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
    fn digests_are_those_of_pythons_json() {
        let text = r#"{"z": [1, 1.0, 1e-5, 0.0001, 1e16, 1e15, -2.5e-100, 1.0e+308], "é": "a\"\n\u0001ü", "B": [null, true, {}]}"#;
        let value = serde_json::from_str(text).unwrap();
        // From hashlib and json.dumps(..., sort_keys=True, ensure_ascii=False), with an infinity for the last number.
        assert_eq!(super::digest(&value, "md5").unwrap(), "2ceea3951b42db2b7691afaa8a482d28");
        assert_eq!(
            super::digest(&value, "sha256").unwrap(),
            "bf54567b9f11e415c02a61e1e04a19524410a9f8ab8dd80f18fd053004a5402a"
        );
    }
}
