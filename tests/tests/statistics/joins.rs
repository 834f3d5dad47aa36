//! Joined experiments against the same model written as one file.

use rarestat::{Experiment, Request};
use rarestat_formats::{ReadOptions, edit, join};

use crate::measurements::assert_near;

fn card(text: &str) -> Experiment {
    rarestat_formats::parse(text.as_bytes(), "card", &ReadOptions::default()).unwrap().experiment
}

fn part(observed: u32, rates: &str, lines: &str) -> Experiment {
    card(&format!("bin a\nobservation {observed}\nbin a a\nprocess s b\nprocess 0 1\nrate {rates}\n{lines}"))
}

fn whole(lines: &str) -> Experiment {
    card(&format!(
        "bin a b\nobservation 60 14\nbin a a b b\nprocess s b s b\nprocess 0 1 0 1\nrate 5 40 6 10\n{lines}"
    ))
}

fn results(experiment: &Experiment) -> [f64; 2] {
    let mut request = Request::default();
    request.methods = vec!["asymptotic-cls".parse().unwrap()];
    let result = rarestat::analyze(experiment, &request).unwrap().results.remove(0);
    [result.interval.unwrap().upper, result.significance.unwrap().z]
}

fn joined(
    [first, second]: [&str; 2],
    change: impl FnOnce(&mut ReadOptions),
) -> Result<Experiment, rarestat_formats::Error> {
    let mut options = ReadOptions::default();
    change(&mut options);
    join(&[("one".into(), part(60, "5 40", first)), ("two".into(), part(14, "6 10", second))], &options)
        .map(|it| it.0)
}

#[test]
fn parameters_of_one_name_are_shared_unless_they_are_separated() {
    let (shared, apart) =
        (results(&whole("x lnN - 1.2 - 1.3")), results(&whole("x lnN - 1.2 - -\ny lnN - - - 1.3")));
    assert!((shared[0] - apart[0]).abs() > 0.05);
    let (alike, unlike) = (["x lnN - 1.2", "x lnN - 1.3"], ["x lnN - 1.2", "y lnN - 1.3"]);
    assert_near(&results(&joined(alike, |_| ()).unwrap()), &shared, 1e-6);
    assert_near(&results(&joined(alike, |it| it.separate = vec!["*".into()]).unwrap()), &apart, 1e-6);
    assert_near(&results(&joined(unlike, |it| it.rename = vec!["y=x".into()]).unwrap()), &shared, 1e-6);
}

#[test]
fn a_free_factor_is_shared_in_the_files_units_whatever_its_starts() {
    let found = joined(["n rateParam * b 3", "n rateParam * b 0.5"], |_| ()).unwrap();
    assert_near(&results(&found), &results(&whole("n rateParam * b 1")), 1e-5);
}

#[test]
fn one_name_with_two_meanings_is_refused() {
    let message = joined(["x lnN - 1.2", "x rateParam * b 1"], |_| ()).unwrap_err().to_string();
    assert!(
        message.contains("a pull") && message.contains("free") && message.contains("`separate`"),
        "{message}"
    );
}

#[test]
fn an_experiment_is_edited_as_its_file_would_be() {
    let mut options = ReadOptions::default();
    options.freeze = vec!["x=1".into()];
    let frozen = edit(&part(60, "5 40", "x lnN - 1.2\ny lnN 1.1 1.1"), &options).unwrap().0;
    assert_near(&results(&frozen), &results(&part(60, "5 48", "y lnN 1.1 1.1")), 1e-6);
}
