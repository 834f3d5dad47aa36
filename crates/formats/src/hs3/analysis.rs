//! Which of a document's analyses is read.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::schema::{Analysis, Document, Likelihood};
use crate::model::options::ReadOptions;
use crate::text::wording::{listing, unknown};

/// The analysis that the options name, or else the one of observed data.
pub(super) fn chosen(
    document: &mut Document,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Analysis, String> {
    if document.likelihoods.is_empty() {
        let only = only_likelihood(document)?;
        warnings.push(format!(
            "the file has no likelihood, so its one model {} is fitted to its one set of data",
            only.name
        ));
        document.likelihoods.push(only);
    }
    let of_likelihood = |it: &Likelihood| Analysis {
        name: it.name.clone(),
        likelihood: it.name.clone(),
        ..Analysis::default()
    };
    let analyses = match &document.analyses[..] {
        [] => document.likelihoods.iter().map(of_likelihood).collect(),
        all => all.to_vec(),
    };
    if let Some(wanted) = &options.measurement {
        let names = || unknown(wanted, "analysis", analyses.iter().map(|it| &*it.name));
        let found = analyses.iter().find(|it| it.name == *wanted).cloned();
        return found.ok_or_else(|| format!("option `measurement` names {}", names()));
    }
    let marks = marks_of_observation(document, &analyses);
    let best = (0..analyses.len()).rev().max_by_key(|&it| marks[it]).unwrap_or_default();
    let name = &analyses[best].name;
    if !marks[best][0] {
        warnings.push(format!("the analysis {name} is used, and by its names it is of Asimov data"));
    }
    let others = (0..analyses.len()).filter(|&it| it != best && marks[it][0] == marks[best][0]);
    let others = listing(others.map(|it| &analyses[it].name));
    if !others.is_empty() {
        warnings.push(format!("the analysis {name} is used; choose another with --measurement: {others}"));
    }
    Ok(analyses[best].clone())
}

/// Of each analysis, in order of weight: whether nothing in it is called Asimov, whether its counts are whole numbers,
/// and whether it is called observed.
fn marks_of_observation(document: &Document, analyses: &[Analysis]) -> Vec<[bool; 3]> {
    let has = |name: &str, word: &str| name.to_lowercase().contains(word);
    let fractional = document.data.iter().filter(|data| {
        data.contents.iter().chain(&data.weights).flatten().any(|it| (it - it.round()).abs() > 1e-6)
    });
    let fractional: HashSet<&str> = fractional.map(|it| &*it.name).collect();
    let of_likelihood = |likelihood: &Likelihood| {
        let data = || likelihood.data.iter().filter_map(Value::as_str);
        [
            !data().chain([&*likelihood.name]).any(|it| has(it, "asimov")),
            data().next().is_some() && !data().any(|it| fractional.contains(it)),
        ]
    };
    let marks: HashMap<_, _> = document.likelihoods.iter().map(|it| (&it.name, of_likelihood(it))).collect();
    let of_analysis = |it: &Analysis| {
        let [is_real, is_whole] = marks.get(&it.likelihood).copied().unwrap_or([true, false]);
        [is_real && !has(&it.name, "asimov"), is_whole, has(&it.name, "obs")]
    };
    analyses.iter().map(of_analysis).collect()
}

/// The likelihood of a file that has one set of data, and one distribution that is not part of another.
fn only_likelihood(document: &Document) -> Result<Likelihood, String> {
    let mut parts = HashSet::new();
    for value in document.distributions.iter().flat_map(|it| it.fields.values()) {
        parts.extend(value.as_array().into_iter().flatten().chain([value]).filter_map(Value::as_str));
    }
    let models =
        Vec::from_iter(document.distributions.iter().map(|it| &*it.name).filter(|it| !parts.contains(it)));
    match (&models[..], &document.data[..]) {
        ([model], [data]) => Ok(Likelihood {
            name: (*model).into(),
            distributions: vec![(*model).into()],
            data: vec![data.name.clone().into()],
            ..Likelihood::default()
        }),
        _ => {
            let or_none = |names: String| if names.is_empty() { "none".into() } else { names };
            Err(format!(
                "the HS3 file has no `likelihoods`, which say what model is fitted to what data. ROOT writes them if \
                 the workspace holds its data and a ModelConfig. The file's models: {}. Its data: {}",
                or_none(listing(models)),
                or_none(listing(document.data.iter().map(|it| &it.name)))
            ))
        }
    }
}
