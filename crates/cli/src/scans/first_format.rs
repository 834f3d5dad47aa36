//! Reading a scan's file of format 1, which release 0.1.1 wrote.
//!
//! Its options are the `Debug` text of that release's `Request`. The text is parsed here and never written again, so
//! nothing depends on what today's types are called or how they print.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rarestat::report::MethodResult;
use serde::Deserialize;
use serde_json::Value;

use super::file::{Digest, FORMAT, Finished, Options, ScanFile};

#[derive(Deserialize)]
pub(super) struct FirstFormat {
    version: String,
    request: String,
    /// By each point's label, a space, and the digest of its experiment.
    points: BTreeMap<String, Vec<MethodResult>>,
}

impl FirstFormat {
    /// The same scan in the newest layout; `None` if the file is damaged.
    pub(super) fn migrated(self) -> Option<ScanFile<'static>> {
        let mut options = options_after_methods(&self.request)?;
        // The text spells out the methods' inner structure, whereas each point's results give their names.
        if let Some(results) = self.points.values().next() {
            options.insert("methods".into(), results.iter().map(MethodResult::label).collect());
        }
        let point = |(key, results): (String, _)| {
            let (label, digest) = key.rsplit_once(' ')?;
            let (label, digest) = (label.into(), Digest::First(digest.into()));
            Some(Cow::Owned(Finished { label, digest, version: self.version.clone(), results }))
        };
        let points = self.points.into_iter().map(point).collect::<Option<_>>()?;
        Some(ScanFile { scan_format: FORMAT, options: Cow::Owned(options), points, global: None })
    }
}

/// The methods come first and hold no text of the user's. The monitor comes last and is no option.
fn options_after_methods(request: &str) -> Option<Options> {
    let fields = request.strip_suffix("monitor: Monitor { .. } }")?;
    let (mut text, mut options) = (DebugText(&fields[fields.find("cl: ")?..]), Options::new());
    while !text.0.is_empty() {
        let name = text.word().to_owned();
        text.skip(": ")?;
        options.insert(name, text.optional()?);
        text.skip(", ")?;
    }
    Some(options)
}

/// What is left to read.
struct DebugText<'a>(&'a str);

impl<'a> DebugText<'a> {
    fn skip(&mut self, prefix: &str) -> Option<()> {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest)
    }

    /// A name or a number.
    fn word(&mut self) -> &'a str {
        let is_end = |it: char| !it.is_ascii_alphanumeric() && !"_.-".contains(it);
        let word;
        (word, self.0) = self.0.split_at(self.0.find(is_end).unwrap_or(self.0.len()));
        word
    }

    fn letter(&mut self) -> Option<char> {
        let letter = self.0.chars().next()?;
        self.0 = &self.0[letter.len_utf8()..];
        Some(letter)
    }

    fn optional(&mut self) -> Option<Value> {
        if self.skip("Some(").is_none() {
            return self.list_or_item();
        }
        let value = self.list_or_item()?;
        self.skip(")").map(|()| value)
    }

    fn list_or_item(&mut self) -> Option<Value> {
        if self.skip("[").is_none() {
            return self.item();
        }
        let mut items = Vec::new();
        while self.skip("]").is_none() {
            if !items.is_empty() {
                self.skip(", ")?;
            }
            items.push(self.item()?);
        }
        Some(items.into())
    }

    fn item(&mut self) -> Option<Value> {
        if self.skip("\"").is_some() {
            return self.rest_of_string().map(Value::from);
        }
        match self.word() {
            "None" => Some(Value::Null),
            variant if variant.starts_with(char::is_uppercase) => Some(with_hyphens(variant).into()),
            number_or_truth => serde_json::from_str(number_or_truth).ok(),
        }
    }

    fn rest_of_string(&mut self) -> Option<String> {
        let mut string = String::new();
        loop {
            string.push(match self.letter()? {
                '"' => return Some(string),
                '\\' => self.escaped()?,
                plain => plain,
            });
        }
    }

    fn escaped(&mut self) -> Option<char> {
        Some(match self.letter()? {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            '0' => '\0',
            'u' => {
                self.skip("{")?;
                let code = u32::from_str_radix(self.word(), 16).ok()?;
                self.skip("}")?;
                char::from_u32(code)?
            }
            quote_or_backslash => quote_or_backslash,
        })
    }
}

/// `BayesWidth` becomes `bayes-width`.
fn with_hyphens(variant: &str) -> String {
    let mut name = String::new();
    for letter in variant.chars() {
        name.extend((letter.is_uppercase() && !name.is_empty()).then_some('-'));
        name.push(letter.to_ascii_lowercase());
    }
    name
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_kind_of_value_is_read_and_damage_is_refused() {
        let text = r#"Request { methods: [MethodName(Profile)], cl: 0.9, nuisance_prior: Some(Jeffreys), "#
            .to_owned()
            + r#"prior_cutoff: 1e-300, divisions: [1, 30], division_rule: NoZeroBackground, at: None, fit: true, "#
            + r#"group: ["a=\"b\", cl: \\", "\u{301}\tµ]"], true_values: Some([-1.5, 1e16]), "#
            + "seed: 18446744073709551615, monitor: Monitor { .. } }";
        let wanted = json!({
            "cl": 0.9, "nuisance_prior": "jeffreys", "prior_cutoff": 1e-300, "divisions": [1, 30],
            "division_rule": "no-zero-background", "at": null, "fit": true,
            "group": ["a=\"b\", cl: \\", "\u{301}\tµ]"], "true_values": [-1.5, 1e16], "seed": u64::MAX,
        });
        assert_eq!(json!(options_after_methods(&text)), wanted);
        for (whole, damaged) in [("30]", "30"), ("1e16])", "1e16]"), ("µ]\"", "µ]"), ("fit: true", "fit: ")]
        {
            assert_eq!(options_after_methods(&text.replace(whole, damaged)), None, "{damaged}");
        }
    }
}
