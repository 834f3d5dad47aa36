//! Results that are right by their method's definition, or as right as toys can tell, and still need a word.

use rarestat::{Channel, Constraint, Experiment, Parameter, Part, Pulls, Rate, Request, Shift, Source};
use rarestat_tests::{DEFAULT, TwoPulls, assert_near, channel, counting, example, run};

fn warning(
    experiment: &Experiment,
    method: &str,
    words: &str,
    adjust: impl FnOnce(&mut Request),
) -> Option<String> {
    run(experiment, method, adjust).warnings.into_iter().find(|it| it.contains(words))
}

#[test]
fn a_limit_well_below_that_of_cls_after_a_deficit_is_told_the_cls_value() {
    let about = |background| warning(&counting(0.0, background), DEFAULT, "below that of CLs", |_| ());
    // With no events CLs gives ln 10 whatever the background, and below one event the default gives that less the
    // background.
    assert!(about(0.99).unwrap().contains("43% below that of CLs, which is about 2.30"));
    assert!(about(0.25).unwrap().contains("11% below"));
    assert_eq!([0.0, 0.05, 1.0].map(about), [None, None, None]);
}

#[test]
fn asymptotic_results_are_warned_of_where_one_sided_shifts_set_them_apart_from_toys() {
    let names = Vec::from_iter((0..6).map(|it| format!("pull {it}")));
    let test = |it: &mut Request| (it.at, it.only, it.toys) = (Some(1.0), Some(Part::Test), Some(4_000));
    // Each bin's shifts of the signal: one-sided in the rate, one-sided in the shape alone, and symmetric.
    for (shifts, is_biased) in
        [([[-2.0; 2]; 2], true), ([[-4.0; 2], [4.0; 2]], true), ([[2.0, -2.0]; 2], false)]
    {
        let channels = shifts.map(|[down, up]| {
            let signal = names.iter().fold(Source::signal(Rate::Known(30.0)), |it, name| {
                it.shifted_by(Shift::new(name, down, up))
            });
            Channel::new(200.0, [signal, Source::background(Rate::Known(200.0))])
        });
        let pulls =
            Vec::from_iter(names.iter().map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 })));
        let experiment = Experiment::with_parameters(channels, pulls).unwrap();
        let [toys, formulae] =
            ["cls", "asymptotic-cls"].map(|it| run(&experiment, it, test).at.unwrap().clsb);
        assert_eq!((toys / formulae).ln().abs() > 2.0_f64.ln(), is_biased, "{toys} {formulae}");
        assert_eq!(warning(&experiment, "asymptotic-cls", "biases", test).is_some(), is_biased);
        assert_eq!(warning(&experiment, "asymptotic-cls", "biases", |_| ()).is_some(), is_biased);
    }
}

#[test]
fn a_limit_from_toys_finds_the_outermost_tooth_or_says_that_it_may_not_have() {
    let (mut missed, mut warned, mut cases) = (0, 0, 0);
    for (observed, background) in
        (0..4).flat_map(|n| [0.5, 1.5, 2.5, 3.5, 4.5, 6.0].map(|b| (f64::from(n), b)))
    {
        let [exact, sampled] = [None, Some(50_000)]
            .map(|toys| run(&counting(observed, background), "feldman-cousins", |it| it.toys = toys));
        let (wanted, found) = (exact.interval.unwrap().upper, sampled.interval.unwrap());
        let is_warned = sampled.warnings.iter().any(|it| it.contains("p-value jumps"));
        if !is_warned {
            assert_near(found.upper, wanted, 4.0 * found.upper_error + 0.01 * wanted);
        }
        (missed, warned, cases) =
            (missed + usize::from(found.upper < 0.98 * wanted), warned + usize::from(is_warned), cases + 1);
    }
    assert!(missed > 0 && 2 * warned < cases, "{missed} missed and {warned} warned of {cases}");
}

#[test]
fn a_worst_case_from_toys_says_that_its_error_leaves_out_the_search() {
    let about = |number, toys| {
        warning(&example(number), "MinMax-RN-MM-CMR-FLR", "searched for with toys", |it| {
            (it.only, it.toys) = (Some(Part::Significance), toys)
        })
    };
    assert!(about(4, Some(500)).is_some() && about(3, None).is_none());
}

#[test]
fn a_tail_that_no_toy_can_reach_is_zero_with_a_warning_and_no_error() {
    // The best fit leaves a channel that has events without background, and a measured signal rules out a proof.
    let rows = [(2.0, Rate::Known(0.2)), (0.0, Rate::Known(1.0)), (2.0, Rate::Measured(9.0))];
    let mut channels = rows.map(|(observed, signal)| channel(observed, signal, Rate::Measured(0.0), 1.0));
    channels[2].sources[0].scale = 0.5;
    let experiment = Experiment::new(channels).unwrap();
    let result =
        run(&experiment, "SMRN-FGML", |it| (it.only, it.toys) = (Some(Part::Significance), Some(2000)));
    let (found, is_warned) =
        (result.significance.unwrap(), result.warnings.iter().any(|it| it.starts_with("No toy")));
    assert!(found.p == 0.0 && is_warned, "{found:?}");
}

#[test]
fn a_limit_that_hinges_on_an_approximate_statistic_says_so() {
    let about = |observed, method| {
        let model =
            TwoPulls { channels: [[3.0, 0.6, 8.0, 0.21], [observed, 1.7, 3.0, 0.47]], kappas: [1.2, 1.4] };
        warning(&model.experiment(5), method, "only approximately", |it| it.toys = Some(500))
    };
    assert!(about(0.0, DEFAULT).is_some() && about(4.0, DEFAULT).is_none() && about(0.0, "cls").is_none());
}

#[test]
fn verdicts_that_depend_on_where_fits_start_are_warned_of() {
    let about = |is_one_sided: bool, method, adjust: fn(&mut Request)| {
        let names = Vec::from_iter((0..12).map(|it| format!("pull {it}")));
        let bin = |bin: usize| {
            let background =
                names.iter().enumerate().fold(Source::background(Rate::Known(400.0)), |it, (pull, name)| {
                    let wave = |phase: f64| 60.0 * (phase + (bin * (pull + 2) + pull * pull) as f64).sin();
                    it.shifted_by(Shift::new(
                        name,
                        if is_one_sided { wave(0.9) } else { -wave(0.0) },
                        wave(0.0),
                    ))
                });
            Channel::new(400.0, [Source::signal(Rate::Known(6.0 * bin as f64)), background])
        };
        let pulls =
            Vec::from_iter(names.iter().map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 })));
        let experiment = Experiment::with_parameters(Vec::from_iter((0..8).map(bin)), pulls).unwrap();
        warning(&experiment, method, "do not always find the highest", |it| {
            (it.only, it.at, it.toys) = (Some(Part::Test), Some(1.0), Some(20_000));
            adjust(it);
        })
    };
    assert!(about(true, DEFAULT, |it| it.pulls = Pulls::Drawn).is_some());
    assert!(about(false, DEFAULT, |_| ()).is_none());
    assert!(
        about(true, "cls", |it| (it.cls_curve, it.at, it.only, it.toys) =
            (true, None, Some(Part::Significance), Some(3000)))
        .is_some()
    );
}

#[test]
fn the_manual_explains_every_code() {
    let manual = include_str!("../../../docs/warnings.md");
    for code in rarestat_poisson_core::internal::Warning::CODES {
        assert!(manual.contains(&format!("`{code}`")), "{code}");
    }
}
