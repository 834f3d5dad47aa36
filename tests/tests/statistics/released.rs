//! A program written for rarestat 0.1.0, and its files. Neither may ever need a change.

use rarestat::{Channel, Constraint, Experiment, Parameter, Rate, Report, Request, Response, Source};
use rarestat_formats::{Columns, Format, ReadOptions, parse, write};

#[test]
fn its_program_gives_its_answers() -> Result<(), Box<dyn std::error::Error>> {
    let channel = |observed, signal, background_counts| {
        let background = Source::background(Rate::Measured(background_counts)).scaled(10.0);
        Channel::new(observed, [Source::signal(Rate::Known(signal)), background])
    };
    let experiment = Experiment::new([channel(37.0, 0.182426, 3.0), channel(51.0, 0.817574, 0.0)])?;
    let mut request = Request::default();
    request.methods.push("cls".parse()?);
    let report = Report::from_json(&rarestat::analyze(&experiment, &request)?.to_json()?)?;
    assert_eq!(report.results[0].method, "SSP-FMML-MM-CMR-FLR");
    assert_eq!(format!("{:.2}", report.results[0].significance.as_ref().unwrap().z), "2.41");

    let mut columns = Columns::default();
    (columns.observed, columns.signal) = (Some(vec![37.0, 51.0]), Some(vec![0.182426, 0.817574]));
    (columns.background_counts, columns.background_scale) = (Some(vec![3.0, 0.0]), Some(vec![10.0]));
    assert_eq!(columns.experiment()?, experiment);

    let signal = Source::signal(Rate::Known(1.0)).affected_by("lumi", Response::log_normal(1.1));
    let lumi = Parameter::new("lumi", Constraint::Normal { measured: 0.0 });
    let shared = Experiment::with_parameters([Channel::new(0.0, [signal])], [lumi])?;
    assert!(write(&shared, Format::Ron)?.text.contains("format: 1"));
    Ok(())
}

#[test]
fn its_files_open_whole() -> Result<(), Box<dyn std::error::Error>> {
    let files = [
        include_str!("../../data/released/systematics.ron"),
        include_str!("../../data/released/two-channels.json"),
    ];
    for text in files {
        let read = parse(text.as_bytes(), "stored", &ReadOptions::default())?;
        let written = write(&read.experiment, Format::Json)?.text;
        assert!(read.warnings.is_empty() && written.contains(r#""format": 1"#));
        for field in ["observed", "background_counts", "kappa", "kind"] {
            let count = |text: &str| {
                text.lines()
                    .filter(|it| !it.trim().starts_with("//"))
                    .map(|it| it.matches(field).count())
                    .sum::<usize>()
            };
            assert_eq!(count(&written), count(text), "{field}");
        }
    }
    Ok(())
}
