//! Pruned and symmetrised models against the same ones written by hand.

use rarestat::{Bin, Channel, Constraint, Experiment, Parameter, Rate, Request, Shift, Source, simplify};

/// Two bins of 100 and 50 events, with each parameter's changes down and up in both.
fn shifted(shifts: &[(&str, [[f64; 2]; 2])]) -> Experiment {
    let channel = |(bin, events): (usize, f64)| {
        let shift = |source: Source, (name, sides): &(&str, [[f64; 2]; 2])| {
            source.shifted_by(Shift::new(*name, sides[bin][0], sides[bin][1]))
        };
        let background = shifts.iter().fold(Source::background(Rate::Known(events)), shift);
        Channel::new(events + 12.0, [Source::signal(Rate::Known(5.0)), background]).in_bin(Bin::of("mass"))
    };
    let parameters = ["a", "b", "c"].map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 }));
    Experiment::with_parameters([(0, 100.0), (1, 50.0)].map(channel), parameters).unwrap()
}

#[test]
fn a_variation_is_pruned_only_if_it_is_small_in_every_bin() {
    let kept = ("a", [[-0.1, 0.1], [-0.6, 0.1]]);
    let pruned = simplify(&shifted(&[kept, ("b", [[-0.9, 0.9], [-0.4, 0.4]])]), Some(0.01), false).unwrap();
    assert_eq!(pruned.channels(), shifted(&[kept]).channels());
}

#[test]
fn the_larger_side_is_mirrored_and_the_report_says_what_that_moved() {
    let whole = shifted(&[
        ("a", [[0.0, 8.0], [1.0, 2.0]]),
        ("b", [[-6.0, 1.0], [3.0, -4.0]]),
        ("c", [[-2.0, 2.0], [0.5, -0.5]]),
    ]);
    let by_hand = shifted(&[
        ("a", [[-8.0, 8.0], [-2.0, 2.0]]),
        ("b", [[-6.0, 6.0], [3.0, -3.0]]),
        ("c", [[-2.0, 2.0], [0.5, -0.5]]),
    ]);
    let result = |experiment: &Experiment, symmetrise: bool| {
        let mut request = Request::default();
        (request.methods, request.symmetrise) = (vec!["asymptotic-cls".parse().unwrap()], symmetrise);
        rarestat::analyze(experiment, &request).unwrap().results.remove(0)
    };
    let [before, after] = [&whole, &by_hand].map(|it| result(it, false).interval.unwrap().upper);
    let found = result(&whole, true);
    let moved = found.moved.iter().find(|it| it.name == "upper limit").unwrap();
    assert_eq!([moved.whole, moved.simplified, found.interval.unwrap().upper], [before, after, after]);
    assert!(before != after && found.notes[0].ends_with("2 of the samples' 3 variations, in: a, b."));
}
