//! The kernels against brute-force sums, integrals and maximisation.

use quadrature::double_exponential::integrate;
use rand::RngExt;
use rarestat_poisson_core::Role::{self, Background, Signal};
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::kernel::{Measured, Rates, marginal, profile};
use rarestat_poisson_core::internal::lanes::{ln_add, vectorised};
use rarestat_poisson_core::internal::random::stream;

fn source(role: Role, count: f64, scale: f64) -> Measured {
    Measured { count, scale, role }
}

fn ln_poisson(count: f64, mean: f64) -> f64 {
    (if count > 0.0 { count * mean.ln() } else { 0.0 }) - mean - libm::lgamma(count + 1.0)
}

/// Up to four sources of either role, with many zero and fractional counts and some equal scales.
fn random_sources(case: u64) -> (Vec<Measured>, f64, f64) {
    let mut rng = stream(7, case);
    let measured = (0..case % 5).map(|_| {
        let role = if rng.random_bool(0.4) { Signal } else { Background };
        let count = [0.0, 1.0 / 690.0, 0.5, 1.0, 3.0, 17.8][rng.random_range(0..6)];
        source(role, count, [0.05, 0.3, 1.0, 1.0, 10.0][rng.random_range(0..5)])
    });
    (measured.collect(), [0.0, 0.7][rng.random_range(0..2)], [0.01, 2.5][rng.random_range(0..2)])
}

/// Maximises over one measured rate at a time by ternary search, which suffices for a concave function.
fn brute_profile(observed: f64, rates: Rates<'_>, s: f64) -> f64 {
    let total = |means: &[f64]| {
        let pairs = rates.measured.iter().zip(means);
        let expected = rates.known_at(s) + pairs.clone().map(|(it, mean)| it.scale_at(s) * mean).sum::<f64>();
        let relative = |count: f64, mean: f64| if count > 0.0 { count * (mean / count).ln() } else { 0.0 } + count - mean;
        relative(observed, expected) + pairs.map(|(it, &mean)| relative(it.count, mean)).sum::<f64>()
    };
    let mut means = vec![1.0; rates.measured.len()];
    for index in (0..means.len()).cycle().take(1500) {
        let (mut low, mut high) = (0.0, 100.0);
        for _ in 0..70 {
            let (left, right) = (low + (high - low) / 3.0, high - (high - low) / 3.0);
            let [at_left, at_right] = [left, right].map(|mean| {
                means[index] = mean;
                total(&means)
            });
            if at_left < at_right { low = left } else { high = right }
        }
    }
    total(&means)
}

#[test]
fn the_profile_is_the_brute_force_maximum() {
    for case in 0..100 {
        let (measured, signal, background) = random_sources(case);
        let rates = Rates { signal, background, measured: &measured };
        let (observed, s) = ([0.0, 1.0, 4.5, 30.0][case as usize % 4], [0.0, 0.4, 6.0][case as usize % 3]);
        let (fast, brute) = (profile::at(observed, rates, &[s]).value[0], brute_profile(observed, rates, s));
        assert!((fast - brute).abs() < 1e-6, "case {case}: {fast} and {brute}");
    }
}

#[test]
fn the_marginal_is_the_double_integral_with_both_rates_measured() {
    let measured = [source(Signal, 4.0, 0.25), source(Background, 2.5, 3.0)];
    let rates = Rates { signal: 0.0, background: 0.0, measured: &measured };
    let gamma = |shape: f64, rate: f64| ln_poisson(shape - 1.0, rate).exp();
    for (observed, s) in [(0.0, 1.0), (7.0, 0.0), (12.0, 5.0), (40.0, 20.0)] {
        let inner = |a: f64| {
            let density = |b: f64| gamma(2.5, b) * ln_poisson(observed, 0.25 * a * s + 3.0 * b).exp();
            gamma(4.0, a)
                * (integrate(density, 0.0, 8.0, 1e-14).integral
                    + integrate(density, 8.0, 50.0, 1e-14).integral)
        };
        let brute = integrate(inner, 0.0, 8.0, 1e-13).integral + integrate(inner, 8.0, 50.0, 1e-13).integral;
        assert!((marginal::at(observed, rates, &[s]).value[0] - brute.ln()).abs() < 1e-8, "{observed}");
    }
}

