//! Every kind of figure, read back from its SVG and PNG. Set `RARESTAT_FIGURES` to a folder to keep them.

use std::fs;
use std::path::Path;

use rarestat_bayes::{Bayes, Credible};
use rarestat_coverage::{NamedMethod, Runner, Study, Test};
use rarestat_plot::{BandPoint, Curve, Figure, LimitSeries, Span};
use rarestat_poisson_core::{
    Belt, BeltRow, Channel, End, Experiment, Method, Quantity, Rate, Result, Role, Scan, Settings,
    Significance, Source,
};
use roxmltree::Document;
use tiny_skia::Pixmap;

const INFINITY: f64 = f64::INFINITY;
const BLUE: [u8; 3] = [0x00, 0x72, 0xb2];

/// Checks that the figure needs no font and says these things, and gives its pixels.
fn check(name: &str, figure: Result<Figure>, wanted: &[&str]) -> Pixmap {
    let figure = figure.unwrap();
    if let Some(folder) = std::env::var_os("RARESTAT_FIGURES") {
        ["png", "svg"]
            .iter()
            .for_each(|it| figure.save(&Path::new(&folder).join(format!("{name}.{it}"))).unwrap());
    }
    let svg = figure.svg().unwrap();
    let document = Document::parse(&svg).unwrap();
    assert!(document.root_element().has_attribute("viewBox"));
    let allowed = ["svg", "desc", "defs", "clipPath", "g", "path"];
    assert!(
        document.descendants().filter(|it| it.is_element()).all(|it| allowed.contains(&it.tag_name().name()))
    );
    let words = document.descendants().find(|it| it.has_tag_name("desc")).unwrap().text().unwrap();
    wanted.iter().for_each(|text| assert!(words.contains(text), "{text} is not in {words}"));
    Pixmap::decode_png(&figure.png().unwrap()).unwrap()
}

/// The number of pixels of one colour in each row.
fn rows_of(image: &Pixmap, colour: [u8; 3]) -> Vec<f64> {
    let rows = image.pixels().chunks(image.width() as usize);
    rows.map(|row| row.iter().filter(|it| [it.red(), it.green(), it.blue()] == colour).count() as f64)
        .collect()
}

fn counting(observed: f64, background: Rate) -> Experiment {
    Experiment::new([Channel::new(
        observed,
        [Source::signal(Rate::Known(1.0)), Source::background(background)],
    )])
    .unwrap()
}

fn grid(to: f64) -> Vec<f64> {
    (0..=120).map(|step| to * f64::from(step) / 120.0).collect()
}

/// The excess over the nominal background, in units of its square root. It ignores the background's error.
struct Naive;

impl Method for Naive {
    fn estimate(&self, _: &Experiment, _: &Settings) -> Result<f64> {
        Ok(0.0)
    }

    fn significance(&self, experiment: &Experiment, _: &Settings) -> Result<Option<Significance>> {
        let channel = experiment.channels().last().unwrap();
        let source = channel.sources.iter().find(|it| it.role == Role::Background).unwrap();
        let background = source.scale * (source.rate.nominal() + 1.0);
        Ok(Some(Significance::from_z((channel.observed.unwrap() - background) / (6.0 * background).sqrt())))
    }
}

#[test]
fn studies() {
    let (modified, central) = (Bayes::default(), Bayes::new(Credible::Central, Default::default()));
    let methods = [NamedMethod::bayes("bayes", &modified), NamedMethod::bayes("bayes-central", &central)];
    let figure = |study: &Study, methods: &[NamedMethod<'_>]| {
        Figure::coverage(&Runner::new(study, methods)?.run(&Default::default())?)
    };
    let mut study = Study::default();
    (study.experiments, study.posterior_modes) = (200, true);
    check(
        "coverage",
        figure(&study, &methods[..1]),
        &["200 experiments, true s = 2", "optimised", "Mode, upper prior"],
    );
    (study.experiments, study.posterior_modes, study.divisions) = (100, false, vec![3]);
    study.test = Test::Coverage { true_signals: vec![2.0, 0.0, 0.5, 1.0, 3.0] };
    check("coverage-scan", figure(&study, &methods), &["True signal strength", "bayes-central"]);
    (study.experiments, study.test, study.divisions) = (2000, Test::uniformity(), vec![1, 3, 10]);
    check(
        "uniformity",
        figure(&study, &[NamedMethod::new("naive", &Naive)]),
        &["1 channel", "10 channels", "Uniform"],
    );

    let sources = [Source::signal(Rate::Measured(0.7)), Source::background(Rate::Known(1.0))];
    let mut study = Study::of_experiment(&Experiment::new([Channel::blinded(sources)]).unwrap()).unwrap();
    study.experiments = 50;
    check("coverage-infinite", figure(&study, &methods[..1]), &["Infinite values are left out"]);
}

