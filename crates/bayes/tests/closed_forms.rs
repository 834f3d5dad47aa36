//! Credible intervals against distributions known in closed form.

use rarestat_bayes::{Bayes, Credible, SignalPrior};
use rarestat_nuisance::{PriorScheme, Priors};
use rarestat_poisson_core::{Channel, ConfidenceLevel, Experiment, Method, Rate, Settings, Source};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::{gamma_lr, gamma_ur};

fn counting(observed: f64, signal: Rate, background: f64) -> Experiment {
    Experiment::new([Channel::new(
        observed,
        [Source::signal(signal), Source::background(Rate::Known(background))],
    )])
    .unwrap()
}

fn limits(method: Bayes, experiment: &Experiment, level: f64) -> [f64; 2] {
    let mut settings = Settings::default();
    settings.level = ConfidenceLevel::each_end(level).unwrap();
    let interval = method.interval(experiment, &settings).unwrap().unwrap();
    [interval.lower.unwrap().value, interval.upper.value]
}

fn of_kind(credible: Credible) -> Bayes {
    Bayes::new(credible, Priors::default())
}

#[test]
fn central_limits_are_quantiles_of_a_cut_gamma_distribution() {
    for (observed, background) in [(0.0, 3.0), (1.0, 20.0), (6.0, 5.5), (300.0, 10.0), (2e5, 1.99e5)] {
        for level in [0.6, 0.9, 1.0 - 1e-7] {
            let [lower, upper] =
                limits(of_kind(Credible::Central), &counting(observed, Rate::Known(1.0), background), level);
            let above =
                |s: f64| gamma_ur(observed + 1.0, background + s) / gamma_ur(observed + 1.0, background);
            assert!((above(upper) / (1.0 - level) - 1.0).abs() < 1e-4, "{observed} at {level}");
            assert!((above(lower) - level).abs() < 1e-8, "{observed} at {level}");
        }
    }
}

#[test]
fn each_kind_of_interval_meets_its_definition() {
    let experiment = counting(3.0, Rate::Known(1.0), 0.0);
    let ln_density = |s: f64| 3.0 * s.ln() - s;
    let [lower, upper] = limits(of_kind(Credible::ModifiedCentral), &experiment, 0.9);
    assert!(
        (gamma_lr(4.0, upper) - 0.9).abs() < 1e-9 && (ln_density(lower) - ln_density(upper)).abs() < 1e-8
    );
    let [lower, upper] = limits(of_kind(Credible::Shortest), &experiment, 0.9);
    assert!((gamma_lr(4.0, upper) - gamma_lr(4.0, lower) - 0.8).abs() < 1e-9);
    assert!((ln_density(lower) - ln_density(upper)).abs() < 1e-8);
    for limit in limits(of_kind(Credible::Level), &experiment, 0.841_344_746_068_543) {
        assert!((ln_density(3.0) - ln_density(limit) - 0.5).abs() < 1e-8);
    }
}

#[test]
fn the_inverse_signal_prior_takes_one_event_off() {
    let mut method = of_kind(Credible::Central);
    method.signal_prior = SignalPrior::Inverse;
    for observed in [1.0, 3.0] {
        let [lower, upper] = limits(method, &counting(observed, Rate::Known(1.0), 0.0), 0.9);
        assert!(
            (gamma_lr(observed, lower) - 0.1).abs() < 1e-7 && (gamma_lr(observed, upper) - 0.9).abs() < 1e-7
        );
    }
    assert!(method.interval(&counting(3.0, Rate::Known(1.0), 1.0), &Settings::default()).is_err());
}

#[test]
fn a_measured_signal_gives_a_beta_prime_distribution_however_heavy_its_tail() {
    let method = Bayes::new(Credible::Central, Priors::new(PriorScheme::Inverse));
    for count in [1.05, 1.5, 3.0, 40.0] {
        let [_, upper] = limits(method, &counting(4.0, Rate::Measured(count), 0.0), 0.9);
        let above = if upper < 1e12 {
            beta_reg(count - 1.0, 5.0, 1.0 / (1.0 + upper))
        } else {
            upper.powf(1.0 - count) / ((count - 1.0) * statrs::function::beta::beta(count - 1.0, 5.0))
        };
        assert!((above - 0.1).abs() < 1e-5, "{count}: {upper}");
    }
    assert_eq!(limits(method, &counting(4.0, Rate::Measured(1.0), 1.0), 0.9), [0.0, f64::INFINITY]);
}
