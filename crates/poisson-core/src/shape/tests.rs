use std::f64::consts::PI;

use super::*;
use crate::lanes::in_eights;
use crate::normal::tail;

fn compiled(text: &str, range: &[[f64; 2]], value: impl Fn(&str) -> f64) -> (Density, Vec<f64>) {
    let shape = Shape::new(text).unwrap();
    assert_eq!(Shape::new(&shape.to_string()).unwrap(), shape, "{text}");
    let arguments = shape.arguments_at(value);
    (Density::new(&shape, range, &arguments), arguments)
}

/// The normalised density at one place, and its derivative in each argument.
fn normalised(density: &Density, arguments: &[f64], range: &[[f64; 2]], x: f64) -> Vec<f64> {
    let (mut room, mut found, wanted) =
        (Room::default(), Integrals::default(), Vec::from_iter(0..arguments.len()));
    assert!(density.integrate((arguments, &wanted), range, &mut room, &mut found));
    density.evaluate(arguments, &wanted, &in_eights([x]), &mut room);
    let value = room.values[0][0] / found.total[0];
    let slopes = (1..=wanted.len()).map(|it| (room.values[it][0] - value * found.total[it]) / found.total[0]);
    [value].into_iter().chain(slopes).collect()
}

#[test]
fn normalised_shapes_match_their_closed_forms() {
    let gaussian = |x: f64| (-0.5 * x * x).exp() / (2.0 * PI).sqrt();
    // A Crystal Ball's tail with α = 1 and n = 3 is exp(−1/2) (3/(2 − z))³.
    let core = (2.0 * PI).sqrt() * (1.0 - tail(1.0));
    let side = (-0.5f64).exp() * 13.5 * (1.0 / 9.0 - 1.0 / 2704.0);
    let in_tail = (-0.5f64).exp() * 0.6f64.powi(3);
    for (text, range, x, wanted) in [
        ("flat", &[[0.0, 2.0], [5.0, 8.0]][..], 1.0, 0.2),
        ("gaussian(5, 0.001)", &[[0.0, 1e3]], 5.002, 1e3 * gaussian(2.0)),
        ("gaussian(0, 1)", &[[6.0, 50.0]], 6.5, gaussian(6.5) / tail(6.0)),
        ("exp(-(x - 517.3)^2 / 2 / 0.1^2)", &[[0.0, 1e3]], 517.4, 10.0 * gaussian(1.0)),
        ("exponential(-2)", &[[1e3, 1e4]], 1001.0, 2.0 * (-2f64).exp()),
        ("power_law(-3)", &[[1.0, 100.0]], 2.0, 0.25 / (1.0 - 1e-4)),
        ("1/sqrt(x)", &[[0.0, 4.0]], 1.0, 0.25),
        ("x < 1/3 ? 2 : 1", &[[0.0, 1.0]], 0.2, 1.5),
        ("crystal_ball(50, 1, 1, 3)", &[[0.0, 100.0]], 47.0, in_tail / (core + side)),
        ("crystal_ball(50, 1, -1, 3)", &[[0.0, 100.0]], 53.0, in_tail / (core + side)),
        (
            "double_crystal_ball(50, 1, 1, 3, 1, 3)",
            &[[0.0, 100.0]],
            53.0,
            in_tail / (2.0 * (core + side) - (2.0 * PI).sqrt()),
        ),
        ("breit_wigner(0, 2)", &[[-1e3, 1.0]], 0.5, 0.8 / (1e3f64.atan() + 0.25 * PI)),
        ("voigt(3, 0, 1)", &[[-20.0, 20.0]], 4.0, gaussian(1.0)),
        ("voigt(0, 2, 1e-5)", &[[-1e3, 1.0]], 0.5, 0.8 / (1e3f64.atan() + 0.25 * PI)),
        ("bernstein(2, 3)", &[[10.0, 12.0]], 10.5, (0.5625 + 0.75 + 0.1875) / 4.0),
        ("chebyshev(0.5, 0.3)", &[[0.0, 2.0]], 1.5, (1.25 - 0.15) / 1.8),
        ("histogram([0, 1, 3], [4, 2])", &[[0.5, 4.0]], 2.0, 0.25),
        ("table([0, 1, 3], [0, 2, 0])", &[[0.0, 3.0]], 2.0, 1.0 / 3.0),
    ] {
        let (density, arguments) = compiled(text, range, |_| 0.0);
        let found = normalised(&density, &arguments, range, x)[0];
        assert!((found / wanted - 1.0).abs() < 3e-8, "{text}: {found} for {wanted}");
    }
}

#[test]
fn derivatives_match_differences() {
    let range = [[1.0, 4.0], [4.5, 10.0]];
    for text in [
        "gaussian(4, 0.7)",
        "exponential(-0.4)",
        "power_law(1.5)",
        "crystal_ball(5, 0.8, 1.1, 2.5)",
        "crystal_ball(5, 0.8, -1.1, 2.5)",
        "double_crystal_ball(5, 0.8, 1.1, 2.5, 1.6, 4)",
        "breit_wigner(5, 1.2)",
        "voigt(5, 1.2, 0.6)",
        "bernstein(0.5, 2, 1)",
        "chebyshev(0.3, -0.2, 0.1)",
        "(1 - x / 13)^a * x^(-b * log(x)) + (x < 3 ? 1 : exp(a * (3 - x))) / sqrt(x + b)",
    ] {
        let (density, arguments) = compiled(text, &range, |name| if name == "a" { 3.3 } else { 0.4 });
        for (x, argument) in
            [2.0, 5.3, 8.0].into_iter().flat_map(|x| (0..arguments.len()).map(move |it| (x, it)))
        {
            let [below, above] = [-1e-4, 1e-4].map(|step| {
                let mut moved = arguments.clone();
                moved[argument] += step;
                normalised(&density, &moved, &range, x)[0]
            });
            let (found, wanted) =
                (normalised(&density, &arguments, &range, x)[1 + argument], (above - below) / 2e-4);
            assert!(
                (found - wanted).abs() < 2e-5,
                "{text} at {x}, argument {argument}: {found} for {wanted}"
            );
        }
    }
}

/// Differences of an adaptive integral are too noisy here. The reference is from Simpson's rule on each side of the corner.
#[test]
fn a_corner_that_moves_has_the_right_derivative() {
    let (text, range) = (
        "(1 - x / 13)^a * x^(-0.4 * log(x)) + (x < a ? 1 : exp(a - x)) / sqrt(x + 0.4)",
        [[1.0, 4.0], [4.5, 10.0]],
    );
    let (density, arguments) = compiled(text, &range, |_| 3.3);
    assert!((normalised(&density, &arguments, &range, 2.0)[1] + 0.034_542_5).abs() < 2e-5);
}

#[test]
fn mistakes_in_the_text_are_named() {
    for (text, words) in [
        ("gaussian(1)", "write gaussian(mean, width)"),
        ("gauss(1, 2)", "The named shapes are flat, gaussian"),
        ("flta", "neither a formula of x"),
        ("gaussian(1, 2) + flat", "a source of its own"),
        ("gaussian(1, 2) * gaussian(3, 4)", "a source of its own"),
        ("gaussian(x, 2)", "cannot depend on x"),
        ("histogram([0, 1], [1, 2])", "2 and 2 numbers"),
        ("table([0, 0], [1, 2])", "must rise"),
        ("table([0, 1], [1, -2])", "negative at x = 1"),
        ("", "ends where a value"),
    ] {
        let message = Shape::new(text).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
