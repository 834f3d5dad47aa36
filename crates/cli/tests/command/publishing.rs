//! The files for publication. The Python tests hold submissions against HEPData's validator.

use std::fs;

use crate::Folder;

#[test]
fn latex_has_names_as_text_and_numbers_rounded_to_their_errors() {
    let folder = Folder::new();
    fs::write(folder.path("a.csv"), "channel,n,n_b,t_b\n[$x_1^2$] \\input{b} & 5% μ,7,9,0.41\n").unwrap();
    let shown = folder.run("analyze a.csv -m profile --yields --latex a.tex");
    assert_eq!(shown, folder.run("analyze a.csv -m profile --yields"));
    let latex = fs::read_to_string(folder.path("a.tex")).unwrap();
    // Nine auxiliary events of 0.41 are 3.69 ± 1.23.
    let row = r"{[}\$x\_1\textasciicircum{}2\$] \textbackslash{}input\{b\} \& 5\% \ensuremath{\mu} & background & $3.7 \pm 1.2$";
    assert!(latex.contains(row) && latex.contains(r"\textbf{Warning:} The counts are too low"), "{latex}");
    assert_eq!(latex.matches("See the warnings").count(), latex.matches(r"\begin{tabular}").count());
}

#[test]
fn a_long_scan_loses_no_row_and_no_point_of_a_warning() {
    let folder = Folder::new();
    let card = "bin a\nobservation 90\nbin a a\nprocess s b\nprocess 0 1\nrate 3 1\nk rateParam a b @0 MH\n";
    fs::write(folder.path("card.txt"), card).unwrap();
    folder.run("analyze card.txt --mass 10:500:10 -m profile --latex a.tex --hepdata a.yaml");
    let [latex, submission] = ["a.tex", "a.yaml"].map(|it| fs::read_to_string(folder.path(it)).unwrap());
    assert_eq!((latex.matches("& profile &").count(), latex.matches("(continued)").count()), (50, 1));
    assert!(
        [latex, submission].iter().all(|it| it.contains("mass 490 by profile") && !it.contains(" more)"))
    );
}

#[test]
fn a_path_is_checked_before_the_work() {
    let folder = Folder::new();
    folder.refuses("analyze --latex examples/datacard.txt examples/yields.csv", "must end in .tex");
    folder.refuses("fit examples/datacard.txt --hepdata missing/a.yaml", "folder does not exist");
    folder.refuses(
        "analyze examples/datacard.txt --hepdata a.yaml --scan-values 1,2",
        "one scan value for each",
    );
}
