//! Intervals, regions and predictions against closed forms and plain scans.

use rarestat::report::FitResult;
use rarestat::{Channel, Experiment, FitRequest, Rate, Source};
use rarestat_formats::ReadOptions;

pub(crate) fn card(text: &str) -> Experiment {
    let mut options = ReadOptions::default();
    options.for_fit = true;
    rarestat_formats::parse(text.as_bytes(), "card", &options).unwrap().experiment
}

pub(crate) fn counting(observed: f64, signal: f64, background: f64) -> Experiment {
    Experiment::new([Channel::new(
        observed,
        [Source::signal(Rate::Known(signal)), Source::background(Rate::Known(background))],
    )])
    .unwrap()
}

fn attempt(experiment: &Experiment, change: impl FnOnce(&mut FitRequest)) -> rarestat::Result<FitResult> {
    let mut request = FitRequest::default();
    change(&mut request);
    rarestat::fit(experiment, &request).map(|mut it| it.results.remove(0))
}

pub(crate) fn fit(experiment: &Experiment, change: impl FnOnce(&mut FitRequest)) -> FitResult {
    attempt(experiment, change).unwrap()
}

pub(crate) fn deviance(count: f64, mean: f64) -> f64 {
    2.0 * (mean - count + if count > 0.0 { count * (count / mean).ln() } else { 0.0 })
}

pub(crate) fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let agree =
        found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(agree, "{found:?} is not {wanted:?}");
}

/// The ends of the runs of a fine grid on which a function is within `level` of its least.
fn scanned(function: impl Fn(f64) -> f64, [from, to]: [f64; 2], level: f64) -> Vec<f64> {
    let grid = Vec::from_iter(
        (0..=200_000).map(|it| from + (to - from) * f64::from(it) / 2e5).map(|it| (it, function(it))),
    );
    let least = grid.iter().map(|it| it.1).fold(f64::INFINITY, f64::min);
    let is_inside = |it: &(f64, f64)| it.1 <= least + level;
    grid.array_windows().filter(|[one, next]| is_inside(one) != is_inside(next)).map(|it| it[0].0).collect()
}

/// Two bins, each with the events of the standard model and the terms of a coupling c.
pub(crate) fn coupling(counts: [f64; 2], [standard, linear, quadratic]: [[f64; 2]; 3]) -> Experiment {
    let rates = [0, 1].map(|it| format!("{} {} {}", standard[it], linear[it], quadratic[it])).join(" ");
    card(&format!(
        "bin a b\nobservation {} {}\nbin a a a b b b\nprocess sm lin quad sm lin quad\nprocess 1 2 3 1 2 3\nrate {rates}\n\
         c extArg 0.1 [-50,50]\nf1 rateParam * lin @0 c\nf2 rateParam * quad @0*@0 c",
        counts[0], counts[1]
    ))
}

const TWO_MODES: &str = "bin a b\nobservation 130 75\nbin a a a b b b\nprocess ggH qqH bkg ggH qqH bkg\nprocess 0 -1 1 0 -1 1\nrate 20 5 100 10 30 60";

fn two_strengths(request: &mut FitRequest) {
    request.strength = vec!["g=gg*".into(), "q=qqH".into()];
}

#[test]
fn a_strength_of_any_size_may_be_negative() {
    for signal in [1e-7, 10.0, 1e6] {
        let found = &fit(&counting(90.0, signal, 100.0), |_| ()).interest[0];
        assert_near(&[found.value * signal], &[-10.0], 1e-6);
        for (intervals, level) in [(&found.at_68, 1.0), (&found.at_95, 3.841_459)] {
            let rises =
                Vec::from_iter(intervals.concat().iter().map(|it| deviance(90.0, 100.0 + signal * it)));
            assert_near(&rises, &[level; 2], 2e-4);
        }
    }
}

#[test]
fn without_events_the_estimate_takes_away_just_the_background() {
    let result = fit(&counting(0.0, 2.0, 3.0), |_| ());
    assert_near(&[result.interest[0].value], &[-1.5], 1e-5);
    assert_near(&result.interest[0].at_68.concat(), &[-1.5, -1.25], 1e-4);
    assert!(result.warning_codes.contains(&"no-events-expected".into()));
}

