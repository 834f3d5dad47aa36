//! Errors that rest on a curvature which is not positive come with a warning that names the parameters.

use rarestat::{Channel, Constraint, Experiment, Formula, Parameter, Rate, Request, Response, Source};
use rarestat_binned::Fitter;
use rarestat_nuisance::internal::Model;
use rarestat_tests::{assert_near, run};

fn scaled(rate: f64, names: &[&str]) -> Source {
    names
        .iter()
        .fold(Source::background(Rate::Known(rate)), |it, &name| it.affected_by(name, Response::Proportional))
}

/// A search channel with an excess and a sound pull, and control channels with these backgrounds.
fn experiment(controls: &[(f64, Source)], parameters: &[(&str, Constraint)]) -> Experiment {
    let background = scaled(4.0, &[]).affected_by("sound", Response::log_normal(1.1));
    let search = Channel::new(50.0, [Source::signal(Rate::Known(3.0)), background]);
    let controls = controls.iter().map(|(seen, source)| Channel::new(*seen, [source.clone()]));
    let sound = [("sound", Constraint::Normal { measured: 0.0 })];
    let parameters = Vec::from_iter(sound.iter().chain(parameters).map(|it| Parameter::new(it.0, it.1)));
    Experiment::with_parameters(Vec::from_iter([search].into_iter().chain(controls)), parameters).unwrap()
}

/// With 30 (1 + x²/2) events expected and n seen, the second derivative at x = 0 is 1 + 30 − n.
#[test]
fn a_curvature_that_is_not_positive_is_named() {
    for seen in [27.0, 31.0, 32.0, 90.0] {
        let source = scaled(30.0, &[]).times(Formula::new("1+0.5*@0*@0", ["x"]).unwrap());
        let experiment = experiment(&[(seen, source)], &[("x", Constraint::Normal { measured: 0.0 })]);
        let model = Model::new(&experiment).unwrap();
        let fitter = Fitter::new(model.likelihood().unwrap(), model.observed());
        let information = || fitter.information(&[0.0, 0.0], 46.0 / 3.0);
        let (errors, defects) = information().errors_and_defects().unwrap();
        assert_eq!(information().full_covariance().unwrap().1, defects);
        let warnings = String::from_iter(model.warnings_of(&defects).iter().map(ToString::to_string));
        match seen {
            27.0 => {
                assert_near(errors[1], 0.5, 1e-6);
                assert_eq!(warnings, "");
            }
            31.0 => assert!(warnings.starts_with("The data do not determine x:"), "{warnings}"),
            _ => assert!(warnings.contains("not positive definite at the fit, mostly in x."), "{warnings}"),
        }
    }
}

#[test]
fn factors_of_which_only_the_product_is_measured_are_named_by_every_check() {
    let checks: [fn(&mut Request); 4] =
        [|it| it.fit = true, |it| it.impacts = true, |it| it.correlations = true, |it| it.yields = true];
    let free = [("x", Constraint::Free), ("y", Constraint::Free)];
    for (seen, bins) in [(90.0, 1), (90.0, 2), (9e6, 1), (9e6, 2)] {
        let degenerate = vec![(seen, scaled(seen / 3.0, &["x", "y"])); bins];
        let determined = [&degenerate[..], &[(20.0, scaled(10.0, &["y"]))]].concat();
        for check in checks {
            let warnings = |controls| run(&experiment(controls, &free), "profile", check).warnings.concat();
            assert!(warnings(&degenerate).contains("do not determine x, y:"), "{}", warnings(&degenerate));
            assert!(!["determine", "definite"].iter().any(|it| warnings(&determined).contains(it)));
        }
    }
}

#[test]
fn a_factor_that_stands_in_for_the_signal_is_named_with_it() {
    let channel = Channel::new(50.0, [Source::signal(Rate::Known(3.0)), scaled(4.0, &["x"])]);
    let experiment = Experiment::with_parameters([channel], [Parameter::new("x", Constraint::Free)]).unwrap();
    let result = run(&experiment, "profile", |it| it.fit = true);
    // The fit may end anywhere along the ridge, also where one of the two is held at zero.
    let fit = result.fit.unwrap();
    let wanted = match fit.signal > 0.0 && fit.nuisances[0].value > 0.0 {
        true => "do not determine x, the signal strength:",
        false => "cannot tell the signal from a free normalisation",
    };
    assert!(result.warnings.concat().contains(wanted), "{:?}", result.warnings);
}
