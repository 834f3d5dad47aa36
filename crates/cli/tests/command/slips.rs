//! Input that would give a wrong number in silence.

use crate::Folder;

#[test]
fn slips_are_refused_or_warned_of() {
    let folder = Folder::new();
    folder.refuses("analyze --observed 40,000 --background 40,000", "40000");
    folder.refuses("analyze --observed 5.5 --background 3", "--blind");
    folder.refuses("analyze --observed 5 --background 3 --plot missing/a.svg", "missing");
    folder.refuses("coverage --channels 20000", "10000");
    for (arguments, words) in [
        ("--observed 5 --background 2,6", "serves 2 channels"),
        ("--observed 0 --background 0 -m fc --cl 0.95", "--two-sided"),
        ("--observed 5 --background 3.2+-0.8 --error-model gaussian -m profile", "taken as Gaussian"),
    ] {
        assert!(folder.run(&format!("analyze {arguments}")).contains(words), "{arguments}");
    }
    assert!(folder.run("analyze --observed 0 --background 0 -m fc --cl 0.95 --two-sided").contains("3.09"));
    assert!(
        !folder.run("analyze --observed 5 --background 3 -m asymptotic-cls").contains("interval between")
    );
}

#[test]
fn a_method_goes_by_the_name_that_was_typed() {
    let text = Folder::new().run("analyze --observed 5 --background 3 -m default -m cls");
    assert_eq!(
        ["SSP-FMML-MM-CMR-FLR", "SARN-GM-CMR-NFLR"].map(|it| text.matches(it).count()),
        [1, 1],
        "{text}"
    );
}

#[test]
fn a_huge_table_of_gaussian_errors_is_refused_by_bayes() {
    let folder = Folder::new();
    let rows = "observed,background,background_error\n".to_owned() + &"3,2.5,0.5\n".repeat(100_000);
    std::fs::write(folder.path("rows.csv"), rows).unwrap();
    folder.refuses("analyze rows.csv --error-model gaussian -m bayes", "100000 parameters");
}
