//! Stated errors, matrices, and spreadsheets as people keep them.

use rarestat_formats::{Covariance, Uncertainty};

use crate::{assert_refused, assert_refused_with, open, open_with, options};

#[test]
fn every_spelling_of_an_error_is_the_same_count() {
    let plain = open("observed,background_counts,background_scale\n5,16,0.25\n").experiment;
    for table in [
        "observed,background,background_error\n5,4,1\n",
        "observed,background,background_error\n5,4,25%\n",
        "observed,background\n5,4 ± 1\n",
        "observed;background\n5;4,0+/-1,0\n",
        "observed,background,background_error\n5,8/2,±1\n",
        "observed,background,background_error\nevents,events,%\n5,4,25\n",
        r#"{"format": 2, "channels": [{"observed": 5, "background": 4, "background_error": "25%"}]}"#,
    ] {
        assert_eq!(open(table).experiment, plain, "{table}");
    }
}

#[test]
fn an_error_that_could_mean_two_things_is_refused() {
    for text in ["-0.8", "+0.8", "+1/+2", "+10%/-1", "inf", "1/0", ""] {
        assert!(text.parse::<Uncertainty>().is_err(), "{text}");
    }
    assert_refused("observed,background_counts,background_error\n5,4,1\n", &["count"]);
}

#[test]
fn a_total_row_is_skipped_only_if_it_is_the_sum() {
    let rows = "channel,observed,background\na,5,4.5\nb,2,1.25\n";
    assert_eq!(open(format!("{rows}Total,7,5.75\n")).experiment, open(rows).experiment);
    assert_refused(format!("{rows}Total,8,5.75\n"), &["line 4"]);
}

#[test]
fn a_bad_matrix_is_refused_with_its_place() {
    let refusal = |rows: &[&[f64]]| {
        Covariance::new(&Vec::from_iter(rows.iter().map(|it| it.to_vec())), Vec::new(), "m")
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&[&[1.0, 0.5], &[0.4, 1.0]]).contains("symmetric"));
    assert!(refusal(&[&[1.0, 0.9, 0.9], &[0.9, 1.0, -0.9], &[0.9, -0.9, 1.0]]).contains("semi-definite"));
    assert!(refusal(&[&[1.0, 0.5], &[0.5]]).contains("row 2"));
    let one = options(|it| it.background_covariance = Covariance::new(&[vec![1.0]], Vec::new(), "m").ok());
    assert_refused_with("observed,background\n5,4\n6,4\n", &one, &["1 rows", "2 channels"]);
}

#[test]
fn correlations_with_errors_and_labels_in_any_order_give_the_same_covariances() {
    let covariances = |table: &str, rows: [[f64; 2]; 2], labels: &[&str]| {
        let matrix =
            Covariance::new(&rows.map(Vec::from), labels.iter().map(|it| it.to_string()).collect(), "m")
                .unwrap();
        let experiment = open_with(table, &options(|it| it.background_covariance = Some(matrix))).experiment;
        let shifts = |channel: usize| experiment.channels()[channel].sources.iter().flat_map(|it| &it.shifts);
        let pairs = |a, b| {
            shifts(a).flat_map(move |x| {
                shifts(b).filter(move |y| y.parameter == x.parameter).map(move |y| x.up * y.up)
            })
        };
        [(0, 0), (0, 1), (1, 1)].map(|(a, b)| (1e9 * pairs(a, b).sum::<f64>()).round() / 1e9)
    };
    let (plain, with_errors) =
        ("channel,observed,background\na,5,40\nb,6,50\n", "observed,background\n5,40+-2\n6,50+-3\n");
    assert_eq!(covariances(plain, [[4.0, 3.0], [3.0, 9.0]], &[]), [4.0, 3.0, 9.0]);
    assert_eq!(covariances(plain, [[9.0, 3.0], [3.0, 4.0]], &["b", "a"]), [4.0, 3.0, 9.0]);
    assert_eq!(covariances(with_errors, [[1.0, 0.5], [0.5, 1.0]], &[]), [4.0, 3.0, 9.0]);
}