#[test]
fn scans() {
    let (experiment, settings, bayes) =
        (counting(12.0, Rate::Measured(3.0)), Settings::default(), Bayes::default());
    let interval = bayes.interval(&experiment, &settings).unwrap().unwrap();
    let ends = [(End::Lower, interval.lower.as_ref().unwrap().value), (End::Upper, interval.upper.value)];
    let curves = ends.map(|(end, limit)| {
        Curve::new("bayes", bayes.scan(&experiment, end, &grid(24.0), &settings).unwrap().unwrap())
            .with_limit(limit)
    });
    let spans = [Span::of_interval("bayes", &interval).with_estimate(9.5), Span::new("cls", None, 13.8)];
    let upper = format!("bayes: upper limit {:.1}", interval.upper.value);
    check("posterior", Figure::scans(&curves, &spans), &["Posterior density", &upper]);

    let values = Vec::from_iter(grid(24.0).iter().map(|s| (-s * s / 64.0).exp()));
    let mut scan = Scan::new(End::Upper, Quantity::PValue, grid(24.0), values.clone());
    (scan.threshold, scan.errors) =
        (Some(0.01), values.iter().map(|p| (p * (1.0 - p) / 2000.0).sqrt()).collect());
    let both = [curves[1].clone(), Curve::new("cls", scan).with_limit(17.17)];
    check("p-value", Figure::scans(&both, &[]), &["p-value", "Threshold 0.01", "Monte Carlo"]);
}

#[test]
fn intervals() {
    let spans = [
        Span::new("SSP-FMML-MM-CMR-FLR", Some(1.3), 3.4).with_estimate(2.3),
        Span::new("asymptotic-cls", None, 3.1),
        Span::new("bayes", Some(1.7), INFINITY).with_estimate(INFINITY),
        Span::new("SEP-FMML", Some(2.96), 1.93),
        Span::new("CMR-FLR", Some(0.0), 0.0),
    ];
    check("intervals", Figure::intervals(&spans), &["1.70 to ∞", "empty: 2.96 > 1.93", "below 3.10"]);

    let two = [Span::new("long", Some(1e-9), 5e-9), Span::new("short", Some(2e-9), 3e-9)];
    let rows = rows_of(&check("intervals-tiny", Figure::intervals(&two), &["10⁻⁹"]), BLUE);
    let [long, short] = [&rows[..100], &rows[130..]].map(|part| part.iter().copied().fold(0.0, f64::max));
    assert!((long / short - 4.0).abs() < 0.1, "{long} {short}");
}

#[test]
fn limits_against_the_count() {
    let series = [
        ("modified", Credible::ModifiedCentral),
        ("shortest", Credible::Shortest),
        ("level", Credible::Level),
    ]
    .map(|(name, kind)| {
        let mut series = LimitSeries::new(name);
        for count in (0..=15).map(f64::from) {
            let bayes = Bayes::new(kind, Default::default());
            let interval =
                bayes.interval(&counting(count, Rate::Known(5.0)), &Settings::default()).unwrap().unwrap();
            series.push(count, interval.lower.map(|it| it.value), interval.upper.value);
        }
        series
    });
    check("limits", Figure::limits_against("Observed events", &series), &["shortest", "Observed events"]);
}

#[test]
fn belt() {
    let row = |signal: f64| {
        let density = |bin: i32| (-2.0 * ((f64::from(bin) + 0.5) / 10.0 - signal).powi(2)).exp() / 12.5;
        let histogram =
            (0..40).map(|bin| if bin == 0 { (-40..=0).map(density).sum() } else { density(bin) }).collect();
        let shifted = signal + if signal < 0.64 { 0.42 } else { 0.64 };
        BeltRow::new(signal, (signal - 0.64).max(0.0), signal + 0.64, shifted, histogram)
    };
    let belt = Belt::new(grid(3.0).into_iter().map(row).collect(), 4.0, Some(1.8));
    check("belt", Figure::belt(&belt), &["if it takes both tails", "Observed estimate"]);
}

