//! Table 1: the posterior of a measured rate under three priors.

use rarestat_nuisance::internal::PriorsExt;
use rarestat_nuisance::{PriorScheme, Priors};
use rarestat_poisson_core::End;

use super::markdown;

/// The mean, the variance and the mode.
type Moments = [f64; 3];
/// The paper's formulae, as text and as a function of the count.
type Formulae = (&'static str, fn(f64) -> Moments);

const PRINTED: [(&str, PriorScheme, Formulae); 3] = [
    ("uniform", PriorScheme::Uniform, ("n + 1, n + 1, n", |n| [n + 1.0, n + 1.0, n])),
    (
        "1/√μ",
        PriorScheme::Jeffreys,
        ("n + 0.5, n + 0.5, max(n − 0.5, 0)", |n| [n + 0.5, n + 0.5, (n - 0.5).max(0.0)]),
    ),
    ("1/μ", PriorScheme::Inverse, ("n, n, max(n − 1, 0)", |n| [n, n, (n - 1.0).max(0.0)])),
];
const COUNTS: [f64; 4] = [0.0, 1.0, 3.0, 10.0];
/// Both sides are sums of a few exact terms.
const ROUNDING: f64 = 1e-12;

/// Those of the gamma distribution that the methods use for this count.
fn moments(priors: Priors, count: f64) -> Moments {
    let shape = priors.at(End::Upper).shape(count);
    [shape, shape, (shape - 1.0).max(0.0)]
}

pub(super) fn section() -> String {
    let rows = PRINTED.map(|(label, scheme, (formulae, printed))| {
        let priors = Priors::new(scheme);
        let agrees_with = |priors| {
            COUNTS
                .iter()
                .all(|&n| (0..3).all(|it| (moments(priors, n)[it] - printed(n)[it]).abs() < ROUNDING))
        };
        let verdict = if agrees_with(priors) {
            "yes"
        } else if priors.with_cutoff(0.0).is_ok_and(agrees_with) {
            "only with `--prior-cutoff 0`: the default cut-off leaves a small rate at n = 0"
        } else {
            "**no, unexplained**"
        };
        let ours =
            COUNTS.map(|n| moments(priors, n).map(|it| ((it * 1e4).round() / 1e4).to_string()).join(", "));
        [vec![label.into(), formulae.into()], ours.into(), vec![verdict.into()]].concat()
    });
    let headings =
        [vec!["prior".into(), "printed".into()], COUNTS.map(|n| format!("n = {n}")).into()].concat();
    format!(
        "## Table 1\n\n\
         The mean, variance and mode of the gamma posterior that rarestat gives a rate μ measured by n counts.\n\n{}",
        markdown::table(&[headings, vec!["agrees".into()]].concat(), rows)
    )
}

#[test]
fn table_1_is_pinned() {
    insta::assert_snapshot!(section());
}
