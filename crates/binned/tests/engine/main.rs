//! The engine against a plain, slow twin, on seeded random models. `RARESTAT_CASES` sets their number.

mod models;
mod twin;

use nalgebra::DMatrix;
use rarestat_binned::{Batch, Bracket, Controller, Data, Fit, Fitter, Next, Signal, Stop};
use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, Monitor, Parameter, Rate, Response, Result, Shift, Source,
};

use models::{Size, random_model};
use twin::Twin;

fn cases(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("RARESTAT_CASES").map_or(usual, |text| text.parse().unwrap())
}

fn fit(twin: &Twin, data: &Data, signal: Signal) -> Fit {
    Fitter::new(&twin.likelihood, data).fit(signal, None, &Monitor::default()).unwrap()
}

fn point(fit: &Fit) -> Vec<f64> {
    [fit.values(), &[fit.signal()]].concat()
}

#[test]
fn derivatives_are_the_finite_differences_of_the_twin() {
    let mut inverted = 0;
    for case in cases(300) {
        let twin = Twin::new(random_model(case, Size::Large));
        let (data, place) = (twin.observed(), twin.random_point(case));
        let (values, signal) = (&place[..place.len() - 1], place[place.len() - 1]);
        for (found, wanted) in twin.likelihood.sums(values, signal).iter().zip(twin.sums(&place)) {
            assert!(
                (found - wanted).abs() < 1e-10 * (1.0 + wanted.abs()),
                "case {case}: {found} is not {wanted}"
            );
        }
        if twin.sums(&place).iter().any(|&sum| sum < 0.1) {
            continue;
        }
        let fitter = Fitter::new(&twin.likelihood, &data);
        for (index, found) in fitter.information(values, signal).gradient().iter().enumerate() {
            let wanted = twin.slope(&data, &place, index);
            assert!(
                (found - wanted).abs() < 1e-5 * (1.0 + wanted.abs()),
                "case {case}: {found} is not {wanted}"
            );
        }
        // Second derivatives show only through their inverse, which needs a minimum inside the bounds.
        let best = fit(&twin, &data, Signal::Free);
        let (place, information) = (point(&best), fitter.information(best.values(), best.signal()));
        if !twin.is_well_inside(&place) {
            continue;
        }
        let hessian = DMatrix::from_fn(place.len(), place.len(), |i, j| twin.curvature(&data, &place, i, j));
        let wanted = hessian.try_inverse().unwrap().diagonal();
        for (found, wanted) in information.errors().unwrap().iter().map(|it| it * it).zip(&wanted) {
            assert!((found / wanted - 1.0).abs() < 5e-3, "case {case}: the variance {found} is not {wanted}");
        }
        inverted += 1;
    }
    assert!(inverted > cases(300).end / 20, "only {inverted} minima were inside the bounds");
}

#[test]
fn minima_are_those_of_the_twin() {
    for case in cases(120) {
        let twin = Twin::new(random_model(case, Size::Small));
        let data = twin.observed();
        for signal in [Signal::Free, Signal::Fixed(0.0), Signal::Fixed(3.0)] {
            let found = fit(&twin, &data, signal);
            assert_eq!(found.stop, Stop::Converged, "case {case}, {signal:?}");
            let cost = twin.cost(&data, &point(&found));
            assert!(
                (found.cost - cost).abs() < 1e-7,
                "case {case}, {signal:?}: {} is not {cost}",
                found.cost
            );
            for start in [point(&found), twin.nominal(), twin.random_point(case)] {
                let wanted = twin.minimum(&data, start, signal);
                assert!(
                    found.cost < wanted + 1e-7,
                    "case {case}, {signal:?}: {} is above {wanted}",
                    found.cost
                );
            }
        }
    }
}

