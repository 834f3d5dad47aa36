//! Likelihoods with a second maximum at another signal strength, from a pull that fits the counts on either side.

use rarestat::{Channel, Constraint, Experiment, Interpolation, Parameter, Part, Rate, Response, Source};
use rarestat_tests::{assert_near, limits, run};

/// The counts fit at a pull of 0.8 with s = 4.3, and at a pull of −2.4 with s = 20.
fn two_sides(down: f64) -> Experiment {
    let channel = |seen, signal, background, down, up| {
        let background = Source::background(Rate::Known(background))
            .affected_by("p", Response::LogNormal { down, up, interpolation: Interpolation::Combine });
        Channel::new(seen, [Source::signal(Rate::Known(signal)), background])
    };
    let channels = [channel(12e4, 100.0, 1e5, down, 1.25), channel(6e4, 500.0, 5e4, 1.0, 1.2)];
    Experiment::with_parameters(channels, [Parameter::new("p", Constraint::Normal { measured: 0.0 })])
        .unwrap()
}

/// A grid of 3,001 pulls by 1,501 strengths puts 18% of the posterior at the second maximum, and the limit at 19.93.
#[test]
fn the_posterior_holds_both_maxima() {
    assert_near(limits(&two_sides(1.07), "bayes", |_| ())[1], 19.93, 0.05);
}

/// 40,000 toys, each fitted on a grid, give 0.0224 ± 0.0007. One in twenty has its highest maximum on the other side.
#[test]
fn a_toy_changes_sides_between_its_two_fits() {
    let request =
        |it: &mut rarestat::Request| (it.at, it.only, it.toys) = (Some(20.0), Some(Part::Test), Some(8000));
    let at = run(&two_sides(1.07), "cls", request).at.unwrap();
    assert_near(at.cls, 0.0224, 4.0 * at.cls_error.hypot(0.0007));
}

#[test]
fn an_allowed_maximum_is_within_the_profile_interval_and_is_warned_of() {
    // With this factor the second maximum has the pull ln(1.18)/ln(1.1) = 1.74, and is 1.2 lower than the first.
    let result = run(&two_sides(1.1), "profile", |it| it.cl = 0.95);
    let upper = result.interval.as_ref().unwrap().upper;
    assert!(upper > 20.0 && upper < 20.5, "{upper}");
    assert!(result.warning_codes.contains(&"second-maximum".into()));
}
