//! The default precision, and small models that are costly unless their toys are planned well.

use rarestat::{Channel, Constraint, Experiment, Parameter, Part, Rate, Response, Source};
use rarestat_poisson_core::Precision;
use rarestat_poisson_core::internal::PrecisionExt;
use rarestat_tests::{DEFAULT, assert_near, run, significance};

fn pull() -> [Parameter; 1] {
    [Parameter::new("t", Constraint::Normal { measured: 0.0 })]
}

fn times(source: Source, kappa: f64) -> Source {
    source.affected_by("t", Response::log_normal(kappa))
}

#[test]
fn errors_grow_with_the_cost_up_to_their_caps_unless_a_precision_was_asked_for() {
    let errors = |precision: Precision, work| {
        [precision.affordable_limit_error(work), precision.affordable_significance_error(6.0, work)]
    };
    assert_eq!(errors(Precision::default(), 1e9), [0.002, 0.005]);
    assert_eq!(errors(Precision::default(), 1e15), [0.01, 0.03]);
    assert_eq!(errors(Precision::scaled(1.0).unwrap(), 1e15), [0.002, 0.005]);
}

#[test]
fn beyond_ten_sigma_a_p_value_is_the_asymptotic_one_and_says_so() {
    let bin = |seen| {
        Channel::new(
            seen,
            [Source::signal(Rate::Known(1.0)), times(Source::background(Rate::Known(100.0)), 1.03)],
        )
    };
    let experiment = Experiment::with_parameters([bin(230.0), bin(240.0)], pull()).unwrap();
    let result = run(&experiment, "cls", |it| it.toys = Some(200));
    assert_near(result.significance.unwrap().z, significance(&experiment, "profile", |_| ()).z, 1e-6);
    assert!(result.warnings.iter().any(|it| it.contains("the asymptotic one")));
    let [found, wanted] = ["cls", "asymptotic-cls"]
        .map(|it| run(&experiment, it, |it| (it.only, it.at) = (Some(Part::Test), Some(400.0))));
    assert_eq!(found.at, wanted.at);
    assert!(found.warnings.iter().any(|it| it.contains("the asymptotic one")));
}

/// Formulae give 10.4σ here, because they miss that an empty sample allows a large background.
#[test]
fn thinly_measured_backgrounds_keep_their_toys_beyond_ten_sigma() {
    let experiment = |kappa: f64| {
        let channel = |(seen, signal, scale): (f64, f64, f64)| {
            let background = Source::background(Rate::Measured(0.0)).scaled(scale);
            Channel::new(seen, [times(Source::signal(Rate::Known(signal)), kappa), background])
        };
        let channels = [(22.0, 0.1, 0.1), (22.0, 0.1, 0.1), (14.0, 1.0, 3.0)].map(channel);
        Experiment::with_parameters(channels, pull()).unwrap()
    };
    // A factor of 1 has no effect, and leaves the sum over all outcomes.
    let [exact, found] = [(1.0, None), (1.0001, Some(4000))]
        .map(|(kappa, toys)| significance(&experiment(kappa), DEFAULT, |it| it.toys = toys));
    assert_near(exact.z, 5.535, 0.01);
    assert!((found.z - exact.z).abs() < 0.05, "{found:?}");
}

/// With so many events the profile likelihood's interval is right.
#[test]
fn two_bins_of_thousands_of_events_with_a_measured_source_and_a_factor() {
    let bin = |seen, signal, count| {
        Channel::new(
            seen,
            [
                Source::signal(Rate::Known(signal)),
                times(Source::background(Rate::Measured(count)).scaled(2.0), 1.02),
            ],
        )
    };
    let experiment =
        Experiment::with_parameters([bin(6520.0, 90.0, 3100.0), bin(4010.0, 10.0, 2000.0)], pull()).unwrap();
    let [found, wanted] = [DEFAULT, "profile"].map(|it| run(&experiment, it, |_| ()).interval.unwrap().upper);
    assert_near(found, wanted, 0.015 * wanted);
}

/// A factor of no account sends these models from the tables to the fits.
#[test]
fn a_signal_from_one_simulated_event_has_the_cls_limit_of_the_exact_sum() {
    let (signal, background) =
        (Source::signal(Rate::Measured(1.0)).scaled(4.17), Source::background(Rate::Known(0.11)));
    let summed = Experiment::new([Channel::new(0.0, [signal.clone(), background.clone()])]).unwrap();
    let fitted =
        Experiment::with_parameters([Channel::new(0.0, [signal, times(background, 1.000_001)])], pull())
            .unwrap();
    let [wanted, found] =
        [summed, fitted].map(|it| run(&it, "cls", |it| it.error_factor = 5.0).interval.unwrap());
    assert_near(found.upper, wanted.upper, 4.0 * found.upper_error);
}

/// Sixty equal bins say no more than their sum does.
#[test]
fn sixty_bins_with_a_shared_count_of_one_have_the_tail_of_their_sum() {
    let analyse = |counts: &[f64]| {
        let share = (counts.len() as f64).recip();
        let bin = |&seen: &f64| {
            let background =
                Source::background(Rate::Known(2.0 * share)).affected_by("n", Response::Proportional);
            Channel::new(seen, [Source::signal(Rate::Known(share)), background])
        };
        let count = Parameter::new("n", Constraint::Count { count: 1.0 });
        let experiment =
            Experiment::with_parameters(Vec::from_iter(counts.iter().map(bin)), [count]).unwrap();
        let toys = Some(1500).filter(|_| counts.len() > 1);
        run(&experiment, DEFAULT, |it| (it.only, it.at, it.toys) = (Some(Part::Test), Some(7.0), toys))
            .at
            .unwrap()
    };
    let (found, wanted) =
        (analyse(&Vec::from_iter((0..60).map(|it| f64::from(it % 12 == 0)))), analyse(&[5.0]));
    assert_near(found.clsb, wanted.clsb, 4.0 * found.clsb_error.hypot(wanted.clsb_error));
}