#[test]
fn the_fits_of_toys_converge_even_where_variations_are_large() {
    let mut endless = 0;
    for case in cases(60) {
        let twin = Twin::new(random_model(case, Size::Large));
        for toy in 0..8 {
            let data = twin.toy(1000 * case + toy);
            for signal in [Signal::Free, Signal::Fixed(2.0)] {
                let found = fit(&twin, &data, signal);
                // Shifts that cancel the signal let its strength grow for ever, and the fit must say that it did not end.
                if found.signal() > 100.0 && found.stop != Stop::Converged {
                    endless += 1;
                    continue;
                }
                assert_eq!(found.stop, Stop::Converged, "case {case}, toy {toy}, {signal:?}");
                let (before, after) = (found.cost, twin.nudged(&data, point(&found), signal));
                assert!(
                    after > before - 1e-7,
                    "case {case}, toy {toy}, {signal:?}: {before} falls to {after}"
                );
            }
        }
    }
    assert!(10 * endless < cases(60).end, "{endless} fits had no end");
}

/// Takes the free fit and then a fixed one of every data set to its end.
struct Thorough {
    toys: Vec<Data>,
    signal: f64,
    in_lanes: [usize; Batch::LANES],
    brackets: Vec<Vec<Bracket>>,
}

impl Controller for Thorough {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        let Some(data) = self.toys.get(self.brackets.len()) else { return Ok(None) };
        self.in_lanes[lane] = self.brackets.len();
        self.brackets.push(Vec::new());
        Ok(Some((data, Signal::Free)))
    }

    fn decide(&mut self, lane: usize, bracket: &Bracket) -> Result<Next> {
        let finished = &mut self.brackets[self.in_lanes[lane]];
        finished.extend(bracket.is_final.then_some(*bracket));
        Ok(match (bracket.is_final, finished.len()) {
            (false, _) => Next::Continue,
            (true, 1) => Next::Fit(Signal::Fixed(self.signal)),
            (true, _) => Next::Done,
        })
    }
}

fn in_batch(twin: &Twin, toys: Vec<Data>, signal: f64) -> Vec<Vec<Bracket>> {
    let (mut controller, nominal) =
        (Thorough { toys, signal, in_lanes: Default::default(), brackets: Vec::new() }, twin.nominal());
    let values = &nominal[..nominal.len() - 1];
    let hidden =
        rarestat_binned::HiddenMinima::measure(&twin.likelihood, values, 1.0, &Default::default()).unwrap();
    let batch = Batch::new(&twin.likelihood, values, 1.0, hidden).unwrap();
    batch.run(&mut controller, &Monitor::default()).unwrap();
    controller.brackets
}

#[test]
fn a_batch_brackets_the_single_fits_in_both_precisions() {
    // Each signal is about two standard deviations from the true one.
    for (size, tested, share, toys) in [(Size::Small, 2.5, 0.002, 20), (Size::Vast, 1.1, 0.01, 4)] {
        let (mut fits, mut missed, mut dropped) = (0, 0, 0);
        for case in cases(20) {
            let twin = Twin::new(random_model(case, size));
            let toys = Vec::from_iter((0..toys).map(|toy| twin.toy(1000 * case + toy)));
            for (data, brackets) in toys.iter().zip(in_batch(&twin, toys.clone(), tested)) {
                for (index, signal) in [Signal::Free, Signal::Fixed(tested)].into_iter().enumerate() {
                    let Some(found) = brackets.get(index) else {
                        dropped += 1;
                        continue;
                    };
                    let wanted = fit(&twin, data, signal);
                    let holds = |it: &Bracket| {
                        (it.cost[0] - 1e-4..it.cost[1] + 1e-4).contains(&wanted.cost)
                            && it.cost[1] - it.cost[0] < 0.01
                    };
                    (fits, missed) = (fits + 1, missed + u32::from(!holds(found)));
                }
            }
        }
        // A lane may end in another minimum, of which tight bins and asymmetric pulls make many.
        assert!(f64::from(missed) < share * f64::from(fits), "{size:?}: {missed} of {fits}");
        // Most of these models get a search from many starts. If one of those stalls, the data set gets a fit of its own.
        assert!(dropped < fits, "{size:?}: {dropped} dropped beside {fits}");
    }
}