/// The log-probabilities of 0 to `last` events, by convolving each source's own distribution.
fn convolution(rates: Rates<'_>, s: f64, last: usize) -> Vec<f64> {
    let mut total: Vec<f64> = (0..=last).map(|n| ln_poisson(n as f64, rates.known_at(s))).collect();
    for it in rates.measured.iter().filter(|it| it.count * it.scale_at(s) > 0.0) {
        let (k, t) = (it.count, it.scale_at(s));
        let ways = |j: f64| libm::lgamma(j + k) - libm::lgamma(k) - libm::lgamma(j + 1.0);
        let own: Vec<f64> =
            (0..=last).map(|j| j as f64).map(|j| ways(j) + j * t.ln() - (j + k) * t.ln_1p()).collect();
        total = (0..=last)
            .map(|n| (0..=n).map(|j| own[j] + total[n - j]).fold(f64::NEG_INFINITY, ln_add))
            .collect();
    }
    total
}

#[test]
fn the_marginal_and_its_tails_are_the_convolution_of_several_sources() {
    for case in 0..30 {
        let (measured, signal, background) = random_sources(case);
        // Known rates near the counts put a floored shape's branch point on the saddle.
        let background = background + [0.0, 950.0, 1100.0][case as usize % 3];
        let (rates, s) = (Rates { signal, background, measured: &measured }, [0.0, 6.0][case as usize % 2]);
        let (brute, distribution) = (convolution(rates, s, 1200), CountDistribution::new(rates, s));
        for observed in [0, 1, 25, 400, 999, 1001, 1100, 1200] {
            let close =
                |fast: f64, brute: f64| fast == brute || (fast - brute).abs() < 1e-9 + 1e-12 * brute.abs();
            let fast = marginal::at(observed as f64, rates, &[s]).value[0];
            assert!(close(fast, brute[observed]), "case {case}, {observed}: {fast} and {}", brute[observed]);
            let below = brute[..observed].iter().copied().fold(f64::NEG_INFINITY, ln_add);
            assert!(close(distribution.ln_below(observed as u64), below), "case {case}, below {observed}");
            let [from, after] = [observed, observed + 1].map(|count| distribution.ln_at_least(count as u64));
            assert!((ln_add(after, brute[observed]) - from).abs() < 1e-7, "case {case}, from {observed}");
            assert!(ln_add(below, from).abs() < 1e-9, "case {case}, total at {observed}");
        }
        let range = distribution.range(10.0);
        assert!(
            distribution.ln_below(*range.start()).max(distribution.ln_at_least(range.end() + 1)) < -10.0,
            "case {case}"
        );
    }
}

#[test]
fn slopes_are_derivatives_and_lanes_agree_with_single_points() {
    for case in 0..200 {
        let (measured, signal, background) = random_sources(case);
        let rates = Rates { signal, background, measured: &measured };
        let observed = [0.0, 2.0, 31.0, 1500.0][case as usize % 4];
        let s: [f64; 16] = std::array::from_fn(|i| 0.013 * 2.1f64.powi(i as i32));
        let lanes = vectorised(|| [profile::at(observed, rates, &s), marginal::at(observed, rates, &s)]);
        for (kernel, lanes) in [profile::at::<1>, marginal::at::<1>].into_iter().zip(lanes) {
            for i in 0..16 {
                let [low, point, high] =
                    [1.0 - 1e-5, 1.0, 1.0 + 1e-5].map(|it| kernel(observed, rates, &[s[i] * it]));
                let (difference, slope) = ((high.value[0] - low.value[0]) / 2e-5, point.slope[0] * s[i]);
                assert!((difference - slope).abs() < 1e-5 * (1.0 + slope.abs()), "case {case} at {}", s[i]);
                assert!((lanes.value[i] - point.value[0]).abs() < 1e-9, "case {case} at {}", s[i]);
                assert!(
                    (lanes.slope[i] * s[i] - slope).abs() < 1e-9 * (1.0 + slope.abs()),
                    "case {case} at {}",
                    s[i]
                );
            }
        }
    }
}
