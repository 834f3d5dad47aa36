//! How numbers are written in reports: use with `#[serde(with = "...")]`.
//!
//! JSON has no infinity, so it is the string `"inf"` or `"-inf"`. Finite numbers keep ten digits, which is more than any
//! result is good to, and hides last-bit differences between one machine's mathematics library and another's.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

/// `value` to the ten digits that a report keeps.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}

/// Writes a number, or `"inf"`. Refuses NaN.
pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    match *value {
        f64::INFINITY => serializer.serialize_str("inf"),
        f64::NEG_INFINITY => serializer.serialize_str("-inf"),
        value if value.is_finite() => serializer.serialize_f64(rounded(value) + 0.0),
        value => Err(ser::Error::custom(format!("a result is {value}"))),
    }
}

/// Reads a number, or `"inf"`.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Written {
        Number(f64),
        Word(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Number(value) => Ok(value),
        Written::Word(word) if word == "inf" => Ok(f64::INFINITY),
        Written::Word(word) if word == "-inf" => Ok(f64::NEG_INFINITY),
        Written::Word(word) => Err(de::Error::custom(format!("{word:?} is neither a number nor \"inf\""))),
    }
}

#[derive(Serialize, Deserialize)]
struct Number(#[serde(with = "self")] f64);

/// The same for a number that may be `null`.
pub mod option {
    use super::{Deserialize, Deserializer, Number, Serialize, Serializer};

    /// Writes a number, `"inf"` or `null`.
    pub fn serialize<S: Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        value.map(Number).serialize(serializer)
    }

    /// Reads a number, `"inf"` or `null`.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
        Ok(Option::<Number>::deserialize(deserializer)?.map(|number| number.0))
    }
}

/// The same for a list of numbers.
pub mod list {
    use super::{Deserialize, Deserializer, Number, Serializer};

    /// Writes each number, or `"inf"`.
    pub fn serialize<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().copied().map(Number))
    }

    /// Reads each number, or `"inf"`.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        Ok(Vec::<Number>::deserialize(deserializer)?.into_iter().map(|number| number.0).collect())
    }
}

/// The same for a number that is NaN where it is `null`.
pub mod unknown {
    use serde::{Deserializer, Serializer};

    /// Writes a number, or `null`.
    pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        super::option::serialize(&Some(*value).filter(|it| !it.is_nan()), serializer)
    }

    /// Reads one.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        Ok(super::option::deserialize(deserializer)?.unwrap_or(f64::NAN))
    }
}

/// The same for rows of numbers.
pub mod table {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    struct Row(#[serde(with = "super::list")] Vec<f64>);

    /// Writes them.
    pub fn serialize<S: Serializer>(rows: &[Vec<f64>], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rows.iter().cloned().map(Row))
    }

    /// Reads them.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<f64>>, D::Error> {
        Ok(Vec::<Row>::deserialize(deserializer)?.into_iter().map(|row| row.0).collect())
    }
}

/// The same for pairs of numbers.
pub mod pairs {
    use super::{Deserialize, Deserializer, Number, Serializer};

    /// Writes them.
    pub fn serialize<S: Serializer>(pairs: &[[f64; 2]], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(pairs.iter().map(|it| it.map(Number)))
    }

    /// Reads them.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<[f64; 2]>, D::Error> {
        Ok(Vec::<[Number; 2]>::deserialize(deserializer)?.into_iter().map(|it| it.map(|it| it.0)).collect())
    }
}

/// The same for lists of pairs.
pub mod outlines {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    struct Outline(#[serde(with = "super::pairs")] Vec<[f64; 2]>);

    /// Writes them.
    pub fn serialize<S: Serializer>(outlines: &[Vec<[f64; 2]>], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(outlines.iter().cloned().map(Outline))
    }

    /// Reads them.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<[f64; 2]>>, D::Error> {
        Ok(Vec::<Outline>::deserialize(deserializer)?.into_iter().map(|it| it.0).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn infinity_is_a_word_and_nan_is_refused() {
        let written = serde_json::to_string(&[Number(f64::INFINITY), Number(0.1 + 0.2)]).unwrap();
        assert_eq!(written, r#"["inf",0.3]"#);
        let read: Vec<Number> = serde_json::from_str(&written).unwrap();
        assert_eq!([read[0].0, read[1].0], [f64::INFINITY, 0.3]);
        assert!(serde_json::to_string(&Number(f64::NAN)).is_err());
    }
}
