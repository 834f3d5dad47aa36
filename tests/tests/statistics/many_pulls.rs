//! Models with dozens of pulls: what predictive toys do with them, and their posterior.

use rarestat::Request;
use rarestat::coverage::{Plan, Study, Test};
use rarestat::report::MethodResult;
use rarestat::{Channel, Constraint, Experiment, Parameter, Part, Pulls, Rate, Response, Shift, Source};
use rarestat_tests::{DEFAULT, assert_near, channel, run};

fn names(count: usize) -> impl Iterator<Item = String> {
    (0..count).map(|it| format!("pull {it}"))
}

fn pulls(count: usize) -> Vec<Parameter> {
    names(count).map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 })).collect()
}

/// 425 events over 400, which each of 30 pulls shifts by these amounts.
fn shifted(down: f64, up: f64) -> Experiment {
    let background = names(30)
        .fold(Source::background(Rate::Known(400.0)), |it, name| it.shifted_by(Shift::new(name, down, up)));
    Experiment::with_parameters(
        [Channel::new(425.0, [Source::signal(Rate::Known(1.0)), background])],
        pulls(30),
    )
    .unwrap()
}

fn choice(result: &MethodResult) -> [&str; 2] {
    let pulls = result.pulls.as_ref().unwrap();
    [&pulls.lower, &pulls.upper].map(|it| it.as_deref().unwrap())
}

#[test]
fn pulls_are_fitted_at_the_end_that_drawing_them_would_push_inwards() {
    for (shifts, wanted) in
        [([2.0, -2.0], ["drawn"; 2]), ([0.0, -2.0], ["fitted", "drawn"]), ([0.0, 2.0], ["drawn", "fitted"])]
    {
        assert_eq!(choice(&run(&shifted(shifts[0], shifts[1]), DEFAULT, |it| it.toys = Some(200))), wanted);
    }
}

/// At a pull of ±2 each shift is straight, so priors that are centred there bias nothing. The truth may still be at the bend.
#[test]
fn the_choice_allows_for_measurements_that_fell_away_from_the_bend() {
    let measured = names(30).zip([2.0, -2.0].into_iter().cycle());
    let parameters = measured.map(|(name, measured)| Parameter::new(name, Constraint::Normal { measured }));
    let experiment =
        Experiment::with_parameters(shifted(0.0, -2.0).channels().to_vec(), Vec::from_iter(parameters))
            .unwrap();
    assert_eq!(choice(&run(&experiment, DEFAULT, |it| it.toys = Some(200))), ["fitted", "drawn"]);
}

/// The truth is at the bends, and a repeated experiment's measurements are not.
#[test]
fn the_upper_limit_covers_in_repeated_experiments_with_one_sided_shifts() {
    let (mut study, mut request) = (Study::of_experiment(&shifted(0.0, 2.0)).unwrap(), Request::default());
    (study.experiments, study.test, request.toys) =
        (600, Test::Coverage { true_signals: vec![80.0] }, Some(200));
    let report = Plan::new(study, &request).unwrap().runner().unwrap().run(&request.monitor).unwrap();
    assert!(report.rows[0].upper_coverage > Some(0.865), "{:?}", report.rows[0]);
}

/// Drawn pulls lower the toys' background by 30 × 2 × 0.4 events, which is more than a standard deviation.
#[test]
fn one_sided_shifts_inflate_a_significance_only_if_the_user_has_the_pulls_drawn() {
    let [(safe, _), (drawn, is_warned), (cls, _)] =
        [(DEFAULT, Pulls::Safe), (DEFAULT, Pulls::Drawn), ("cls", Pulls::Safe)].map(|(method, pulls)| {
            let result = run(&shifted(0.0, -2.0), method, |it| {
                (it.only, it.pulls, it.error_factor) = (Some(Part::Significance), pulls, 4.0)
            });
            (result.significance.unwrap(), result.warnings.iter().any(|it| it.contains("--pulls drawn")))
        });
    assert_near(safe.z, cls.z, 4.0 * safe.z_error.hypot(cls.z_error));
    assert!(is_warned && drawn.z > safe.z + 0.7, "{drawn:?} {safe:?}");
}

#[test]
fn priors_that_flood_a_channel_have_the_pulls_fitted_and_move_no_limit() {
    let analyse = |kappa: f64| {
        let stray = names(12).fold(Source::background(Rate::Known(0.01)), |it, name| {
            it.affected_by(name, Response::log_normal(kappa))
        });
        let mut channels = vec![channel(9.0, Rate::Known(1.0), Rate::Known(9.0), 1.0); 8];
        channels.push(Channel::new(3.0, [Source::background(Rate::Known(3.0)), stray]));
        run(&Experiment::with_parameters(channels, pulls(12)).unwrap(), DEFAULT, |it| it.toys = Some(4000))
    };
    let [mild, flooded] = [1.2, 9.0].map(analyse);
    assert_eq!([choice(&mild), choice(&flooded)], [["drawn"; 2], ["fitted"; 2]]);
    // That channel has no signal, and shares nothing with the others.
    let [mild, flooded] = [mild, flooded].map(|it| it.interval.unwrap());
    assert_near(flooded.upper, mild.upper, 4.0 * mild.upper_error.hypot(flooded.upper_error));
}

/// Equal log-normal factors multiply to one, so 36 pulls are the model of two.
#[test]
fn many_pulls_give_the_posterior_of_their_sums() {
    for seen in [[3.0, 30.0], [19.0, 58.0]] {
        let analyse = |each: usize| {
            let times = |source: Source, first: usize, kappa: f64| {
                let factor = || Response::log_normal(kappa.powf((each as f64).powf(-0.5)));
                names(first + each).skip(first).fold(source, |it, name| it.affected_by(name, factor()))
            };
            let bin = |seen: f64, signal: f64, background: Source| {
                let background = times(background, each, 1.3).affected_by("rate", Response::Proportional);
                Channel::new(seen, [times(Source::signal(Rate::Known(signal)), 0, 1.2), background])
            };
            let channels = [
                bin(seen[0], 3.0, Source::background(Rate::Measured(3.0)).scaled(1.5)),
                bin(seen[1], 4.0, Source::background(Rate::Known(33.0))),
            ];
            let rate =
                Parameter::new("rate", Constraint::Gaussian { measured: 1.0, sigma: 0.1 }).bounded(0.9, 1.3);
            let experiment =
                Experiment::with_parameters(channels, [pulls(2 * each), vec![rate]].concat()).unwrap();
            run(&experiment, "bayes", |it| it.error_factor = 3.0).interval.unwrap()
        };
        let [few, many] = [1, 18].map(analyse);
        assert!(many.upper_error > 0.0 && many.upper_error < 0.01 * many.upper);
        assert_near(many.upper, few.upper, 4.0 * many.upper_error.hypot(few.upper_error));
        assert_near(many.lower.unwrap(), few.lower.unwrap(), 0.01 * few.upper);
    }
}