#[test]
fn every_interval_of_a_coupling_is_found_however_narrow_or_far() {
    for (counts, terms) in [
        ([98.0, 19.0], [[100.0, 5.0], [-1.2, -0.5], [1.0, 6.0]]),
        ([2e6, 4e5], [[1e6, 2e5], [0.0, 0.0], [1e5, 2e4]]),
        ([1e4, 3e3], [[1e4, 3e3], [-3e3, -9e2], [1e2, 30.0]]),
    ] {
        let found = &fit(&coupling(counts, terms), |it| it.poi = vec!["c".into()]).interest[0];
        let cost = |c: f64| {
            [0, 1]
                .map(|it| {
                    deviance(counts[it], (terms[0][it] + c * terms[1][it] + c * c * terms[2][it]).max(0.0))
                })
                .iter()
                .sum()
        };
        assert_eq!(found.at_95.len(), 2);
        assert_near(&found.at_68.concat(), &scanned(cost, [-35.0, 35.0], 1.0), 8e-4);
        assert_near(&found.at_95.concat(), &scanned(cost, [-35.0, 35.0], 3.841_459), 8e-4);
    }
}

#[test]
fn an_uncertain_background_makes_up_for_a_strength_that_would_leave_fewer_than_no_events() {
    let channel = Channel::new(
        0.0,
        [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(9.0)).scaled(1.0 / 3.0)],
    );
    let result = fit(&Experiment::new([channel]).unwrap(), |it| it.at = Some("-3.2".into()));
    assert_near(&[result.test.unwrap().statistic], &[deviance(9.0, 9.6)], 1e-3);
    assert_near(&[deviance(9.0, -3.0 * result.interest[0].at_68[0][0])], &[1.0], 1e-3);
}

#[test]
fn a_periodic_formula_has_all_its_intervals() {
    let text = "bin a\nobservation 130\nbin a a\nprocess sm mixing\nprocess 1 2\nrate 100 60\nc extArg 1 [-20,20]\nf rateParam * mixing sin(@0)*sin(@0) c";
    let found = &fit(&card(text), |it| it.poi = vec!["c".into()]).interest[0];
    let ends = Vec::from_iter(found.at_68.concat().into_iter().filter(|it| it.abs() < 20.0));
    assert_near(
        &ends,
        &scanned(|c| deviance(130.0, 100.0 + 60.0 * c.sin().powi(2)), [-20.0, 20.0], 1.0),
        1e-3,
    );
}

/// Each bin fixes one combination up to its sign, so there are four perfect fits.
#[test]
fn two_couplings_have_an_interval_around_each_of_their_solutions() {
    let text = "bin a b\nobservation 4100 1000\nbin a a b b\nprocess s bkg s bkg\nprocess 1 2 1 2\nrate 1000 100 100 100\n\
                u extArg 0 [-20,20]\nv extArg 0 [-20,20]\nf rateParam a s (1+@0+0.5*@1)^2 u,v\ng rateParam b s (1-@0+@1)^2 u,v";
    let found = fit(&card(text), |it| it.poi = vec!["u,v".into()]).interest.remove(1);
    let centres = Vec::from_iter(found.at_68.iter().map(|it| it[0].midpoint(it[1])));
    assert_near(&centres, &[-7.0, -3.0, -1.0, 3.0].map(|it| it / 1.5), 0.01);
}

#[test]
fn a_strength_may_enter_as_its_root() {
    let text = "bin a\nobservation 104\nbin a a a\nprocess s i b\nprocess 0 1 2\nrate 10 4 100\nf rateParam * i sqrt(@0) r";
    let found = &fit(&card(text), |_| ()).interest[0];
    let upper = scanned(|r| deviance(104.0, 100.0 + 10.0 * r + 4.0 * r.sqrt()), [0.0, 5.0], 1.0);
    assert_near(&found.at_68.concat(), &[0.0, upper[0]], 1e-3);
}

#[test]
fn two_strengths_have_the_values_correlation_and_outlines_of_their_two_equations() {
    let result = fit(&card(TWO_MODES), |it| {
        two_strengths(it);
        (it.region, it.at) = (true, Some("g=1,q=1".into()));
    });
    let rise = |[g, q]: [f64; 2]| {
        deviance(130.0, 100.0 + 20.0 * g + 5.0 * q) + deviance(75.0, 60.0 + 10.0 * g + 30.0 * q)
    };
    assert_near(&[result.interest[0].value, result.interest[1].value], &[1.5, 0.0], 1e-6);
    // The inverse of the rates is [[30, -5], [-10, 20]] / 550.
    let correlation = (-300.0 * 130.0 - 100.0 * 75.0)
        / f64::sqrt((900.0 * 130.0 + 25.0 * 75.0) * (100.0 * 130.0 + 400.0 * 75.0));
    assert_near(&[result.interest_correlations.unwrap().matrix[0][1]], &[correlation], 1e-6);
    assert_near(&[result.test.unwrap().p], &[(-0.5 * rise([1.0, 1.0])).exp()], 1e-8);
    let region = result.region.unwrap();
    for (outlines, level) in [(region.at_68, 2.295_749), (region.at_95, 5.991_465)] {
        assert!(outlines.len() == 1 && outlines[0].len() > 40);
        assert!(outlines[0].iter().all(|&it| (rise(it) - level).abs() < 1e-3));
    }
}