#[test]
fn bands() {
    let quantiles = |median: f64| [0.5, 0.7, 1.0, 1.45, 2.0].map(|factor| factor * median);
    let points = Vec::from_iter((0..15).rev().map(f64::from).map(|step| {
        let median = 0.25 + 0.06 * (step - 8.0).powi(2);
        BandPoint::at(110.0 + 10.0 * step, quantiles(median)).with_observed(median * (1.0 + 0.4 * step.sin()))
    }));
    let figure = Figure::expected_band("Mass (GeV)", &points).map(|it| it.with_title("Upper limits at 95%"));
    check("band", figure, &["Mass (GeV)", "Observed", "Expected ± 2σ", "s = 1"]);
    let named = Vec::from_iter(
        (1..7).map(|it| BandPoint::named(format!("signal-region-{it}.txt"), quantiles(f64::from(it)))),
    );
    let endless = BandPoint::named("no limit", [3.0, 5.0, 9.0, INFINITY, INFINITY]).with_observed(INFINITY);
    check(
        "band-named",
        Figure::expected_band("", &[named, vec![endless]].concat()),
        &["signal-region-6.txt", "infinite"],
    );

    let image = check(
        "band-one",
        Figure::expected_band("", &[BandPoint::at(125.0, [2.0, 3.0, 4.0, 5.0, 10.0])]),
        &["125"],
    );
    let height = |colour| rows_of(&image, colour).iter().filter(|&&pixels| pixels > 100.0).count() as f64;
    assert!((height([0xff, 0xdd, 0x47]) / height([0x4d, 0xaf, 0x5a]) - 3.0).abs() < 0.1);
}

#[test]
fn users_text_stays_text() {
    let name = "</text><image href=\"x\"/> & t̄t → μ 'quoted' ]]>";
    let spans = [Span::new(name, Some(1.0), 2.0), Span::new("a\0b\nc 信号", None, 1.0)];
    let figure = Figure::intervals(&spans)
        .map(|it| it.with_title("w".repeat(5000)).with_x_label("<b>").with_note("&amp;"));
    check("text", figure, &[name, "a\u{fffd}b c", "w…", "<b>", "&amp;"]);
}

#[test]
fn bad_input_is_refused() {
    let short = Scan::new(End::Upper, Quantity::PValue, vec![0.0, 1.0], vec![1.0]);
    for (figure, words) in [
        (Figure::intervals(&[]), "no intervals"),
        (Figure::intervals(&[Span::new("x", None, f64::NAN)]), "NaN"),
        (Figure::scans(&[Curve::new("x", short)], &[]), "curve x"),
        (Figure::belt(&Belt::new(Vec::new(), 1.0, None)), "two rows"),
        (Figure::limits_against("n", &[LimitSeries::new("x")]), "series x"),
        (Figure::expected_band("m", &[BandPoint::at(5.0, [1.0, 3.0, 2.0, 4.0, 5.0])]), "point 5"),
        (Figure::expected_band("m", &vec![BandPoint::at(5.0, [1.0; 5]); 2]), "given twice"),
    ] {
        let message = figure.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn saving_follows_the_extension_and_leaves_nothing_else() {
    let (folder, figure) =
        (tempfile::tempdir().unwrap(), Figure::intervals(&[Span::new("x", None, 1.0)]).unwrap());
    let save = |name: &str| figure.save(&folder.path().join(name)).map_err(|error| error.to_string());
    fs::write(folder.path().join("a.svg"), "old").unwrap();
    fs::create_dir(folder.path().join("folder.png")).unwrap();
    assert_eq!([save("a.svg"), save("b.PNG")], [Ok(()), Ok(())]);
    assert_eq!(fs::read_to_string(folder.path().join("a.svg")).unwrap(), figure.svg().unwrap());
    assert_eq!(fs::read(folder.path().join("b.PNG")).unwrap(), figure.png().unwrap());
    assert!(save("c.jpg").unwrap_err().contains(".svg, .png or .pdf"));
    assert!(save("missing/c.svg").unwrap_err().contains("folder does not exist"));
    assert!(save("folder.png").unwrap_err().contains("it is a folder"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}