#[test]
fn a_data_set_gets_the_same_bits_in_any_lane() {
    let twin = Twin::new(random_model(3, Size::Large));
    let toys = Vec::from_iter((0..50).map(|toy| twin.toy(toy)));
    let costs = |all: Vec<Vec<Bracket>>| {
        Vec::from_iter(all.iter().map(|it| Vec::from_iter(it.iter().map(|it| it.cost))))
    };
    let mut backwards = costs(in_batch(&twin, toys.iter().rev().cloned().collect(), 2.0));
    backwards.reverse();
    assert!(backwards.iter().any(|it| it.len() == 2));
    assert_eq!(costs(in_batch(&twin, toys, 2.0)), backwards);
}

fn one_channel(observed: f64, background: Source) -> Twin {
    let channel = Channel::new(observed, [Source::signal(Rate::Known(1.0)), background]);
    let pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
    Twin::new(Experiment::with_parameters([channel], [pull]).unwrap())
}

#[test]
fn an_empty_bin_stops_where_it_expects_no_events() {
    // The cost is θ²/2 + max(1 + 2θ, 0), which is least at the corner θ = −1/2.
    let twin =
        one_channel(0.0, Source::background(Rate::Known(1.0)).shifted_by(Shift::new("pull", -2.0, 2.0)));
    let found = fit(&twin, &twin.observed(), Signal::Free);
    assert!((found.cost - 0.125).abs() < 1e-8 && (found.values()[0] + 0.5).abs() < 1e-8, "{found:?}");
    assert_eq!((found.signal(), found.stop), (0.0, Stop::Converged));
}

#[test]
fn a_shift_fills_a_bin_that_is_nominally_empty() {
    // The cost is θ²/2 + θ − 6 − 6 ln(θ/6), which is least at θ = 2.
    let twin =
        one_channel(6.0, Source::background(Rate::Known(0.0)).shifted_by(Shift::new("pull", -1.0, 1.0)));
    let found = fit(&twin, &twin.observed(), Signal::Fixed(0.0));
    assert!((found.cost - (6.0 * 3f64.ln() - 2.0)).abs() < 1e-10, "{found:?}");
}

#[test]
fn the_lower_of_two_minima_is_found_and_the_other_is_named() {
    // Beyond ±1 the events are 10 + 5θ above and 10 + 4|θ| below, so the cost is least at the root of a quadratic.
    let twin =
        one_channel(25.0, Source::background(Rate::Known(10.0)).shifted_by(Shift::new("pull", 4.0, 5.0)));
    let least = |slope: f64| {
        let (linear, constant) = (10.0 + slope * slope, -15.0 * slope);
        let pull = ((linear * linear - 4.0 * slope * constant).sqrt() - linear) / (2.0 * slope);
        let events = 10.0 + slope * pull;
        0.5 * pull * pull + events - 25.0 - 25.0 * (events / 25.0).ln()
    };
    let (mut data, fitter) = (twin.observed(), Fitter::new(&twin.likelihood, &twin.observed()));
    data.auxiliary[0] = -3.0;
    let on_the_wrong_side = fit(&twin, &data, Signal::Fixed(0.0));
    let found = fitter.fit(Signal::Fixed(0.0), Some(&on_the_wrong_side), &Monitor::default()).unwrap();
    assert!((found.cost - least(5.0)).abs() < 1e-10, "{found:?}");
    assert!((found.rivals[0].cost - least(4.0)).abs() < 1e-3, "{found:?}");
}

#[test]
fn a_fit_hears_a_cancellation() {
    let twin =
        one_channel(9.0, Source::background(Rate::Known(3.0)).affected_by("pull", Response::log_normal(1.3)));
    let monitor = Monitor::new(|_| std::ops::ControlFlow::Break(()));
    let result = Fitter::new(&twin.likelihood, &twin.observed()).fit(Signal::Free, None, &monitor);
    assert_eq!(result.unwrap_err(), Error::Cancelled);
}
