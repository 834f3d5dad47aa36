//! The formulas that random models draw from, each as text for the engine and as a function for the reference.

use rarestat_poisson_core::Formula;

/// A formula's text and its value. `@0` comes before `@1`, so that a parsed formula keeps their order.
pub(super) type Entry = (&'static str, fn(f64, f64) -> f64);

/// Functions of one pull, which is usually near 0.
pub(super) const OF_A_PULL: &[Entry] = &[
    ("1+0.2*@0", |x, _| 1.0 + 0.2 * x),
    ("exp(0.3*@0)", |x, _| (0.3 * x).exp()),
    ("1+0.5*@0*@0", |x, _| 1.0 + 0.5 * x * x),
    ("1-0.1*@0*@0", |x, _| 1.0 - 0.1 * x * x),
    ("1+0.1*@0^3", |x, _| 1.0 + 0.1 * x.powi(3)),
    ("1-0.3*@0+0.1*@0^3", |x, _| 1.0 - 0.3 * x + 0.1 * x.powi(3)),
    ("1+0.4*abs(@0)", |x, _| 1.0 + 0.4 * x.abs()),
    ("0.7+0.6*abs(@0-0.5)", |x, _| 0.7 + 0.6 * (x - 0.5).abs()),
    ("max(1+0.5*@0,0.8)", |x, _| (1.0 + 0.5 * x).max(0.8)),
    ("max(1,@0)", |x, _| x.max(1.0)),
    ("max(0,@0-0.5)", |x, _| (x - 0.5).max(0.0)),
    ("min(1+0.4*@0,1.2)", |x, _| (1.0 + 0.4 * x).min(1.2)),
    ("@0>0?1+0.5*@0:1+0.1*@0", |x, _| if x > 0.0 { 1.0 + 0.5 * x } else { 1.0 + 0.1 * x }),
    ("@0<-1?-@0:1", |x, _| if x < -1.0 { -x } else { 1.0 }),
    ("sqrt(1+0.5*@0)", |x, _| (1.0 + 0.5 * x).sqrt()),
    ("1+0.5*sin(3*@0)", |x, _| 1.0 + 0.5 * (3.0 * x).sin()),
    ("1+0.8*tanh(4*@0-4)", |x, _| 1.0 + 0.8 * (4.0 * x - 4.0).tanh()),
    ("1/(1+@0*@0)", |x, _| 1.0 / (1.0 + x * x)),
];

/// Functions of one factor, which is usually near 1 and not negative.
pub(super) const OF_A_FACTOR: &[Entry] = &[
    ("sqrt(@0)", |x, _| x.sqrt()),
    ("pow(@0,1.5)", |x, _| x.powf(1.5)),
    ("@0*@0", |x, _| x * x),
    ("1/@0", |x, _| 1.0 / x),
    ("@0*log(2+@0)", |x, _| x * (2.0 + x).ln()),
    ("2-3*@0+1.5*@0*@0", |x, _| 2.0 - 3.0 * x + 1.5 * x * x),
    ("1+(@0-1)^2", |x, _| 1.0 + (x - 1.0).powi(2)),
    ("1+(@0-1)^3", |x, _| 1.0 + (x - 1.0).powi(3)),
    ("0.5+abs(@0-1)", |x, _| 0.5 + (x - 1.0).abs()),
    ("max(@0,1.2)", |x, _| x.max(1.2)),
    ("min(@0,1.1)", |x, _| x.min(1.1)),
];

/// Functions of any parameter and a pull.
pub(super) const WITH_A_PULL: &[Entry] = &[
    ("1+0.3*@0*@1", |x, y| 1.0 + 0.3 * x * y),
    ("(1+0.2*@0)*(1+0.3*@1)", |x, y| (1.0 + 0.2 * x) * (1.0 + 0.3 * y)),
    ("exp(0.2*@0)/(1+0.3*@1*@1)", |x, y| (0.2 * x).exp() / (1.0 + 0.3 * y * y)),
    ("1+0.3*abs(@0-@1)", |x, y| 1.0 + 0.3 * (x - y).abs()),
    ("1+0.3*max(@0,@1)", |x, y| 1.0 + 0.3 * x.max(y)),
    ("1+0.2*@0*@0-0.4*@0*@1+0.3*@1*@1", |x, y| 1.0 + 0.2 * x * x - 0.4 * x * y + 0.3 * y * y),
];

/// Functions of two factors.
pub(super) const OF_TWO_FACTORS: &[Entry] = &[
    ("@0*@1", |x, y| x * y),
    ("@0/@1", |x, y| x / y),
    ("sqrt(@0*@1)", |x, y| (x * y).sqrt()),
    ("min(@0,@1)", f64::min),
    ("1.6*@0*@0-0.7*@0*@1+0.1*@1*@1", |x, y| 1.6 * x * x - 0.7 * x * y + 0.1 * y * y),
];

/// The entry that a formula was parsed from.
pub(super) fn entry(formula: &Formula) -> Entry {
    let is_same = |it: &Entry| Formula::new(it.0, formula.arguments()).is_ok_and(|it| it == *formula);
    let mut all = [OF_A_PULL, OF_A_FACTOR, WITH_A_PULL, OF_TWO_FACTORS].into_iter().flatten().copied();
    all.find(is_same).expect("models take their formulas from these tables")
}
