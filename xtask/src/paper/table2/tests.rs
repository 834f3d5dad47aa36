use rarestat::End;

use super::*;
use crate::paper::run::Store;

fn with_run<T>(work: impl FnOnce(&Run) -> Result<T>) -> T {
    let folder = tempfile::tempdir().unwrap();
    work(&Run { effort: Effort::Full, store: Store::fresh(folder.path().into()) }).unwrap()
}

/// The one-channel examples are exact sums, so their digits depend on neither the seed nor the sampler.
#[test]
fn the_exact_cells_of_table_2_are_pinned() {
    let mut cells = printed::cells().unwrap();
    cells.retain(|it| [1, 2, 3, 7].contains(&it.example) && !it.is_worst_case());
    let page = with_run(|run| {
        let outcomes = compute(run, &cells)?;
        assert!(outcomes.iter().all(|it| it.found.as_ref().is_some_and(|it| it.error == 0.0)));
        Ok([
            grid(&cells, &outcomes),
            disagreements(&outcomes),
            nuisances::table(run, &outcomes)?,
            text::table()?,
        ])
    });
    assert!(!page.concat().contains(UNEXPLAINED), "{}", page[1..].concat());
    insta::assert_snapshot!(page.join("\n"));
}

#[test]
fn no_reason_excuses_a_wrong_number() {
    let cells = printed::cells().unwrap();
    for (method, example, quantity, value) in [
        ("SEP-FMML", 1, Quantity::Significance, 3.3),
        ("SARN-GM-CMR-NFLR", 7, Quantity::Significance, 2.5),
        ("SARN-MM-UMR-FLR", 3, Quantity::Limit(End::Upper), 80.0),
        ("SMRN-GM-CMR-NFLR", 3, Quantity::Limit(End::Upper), 83.0),
        ("MinMax-RN-GM-CMR-FLR", 1, Quantity::Significance, 2.5),
    ] {
        let cell =
            cells.iter().find(|it| (it.method, it.example, it.quantity) == (method, example, quantity));
        let outcome = with_run(|run| Outcome::new(run, Cell { value, ..*cell.unwrap() }));
        assert!(matches!(outcome.verdict, Verdict::Unexplained(_)), "{method}: {:?}", outcome.verdict);
    }
}
