//! A result's warnings, as a list of texts and a list of codes.

use rarestat_poisson_core::internal::Warning;

type Lists<'a> = (&'a mut Vec<String>, &'a mut Vec<String>);

/// Adds the warnings that are not there yet.
pub(super) fn add_warnings((texts, codes): Lists<'_>, warnings: impl IntoIterator<Item = Warning>) {
    codes.resize(texts.len(), "unknown".into());
    for warning in warnings {
        let text = warning.to_string();
        if !texts.contains(&text) {
            texts.push(text);
            codes.push(warning.code().into());
        }
    }
}

/// Puts the warnings from reading the experiment before all others.
pub(super) fn lead_with_warnings((texts, codes): Lists<'_>, of_input: &[String]) {
    let typed = of_input.iter().map(|text| Warning::Input { text: text.clone() });
    codes.splice(..0, typed.map(|it| it.code().into()));
    texts.splice(..0, of_input.iter().cloned());
}
