//! A table with rows for each result.

use rarestat::report::MethodResult;

use super::document::{Block, table};

/// A table with a row for each result that `cells` has something to say about.
pub(super) fn section(
    title: &str,
    header: &[&str],
    results: &[MethodResult],
    cells: impl Fn(&MethodResult) -> Vec<Vec<String>>,
) -> Option<Block> {
    let axes = axes(results);
    let labelled = |it: &MethodResult| {
        let place = |name: &&str| {
            it.coordinates.iter().find(|it| it.name == *name).map_or(String::new(), |it| it.value.to_string())
        };
        let labels = Vec::from_iter(
            [it.experiment.clone().unwrap_or_default()]
                .into_iter()
                .chain(axes.iter().map(place))
                .chain([it.label().into()]),
        );
        cells(it).into_iter().map(move |cells| [&labels[..], &cells].concat())
    };
    let rows: Vec<Vec<String>> = results.iter().flat_map(labelled).collect();
    let labels =
        2 + axes.len() + header.iter().take_while(|it| ["result", "nuisance parameter"].contains(it)).count();
    (!rows.is_empty())
        .then(|| table(&[&["file"][..], &axes, &["method"], header].concat(), labels, &rows).titled(title))
}

/// A table about the experiments, which is the same for each of their methods.
pub(super) fn of_experiments(
    title: &str,
    header: &[&str],
    labels: usize,
    results: &[MethodResult],
    cells: impl Fn(&MethodResult) -> Vec<Vec<String>>,
) -> Option<Block> {
    let mut distinct =
        Vec::from_iter(results.iter().map(|it| (it.experiment.clone().unwrap_or_default(), cells(it))));
    distinct.dedup();
    let rows = Vec::from_iter(
        distinct
            .iter()
            .flat_map(|(file, rows)| rows.iter().map(move |row| [std::slice::from_ref(file), row].concat())),
    );
    (!rows.is_empty()).then(|| table(&[&["file"], header].concat(), 1 + labels, &rows).titled(title))
}

/// The names of the axes on which the points of a scan differ.
pub(super) fn axes(results: &[MethodResult]) -> Vec<&str> {
    let all = || results.iter().flat_map(|it| &it.coordinates);
    let first = results.iter().map(|it| &it.coordinates).find(|it| !it.is_empty());
    let varies =
        |own: &&rarestat::report::NamedValue| all().any(|it| it.name == own.name && it.value != own.value);
    first.into_iter().flatten().filter(varies).map(|it| &*it.name).collect()
}
