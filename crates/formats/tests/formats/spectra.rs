//! Spectra in the experiment file, and lists of events.

use rarestat_formats::{Format, ReadOptions, write};

use crate::{assert_refused, assert_refused_with, open, open_with, options};

const FILE: &str = r#"{"format": 3,
 "parameters": [{"name": "rate", "kind": "free"}, {"name": "slope", "kind": "free", "start": -0.2, "bounds": [-1, 1]}],
 "channels": [{"observed": 3, "sources": [{"background": 2, "factors": [{"parameter": "rate"}]}]}],
 "spectra": [
  {"name": "list", "range": [[0, 4], [5, 10]], "events": [1.5, 6], "sources": [
   {"signal": 2, "shape": "gaussian(6, 0.5)"},
   {"background": 2, "shape": ["exponential(slope)", "1 + x^2"], "factors": [{"parameter": "rate"}]}]},
  {"edges": [0, 1, 3], "observed": [4, 0], "sources": [{"background": 4, "shape": "histogram([0, 2, 3], [5, 1])"}]}]}"#;

fn line(column: Option<&str>) -> ReadOptions {
    options(|it| {
        (it.peak, it.range) = (Some("gaussian(5, 1)".into()), vec!["0:10".into()]);
        (it.background_shape, it.column) = (vec!["flat".into()], column.map(String::from));
    })
}

#[test]
fn spectra_are_written_in_format_3_and_read_back() {
    let experiment = open(FILE).experiment;
    let spectra = Vec::from_iter(experiment.channels().iter().flat_map(|it| &it.spectrum));
    assert_eq!(
        (&spectra[0].range[..], &spectra[0].values[..]),
        (&[[0.0, 4.0], [5.0, 10.0]][..], &[1.5, 6.0][..])
    );
    assert_eq!(
        (&spectra[1].range[..], &spectra[1].counts[..]),
        (&[[0.0, 1.0], [1.0, 3.0]][..], &[4.0, 0.0][..])
    );
    for format in [Format::Ron, Format::Json] {
        let text = write(&experiment, format).unwrap().text;
        assert!(text.contains("format: 3") || text.contains("\"format\": 3"), "{text}");
        assert_eq!(open(text).experiment, experiment);
    }
    assert!(write(&experiment, Format::Csv).unwrap_err().to_string().contains("spectra"));
}

#[test]
fn mistakes_in_spectra_are_refused_with_their_line() {
    for (right, wrong, words) in [
        ("\"format\": 3", "\"format\": 2", &["spectra", "3"][..]),
        ("gaussian(6, 0.5)", "gausian(6, 0.5)", &["line 6", "gausian"]),
        ("gaussian(6, 0.5)", "gaussian($MASS, 0.5)", &["line 6", "mass"]),
        ("1 + x^2", "4 - x", &["negative"]),
        ("[1.5, 6]", "[1.5, \"six\"]", &["line 5"]),
        ("[4, 0]", "[4, 0, 1]", &["line 8"]),
    ] {
        assert_refused(FILE.replace(right, wrong), words);
    }
}

#[test]
fn a_column_is_read_however_it_is_laid_out() {
    for (text, column) in [
        ("1.5\n6\n", None),
        ("\u{feff}energy in keV\r\n1.5\r\n\r\n6e0", None),
        ("# run energy\n7 1.5\n8\t6\n", Some("energy")),
        ("run,\"energy, keV\"\n7,1.5\n8,6\n", Some("energy, keV")),
        ("Run,Energy\n7,1.5\n,\n8,6\n", Some("energy")),
        ("run;energy\n7;1,5\n8;6,0\n", Some("2")),
    ] {
        let experiment = open_with(text, &line(column)).experiment;
        assert_eq!(experiment.channels()[0].spectrum.as_ref().unwrap().values, [1.5, 6.0], "{text}");
    }
}

#[test]
fn a_column_with_a_doubtful_value_is_refused() {
    for (text, words) in [
        ("nan\n6\n", &["line 1"][..]),
        ("energy\n1.5\nsix\n", &["line 3", "six"]),
        ("1,5\n6,0\n", &["2 cells", "decimal mark"]),
        ("1.5\n6 7\n", &["line 2"]),
    ] {
        assert_refused_with(text, &line(None), words);
    }
}