#[test]
fn the_region_of_two_quadratic_couplings_is_a_ring() {
    let text = "bin a\nobservation 200\nbin a a\nprocess sm quad\nprocess 1 2\nrate 100 100\n\
                x extArg 0.5 [-3,3]\ny extArg 0.5 [-3,3]\nf rateParam * quad @0*@0+@1*@1 x,y";
    let outlines =
        fit(&card(text), |it| (it.poi, it.region) = (vec!["x,y".into()], true)).region.unwrap().at_95;
    let radii = scanned(|r| deviance(200.0, 100.0 + 100.0 * r * r), [0.0, 2.0], 5.991_465);
    assert_eq!(outlines.len(), 2);
    for (outline, radius) in outlines.iter().zip(radii.iter().rev()) {
        assert!(outline.iter().all(|it| (it[0].hypot(it[1]) - radius).abs() < 1e-3));
    }
}

const CONTROLLED: &str = "bin CR SR\nobservation 120 9\nbin CR SR SR\nprocess top top s\nprocess 1 1 0\nrate 100 5 3\n\
                          extrapolation lnN - 1.2 -\nnorm rateParam * top 1";

#[test]
fn a_masked_channel_is_predicted_with_the_errors_of_the_control_region_and_of_its_own() {
    let result = fit(&card(CONTROLLED), |it| it.mask = vec!["S*".into()]);
    let error = 6.0 * (1.0 / 120.0 + 1.2_f64.ln().powi(2)).sqrt();
    assert_near(
        &[result.masked[0].events, result.masked[0].error, result.masked[0].observed],
        &[6.0, error, 9.0],
        1e-6,
    );
    assert!(result.interest.is_empty() && result.notes[0].contains("held at 0"));
    assert_eq!(result.regions.unwrap().is_masked, [false, true]);
}

#[test]
fn impacts_breakdown_and_profile_serve_a_negative_strength() {
    let text = "bin a\nobservation 9800\nbin a a\nprocess s b\nprocess 0 1\nrate 50 10000\nsize lnN - 1.02";
    let result = fit(&card(text), |it| {
        (it.impacts, it.breakdown, it.profile_scan) = (true, true, vec!["r=-4:12".into()])
    });
    let (found, scan) = (&result.interest[0], &result.profile_scans[0]);
    assert_near(&[found.impacts[0].down, found.impacts[0].up], &[200.0 * (1.0 - 1.0 / 1.02), -4.0], 1e-4);
    let statistical = scanned(|r| deviance(9800.0, 10000.0 + 50.0 * r), [-8.0, 0.0], 1.0);
    assert_near(&[-4.0 - found.breakdown[1].down.unwrap(), found.breakdown[1].up - 4.0], &statistical, 1e-3);
    assert_near(&[scan.values[0], scan.statistic[0], scan.values[80]], &[-4.0, 0.0, 12.0], 1e-8);
}

#[test]
fn what_cannot_be_measured_is_refused_by_name() {
    let refuses = |text: &str, change: &dyn Fn(&mut FitRequest), words: &str| {
        let message = attempt(&card(text), change).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    };
    refuses(CONTROLLED, &|it| it.poi = vec!["nrom".into()], "did you mean `norm`");
    refuses(CONTROLLED, &|it| it.strength = vec!["x=tpo".into()], "no process");
    refuses(CONTROLLED, &|it| it.mask = vec!["*".into()], "leaves no channel");
    refuses(CONTROLLED, &|it| it.mask = vec!["CR".into()], "cannot determine r");
    refuses(
        CONTROLLED,
        &|it| (it.mask, it.poi) = (vec!["SR".into()], vec!["r".into()]),
        "cannot determine r",
    );
    refuses(TWO_MODES, &|it| it.strength = vec!["a=*H".into(), "b=qqH".into()], "both a and b");
    let one_bin = |it: &mut FitRequest| {
        two_strengths(it);
        it.mask = vec!["b".into()];
    };
    refuses(TWO_MODES, &one_bin, "cannot determine g");
}

#[test]
fn an_analysis_warns_of_signals_that_are_terms_of_a_coupling() {
    let codes = |names: &str, rates: &str| {
        let text =
            format!("bin a\nobservation 100\nbin a a a\nprocess {names} b\nprocess 0 -1 1\nrate {rates} 100");
        let mut request = rarestat::Request::default();
        request.methods = vec!["profile".parse().unwrap()];
        rarestat::analyze(&card(&text), &request).unwrap().results.remove(0).warning_codes
    };
    assert_eq!(codes("x y", "9 -4"), ["needs-physics-model"]);
    assert_eq!(codes("sm quad_cW", "9 4"), ["needs-physics-model"]);
    assert!(codes("ggH qqH", "9 4").is_empty());
}
