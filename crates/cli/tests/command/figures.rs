//! The files that `--plot` writes. The Python tests hold each figure's lines against its report.

use crate::Folder;

#[test]
fn a_figure_takes_its_labels_and_is_written_as_pdf_too() {
    let folder = Folder::new();
    folder.run(
        "analyze examples/shapes.txt --mass 500,600,700 -m asymptotic-cls --expected --theory 3,1,0.4 --title <Search> --x-label GeV \
         --plot a.svg --plot-kind band --plot a.pdf --plot-kind band",
    );
    let svg = std::fs::read_to_string(folder.path("a.svg")).unwrap();
    assert!(
        ["&lt;Search&gt;", "GeV", "Theory"].iter().all(|it| svg.contains(it)) && !svg.contains("each end")
    );
    assert!(std::fs::read(folder.path("a.pdf")).unwrap().starts_with(b"%PDF-"));
}

#[test]
fn a_belt_that_is_not_the_method_s_own_is_refused() {
    let output = Folder::new()
        .output("analyze --observed 4 --background 3 -m fc --two-sided --plot a.svg --plot-kind belt");
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("belt"));
}

#[test]
fn pulls_rank_the_parameters_where_none_has_an_impact() {
    let folder = Folder::new();
    let card = "bin a b\nobservation 2 30\nbin a a b\nprocess s x y\nprocess 0 1 2\nrate 1 9 20\n\
                slight lnN - 1.01 -\nlarge lnN - - 1.2\n";
    std::fs::write(folder.path("card.txt"), card).unwrap();
    let table = folder.run("analyze card.txt -m profile --impacts --plot out.svg --plot-kind impacts");
    let figure = std::fs::read_to_string(folder.path("out.svg")).unwrap();
    assert!(table.find("large").unwrap() < table.find("slight").unwrap(), "{table}");
    assert!(figure.contains("no impacts to draw") && !figure.contains("Change of the fitted signal"));
}
